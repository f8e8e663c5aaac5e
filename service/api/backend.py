"""The parts behind the routes, wired once for each API process."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from anyio import to_thread
from redis import RedisError

from service.api.access import Access
from service.api.callbacks import CallbackSender
from service.api.checks import Checks
from service.api.forking import Forker
from service.api.helpers import Helpers, serve_tasks
from service.api.metrics import Metrics
from service.api.turns import Turns
from service.api.waiting import Waiters
from service.settings import Settings
from worker.accounts import publish_quotas
from worker.broker import Broker, create_celery
from worker.sweeper import Sweeper, upgrade_records
from worker.tables import Tables

log = logging.getLogger(__name__)


class Backend:
    """Nothing connects before `running` is entered or a request arrives."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.access = Access(settings)
        self.connection = settings.connect()
        self.broker = Broker(self.connection, create_celery(settings.store_url))
        self.tables = Tables(self.connection, cache_bytes=0)  # only the helpers read tables
        self.turns = Turns()
        # Apart, so that a helper which holds a table is not taken for other work between two checks.
        self.readers, self.checkers, self.renderers = (
            Helpers(lambda: self._forker, settings) for _ in range(3)
        )
        self.checks = Checks(self.checkers, self.turns.checks)
        self.waiters = Waiters(self.connection, self.turns.records)
        self.metrics = Metrics(self.connection)

    def prepare_helpers(self, listener: socket.socket) -> None:
        """Call it before the process has a second thread."""
        self._forker: Forker = Forker(partial(serve_tasks, self.settings), closing=[listener])

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with suppress(RedisError):  # then the sweep does it
            await to_thread.run_sync(upgrade_records, self.connection)
        self.waiters.listen()
        steps = [self._sweep(), self._warn_of_fragile_store()]
        if self.settings.callback_secret:
            steps.append(CallbackSender(self.connection, self.settings, self.access.callback_secret).run())
        tasks = [asyncio.create_task(step) for step in steps]
        for task in tasks:
            task.add_done_callback(_log_failure)
        try:
            yield
        finally:
            self.waiters.closing = True
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=5)

    async def _sweep(self) -> None:
        sweeper = Sweeper(self.connection, self.broker, self.settings)
        while True:
            with suppress(RedisError):
                await to_thread.run_sync(publish_quotas, self.connection, self.access.tenants())
            await to_thread.run_sync(sweeper.sweep)
            for helpers in (self.readers, self.checkers, self.renderers):
                helpers.retire_idle()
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
