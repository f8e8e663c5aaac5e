"""The parts behind the routes, wired once for each API process."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from redis import RedisError

from service.api.access import Access
from service.api.callbacks import CallbackSender
from service.api.metrics import Metrics
from service.api.waiting import Waiters
from service.settings import Settings
from worker.broker import Broker, create_celery
from worker.connection import Connection
from worker.sweeper import Sweeper
from worker.tables import Tables

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Backend:
    """Nothing connects before `running` is entered or a request arrives."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.access = Access(settings.api_keys)
        self.connection = Connection(settings.store_url)
        self.broker = Broker(self.connection, create_celery(settings.store_url))
        self.tables = Tables(self.connection, cache_bytes=settings.table_cache_bytes)
        self.waiters = Waiters(settings.store_url)
        self.metrics = Metrics(self.connection)
        self._small_work = CapacityLimiter(8)
        self._large_work = CapacityLimiter(2)

    async def compute(self, work: Callable[[], _T], *, is_large: bool) -> _T:
        """Run work in a thread. Few run at once, to bound memory and let polls through."""
        return await to_thread.run_sync(work, limiter=self._large_work if is_large else self._small_work)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        steps = [self.waiters.listen(), self._sweep(), self._warn_of_fragile_store()]
        if secret := self.settings.callback_secret:
            steps.append(CallbackSender(self.connection, self.settings, secret.get_secret_value()).run())
        tasks = [asyncio.create_task(step) for step in steps]
        for task in tasks:
            task.add_done_callback(_log_failure)
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=5)

    async def _sweep(self) -> None:
        sweeper = Sweeper(self.connection, self.broker, self.settings)
        while True:
            await to_thread.run_sync(sweeper.sweep)
            self.tables.drop_stale()
            await asyncio.sleep(self.settings.upkeep_seconds)

    async def _warn_of_fragile_store(self) -> None:
        while True:
            try:
                faults = await to_thread.run_sync(self.connection.durability_faults)
            except RedisError:
                await asyncio.sleep(1)
                continue
            for fault in faults:
                log.warning("Redis is not safe for jobs: %s", fault)
            return


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and task.exception():
        log.error("a background task stopped", exc_info=task.exception())
