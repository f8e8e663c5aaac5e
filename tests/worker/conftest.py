import json

import pytest

from benchmarks.deployment import OutsideRedis, eventually
from inference import Table
from worker.accounts import Account
from worker.connection import Connection
from worker.leases import Leases
from worker.records import new_id, new_ids
from worker.settings import WorkerSettings
from worker.store import Store
from worker.submitting import NewBatch, NewJob
from worker.tables import PackedTable, Tables

TABLE = Table.from_columns({"unit": ["a", "a"], "time": [1, 2], "gap": [0.5, 1.5]})


class Records:
    """The store's interfaces on one real server, with no process to act on the records but the test."""

    def __init__(self, url):
        self.url = url
        self.connection = Connection(url)
        self.redis = self.connection.redis
        self.tables = Tables(self.connection, cache_bytes=0)
        self.reset()

    def reset(self):
        self.redis.config_set("maxmemory", 0)
        self.redis.flushall()
        self.act_as("owner")
        self.leases = Leases(self.connection, WorkerSettings())

    def act_as(self, *owners, **quotas):
        self.store = Store(self.connection, Account(owners, **quotas), retention_seconds=3600)
        return self.store

    def add_dataset(self, table=TABLE):
        with self.tables.staging({new_id("dataset"): PackedTable.of(table)}) as (staged,):
            return self.store.add_dataset(staged).id

    def submit(
        self, *, size=None, dataset=None, labels=None, callback_url=None, idempotency=None, most=10_000
    ):
        """A job, or a batch of `size`, on the dataset or on inline data."""
        inline = {} if dataset else {new_id("dataset"): PackedTable.of(TABLE)}
        shared = {"labels": json.dumps(labels or {}), "callback_url": callback_url}
        jobs = [
            NewJob(id=job_id, dataset=dataset or next(iter(inline)), analysis="{}", **shared)
            for job_id in new_ids("job", size or 1)
        ]
        batch = NewBatch(id=new_id("batch"), **shared) if size else None
        with self.tables.staging(inline) as staged:
            return self.store.submit(
                jobs, batch=batch, inline=staged, idempotency=idempotency, max_waiting_jobs=most
            )

    def let_time_pass(self, name):
        """Make everything in a schedule (`leases`, `expiry` or `callbacks`) due."""
        for key in self.redis.keys(f"panelinfer:due:{name}*"):
            self.redis.zadd(key, dict.fromkeys(self.redis.zrange(key, 0, -1), 0))

    def lose_the_workers(self):
        self.let_time_pass("leases")
        self.connection.call("recover", max_attempts=3, error='{"code": "worker_lost", "message": ""}')

    def expire_everything(self):
        self.let_time_pass("expiry")
        while self.connection.call("expire") or self.connection.call("proceed"):
            pass

    def kinds_of_key(self):
        return {key.decode().split(":")[1] for key in self.redis.scan_iter("panelinfer:*")} - {"counters"}


@pytest.fixture(scope="session")
def outside_server(tmp_path_factory):
    server = OutsideRedis(tmp_path_factory.mktemp("redis")).start()
    eventually(server.redis.ping)
    server.redis.config_set("appendfsync", "no")
    yield server
    server.kill()


@pytest.fixture
def records(outside_server):
    return Records(outside_server.url)
