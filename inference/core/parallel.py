"""Independent parts of one job, spread over the cores that its caller can spare.

The parts run in threads, which pays only where they spend their time in NumPy or in the compiled kernels.
No result depends on how many threads there were.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

from inference.core.progress import Progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_LEAST_CELLS = 50_000  # on a smaller panel, threads would mostly wait for the interpreter
_MOST_CELLS_AT_ONCE = 8_000_000  # of the parts that run together, so that they stay within about 1 GB


class _Team:
    """The threads of one job that are at work. `cores` tells how many it may have just now."""

    def __init__(self, cores: Callable[[], int]) -> None:
        self.cores = cores
        self.n_working = 1
        self._lock = threading.Lock()

    def hires(self, most: int) -> bool:
        with self._lock:
            has_room = self.n_working < min(most, self.cores())
            self.n_working += has_room
            return has_room

    def add(self, count: int) -> None:
        with self._lock:
            self.n_working += count


class _AbandonedError(BaseException):
    """Unwinds a part because another has failed."""


_TEAM: ContextVar[_Team | None] = ContextVar("team", default=None)


@contextmanager
def using_cores(cores: Callable[[], int]) -> Iterator[None]:
    """Let the analyses in this block use up to so many cores. Any thread may then report progress."""
    token = _TEAM.set(_Team(cores))
    try:
        yield
    finally:
        _TEAM.reset(token)


def for_each(
    items: Sequence[_Item], work: Callable[[_Item, Progress], _Result], progress: Progress, *, n_cells: int
) -> list[_Result]:
    """The results of `work`, in order. `n_cells` is the size of the panel that each part works on."""
    team = _TEAM.get() or _Team(lambda: 1)
    most = _MOST_CELLS_AT_ONCE // n_cells if n_cells >= _LEAST_CELLS else 1
    waiting, shares = deque(range(len(items))), [0.0] * len(items)
    results: dict[int, _Result] = {}
    failures: list[BaseException] = []
    helpers: list[threading.Thread] = []

    def report(index: int, share: float) -> None:
        if failures:
            raise _AbandonedError
        shares[index] = share
        progress(sum(shares) / len(shares))

    def take_parts(is_wanted: Callable[[], bool]) -> None:
        try:
            while not failures and is_wanted() and (index := _next_of(waiting)) is not None:
                if waiting and team.hires(most):
                    helper = threading.Thread(target=copy_context().run, args=[help_out], daemon=True)
                    helper.start()
                    helpers.append(helper)
                report(index, 0.0)
                results[index] = work(items[index], partial(report, index))
                shares[index] = 1.0
        except BaseException as failure:
            failures.append(failure)

    def help_out() -> None:
        take_parts(lambda: team.n_working <= team.cores())
        team.add(-1)

    take_parts(lambda: True)
    team.add(-1)  # while this thread waits, the others may use its core
    try:
        for helper in helpers:
            helper.join()
    except BaseException as interrupt:
        failures.append(interrupt)
    team.add(1)
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]


def _next_of(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
