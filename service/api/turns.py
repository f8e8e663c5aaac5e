"""Threads for work that is too slow for the event loop. Callers take turns at them."""

from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar, TypeVarTuple

from anyio import CapacityLimiter, to_thread

from worker.accounts import Account

_T = TypeVar("_T")
_Arguments = TypeVarTuple("_Arguments")


class Pool:
    """`in_all` threads, of which one caller may hold or be in line for `each`.

    So one caller always leaves a thread free. However much work several callers send, no more than `each`
    items of any of them stand before another's.
    """

    def __init__(self, *, in_all: int, each: int) -> None:
        self._threads = CapacityLimiter(in_all)
        self._shares: dict[str, CapacityLimiter] = defaultdict(lambda: CapacityLimiter(each))

    @asynccontextmanager
    async def turn(self, account: Account) -> AsyncIterator[None]:
        """For work that brings a thread of its own."""
        async with self._shares[account.owners[0]], self._threads:
            yield

    async def run(self, account: Account, work: Callable[[*_Arguments], _T], *arguments: *_Arguments) -> _T:
        async with self._shares[account.owners[0]]:
            return await to_thread.run_sync(work, *arguments, limiter=self._threads)


class Turns:
    """A pool for each kind of work, so that none waits on another. The counts are small, to bound memory."""

    def __init__(self) -> None:
        self.records = Pool(in_all=32, each=16)  # FastAPI has 40 threads, so the probes always get one
        self.pages = Pool(in_all=6, each=4)
        self.small_bodies = Pool(in_all=6, each=3)
        self.large_bodies = Pool(in_all=3, each=2)
        self.checks = Pool(in_all=4, each=2)
        self.admissions = Pool(in_all=16, each=4)
        self.reports = Pool(in_all=3, each=2)

    def bodies(self, *, is_large: bool) -> Pool:
        return self.large_bodies if is_large else self.small_bodies
