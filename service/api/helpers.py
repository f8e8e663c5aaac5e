"""Helper processes, which do all the work whose cost a caller decides: reading, checking and rendering.

There it can be held to a budget, it cannot keep the API's interpreter from other requests, and the memory
that it took goes back to the system.
"""

import os
import pickle
import selectors
import socket
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, TypeVarTuple, cast

import psutil
from redis import RedisError

from inference import InputError
from inference.inputs import Inputs
from service.api.forking import Forker
from service.api.problems import ProblemError, limit_problem
from service.settings import Settings
from worker.tables import TableGoneError, Tables

_T = TypeVar("_T")
_Arguments = TypeVarTuple("_Arguments")

_WATCH_SECONDS = 0.02
_IDLE_SECONDS = 600
_IDLE_SECONDS_IF_LARGE = 1  # enough for the next job of a batch to find its table still there
_FORESEEN = (ProblemError, InputError, RedisError, TableGoneError)


class Workspace:
    """What a helper keeps from one task to the next."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.latest_inputs: dict[tuple[str, str | None], Inputs] = {}

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.settings.connect(), cache_bytes=self.settings.table_cache_bytes)


@dataclass(frozen=True)
class Budget:
    """The names of the settings that cap the memory which one task adds, and its seconds of processor."""

    memory: str = "max_helper_memory_bytes"
    seconds: str = "max_helper_seconds"


class OverBudgetError(Exception):
    """The task was stopped at the setting `limit`. A helper that dies counts as short of memory."""

    def __init__(self, limit: str, amount: str) -> None:
        super().__init__(limit, amount)
        self.limit, self.amount = limit, amount

    def problem(self, code: str, task: str, remedy: str) -> ProblemError:
        return limit_problem(413, code, f"{task} takes more than {self.amount}. {remedy}", self.limit)


class Helpers:
    """A set of helpers that grows on demand, so callers must wait for a turn first. Threads may share it."""

    def __init__(self, forker: Callable[[], Forker], settings: Settings) -> None:
        self._forker = forker
        self._settings = settings
        self._lock = threading.Lock()
        self._idle: list[_Helper] = []

    def run(
        self,
        task: Callable[[Workspace, *_Arguments], _T],
        *arguments: *_Arguments,
        budget: Budget = Budget(),
        table: str | None = None,
    ) -> _T:
        """What `task` returns or raises in a helper, if possible in the one that last had this `table`."""
        helper = self._take(table) or _Helper(self._forker().fork())
        try:
            has_returned, outcome = helper.call(task, arguments, budget, self._settings)
        except BaseException:
            helper.end()
            raise
        helper.table = table
        with self._lock:
            self._idle.append(helper)
        if not has_returned:
            raise outcome
        return cast("_T", outcome)

    def retire_idle(self) -> None:
        """End those that have not been needed for long, or that hold more memory than a cache explains."""
        with self._lock:
            for helper in self._idle.copy():
                patience = _IDLE_SECONDS_IF_LARGE if self._is_large(helper) else _IDLE_SECONDS
                if time.monotonic() - helper.idle_since > patience:
                    self._idle.remove(helper)
                    helper.end()

    def _take(self, table: str | None) -> "_Helper | None":
        with self._lock:
            while True:
                prepared = [helper for helper in self._idle if table and helper.table == table]
                if not (
                    usable := prepared or [helper for helper in self._idle if not self._is_large(helper)]
                ):
                    return None
                self._idle.remove(helper := usable[-1])
                if not helper.has_spoken(0):  # an idle one can only have hung up
                    return helper
                helper.end()

    def _is_large(self, helper: "_Helper") -> bool:
        return helper.grown_bytes > max(self._settings.table_cache_bytes, 2**28)


class _Helper:
    def __init__(self, channel: socket.socket) -> None:
        with channel:
            self._stream = channel.makefile("rwb")
            self._selector = selectors.PollSelector()
            self._selector.register(channel.fileno(), selectors.EVENT_READ)
        self._process = psutil.Process(pickle.load(self._stream))
        self._first_bytes = self._process.memory_info().rss
        self.grown_bytes = 0
        self.idle_since = 0.0
        self.table: str | None = None

    def call(self, task: object, arguments: object, budget: Budget, settings: Settings) -> tuple[bool, Any]:
        """Whether the task returned, and its value or its exception."""
        most_bytes, most_seconds = getattr(settings, budget.memory), getattr(settings, budget.seconds)
        with suppress(psutil.NoSuchProcess, EOFError, ConnectionError, pickle.UnpicklingError):
            seconds_before = self._seconds()
            _send((task, arguments), self._stream)
            while not self.has_spoken(_WATCH_SECONDS):
                if self._seconds() - seconds_before > most_seconds:
                    raise OverBudgetError(budget.seconds, f"{most_seconds:g} seconds")
                if self._growth() - self.grown_bytes > most_bytes:
                    break
            else:
                outcome: tuple[bool, Any] = pickle.load(self._stream)
                self.grown_bytes, self.idle_since = self._growth(), time.monotonic()
                return outcome
        raise OverBudgetError(budget.memory, f"{most_bytes:,} bytes of memory")

    def has_spoken(self, seconds: float) -> bool:
        return bool(self._selector.select(seconds))

    def end(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self._process.kill()
        with suppress(OSError):
            self._stream.close()

    def _growth(self) -> int:
        return self._process.memory_info().rss - self._first_bytes

    def _seconds(self) -> float:
        return float(sum(self._process.cpu_times()[:2]))


def serve_tasks(settings: Settings, channel: socket.socket) -> None:
    """The life of a helper, until the API hangs up."""
    workspace = Workspace(settings)
    with suppress(EOFError, ConnectionError), channel.makefile("rwb") as stream:
        _send(os.getpid(), stream)
        while True:
            _send(_outcome(workspace, *pickle.load(stream)), stream)


def _outcome(workspace: Workspace, task: Callable[..., object], arguments: Any) -> tuple[bool, object]:
    try:
        return True, task(workspace, *arguments)
    except _FORESEEN as error:
        error.__context__ = error.__cause__ = None  # their frames may hold a whole upload
        return False, error.with_traceback(None)
    except Exception:
        return False, RuntimeError(f"In a helper process:\n{traceback.format_exc()}")


def _send(message: object, stream: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()
