"""Keeps the embedded server from running out of disk, where it would exit at every write, deletes too."""

import logging
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis import Redis, RedisError

log = logging.getLogger(__name__)

_RESERVE_BYTES = 8 * 2**20
_LOW_BYTES = 16 * 2**20
_CHECK_SECONDS = 0.25


class DiskGuard:
    """While the disk is low, the server counts as full: it takes no new work and starts no job.

    A reserve file is given up meanwhile, so that deletes can be written even if something else took the rest.
    """

    def __init__(self, data_dir: Path, redis: Redis, max_bytes: int) -> None:
        self._data_dir = data_dir
        self._reserve = data_dir / "reserve"
        self._redis = redis
        self._max_bytes = max_bytes
        self._is_low = False
        self._check_at = 0.0
        self._compacted_size = 0

    def check(self) -> None:
        if time.monotonic() < self._check_at:
            return
        self._check_at = time.monotonic() + _CHECK_SECONDS
        with suppress(RedisError, OSError):
            free = shutil.disk_usage(self._data_dir).free
            if free < _LOW_BYTES + (2 * _RESERVE_BYTES if self._is_low else 0):
                self._hold_back(free)
            elif self._is_low:
                self._redis.config_set("maxmemory", self._max_bytes)
                self._is_low = False
                log.info("the disk has room again")
            elif not self._reserve.exists() and free >= _LOW_BYTES + _RESERVE_BYTES:
                self._reserve.write_bytes(bytes(_RESERVE_BYTES))

    def _hold_back(self, free: int) -> None:
        if not self._is_low:
            log.error(
                "the disk is nearly full, so no work is accepted or started", extra={"free_bytes": free}
            )
        self._is_low = True
        self._reserve.unlink(missing_ok=True)
        self._redis.config_set("maxmemory", 1)  # each time, since the server may have restarted
        self._compact(free)

    def _compact(self, free: int) -> None:
        """Deleting only lengthens the server's log. Rewrite that as soon as what is left fits beside it."""
        info: Any = self._redis.info()
        left, size = info["used_memory_dataset"], info.get("aof_current_size", 0)
        if left < free and size > info.get("aof_base_size", 0) and size != self._compacted_size:
            self._compacted_size = size
            self._redis.bgrewriteaof()
