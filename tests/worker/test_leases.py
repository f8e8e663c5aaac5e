import pytest

from benchmarks.deployment import OutsideRedis, eventually
from worker import failures
from worker.connection import Connection, NotReplicatedError
from worker.leases import Leases, Success
from worker.settings import WorkerSettings

FIRST, SECOND = Success(b'"first"', 0.5), Success(b'"second"', 0.5)


def test_a_job_is_claimed_once(records):
    job = records.submit()
    assert records.leases.claim().id == job.id
    assert records.leases.claim() is None


def test_only_the_current_attempt_can_store_a_result(records):
    job = records.submit()
    stale = records.leases.claim()
    records.lose_the_workers()
    current = records.leases.claim()

    assert not records.leases.renew(stale, 0.5)
    assert not records.leases.finish(stale, FIRST)
    records.leases.hand_back(stale)
    assert records.leases.finish(current, SECOND)
    stored = records.store.job(job.id)
    assert (stored.result, stored.record.attempts) == (b'"second"', 2)


def test_a_result_is_never_replaced(records):
    job = records.submit()
    claim = records.leases.claim()
    records.leases.finish(claim, FIRST)

    assert not records.leases.finish(claim, SECOND)
    assert not records.leases.finish(claim, failures.TIME_LIMIT)
    records.store.cancel("job", job.id)
    stored = records.store.job(job.id)
    assert (stored.record.status, stored.result, stored.record.error) == ("succeeded", b'"first"', None)


def test_a_job_fails_when_its_third_worker_is_lost(records):
    job = records.submit()
    statuses = []
    for _ in range(3):
        records.leases.claim()
        records.lose_the_workers()
        statuses.append(records.store.job(job.id).record.status)
    assert statuses == ["queued", "queued", "failed"]


def test_handing_a_job_back_costs_no_attempt_and_keeps_its_place(records):
    job, _later = records.submit(), records.submit()
    first = records.leases.claim()
    records.leases.hand_back(first)
    second = records.leases.claim()

    assert (second.id, second.attempts) == (job.id, 1)
    assert not records.leases.finish(first, FIRST)


@pytest.mark.parametrize("action", ["cancel", "remove"])
def test_a_stopped_job_loses_its_lease(records, action):
    job = records.submit()
    claim = records.leases.claim()
    getattr(records.store, action)("job", job.id)

    assert not records.leases.renew(claim, 0.5)
    assert not records.leases.finish(claim, FIRST)
    assert "result" not in records.kinds_of_key()


@pytest.mark.parametrize("p_value", [0.0, 5e-324, 0.1 + 0.2, 1.0])
def test_a_headline_p_value_keeps_every_digit(records, p_value):
    batch = records.submit(size=1)
    claim = records.leases.claim()
    records.leases.finish(claim, Success(b"{}", p_value))
    assert records.store.headline_p_values(batch) == {claim.id: p_value}


def test_an_end_is_confirmed_only_by_a_replica_and_only_to_its_own_attempt(records, tmp_path, outside_server):
    records.submit()
    stale = records.leases.claim()
    records.lose_the_workers()
    records.leases.finish(current := records.leases.claim(), FIRST)
    leases = Leases(Connection(records.url, replicas=1), WorkerSettings())
    with pytest.raises(NotReplicatedError):
        leases.is_end_kept(current, FIRST)

    records.redis.config_set("repl-diskless-sync-delay", 0)
    following = ["--replicaof", "127.0.0.1", outside_server.port, "--masterauth", "trial-password"]
    replica = OutsideRedis(tmp_path, *following).start()
    try:
        assert eventually(lambda: leases.is_end_kept(current, FIRST))
        assert eventually(lambda: [leases.is_end_kept(stale, FIRST)]) == [False]
    finally:
        replica.kill()
