"""`Prefer: wait`: holds a reply until Redis announces that the job or batch has ended."""

import asyncio
import re
import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any
from urllib.request import parse_http_list

from fastapi import Request
from redis import RedisError

from service.api.turns import Pool
from worker.connection import ENDED_CHANNEL, Connection
from worker.records import BatchRecord, JobRecord, Kind
from worker.store import Store

_WAIT = re.compile(r'wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE | re.ASCII)
# Announcements made while the subscription is down are missed, so a waiter also looks now and then.
_RECHECK_SECONDS = 1.0
_SILENCE_SECONDS = 3


def requested_wait(prefer: str | None, most: float) -> float:
    """The first `wait` counts. Preferences that are unknown or malformed are ignored (RFC 7240)."""
    match = next(filter(None, map(_WAIT.match, parse_http_list(prefer or ""))), None)
    return min(float(match[1]), most) if match else 0


@asynccontextmanager
async def watching(request: Request) -> AsyncIterator[Callable[[], bool]]:
    """Yields a test, for any thread, of whether the caller has disconnected. Read the body first."""

    async def disconnection() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    watcher = asyncio.create_task(disconnection())
    try:
        yield watcher.done
    finally:
        watcher.cancel()


class Waiters:
    def __init__(self, connection: Connection, turns: Pool) -> None:
        self.closing = False
        """Set when the server is stopping, so that every wait ends."""
        self._connection = connection
        self._turns = turns
        self._events: dict[str, set[asyncio.Event]] = {}

    def listen(self) -> None:
        """From now on, wake the waiters over one subscription for the whole process."""
        threading.Thread(target=self._listen, args=[asyncio.get_running_loop()], daemon=True).start()

    async def until_ended(
        self, request: Request, store: Store, kind: Kind, record_id: str, seconds: float
    ) -> JobRecord | BatchRecord:
        """The record when it has ended, the time is up or the caller has gone."""
        deadline, event = time.monotonic() + seconds, asyncio.Event()
        self._events.setdefault(record_id, set()).add(event)
        try:
            async with watching(request) as is_gone:
                while True:
                    event.clear()
                    record = await self._turns.run(store.account, store.work, kind, record_id)
                    left = deadline - time.monotonic()
                    if record.finished_at or left <= 0 or self.closing or is_gone():
                        return record
                    with suppress(TimeoutError):
                        await asyncio.wait_for(event.wait(), min(left, _RECHECK_SECONDS))
        finally:
            self._events[record_id].discard(event)
            if not self._events[record_id]:
                del self._events[record_id]

    def _listen(self, loop: asyncio.AbstractEventLoop) -> None:
        redis: Any = self._connection.redis
        while not self.closing:
            with suppress(RedisError), redis.pubsub() as pubsub:
                pubsub.subscribe(ENDED_CHANNEL)
                while (message := _next_message(pubsub)) and not self.closing:
                    if message["type"] == "message" and message["data"].decode() in self._events:
                        loop.call_soon_threadsafe(self._wake, message["data"].decode())
            time.sleep(_RECHECK_SECONDS)

    def _wake(self, record_id: str) -> None:
        for event in self._events.get(record_id, ()):
            event.set()


def _next_message(pubsub: Any) -> Any:
    """None if the server does not even answer a ping."""
    if message := pubsub.get_message(timeout=_SILENCE_SECONDS):
        return message
    pubsub.ping()
    return pubsub.get_message(timeout=_SILENCE_SECONDS)
