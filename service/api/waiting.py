"""`Prefer: wait`: holds a reply until Redis announces that the job or batch has ended."""

import asyncio
import re
import time
from contextlib import suppress

from anyio import to_thread
from redis import RedisError
from redis.asyncio import Redis

from worker.connection import ENDED_CHANNEL
from worker.records import BatchRecord, JobRecord, Kind
from worker.store import Store

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE | re.ASCII)
# Announcements made while the subscription is down are missed, so a waiter also looks now and then.
_RECHECK_SECONDS = 1.0


def requested_wait(prefer: str | None, most: float) -> float:
    """Preferences that are unknown or malformed are ignored (RFC 7240)."""
    match = _WAIT.search(prefer or "")
    return min(float(match[1]), most) if match else 0


class Waiters:
    def __init__(self, redis_url: str) -> None:
        self.closing = False
        """Set when the server is stopping, so that every wait ends."""
        self._redis_url = redis_url
        self._events: dict[str, set[asyncio.Event]] = {}

    async def listen(self) -> None:
        """Wake the waiters, over one subscription for the whole process, until cancelled."""
        while True:
            with suppress(RedisError, OSError):
                async with Redis.from_url(self._redis_url, protocol=2) as redis, redis.pubsub() as pubsub:
                    await pubsub.subscribe(ENDED_CHANNEL)
                    while True:
                        if message := await pubsub.get_message(ignore_subscribe_messages=True, timeout=1):
                            for event in self._events.get(message["data"].decode(), ()):
                                event.set()
            await asyncio.sleep(0.2)

    async def until_ended(
        self, store: Store, kind: Kind, record_id: str, seconds: float
    ) -> JobRecord | BatchRecord:
        """The record when it has ended, or when the time is up."""
        deadline, event = time.monotonic() + seconds, asyncio.Event()
        self._events.setdefault(record_id, set()).add(event)
        try:
            while True:
                event.clear()
                record = await to_thread.run_sync(store.work, kind, record_id)
                left = deadline - time.monotonic()
                if record.finished_at or left <= 0 or self.closing:
                    return record
                with suppress(TimeoutError):
                    await asyncio.wait_for(event.wait(), min(left, _RECHECK_SECONDS))
        finally:
            self._events[record_id].discard(event)
            if not self._events[record_id]:
                del self._events[record_id]
