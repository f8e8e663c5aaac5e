from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from redis.exceptions import OutOfMemoryError

from inference import Table
from worker import failures
from worker.leases import Success
from worker.outbox import Outbox
from worker.records import JobRecord, Statistics
from worker.store import NotFoundError
from worker.submitting import Idempotency, QueueFullError, RepeatError

DONE = Success(b"{}", 0.5)


def listed(records, *, status=None, batch_id=None, labels=(), limit=1000):
    jobs, cursor = [], None
    while True:
        page = records.store.page(
            "job", status=status, batch_id=batch_id, labels=labels, cursor=cursor, limit=limit
        )
        jobs += page.items
        if (cursor := page.next_cursor) is None:
            return jobs


def next_submission(records):
    job = records.store.job(records.leases.claim().id).record
    return job.batch_id or job.id


def test_single_jobs_run_in_order_and_ahead_of_a_batch(records):
    batch = records.submit(size=50)
    for _ in range(5):
        records.leases.claim()
    first, second = records.submit(), records.submit()
    assert [next_submission(records) for _ in range(3)] == [first.id, second.id, batch.id]


def test_batches_take_turns(records):
    first = records.submit(size=50)
    records.leases.claim()
    second = records.submit(size=50)
    assert [next_submission(records) for _ in range(6)] == [second.id, first.id] * 3


def test_a_stream_of_single_jobs_does_not_starve_a_batch(records):
    batch = records.submit(size=50)
    served = []
    for _ in range(12):
        records.submit()
        served.append(next_submission(records))
    assert served.count(batch.id) >= 3


def test_a_refused_submission_leaves_nothing(records):
    with pytest.raises(QueueFullError):
        records.submit(size=3, most=2, idempotency=Idempotency("key", "body"))
    with pytest.raises(NotFoundError):
        records.submit(size=3, dataset="dataset_0")
    assert records.kinds_of_key() == set()


def test_an_idempotency_key_is_taken_once_for_each_owner(records):
    key = Idempotency("key", "body")
    first = records.submit(idempotency=key)
    with pytest.raises(RepeatError):
        records.submit(idempotency=key)
    assert records.store.reserve("key", "token", 1) == (first.id, "body")

    records.act_as("another")
    assert records.submit(idempotency=key).id != first.id


@pytest.mark.parametrize("how", ["deleted", "expired"])
def test_a_dataset_outlives_its_unfinished_jobs(records, how):
    dataset = records.add_dataset()
    records.submit(dataset=dataset)
    records.store.remove("dataset", dataset) if how == "deleted" else records.expire_everything()

    with pytest.raises(NotFoundError):
        records.submit(dataset=dataset)
    assert records.tables.load(dataset).n_rows == 2
    records.leases.finish(records.leases.claim(), DONE)
    assert not {"dataset", "table"} & records.kinds_of_key()


def test_the_jobs_of_a_batch_expire_with_it_and_not_before(records):
    batch = records.submit(size=2)
    records.leases.finish(records.leases.claim(), DONE)
    records.expire_everything()
    assert [job.expires_at for job in listed(records)] == [None, None]

    records.leases.finish(records.leases.claim(), DONE)
    expires_at = records.store.work("batch", batch.id).expires_at
    assert expires_at is not None
    assert [job.expires_at for job in listed(records)] == [expires_at] * 2


def test_a_table_of_many_pieces_comes_back_whole(records):
    values = np.random.default_rng(0).normal(size=400_000)
    dataset = records.add_dataset(Table.from_columns({"x": values}))
    assert records.redis.llen(f"panelinfer:table:{dataset}") > 2
    assert np.array_equal(records.tables.load(dataset).numbers("x", field="x"), values)


def test_labels_cannot_be_confused_by_their_punctuation(records):
    first, second = records.submit(labels={"a:1": "b"}), records.submit(labels={"a": "1:b"})
    assert [job.id for job in listed(records, labels=[("a:1", "b")])] == [first.id]
    assert [job.id for job in listed(records, labels=[("a", "1:b")])] == [second.id]


def test_paging_with_several_filters_misses_and_repeats_nothing(records):
    records.submit(size=450, labels={"team": "x"})
    batch = records.submit(size=450, labels={"team": "y"})
    running = {records.leases.claim().id for _ in range(300)}
    wanted = [job.id for job in listed(records, batch_id=batch.id) if job.id not in running]

    found = [job.id for job in listed(records, status="queued", labels=[("team", "y")], limit=7)]
    assert found == wanted == sorted(wanted, reverse=True)
    assert len(found) == 300


def test_a_full_server_refuses_new_work_and_still_ends_and_deletes_jobs(records):
    dataset = records.add_dataset()
    job, claim = records.submit(dataset=dataset), records.leases.claim()
    records.redis.config_set("maxmemory", 1)

    with pytest.raises(OutOfMemoryError):
        records.submit(dataset=dataset)
    with pytest.raises(OutOfMemoryError):
        records.add_dataset()
    assert records.leases.finish(claim, DONE)
    assert records.store.job(job.id).result == b"{}"
    records.store.remove("job", job.id)
    records.store.remove("dataset", dataset)
    assert records.kinds_of_key() == set()


def test_new_work_leaves_room_for_results(records):
    dataset = records.add_dataset()
    records.redis.config_set("maxmemory", int(records.redis.info("memory")["used_memory"] / 0.9))
    with pytest.raises(OutOfMemoryError):
        records.submit(dataset=dataset)


def test_a_callback_is_due_again_if_its_sender_dies(records):
    job = records.submit(callback_url="http://receiver.invalid/")
    due = partial(Outbox(records.connection).take_due, 10, 60, each_owner=10, each_receiver=10, busy={})
    assert due() == []
    records.store.cancel("job", job.id)

    assert [record.id for _, record in due()] == [job.id]
    assert due() == []
    records.let_time_pass("callbacks")
    assert [record.callback_attempts for _, record in due()] == [2]


ACTIONS = [
    "job",
    "batch",
    "claim",
    "claim",
    "succeed",
    "fail",
    "hand_back",
    "lose",
    "cancel",
    "remove",
    "drop_dataset",
    "expire",
]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(st.tuples(st.sampled_from(ACTIONS), st.integers(0, 99)), min_size=10, max_size=60))
def test_any_history_keeps_the_books_and_expires_without_a_trace(records, history):
    records.reset()
    dataset, claims, batches = records.add_dataset(), [], []
    for step, (action, pick) in enumerate(history):
        targets = [*(("job", job.id) for job in listed(records)), *(("batch", batch) for batch in batches)]
        try:
            if action in ("job", "batch"):
                record = records.submit(
                    size=(30 if pick == 50 else 3) if action == "batch" else None,
                    dataset=dataset if pick % 2 else None,
                    labels={"pick": str(pick % 3)},
                    callback_url="http://receiver.invalid/",
                    idempotency=Idempotency(str(step), "body"),
                )
                batches += [] if isinstance(record, JobRecord) else [record.id]
            elif action == "claim" and (claim := records.leases.claim()):
                records.tables.load(claim.dataset)
                claims.append(claim)
            elif action in ("succeed", "fail") and claims:
                records.leases.finish(
                    claims[pick % len(claims)], DONE if action == "succeed" else failures.INTERNAL
                )
            elif action == "hand_back" and claims:
                records.leases.hand_back(claims[pick % len(claims)])
            elif action in ("cancel", "remove") and targets:
                getattr(records.store, action)(*targets[pick % len(targets)])
            elif action == "drop_dataset":
                records.store.remove("dataset", dataset)
            elif action in ("lose", "expire"):
                records.lose_the_workers() if action == "lose" else records.expire_everything()
        except NotFoundError:
            pass

    statistics = Statistics.model_validate_json(records.connection.call("statistics"))
    statuses = [job.status for job in listed(records)]
    assert (statistics.queued, statistics.running) == (statuses.count("queued"), statuses.count("running"))
    for status in set(statuses):
        assert [job.status for job in listed(records, status=status)] == [status] * statuses.count(status)
    ended = sum(count for name, count in statistics.counters.items() if name.startswith("ended:"))
    assert statistics.counters.get("accepted", 0) == ended + statistics.queued + statistics.running

    records.lose_the_workers()
    while claim := records.leases.claim():
        records.leases.finish(claim, DONE)
    records.expire_everything()
    assert records.kinds_of_key() == set()
