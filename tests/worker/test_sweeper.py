import json
import time

import pytest

from benchmarks.deployment import eventually
from worker.broker import QUEUE, Broker, create_celery
from worker.settings import WorkerSettings
from worker.sweeper import Sweeper


@pytest.fixture
def sweeper(records):
    broker = Broker(records.connection, create_celery(records.url))
    return Sweeper(records.connection, broker, WorkerSettings())


def test_a_lost_message_is_replaced_and_messages_do_not_pile_up(records, sweeper):
    sweeper.sweep()
    assert records.redis.llen(QUEUE) == 0
    records.submit(size=20)
    for _ in range(3):
        sweeper.sweep()
    assert records.redis.llen(QUEUE) == 1

    assert json.loads(records.redis.rpop(QUEUE))["content-type"] == "application/json"
    sweeper.sweep()
    assert records.redis.llen(QUEUE) == 1


def test_after_an_outage_living_workers_get_time_to_renew(records, sweeper, outside_server):
    job = records.submit()
    records.leases.claim()
    records.let_time_pass("leases")
    outside_server.stop()
    sweeper.sweep()
    outside_server.start()
    eventually(records.redis.ping)
    back_at = time.monotonic()

    def is_requeued():
        sweeper.sweep()
        return records.store.job(job.id).record.status == "queued"

    eventually(is_requeued)
    assert time.monotonic() - back_at > 2 * WorkerSettings().upkeep_seconds


def test_a_server_that_could_lose_jobs_is_noticed(records):
    assert records.connection.durability_faults() == []
    records.redis.config_set("maxmemory-policy", "allkeys-lru")
    faults = records.connection.durability_faults()
    records.redis.config_set("maxmemory-policy", "noeviction")
    assert len(faults) == 1
    assert "noeviction" in faults[0]
