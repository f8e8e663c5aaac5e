"""The connection to Redis, and the Lua scripts that make each change of state atomic."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from redis import ReadOnlyError, Redis, RedisError, exceptions

from worker.address import connection_pool
from worker.scripts import PREFIX, source

ENDED_CHANNEL = PREFIX + "ended"

_REPLICA_WAIT_SECONDS = 2


class NotReplicatedError(RedisError):
    """A change has not reached enough replicas, so a failover could undo it."""


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


class Connection:
    """A pool of connections, safe to share between threads. Nothing connects before the first call."""

    def __init__(self, url: str, *, replicas: int = 0) -> None:
        self.redis = Redis.from_pool(connection_pool(url))
        self.replicas = replicas
        self._script = cache(lambda name: self.redis.register_script(source(name)))

    def call(self, script: str, payload: bytes = b"", /, **arguments: object) -> Any:
        """Run `lua/SCRIPT.lua`. Arguments that are None are left out."""
        with self._following_the_primary():
            return self._script(script)(args=[_encoded(arguments), payload])

    def confirm(self, record_id: str | None = None, /, **fields: str) -> bool:
        """Wait until the replicas have every change so far. False if a failover has undone these fields."""
        if not self.replicas:
            return True
        with self._following_the_primary(), self.redis.pipeline(transaction=False) as pipeline:
            pipeline.eval(
                str(self._script("confirm").script), 0, _encoded({"id": record_id, "fields": fields})
            )
            pipeline.wait(self.replicas, milliseconds(_REPLICA_WAIT_SECONDS))
            is_there, copies = pipeline.execute()
            if copies < self.replicas:
                raise NotReplicatedError(f"{copies} of the {self.replicas} replicas needed are keeping up")
        return bool(is_there)

    @contextmanager
    def _following_the_primary(self) -> Iterator[None]:
        """If one connection leads to a former primary, the idle ones do too."""
        try:
            yield
        except RedisError as error:
            lost = (ReadOnlyError, NotReplicatedError, exceptions.ConnectionError, exceptions.TimeoutError)
            if isinstance(error, lost) or str(error).startswith("NOREPLICAS"):
                self.redis.connection_pool.disconnect(inuse_connections=False)
            raise

    def durability_faults(self) -> list[str]:
        """The ways in which this server's configuration could lose accepted jobs."""
        info = self.redis.info()
        checks = {
            "set appendonly yes, or a restart of Redis loses jobs": info.get("aof_enabled") == 1,
            "set maxmemory-policy noeviction, or a full Redis drops jobs": (
                info.get("maxmemory_policy") == "noeviction"
            ),
        }
        return [remedy for remedy, holds in checks.items() if not holds]


def _encoded(arguments: dict[str, object]) -> str:
    return json.dumps({name: value for name, value in arguments.items() if value is not None})
