"""The checks that jobs must pass to be accepted, each made as seldom as possible.

A check that outgrows its budget is left to the worker, which makes it under the limits of a job.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from weakref import WeakValueDictionary

from cachetools import LRUCache
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from inference import Analysis, InputError, Table
from inference.inputs import Inputs
from service.api.helpers import Budget, Helpers, OverBudgetError, Workspace
from service.api.parsing import Entry, Submission
from service.api.problems import input_problem
from service.api.turns import Pool
from worker.records import datasets_in
from worker.store import Store

log = logging.getLogger(__name__)

_ANALYSIS: TypeAdapter[Analysis] = TypeAdapter(Analysis)
_BUDGET = Budget(memory="max_check_memory_bytes", seconds="max_check_seconds")
_CHECKS_REMEMBERED = 50_000
_MOST_SECONDS_FOR_A_BATCH = 600  # a proxy would not wait much longer for the reply


class Checks:
    """Use it from the event loop. A table never changes, so a check that has passed holds for good."""

    def __init__(self, helpers: Helpers, turns: Pool) -> None:
        self._helpers = helpers
        self._turns = turns
        self._passed: LRUCache[bytes, bool] = LRUCache(_CHECKS_REMEMBERED)
        self._table_locks: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()

    async def require_sound(self, submission: Submission, store: Store, is_gone: Callable[[], bool]) -> None:
        """Raise the first job's fault. If the caller goes, stop; its retry starts from there."""
        deadline = time.monotonic() + _MOST_SECONDS_FOR_A_BATCH
        owned = set(submission.inline)

        def check(entry: Entry) -> None:
            if is_gone():
                raise ClientDisconnect
            for name in entry.tables:
                if name not in owned:
                    for dataset_id in datasets_in(name):
                        store.dataset(dataset_id)  # reading the record checks its owner
                    owned.add(name)
            inline = {
                name: submission.inline[name].data for name in entry.tables if name in submission.inline
            }
            run = partial(self._helpers.run, budget=_BUDGET, table=entry.dataset)
            # The helper may still have the tables from the job before, and then they are not sent again.
            if not run(check_job, entry, dict.fromkeys(inline)):
                run(check_job, entry, inline)

        for entry in submission.entries:
            if self._passed.get(entry.digest):
                continue
            try:
                async with self._alone_with(entry, store):
                    if not self._passed.get(entry.digest):
                        await self._turns.run(store.account, check, entry)
            except OverBudgetError as error:
                log.info("checks left to the workers", extra={"limit": error.limit})
                return
            self._passed[entry.digest] = True
            if time.monotonic() > deadline:
                return

    @asynccontextmanager
    async def _alone_with(self, entry: Entry, store: Store) -> AsyncIterator[None]:
        """So that a table is fetched and parsed once, however many requests come for it together."""
        keys = [(store.account.owners[0], name) for name in sorted(set(entry.tables))]
        locks = [self._table_locks.setdefault(key, asyncio.Lock()) for key in keys]
        async with AsyncExitStack() as held:
            for lock in locks:
                await held.enter_async_context(lock)
            yield


def check_job(workspace: Workspace, entry: Entry, inline: Mapping[str, bytes | None]) -> bool:
    """A helper's task. False, with nothing checked, if it needs an inline table that is given as None."""
    limits, names = workspace.settings.limits, (entry.dataset, entry.actuals)

    def table(name: str, field: str) -> Table:
        if data := inline.get(name):
            return Table.from_bytes(data)
        try:
            return workspace.tables.load(name, limits)
        except InputError as error:
            raise input_problem(error, within=field) from None

    if names not in workspace.latest_inputs:
        if None in inline.values():
            return False
        workspace.latest_inputs.clear()
        data = table(entry.dataset, "data")
        actuals = None if entry.actuals is None else table(entry.actuals, "actuals")
        workspace.latest_inputs[names] = Inputs(data, actuals, limits)
    try:
        _ANALYSIS.validate_json(entry.analysis)._prepare(workspace.latest_inputs[names])
    except InputError as error:
        raise input_problem(error, within=f"{entry.path}analysis") from None
    return True
