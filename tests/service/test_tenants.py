"""Tenants and the operator's commands, on one running service."""

import json

import pytest
from typer.testing import CliRunner

from benchmarks.deployment import OutsideRedis, eventually
from service.cli.commands import app
from service.start_error import StartError
from tests.service.calls import (
    ENDLESS,
    QUICK,
    SLOW,
    WAIT,
    body_of,
    ended,
    inline,
    large_panel,
    logged,
    operate,
    pages,
    panel,
    problem_of,
    quick_job,
    run,
    running_in,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import CALLBACK_SECRET, KEYS, serving
from tests.service.test_callbacks import next_event, receiver  # noqa: F401


def command(file, *arguments, stdin=None, **variables):
    """In this process, which spares each command its imports."""
    environment = {"PANELINFER_TENANTS_FILE": str(file), **variables}
    done = CliRunner().invoke(app, map(str, arguments), stdin, environment, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout.strip()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tenants")
    file = folder / "tenants.json"
    operate("tenants", "add", "first", "--file", file)
    settings = {"tenants_file": file, "api_keys": ",".join(KEYS), "lease_seconds": 2}
    settings |= {"callback_hosts": "127.0.0.1", "callback_secret": CALLBACK_SECRET}
    with serving(folder, workers=1, **settings) as started:
        started.file = file
        started.tenants = lambda *arguments, **more: command(file, "tenants", *arguments, **more)
        started.operate = lambda *arguments: command(file, *arguments, "--data-dir", started.data_dir)
        started.add = lambda *arguments: started.client(started.tenants("add", *arguments))
        yield started


def ids(http, path, **params):
    return [item["id"] for item in pages(http, path, **params)]


def test_a_tenant_has_the_shared_callback_secret_until_it_is_given_its_own(stack, receiver):  # noqa: F811
    def secret(*more):
        return stack.tenants("callback-secret", "signing", *more, PANELINFER_CALLBACK_SECRET=CALLBACK_SECRET)

    def is_signed_by(http, secret):
        job = submit(http, quick_job(callback_url=receiver.url))
        return next_event(receiver, secret)["data"]["id"] == job["id"]

    tenant = stack.add("signing")
    assert is_signed_by(tenant, CALLBACK_SECRET)
    first = secret()
    assert first == secret() != CALLBACK_SECRET
    assert is_signed_by(tenant, first)
    assert is_signed_by(stack.add("unsigning"), CALLBACK_SECRET)
    second = secret("--new")
    assert second != first
    assert is_signed_by(tenant, second)
    assert second.removeprefix("whsec_") not in stack.file.read_text()


def test_a_key_is_replaced_without_a_restart_and_without_losing_data(stack):
    old_key = stack.tenants("add", "rotating")
    job = run(stack.client(old_key), quick_job())
    old_id = stack.tenants("list").split("rotating\n  key ")[1][:8]
    new_key = stack.tenants("add-key", "rotating")
    stack.tenants("revoke-key", "rotating", old_id)

    assert ended(stack.client(new_key), job) == job
    problem_of(stack.client(old_key).get("/v1/jobs"), 401, "unauthorized")
    problem_of(stack.add("stranger").get(f"/v1/jobs/{job['id']}"), 404, "not_found")
    assert not any(key[3:] in stack.file.read_text() + stack.log.read_text() for key in (old_key, new_key))

    stack.tenants("remove", "rotating")
    problem_of(stack.client(new_key).get("/v1/jobs"), 401, "unauthorized")
    assert "owner:tenant-rotating" in stack.operate("usage")


def test_a_tenant_takes_over_what_keys_stored(stack):
    first, second, heir = stack.client(KEYS[0]), stack.client(KEYS[1]), stack.add("heir")
    data, once = upload(first, panel()), WAIT | {"Idempotency-Key": "once"}
    jobs = [submit(http, quick_job(), once) for http in (first, second)]
    stack.tenants("take-over", "heir", stdin=f"{KEYS[0]}\n")
    (unclaimed,) = (name for name in json.loads(stack.operate("usage", "--json")) if len(name) == 30)
    stack.tenants("take-over", "heir", unclaimed)

    own = run(heir, quick_job(data=data))
    assert ids(heir, "/v1/jobs", limit=2) == [own["id"], jobs[1]["id"], jobs[0]["id"]]
    assert submit(heir, quick_job(), once) == jobs[0]
    assert ids(first, "/v1/jobs") == [jobs[0]["id"]], "the old key gains nothing"
    assert heir.delete(f"/v1/datasets/{data['dataset']}").status_code == 204
    assert KEYS[0] not in stack.file.read_text()
    with pytest.raises(StartError, match="only one tenant"):
        stack.tenants("take-over", "first", unclaimed)


def test_a_broken_file_locks_nobody_out_and_stops_a_start(stack):
    http, sound = stack.add("steady"), stack.file.read_text()
    assert http.get("/v1/usage").status_code == 200
    stack.file.write_text(sound.replace("keys", "kyes", 1))
    try:
        assert http.get("/v1/usage").status_code == 200
        assert "tenants.first.kyes" in eventually(lambda: logged(stack, "stay as they were"))[0]["message"]
        assert "tenants.first.kyes" in operate("serve", "--port", 0, tenants_file=stack.file, fails=True)
    finally:
        stack.file.write_text(sound)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["add", "first"], "already"),
        (["add", "No Spaces"], "pattern"),
        (["add-key", "nobody"], "no tenant"),
        (["revoke-key", "first", "0"], "not the id"),
        (["set", "first", "--max-stored-bytes", "lots"], "500MB"),
        (["take-over", "first", "owner:tenant-heir"], "pattern"),
    ],
)
def test_a_slip_leaves_the_file_as_it_was(stack, arguments, words):
    before = stack.file.read_text()
    with pytest.raises(StartError, match=words):
        stack.tenants(*arguments)
    assert stack.file.read_text() == before


def test_lists_and_usage_follow_what_is_stored(stack):
    http = stack.add("counted", "--max-stored-bytes", "2MB")
    datasets = [upload(http, panel(seed=seed))["dataset"] for seed in range(3)]
    batches = [submit_batch(http, inline(panel()), [QUICK] * 2, WAIT) for _ in range(3)]
    assert ids(http, "/v1/datasets", limit=2) == datasets[::-1]
    assert list(pages(http, "/v1/batches", limit=2)) == batches[::-1]

    usage = body_of(http.get("/v1/usage"), 200)
    counts = {"datasets": 3, "batches": 3, "jobs": 6, "waiting_jobs": 0, "running_jobs": 0}
    quotas = {"tenant": "counted", "max_stored_bytes": 2_000_000, "max_waiting_jobs": None}
    assert usage == counts | quotas | {"stored_bytes": usage["stored_bytes"]}
    assert json.loads(stack.operate("usage", "--json"))["counted"] == usage
    assert f"{usage['stored_bytes']:,}" in stack.operate("usage")


def test_the_storage_quota_refuses_with_413_until_there_is_room(stack):
    http, large = stack.add("small", "--max-stored-bytes", "500kB"), large_panel()
    data = upload(http, large)
    for reply in (
        http.post("/v1/datasets", content=large.to_csv()),
        http.post("/v1/jobs", json=quick_job(data=inline(large))),
    ):
        problem = problem_of(reply, 413, "quota_exceeded")
        assert problem["limit"] == "max_stored_bytes"
        assert "500,000" in problem["detail"]
    http.delete(f"/v1/datasets/{data['dataset']}")
    assert http.get("/v1/usage").json()["stored_bytes"] == 0
    upload(http, large)


def test_jobs_held_by_their_results_go_on_when_the_quota_is_raised(stack):
    http = stack.add("verbose", "--max-stored-bytes", "500kB")
    eventually(lambda: stack.redis.hexists("panelinfer:quotas", "tenant-verbose"))
    batch = submit_batch(http, upload(http, large_panel()), [QUICK | {"type": "epa_units"}] * 6)
    eventually(lambda: http.get("/v1/usage").json()["stored_bytes"] > 500_000)
    run(stack.add("bystander"), quick_job())
    assert http.get(f"/v1/batches/{batch['id']}", headers={"Prefer": "wait=1"}).json()["counts"]["queued"] > 2

    stack.tenants("set", "verbose", "--max-stored-bytes", "none")
    assert ended(http, batch)["status"] == "succeeded"


def test_the_waiting_quota_refuses_with_429_and_the_next_turn_is_anothers(stack):
    busy, other = stack.add("busy", "--max-waiting-jobs", 5), stack.add("other")
    data = upload(busy, large_panel())
    blocker = submit(busy, {"data": data, "analysis": ENDLESS})
    running_in(stack, blocker)
    too_many = {"data": data, "jobs": [{"analysis": QUICK}] * 6}
    assert "Split it" in problem_of(busy.post("/v1/batches", json=too_many), 413, "quota_exceeded")["detail"]
    for _ in range(5):
        submit(busy, {"data": data, "analysis": ENDLESS})
    reply = busy.post("/v1/jobs", json=quick_job())
    assert problem_of(reply, 429, "quota_exceeded")["limit"] == "max_waiting_jobs"
    assert reply.headers["retry-after"]

    job = submit(other, quick_job())
    busy.post(f"/v1/jobs/{blocker['id']}/cancel")
    assert ended(other, job)["status"] == "succeeded"
    assert "single jobs: 6; datasets: 1" in stack.operate("purge", "busy", "--yes")
    assert busy.get("/v1/usage").json()["stored_bytes"] == 0
    assert ended(other, job)["result"]


def test_a_purge_by_age_keeps_what_is_recent_or_unfinished(stack):
    http = stack.add("aging")
    submit_batch(http, inline(panel()), [QUICK] * 2, WAIT)
    unfinished = submit_batch(http, upload(http, large_panel()), [QUICK, ENDLESS])
    eventually(lambda: http.get(f"/v1/batches/{unfinished['id']}").json()["counts"]["succeeded"])
    stack.operate("purge", "aging", "--older-than-days", 1, "--yes")
    assert len(ids(http, "/v1/jobs")) == 4

    stack.operate("purge", "aging", "--older-than-days", 0, "--yes")
    assert (ids(http, "/v1/batches"), len(ids(http, "/v1/jobs"))) == ([unfinished["id"]], 2)
    http.delete(f"/v1/batches/{unfinished['id']}")


def test_a_backup_of_the_running_service_moves_through_another_redis_to_a_new_directory(stack, tmp_path):
    key = stack.tenants("add", "careful")
    http, first, second = stack.client(key), tmp_path / "first.rdb", tmp_path / "second.rdb"
    data = upload(http, large_panel())
    done = run(http, {"data": data, "analysis": SLOW})
    blocker = submit(http, {"data": data, "analysis": ENDLESS})
    running_in(stack, blocker)
    batch = submit_batch(http, inline(panel()), [QUICK] * 3)
    usage = json.loads(stack.operate("usage", "--json"))
    stack.operate("backup", first)
    http.delete(f"/v1/jobs/{blocker['id']}")
    with pytest.raises(StartError, match="already has records"):
        stack.operate("restore", first)

    server = OutsideRedis(tmp_path, "--repl-diskless-sync", "no").start()
    try:
        eventually(server.redis.ping)
        second.write_bytes(first.read_bytes()[:-1000])
        with pytest.raises(StartError, match="damaged"):
            command(stack.file, "restore", second, PANELINFER_REDIS_URL=server.url)
        for step in (("restore", first), ("backup", second)):
            command(stack.file, *step, PANELINFER_REDIS_URL=server.url)
    finally:
        server.kill()
    command(stack.file, "restore", second, "--data-dir", tmp_path / "data")
    assert json.loads(command(stack.file, "usage", "--json", "--data-dir", tmp_path / "data")) == usage

    with serving(tmp_path, workers=1, tenants_file=stack.file) as restored:
        again = restored.client(key)
        assert ended(again, done) == done
        eventually(lambda: again.get(f"/v1/jobs/{blocker['id']}").json()["attempts"] == 2)
        again.delete(f"/v1/jobs/{blocker['id']}")
        assert ended(again, batch)["counts"]["succeeded"] == 3
        assert run(again, quick_job(data=data))
