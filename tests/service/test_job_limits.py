import psutil
import pytest

from benchmarks.deployment import ROOT, eventually, is_alive
from tests.service.calls import (
    ENDLESS,
    QUICK,
    WAIT,
    large_panel,
    logged,
    panel,
    problem_of,
    quick_job,
    run,
    running_in,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import serving


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"max_job_seconds": 3, "max_job_memory_bytes": 80 * 2**20, "retention_seconds": 5}
    with serving(tmp_path_factory.mktemp("strict"), workers=1, **limits) as started:
        yield started


def test_a_job_past_its_time_fails_and_spoils_neither_its_batch_nor_its_worker(strict):
    http = strict.http
    batch = submit_batch(http, upload(http, large_panel()), [QUICK, ENDLESS, QUICK], WAIT)
    page = http.get(f"/v1/batches/{batch['id']}/results").json()
    assert (page["status"], page["family_size"]) == ("failed", 2)

    before, late, after = page["items"]
    assert (late["status"], late["attempts"], late["error"]["code"]) == ("failed", 1, "time_limit")
    assert "PANELINFER_MAX_JOB_SECONDS" in late["error"]["message"]
    assert after["result"] == before["result"] is not None
    assert running_in(strict, after) == running_in(strict, before)


def test_a_job_past_its_memory_fails_and_the_worker_carries_on(strict):
    http = strict.http
    dataset = http.post("/v1/datasets", content=panel(4000, 1000).to_parquet()).json()
    job = submit(http, quick_job(data={"dataset": dataset["id"]}), WAIT)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, "memory_limit")
    assert "PANELINFER_MAX_JOB_MEMORY_BYTES" in job["error"]["message"]
    assert run(http, quick_job())["attempts"] == 1


def test_everything_expires_with_its_index_entries(strict):
    http = strict.http
    data = upload(http, panel())
    job = submit(http, quick_job(labels={"a": "b"}), WAIT | {"Idempotency-Key": "expiring"})
    submit_batch(http, data, [QUICK] * 3, WAIT, labels={"c": "d"})

    lasting = {b"panelinfer:counters", b"panelinfer:workers"}
    eventually(lambda: set(strict.redis.keys("panelinfer:*")) == lasting)
    problem_of(http.get(f"/v1/jobs/{job['id']}"), 404, "not_found")
    problem_of(http.get(f"/v1/datasets/{data['dataset']}"), 404, "not_found")
    assert submit(http, quick_job(), {"Idempotency-Key": "expiring"})["id"] != job["id"]


ODD_WORKER = """
import sys
if "worker" in sys.orig_argv:
    import inference
    from billiard import context

    context._default_context._default_context = context._concrete_contexts["spawn"]
    run = inference.run
    inference.run = lambda *given, progress, **more: run(*given, **more)
"""


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Its workers spawn by default, as on macOS. Its analyses report no progress, as in one long call."""
    folder = tmp_path_factory.mktemp("odd")
    (folder / "sitecustomize.py").write_text(ODD_WORKER)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", f"{folder}:{ROOT}")
        with serving(folder, workers=1, max_check_seconds=0.02) as started:
            patch.undo()
            yield started


def test_workers_start_where_processes_are_spawned_by_default(odd):
    assert run(odd.http, quick_job())["attempts"] == 1


def test_a_check_is_left_to_the_worker_when_its_seconds_are_up(odd):
    dataset = odd.http.post("/v1/datasets", content=panel(4000, 1000).to_parquet()).json()
    before = len(logged(odd, "left to the workers"))
    assert run(odd.http, quick_job(data={"dataset": dataset["id"]}))["result"]["panel"]["n_units"] == 4000
    assert [entry["limit"] for entry in logged(odd, "left to the workers")[before:]] == ["max_check_seconds"]


def test_a_cancelled_job_that_does_not_notice_loses_its_process(odd):
    job = submit(odd.http, {"data": upload(odd.http, large_panel()), "analysis": ENDLESS})
    process = psutil.Process(running_in(odd, job))
    assert odd.http.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    assert run(odd.http, quick_job())["attempts"] == 1
    assert not is_alive(process)
    assert logged(odd, "its process is replaced")
