"""Tables in Redis, and a cache of the ones in recent use."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self, cast

from cachetools import TTLCache
from redis import RedisError

from inference import DEFAULT_LIMITS, Limits, Suggestion, Table
from inference.tables.stacked import stacked
from worker.connection import Connection
from worker.records import Shape, datasets_in
from worker.scripts import PREFIX

# Redis serves one command at a time, so a table moves in pieces that other commands can pass.
_PIECE_BYTES = 2**20
_CACHE_SECONDS = 600
_OVERHEAD_BYTES_PER_TABLE = 50_000


class TableGoneError(LookupError):
    """The table was removed while it was being fetched."""


@dataclass(frozen=True)
class PackedTable:
    """A table in its stored form. `shape` is JSON."""

    data: bytes
    shape: str

    @classmethod
    def of(cls, table: Table, suggestion: Suggestion | None = None) -> Self:
        shape = Shape(rows=table.n_rows, columns=table.columns, notes=table.notes)
        if suggestion:
            shape.suggested_analysis, shape.suggestion_notes = suggestion.analysis, suggestion.notes
        return cls(table.to_bytes(), shape.model_dump_json())


@dataclass(frozen=True)
class StagedTable:
    """A stored table that expires unless a record adopts it."""

    id: str
    pieces: int
    shape: str


def _key(dataset_id: str) -> str:
    return f"{PREFIX}table:{dataset_id}"


class Tables:
    """Checks no ownership: the caller must have read the dataset's record."""

    def __init__(self, connection: Connection, *, cache_bytes: int) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._cache: TTLCache[str, tuple[Table, int]] = TTLCache(
            cache_bytes, _CACHE_SECONDS, getsizeof=lambda entry: entry[1]
        )

    @contextmanager
    def staging(self, tables: dict[str, PackedTable]) -> Iterator[list[StagedTable]]:
        """Store tables for the block to adopt. If it fails, those it did not adopt are dropped."""
        try:
            yield [self._stage(dataset_id, table) for dataset_id, table in tables.items()]
        except Exception:
            with suppress(RedisError):
                self._connection.call("unstage", ids=list(tables))
            raise

    def load(self, name: str, limits: Limits = DEFAULT_LIMITS) -> Table:
        """The table with this `table_name`. The limits hold for one of several datasets."""
        with self._lock:
            cached = self._cache.get(name)
        if cached:
            return cached[0]
        parts = ((dataset_id, Table.from_bytes(self._fetch(dataset_id))) for dataset_id in datasets_in(name))
        table = stacked(parts, limits) if len(datasets_in(name)) > 1 else next(parts)[1]
        size = table.nbytes + _OVERHEAD_BYTES_PER_TABLE
        if size <= self._cache.maxsize:
            with self._lock:
                self._cache[name] = (table, size)
        return table

    def drop_stale(self) -> None:
        with self._lock:
            self._cache.expire()

    def _stage(self, dataset_id: str, table: PackedTable) -> StagedTable:
        starts = range(0, len(table.data), _PIECE_BYTES)
        for start in starts:
            self._connection.call("stage_piece", table.data[start : start + _PIECE_BYTES], id=dataset_id)
        return StagedTable(dataset_id, len(starts), table.shape)

    def _fetch(self, dataset_id: str) -> bytes:
        redis, key = self._connection.redis, _key(dataset_id)
        joined = io.BytesIO()  # holds the table once, where a list of the pieces and their join hold it twice
        for position in range(max(1, redis.llen(key))):
            if (piece := redis.lindex(key, position)) is None:
                raise TableGoneError(dataset_id)
            joined.write(cast("bytes", piece))
        return joined.getvalue()
