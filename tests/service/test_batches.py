import pytest
from scipy.stats import false_discovery_control

from tests.service.calls import (
    ENDLESS,
    QUICK,
    WAIT,
    body_of,
    ended,
    inline,
    large_panel,
    pages,
    panel,
    problem_of,
    quick_job,
    run,
    submit_batch,
    upload,
)


def results(http, batch, **params):
    return list(pages(http, f"/v1/batches/{batch['id']}/results", **params))


def test_p_values_are_adjusted_across_the_whole_batch_on_every_page(http):
    jobs = [
        {"analysis": QUICK, "data": inline(panel(seed=seed, mean=0.1 * seed)), "labels": {"seed": str(seed)}}
        for seed in range(7)
    ]
    reply = http.post("/v1/batches", json={"jobs": jobs, "labels": {"study": "one"}}, headers=WAIT)
    batch = body_of(reply, 202)
    assert http.get(reply.headers["location"]).json() == batch
    assert (batch["status"], batch["total"], batch["progress"]) == ("succeeded", 7, 1)
    assert batch["counts"] == {"queued": 0, "running": 0, "succeeded": 7, "failed": 0, "cancelled": 0}

    items = results(http, batch, limit=3)
    assert [(item["position"], item["labels"]) for item in items] == [
        (seed, {"seed": str(seed), "study": "one"}) for seed in range(7)
    ]
    raw = [item["result"]["tests"][0]["p_value"] for item in items]
    holm = [min(1, max((7 - rank) * q for rank, q in enumerate(sorted(raw)) if q <= p)) for p in raw]
    assert [item["p_value"] for item in items] == raw
    assert [item["p_value_holm"] for item in items] == pytest.approx(holm, rel=1e-12)
    assert [item["p_value_benjamini_hochberg"] for item in items] == pytest.approx(
        false_discovery_control(raw), rel=1e-12
    )

    http.delete(f"/v1/jobs/{items[0]['id']}")
    assert results(http, batch) == items[1:], "deleting a job must not shrink the family"


def test_one_bad_job_refuses_the_whole_batch(service):
    accepted = service.metric("jobs_accepted_total")
    jobs = [{"analysis": QUICK}, {"analysis": QUICK | {"differential": "absent"}}]
    problem = body_of(service.http.post("/v1/batches", json={"data": inline(panel()), "jobs": jobs}), 422)
    assert problem["field"] == "jobs[1].analysis.differential"
    assert problem["detail"].startswith("jobs[1]: ")
    assert service.metric("jobs_accepted_total") == accepted


def test_a_job_without_data_is_named(http):
    jobs = [{"analysis": QUICK, "data": inline(panel())}, {"analysis": QUICK}]
    assert (
        "jobs[1]"
        in problem_of(http.post("/v1/batches", json={"jobs": jobs}), 422, "invalid_request")["detail"]
    )


def test_a_repeated_batch_is_the_same_batch(http):
    key, data = {"Idempotency-Key": "batch"}, inline(panel())
    first = submit_batch(http, data, [QUICK] * 3, key)
    assert submit_batch(http, data, [QUICK] * 3, key)["id"] == first["id"]
    assert len(list(pages(http, "/v1/jobs", batch=first["id"]))) == 3
    problem_of(http.post("/v1/jobs", json=quick_job(), headers=key), 422, "idempotency_key_reused")


def test_cancelling_keeps_the_results_so_far_and_only_then_adjusts_them(http):
    batch = submit_batch(http, upload(http, large_panel()), [QUICK, ENDLESS, QUICK])
    ended(http, results(http, batch)[0])
    first = results(http, batch)[0]
    assert first["p_value"] is not None
    assert first["p_value_holm"] is None

    cancelled = body_of(http.post(f"/v1/batches/{batch['id']}/cancel"), 200)
    assert (cancelled["status"], cancelled["counts"]["succeeded"], cancelled["counts"]["cancelled"]) == (
        "cancelled",
        1,
        2,
    )
    assert [item["p_value_holm"] for item in results(http, batch)] == [first["p_value"], None, None]


def test_a_single_job_does_not_wait_for_the_largest_batch(http):
    batch = submit_batch(http, upload(http, large_panel()), [QUICK] * 10_000)
    run(http, quick_job())
    assert http.get(f"/v1/batches/{batch['id']}").json()["counts"]["queued"] > 5_000

    assert http.delete(f"/v1/batches/{batch['id']}").status_code == 204
    problem_of(http.get(f"/v1/batches/{batch['id']}/results"), 404, "not_found")
    assert list(pages(http, "/v1/jobs", batch=batch["id"])) == []
