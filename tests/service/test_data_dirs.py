"""Data directories that earlier commits wrote open whole. data_dirs/make.py made the archives."""

import json
import tarfile
from pathlib import Path

import pytest

from benchmarks.deployment import eventually
from tests.service.calls import body_of, ended, pages, problem_of, quick_job, run, submit
from tests.service.conftest import CALLBACK_SECRET, KEYS, serving
from tests.service.test_stored_formats import holds


@pytest.fixture(scope="module", params=[1, 2, 3], ids="format {}".format)
def old(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    with tarfile.open(Path(__file__).with_name("data_dirs") / f"format_{request.param}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    access = {"api_keys": ",".join(KEYS)}
    if (folder / "tenants.json").exists():
        access["tenants_file"] = folder / "tenants.json"
    with serving(folder, workers=1, callback_secret=CALLBACK_SECRET, **access) as service:
        service.told = json.loads((folder / "told.json").read_text())
        service.first, service.second = map(service.client, service.told.get("keys", KEYS))
        yield service


def test_old_replies_are_the_same_and_results_to_the_byte(old):
    for path, then in old.told["replies"].items():
        now = old.first.get(path)
        assert holds(body_of(now, 200), json.loads(then)), path
        if path.startswith("/v1/jobs"):
            assert now.text.endswith(then[then.index(',"result":{') :])
            for export in ("report", "tests.csv", "groups.csv"):
                assert old.first.get(f"{path}/{export}").status_code == 200
        problem_of(old.second.get(path), 404, "not_found")
    assert [job["id"] for job in pages(old.second, "/v1/jobs")] == [old.told["other_keys_job"]]


def test_old_labels_and_idempotency_keys_find_their_job(old):
    (job,) = pages(old.first, "/v1/jobs", label="desk=énergie")
    assert (
        submit(old.first, quick_job(labels={"desk": "énergie"}), {"Idempotency-Key": "old"})["id"]
        == job["id"]
    )


def test_unfinished_work_is_finished(old):
    running, queued, batch = (
        ended(old.first, {"id": old.told[name]}) for name in ("running", "queued", "batch")
    )
    assert (running["status"], running["attempts"]) == ("succeeded", 2)
    assert queued["result"] == run(old.first, quick_job())["result"]
    results = pages(old.first, f"/v1/batches/{batch['id']}/results")
    assert [job["result"]["tests"] for job in results] == [queued["result"]["tests"]] * 120
    eventually(lambda: ended(old.first, {"id": old.told["owed"]})["callback"]["status"] == "abandoned")


def test_old_records_are_listed_counted_and_deleted_without_a_trace(old):
    usage = old.first.get("/v1/usage").json()
    assert (usage["datasets"], usage["batches"]) == (2, 2)
    assert usage["stored_bytes"] > sum(map(len, old.told["replies"].values()))
    assert old.redis.zcard("panelinfer:due:expiry") >= 9

    for http in (old.first, old.second):
        for kind in ("batches", "jobs", "datasets"):
            for item in list(pages(http, f"/v1/{kind}")):
                assert http.delete(f"/v1/{kind}/{item['id']}").status_code == 204
    lasting = {b"panelinfer:counters", b"panelinfer:workers"}
    eventually(lambda: set(old.redis.keys("panelinfer:*")) - {b"panelinfer:quotas"} == lasting)
