"""A large batch is written, cancelled and removed in steps, and its process may die between any two."""

import pytest

from worker.leases import Success
from worker.store import NotFoundError
from worker.submitting import Idempotency


class Died(BaseException):
    pass


@pytest.fixture
def die_at(records, monkeypatch):
    """Stop the caller dead at its nth call of a script."""

    def arrange(script, number):
        call, calls = records.connection.call, []

        def counted(name, *payload, **arguments):
            calls.append(name)
            if name == script and calls.count(script) == number:
                raise Died
            return call(name, *payload, **arguments)

        monkeypatch.setattr(records.connection, "call", counted)
        return pytest.raises(Died)

    return arrange


def visible(records):
    return [
        item for kind in ("job", "batch") for item in records.store.page(kind, cursor=None, limit=1000).items
    ]


def finish_chores(records):
    while records.connection.call("proceed"):
        pass


def test_a_half_written_batch_is_unseen_never_runs_and_expires(records, die_at):
    with die_at("submit", 3):
        records.submit(
            size=350, idempotency=Idempotency("key", "body"), callback_url="http://receiver.invalid/"
        )
    assert len(records.redis.keys("panelinfer:job:*")) == 50
    assert visible(records) == []
    assert records.leases.claim() is None
    assert records.store.reserve("key", "token", 0) is None

    records.expire_everything()
    assert records.kinds_of_key() == set()
    assert not records.redis.exists("panelinfer:counters")


def test_a_half_cancelled_batch_starts_no_job_and_a_sweep_ends_it(records, die_at):
    batch = records.submit(size=350)
    with die_at("proceed", 1):
        records.store.cancel("batch", batch.id)
    assert records.store.work("batch", batch.id).cancelled == 25
    assert records.leases.claim() is None

    finish_chores(records)
    batch = records.store.work("batch", batch.id)
    assert (batch.status, batch.cancelled) == ("cancelled", 350)


def test_a_half_removed_batch_is_gone_for_its_owner_and_frees_its_key(records, die_at):
    key = Idempotency("key", "body")
    batch = records.submit(size=350, idempotency=key)
    last = visible(records)[0]
    with die_at("proceed", 1):
        records.store.remove("batch", batch.id)
    assert visible(records) == []
    with pytest.raises(NotFoundError):
        records.store.job(last.id)
    assert records.leases.claim() is None

    successor = records.submit(idempotency=key)
    finish_chores(records)
    assert records.store.reserve("key", "token", 0) == (successor.id, "body")
    records.store.remove("job", successor.id)
    assert records.kinds_of_key() == set()


@pytest.mark.parametrize("lost", ["queued job", "running job", "batch", "dataset"])
def test_a_missing_record_stops_nothing(records, lost):
    dataset = records.add_dataset()
    batch, single = records.submit(size=3, dataset=dataset), records.submit()
    ids = {"running job": records.leases.claim().id, "batch": batch.id, "dataset": dataset}
    ids["queued job"] = records.store.page("job", cursor=None, limit=1, batch_id=batch.id).items[0].id
    records.redis.delete(f"panelinfer:{lost.split()[-1]}:{ids[lost]}")

    records.lose_the_workers()
    while claim := records.leases.claim():
        assert records.leases.finish(claim, Success(b"{}", 0.5))
    assert records.store.job(single.id).record.status == "succeeded"
    assert (records.store.holdings().waiting_jobs, records.store.holdings().running_jobs) == (0, 0)
    if lost != "batch":
        assert records.store.work("batch", batch.id).succeeded == 3 - lost.endswith("job")
    records.expire_everything()
    assert records.redis.keys("panelinfer:job:*") == []
    if lost.endswith("job"):
        assert records.connection.call("take_missing") == [ids[lost].encode()]
        assert records.kinds_of_key() == set()
