import os

import pytest

from worker.accounts import publish_quotas
from worker.leases import Success
from worker.submitting import Idempotency, QuotaError


def next_owner(records):
    return records.redis.hget(f"panelinfer:job:{records.leases.claim().id}", "owner").decode()


def test_owners_take_turns_however_many_submissions_each_has(records):
    records.act_as("many")
    for _ in range(10):
        records.submit(size=5)
        records.submit()
    records.leases.claim()
    records.act_as("few")
    records.submit(size=3)
    assert [next_owner(records) for _ in range(7)] == ["few", "many"] * 3 + ["many"]


def test_an_owner_with_a_job_running_goes_behind_one_without(records):
    records.act_as("busy")
    records.submit()
    records.leases.claim()
    records.submit(size=5)
    records.act_as("other")
    records.submit()
    assert next_owner(records) == "other"


def test_an_owner_that_keeps_coming_back_starves_no_other(records):
    records.act_as("batch")
    records.submit(size=20)
    store, served = records.act_as("stream"), []
    for _ in range(10):
        if not store.holdings().waiting_jobs:
            records.submit()
        served.append(next_owner(records))
    assert served.count("batch") == 5


def test_a_batch_that_passes_the_storage_quota_half_way_leaves_nothing(records):
    store = records.act_as("owner", max_stored_bytes=250_000)
    with pytest.raises(QuotaError, match="max_stored_bytes"):
        records.submit(size=300)
    assert records.kinds_of_key() == set()
    records.submit(size=200)
    assert 200_000 < store.holdings().stored_bytes <= 250_000


def test_an_owner_whose_results_pass_its_quota_waits_while_others_go_on(records):
    store = records.act_as("full", max_stored_bytes=50_000)
    publish_quotas(records.connection, [store.account])
    first, second = records.submit(), records.submit()
    records.leases.finish(records.leases.claim(), Success(os.urandom(60_000), None))
    assert records.leases.claim() is None
    records.act_as("other")
    assert records.submit().id == records.leases.claim().id

    store.remove("job", first.id)
    assert records.leases.claim().id == second.id


@pytest.mark.parametrize("limit", [1, 2, 5, 100])
def test_what_was_taken_over_is_listed_and_counted_with_the_rest(records, limit):
    ids = []
    for number, owner in enumerate("aabcccabbcaaaa"):
        records.act_as(owner)
        ids.append(records.submit(idempotency=Idempotency(str(number), "body")).id)
    store, listed, cursor = records.act_as("a", "b", "c"), [], None
    while cursor or not listed:
        page = store.page("job", cursor=cursor, limit=limit)
        listed, cursor = [*listed, *(job.id for job in page.items)], page.next_cursor

    assert listed == ids[::-1]
    assert store.holdings().waiting_jobs == len(ids)
    assert store.reserve("3", "token", 1) == (ids[3], "body")
