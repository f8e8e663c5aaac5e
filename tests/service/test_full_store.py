"""The store runs out of memory or of disk. The disk is a small one of the test's own."""

from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks.deployment import Serve, eventually
from tests.service.calls import (
    QUICK,
    WAIT,
    ended,
    large_panel,
    pages,
    panel,
    problem_of,
    quick_job,
    run,
    submit_batch,
    upload,
)
from tests.service.conftest import OWN_MOUNTS, needs_own_mounts, serving


def await_full(http):
    eventually(lambda: http.get("/readyz").json().get("code") == "store_full")


def test_results_stay_within_the_limit_and_waiting_jobs_go_on_when_there_is_room(tmp_path):
    limit = 7 * 10**6
    with serving(tmp_path, workers=1, max_store_bytes=limit) as service:
        http = service.http
        analyses = [QUICK | {"type": "epa_units", "seed": seed} for seed in range(40)]
        batch = submit_batch(http, upload(http, large_panel()), analyses)
        await_full(http)

        def is_held():
            counts = [
                http.get(f"/v1/batches/{batch['id']}", headers={"Prefer": f"wait={n}"}).json()["counts"]
                for n in (0, 1)
            ]
            return counts[0] == counts[1] and not counts[1]["running"] and counts[1]

        assert eventually(is_held)["queued"] > 5
        assert service.metric("redis_used_bytes") < service.metric("redis_max_bytes") == limit
        problem_of(http.post("/v1/jobs", json=quick_job()), 503, "store_full")

        # A start on a store that is past its limit is quiet, and gets as far as saying that it is ready.
        service.stop()
        service.settings["max_store_bytes"] = limit * 3 // 4
        service.start()
        eventually(lambda: service.log.read_text().count("panelinfer is ready") == 2, 240)
        assert [
            entry
            for entry in service.entries()
            if entry["level"] != "INFO" and entry["logger"] != "py.warnings"
        ] == []

        def make_room():
            for job in list(pages(http, "/v1/jobs", status="succeeded")):
                http.delete(f"/v1/jobs/{job['id']}")
            return http.get(f"/v1/batches/{batch['id']}").json()["finished_at"]

        eventually(make_room, 200)
        assert ended(http, batch)["counts"]["succeeded"] == 40


@pytest.fixture(scope="module")
def small_disk(tmp_path_factory):
    service = Serve(tmp_path_factory.mktemp("disk"), workers=1)
    service.data_dir.mkdir()
    mount = 'mount -t tmpfs -o size=48m none "$0" && exec "$@"'
    service.command[:0] = [*OWN_MOUNTS, "sh", "-c", mount, str(service.data_dir)]
    try:
        yield service.start().await_answer()
    finally:
        service.kill()


@needs_own_mounts
def test_on_a_disk_that_something_else_has_filled_reads_and_deletes_go_on(small_disk):
    http = small_disk.http
    kept, batch = run(http, quick_job()), submit_batch(http, upload(http, panel()), [QUICK] * 50, WAIT)
    filler = Path(f"/proc/{small_disk.handle.pid}/root{small_disk.data_dir}/filler")
    assert filler.with_name("reserve").exists(), "this is the service's own small disk"
    small_disk.handle.suspend()  # so that the disk is quite full before the launcher can see it
    with suppress(OSError):
        filler.write_bytes(bytes(48 * 2**20))
    small_disk.handle.resume()

    await_full(http)
    problem_of(http.post("/v1/jobs", json=quick_job()), 503, "store_full")
    assert http.delete(f"/v1/batches/{batch['id']}").status_code == 204
    assert ended(http, kept) == kept
    filler.unlink()
    assert run(small_disk.await_answer().http, quick_job())["result"] == kept["result"]


@needs_own_mounts
def test_on_a_disk_that_the_service_has_filled_deleting_makes_room(small_disk):
    http, content = small_disk.http, panel(2000, 200).to_parquet()
    eventually(lambda: http.post("/v1/datasets", content=content).status_code == 503, every=0.1)
    await_full(http)
    for dataset in list(pages(http, "/v1/datasets")):
        assert http.delete(f"/v1/datasets/{dataset['id']}").status_code == 204
    assert run(small_disk.await_answer().http, quick_job())
