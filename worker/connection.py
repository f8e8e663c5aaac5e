"""The connection to Redis, and the Lua scripts that make each change of state atomic."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

PREFIX = "panelinfer:"
ENDED_CHANNEL = PREFIX + "ended"

# Every other script runs on a full server too, so that accepted jobs end and deleting makes room.
_ADDS_WORK = {"stage_piece", "submit"}
_READS_ONLY = {"list_jobs", "read", "statistics", "workers"}


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def _source(name: str) -> str:
    flags = "" if name in _ADDS_WORK else " flags=no-writes" if name in _READS_ONLY else " flags=allow-oom"
    parts = (files("worker") / "lua" / f"{part}.lua" for part in ("records", name))
    return f"#!lua{flags}\n" + "".join(part.read_text(encoding="utf-8") for part in parts)


class Connection:
    """A pool of connections, safe to share between threads. Nothing connects before the first call."""

    def __init__(self, url: str) -> None:
        # No automatic retry: a command whose reply was lost may have been carried out.
        self.redis = Redis.from_url(
            url, protocol=2, socket_timeout=10, socket_connect_timeout=2, retry=Retry(NoBackoff(), 0)
        )
        self._script = cache(lambda name: self.redis.register_script(_source(name)))

    def call(self, script: str, payload: bytes = b"", /, **arguments: object) -> Any:
        """Run `lua/SCRIPT.lua`. Arguments that are None are left out."""
        given = {name: value for name, value in arguments.items() if value is not None}
        return self._script(script)(args=[json.dumps(given), payload])

    def durability_faults(self) -> list[str]:
        """The ways in which this server's configuration could lose accepted jobs."""
        info = self.redis.info()
        checks = {
            "Redis 7 or later is needed": int(str(info["redis_version"]).split(".")[0]) >= 7,
            "set appendonly yes, or a restart of Redis loses jobs": info.get("aof_enabled") == 1,
            "set maxmemory-policy noeviction, or a full Redis drops jobs": (
                info.get("maxmemory_policy") == "noeviction"
            ),
        }
        return [remedy for remedy, holds in checks.items() if not holds]
