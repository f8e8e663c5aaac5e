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


def test_a_cancelled_job_that_does_not_notice_loses_its_process(tmp_path, monkeypatch):
    """Its analysis is made to report no progress, as inside one long call of a library."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'worker' in sys.orig_argv:\n"
        "    import inference\n"
        "    run = inference.run\n"
        "    inference.run = lambda *given, progress, **more: run(*given, **more)\n"
    )
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    with serving(tmp_path, workers=1) as service:
        job = submit(service.http, {"data": upload(service.http, large_panel()), "analysis": ENDLESS})
        process = psutil.Process(running_in(service, job))
        assert service.http.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
        assert run(service.http, quick_job())["attempts"] == 1
        assert not is_alive(process)
        assert logged(service, "its process is replaced")
