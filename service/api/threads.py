"""Work that is too slow for the event loop. Each kind has its own few threads, so none waits on another."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread

from worker.accounts import Account

_T = TypeVar("_T")


class Threads:
    """The counts are small, to bound memory and let polls through."""

    def __init__(self) -> None:
        self._small_bodies = CapacityLimiter(8)
        self._large_bodies = CapacityLimiter(2)
        self._reports = CapacityLimiter(2)
        self._pages = CapacityLimiter(4)
        self._admissions = CapacityLimiter(16)
        self._own_admissions: dict[str, CapacityLimiter] = defaultdict(lambda: CapacityLimiter(4))

    async def parse(self, work: Callable[[], _T], *, is_large: bool) -> _T:
        return await to_thread.run_sync(work, limiter=self._large_bodies if is_large else self._small_bodies)

    async def admit(self, work: Callable[[], _T], account: Account) -> _T:
        """Checking a batch can take minutes, so one caller may not have every thread."""
        async with self._own_admissions[account.owners[0]]:
            return await to_thread.run_sync(work, limiter=self._admissions)

    async def report(self, work: Callable[[], _T]) -> _T:
        return await to_thread.run_sync(work, limiter=self._reports)

    async def page(self, work: Callable[[], _T]) -> _T:
        return await to_thread.run_sync(work, limiter=self._pages)
