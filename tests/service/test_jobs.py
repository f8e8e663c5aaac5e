import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import httpx
import pytest

import inference
from benchmarks.deployment import ROOT, eventually
from service.api.waiting import requested_wait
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
    submit,
    upload,
)

SHARED = ROOT.parent / "shared"


@pytest.fixture
def busy(http):
    """A job that occupies the one worker."""
    job = submit(http, {"data": upload(http, large_panel()), "analysis": ENDLESS})
    eventually(lambda: http.get(f"/v1/jobs/{job['id']}").json()["status"] == "running")
    yield job
    http.delete(f"/v1/jobs/{job['id']}")


def test_a_job_is_accepted_and_can_be_polled_to_its_end(http):
    reply = http.post("/v1/jobs", json=quick_job(labels={"desk": "énergie"}))
    accepted = body_of(reply, 202)
    assert (accepted["status"], accepted["result"], accepted["attempts"]) == ("queued", None, 0)
    assert reply.headers["retry-after"] == "1"

    job = http.get(reply.headers["location"], headers=WAIT).json()
    assert (job["status"], job["progress"], job["attempts"], job["error"]) == ("succeeded", 1, 1, None)
    assert job["labels"] == {"desk": "énergie"}
    created, started, finished, expires = (
        datetime.fromisoformat(job[f"{name}_at"]) for name in ("created", "started", "finished", "expires")
    )
    assert created <= started <= finished
    assert expires - finished == timedelta(days=30)


def test_every_form_of_data_gives_the_result_of_the_library(http):
    frame = panel(seed=1)
    wanted = json.loads(inference.run(frame, QUICK).model_dump_json(by_alias=True))
    for data in (inline(frame), {"rows": frame.to_dict("records")}, upload(http, frame)):
        assert run(http, {"data": data, "analysis": QUICK})["result"] == wanted


def test_the_settings_of_a_result_can_be_submitted_again(http):
    first = run(http, quick_job(analysis={**QUICK, "periods": {"from": 2}}))["result"]
    assert first["panel"]["n_periods"] == 11
    assert run(http, quick_job(analysis=first["settings"]))["result"] == first


def test_inline_data_takes_reading_options(http):
    frame = panel().round(3)
    as_text = frame.assign(
        time=[f"{time:02}/01/2020" for time in frame.time],
        gap=[f"{gap:.3f}".replace(".", ",") for gap in frame.gap],
    )
    data = {**inline(as_text), "decimal": ",", "date_order": "mdy"}
    result = run(http, quick_job(data=data))["result"]
    assert result["tests"] == run(http, quick_job(data=inline(frame)))["result"]["tests"]


@pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="the real panels in ../shared/data are absent")
def test_real_forecast_panels_agree_with_other_software(service):
    command = [sys.executable, SHARED / "check_reference.py", service.url, "epa"]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (None, 0),
        ("wait=5", 5),
        ("respond-async, Wait = 7", 7),
        ("wait=soon", 0),
        ("await=5", 0),
        ("wait=3, wait=9", 3),
        ('note="a, wait=9", wait=4; unit=s', 4),
        ("wait=1" + "0" * 400, 300),
    ],
)
def test_the_wait_preference_is_read_leniently(header, seconds):
    assert requested_wait(header, 300) == seconds


def test_a_wait_that_runs_out_returns_the_job_as_it_is(http, busy):
    reply = http.get(f"/v1/jobs/{busy['id']}", headers={"Prefer": "wait=1"})
    assert reply.json()["status"] == "running"
    assert reply.elapsed >= timedelta(seconds=1)


def test_a_wait_on_a_second_prefer_line_counts(http, busy):
    reply = http.get(f"/v1/jobs/{busy['id']}", headers=[("Prefer", "respond-async"), ("Prefer", "wait=1")])
    assert reply.elapsed >= timedelta(seconds=1)
    assert reply.headers["vary"] == "Prefer"


def test_a_wait_ends_when_its_caller_goes(service, busy):
    headers = {"Prefer": "wait=300", "X-Request-ID": "gone"}
    with pytest.raises(httpx.ReadTimeout):
        service.http.get(f"/v1/jobs/{busy['id']}", headers=headers, timeout=0.3)
    eventually(lambda: [entry for entry in service.entries() if entry.get("request_id") == "gone"], 30)
    assert service.http.get(f"/v1/jobs/{busy['id']}").json()["status"] == "running"


def test_head_is_get_without_the_body(http):
    for path in ("/healthz", "/readyz", f"/v1/jobs/{run(http, quick_job())['id']}", "/v1/jobs/none"):
        head, get = http.head(path), http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert int(head.headers["content-length"]) == len(get.content)


def test_a_running_job_shows_progress_and_cancelling_frees_its_worker(http, busy):
    assert 0 < eventually(lambda: http.get(f"/v1/jobs/{busy['id']}").json()["progress"]) < 1
    behind = submit(http, quick_job())

    cancelled = body_of(http.post(f"/v1/jobs/{busy['id']}/cancel"), 200)
    assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
    assert http.get(f"/v1/jobs/{behind['id']}", headers={"Prefer": "wait=20"}).json()["status"] == "succeeded"


def test_a_job_cancelled_in_the_queue_never_starts(http, busy):
    job = submit(http, quick_job())
    http.post(f"/v1/jobs/{job['id']}/cancel")
    http.post(f"/v1/jobs/{busy['id']}/cancel")
    run(http, quick_job())
    assert [ended(http, job)[name] for name in ("status", "attempts")] == ["cancelled", 0]


def test_a_job_still_runs_when_its_dataset_is_deleted(http, busy):
    data = upload(http, panel())
    job = submit(http, quick_job(data=data))
    assert http.delete(f"/v1/datasets/{data['dataset']}").status_code == 204
    http.post(f"/v1/jobs/{busy['id']}/cancel")

    assert ended(http, job)["status"] == "succeeded"
    assert (
        problem_of(http.post("/v1/jobs", json=quick_job(data=data)), 422, "unknown_dataset")["field"]
        == "data.dataset"
    )


def test_cancelling_an_ended_job_changes_nothing_and_deleting_removes_it(http):
    job = run(http, quick_job())
    assert http.post(f"/v1/jobs/{job['id']}/cancel").json() == job
    assert http.delete(f"/v1/jobs/{job['id']}").status_code == 204
    problem_of(http.get(f"/v1/jobs/{job['id']}"), 404, "not_found")
    problem_of(http.delete(f"/v1/jobs/{job['id']}"), 404, "not_found")


def test_concurrent_repeats_under_one_key_make_one_job(http):
    body, key = quick_job(labels={"test": "twins"}), {"Idempotency-Key": "twins"}
    with ThreadPoolExecutor(8) as pool:
        ids = {job["id"] for job in pool.map(lambda _: submit(http, body, key), range(8))}
    assert [job["id"] for job in pages(http, "/v1/jobs", label="test=twins")] == list(ids)


def test_a_repeat_returns_the_first_job_even_when_its_dataset_is_gone(http):
    body, key = (
        quick_job(data=upload(http, panel()), labels={"a": "1", "b": "2"}),
        {"Idempotency-Key": "again"},
    )
    first = submit(http, body, key | WAIT)
    http.delete(f"/v1/datasets/{body['data']['dataset']}")

    reordered = dict(reversed((body | {"labels": {"b": "2", "a": "1"}}).items()))
    assert submit(http, reordered, key) == first
    problem_of(http.post("/v1/jobs", json=quick_job(), headers=key), 422, "idempotency_key_reused")


def test_jobs_are_listed_newest_first_by_label_and_status(http):
    labels = [{"test": "a=b listing", "even": str(number % 2 == 0)} for number in range(5)]
    ids = [run(http, quick_job(labels=each))["id"] for each in labels][::-1]

    def listed(*more, **params):
        return [
            job["id"] for job in pages(http, "/v1/jobs", label=["test=a=b listing", *more], limit=2, **params)
        ]

    assert listed() == listed(status="succeeded") == ids
    assert listed("even=True") == ids[::2]
    assert listed(status="failed") == []


def test_logs_tie_a_request_to_its_job(service):
    reply = service.http.post("/v1/jobs", json=quick_job(), headers={"X-Request-ID": "trace-1", **WAIT})
    assert reply.headers["x-request-id"] == "trace-1"

    def traced():
        found = {
            entry["message"]: entry for entry in service.entries() if entry.get("request_id") == "trace-1"
        }
        return len(found) == 4 and found

    entries = eventually(traced)
    assert entries["request"]["status"] == 202
    assert {entries[name]["job_id"] for name in ("accepted", "job started", "job succeeded")} == {
        reply.json()["id"]
    }
    assert service.http.get("/healthz", headers={"X-Request-ID": '"}{'}).headers["x-request-id"].isalnum()


def test_metrics_follow_the_queue(service, busy):
    names = ("jobs_accepted_total", 'jobs_ended_total{status="succeeded"}', "job_wait_seconds_count")
    before = [service.metric(name) for name in names]
    job = submit(service.http, quick_job())
    assert [service.metric(name) for name in ("jobs_queued", "jobs_running", "workers")] == [1, 1, 1]
    assert eventually(lambda: service.metric("queue_age_seconds")) > 0

    service.http.post(f"/v1/jobs/{busy['id']}/cancel")
    ended(service.http, job)
    assert [service.metric(name) for name in names] == [count + 1 for count in before]
    assert service.metric("job_run_seconds_sum") > 0
    assert service.metric('http_request_seconds_count{operation="submit_job",status="202"}') >= 2


def test_the_api_never_loads_the_kernels(service, busy):
    def has_compiler(word):
        return any("llvmlite" in mapping.path for mapping in service.part(word).memory_maps())

    assert has_compiler("worker")
    assert not has_compiler("api")
