"""Several datasets as one table."""

import pandas as pd
import pytest

import panelinfer
from benchmarks.deployment import eventually
from tests.service.calls import (
    ENDLESS,
    QUICK,
    body_of,
    ended,
    large_panel,
    panel,
    problem_of,
    quick_job,
    run,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import serving


def in_parts(http, frame, cuts=(4, 8)):
    parts = frame.groupby(pd.cut(frame.time, [0, *cuts, 99]), observed=True)
    return [upload(http, rows)["dataset"] for _, rows in parts]


def refused(http, code, status=422, **request):
    return problem_of(http.post("/v1/jobs", json=quick_job(**request)), status, code)


def test_parts_in_any_order_and_format_give_the_result_of_the_whole(http):
    frame, whole = panel(), run(http, quick_job())["result"]
    european = frame[frame.time < 5].to_csv(index=False, sep=";", decimal=",")
    uploads = [
        {"content": frame[frame.time > 8][["gap", "time", "unit"]].to_parquet(index=False)},
        {"content": european, "params": {"decimal": ","}},
        {"content": frame[frame.time.between(5, 8)].to_csv(index=False)},
    ]
    ids = [body_of(http.post("/v1/datasets", **request), 201)["id"] for request in uploads]
    assert run(http, quick_job(data={"datasets": ids}))["result"] == whole
    assert ended(http, submit_batch(http, {"datasets": ids}, [QUICK] * 30))["status"] == "succeeded"


def test_the_actuals_may_be_in_parts_too_and_the_client_takes_lists(service):
    frame = panel().assign(a=panel(seed=1).gap, b=panel(seed=2).gap)
    request = {"type": "promotion", "unit": "unit", "time": "time", "actual": "gap", "forecasts": ["a", "b"]}
    with panelinfer.Client(service.url) as client:
        data, actuals = (
            [client.upload(rows.reset_index(drop=True)) for _, rows in table.groupby(table.time > 6)]
            for table in (frame.drop(columns="gap"), frame.drop(columns=["a", "b"]))
        )
        assert client.run(data, request, actuals=actuals).path == panelinfer.run(frame, request).path
        with pytest.raises(panelinfer.InputError) as caught:
            client.run(data, request, actuals=[*actuals, client.upload(frame.drop(columns=["a", "b"])[:1])])
        assert actuals[0].id in caught.value.message


def test_overlapping_rows_and_other_columns_name_both_datasets(http):
    first = upload(http, panel())["dataset"]
    for code, other in (("duplicate_rows", panel()[-2:]), ("different_columns", panel().assign(more=1))):
        second = upload(http, other)["dataset"]
        detail = refused(http, code, data={"datasets": [first, second]})["detail"]
        assert first in detail
        assert second in detail
    assert "twice" in refused(http, "invalid_request", data={"datasets": [first, first]})["detail"]


def test_each_must_be_the_callers_own_and_together_they_keep_to_the_limits(guarded):
    ids = in_parts(guarded.first, panel())
    run(guarded.first, quick_job(data={"datasets": ids}))
    problem = refused(guarded.second, "unknown_dataset", data={"datasets": ids, "renew": True})
    assert problem["field"] == "data.datasets"
    large = in_parts(guarded.first, panel(3_000, 12))
    assert (
        guarded.first.post("/v1/jobs", json=quick_job(data={"datasets": large})).json()["code"]
        == "too_many_cells"
    )


def test_deleted_parts_stay_for_a_waiting_job_and_only_renewed_ones_outlive_their_time(tmp_path):
    with serving(tmp_path, workers=1, retention_seconds=6) as service:
        http = service.http
        busy = submit(http, {"data": upload(http, large_panel()), "analysis": ENDLESS})
        deleted = in_parts(http, panel())
        job = submit(http, quick_job(data={"datasets": deleted}))
        for dataset_id in deleted:
            assert http.delete(f"/v1/datasets/{dataset_id}").status_code == 204
        refused(http, "unknown_dataset", data={"datasets": deleted})
        http.post(f"/v1/jobs/{busy['id']}/cancel")
        assert ended(http, job)["status"] == "succeeded"
        renewed, lapsing = in_parts(http, panel()), upload(http, panel())["dataset"]

        def has_lapsed():
            submit(http, quick_job(data={"datasets": renewed, "renew": True}))
            return http.get(f"/v1/datasets/{lapsing}").status_code == 404

        eventually(has_lapsed, 60)
        assert [http.get(f"/v1/datasets/{dataset_id}").status_code for dataset_id in renewed] == [200] * 3
        eventually(lambda: http.get("/v1/usage").json()["stored_bytes"] == 0, 60)
