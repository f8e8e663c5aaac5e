"""The checks that jobs must pass to be accepted, each made as seldom as possible."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from weakref import WeakValueDictionary

from cachetools import LRUCache
from starlette.requests import ClientDisconnect

from inference import InputError, Limits, Table
from inference.inputs import Inputs
from service.api.parsing import Entry, Submission
from service.api.problems import input_problem
from worker.records import datasets_in
from worker.store import Store
from worker.tables import Tables

_CHECKS_REMEMBERED = 50_000


class Checks:
    """Safe to share between threads. A table never changes, so a check that has passed holds for good."""

    def __init__(self, tables: Tables, limits: Limits) -> None:
        self._tables = tables
        self._limits = limits
        self._lock = threading.Lock()
        self._passed: LRUCache[bytes, bool] = LRUCache(_CHECKS_REMEMBERED)
        self._table_locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()

    def require_sound(self, submission: Submission, store: Store, is_gone: Callable[[], bool]) -> None:
        """Raise the first job's fault. If the caller goes, stop; its retry starts from there."""

        @lru_cache(maxsize=2)
        def table(name: str, field: str) -> Table:
            if packed := submission.inline.get(name):
                return Table.from_bytes(packed.data)
            for dataset_id in datasets_in(name):
                store.dataset(dataset_id)  # reading the record checks its owner
            try:
                return self._tables.load(name, self._limits)
            except InputError as error:
                raise input_problem(error, within=field) from None

        @lru_cache(maxsize=1)
        def shared_inputs(dataset: str, actuals: str | None) -> Inputs:
            data = table(dataset, "data")
            return Inputs(data, None if actuals is None else table(actuals, "actuals"), self._limits)

        for entry in submission.entries:
            digest = _digest(entry)
            if self._has_passed(digest):
                continue
            with self._alone_with([name for name in (entry.dataset, entry.actuals) if name is not None]):
                if is_gone():
                    raise ClientDisconnect
                if not self._has_passed(digest):
                    _check(entry, shared_inputs(entry.dataset, entry.actuals))
                with self._lock:
                    self._passed[digest] = True

    def _has_passed(self, digest: bytes) -> bool:
        with self._lock:
            return self._passed.get(digest, False)

    @contextmanager
    def _alone_with(self, datasets: Sequence[str]) -> Iterator[None]:
        """So that a table is fetched and parsed once, however many requests come for it together."""
        with self._lock:
            locks = [self._table_locks.setdefault(name, threading.Lock()) for name in sorted(set(datasets))]
        with ExitStack() as held:
            for lock in locks:
                held.enter_context(lock)
            yield


def _digest(entry: Entry) -> bytes:
    """The seed and the level matter only to the computation."""
    parts = (entry.dataset, entry.actuals, entry.analysis.model_dump_json(exclude={"seed", "alpha"}))
    return hashlib.sha256(repr(parts).encode()).digest()


def _check(entry: Entry, inputs: Inputs) -> None:
    try:
        entry.analysis._prepare(inputs)
    except InputError as error:
        raise input_problem(error, within=f"{entry.path}analysis") from None
