"""The table that every analysis reads."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from inference.core.errors import InputError
from inference.core.limits import DEFAULT_LIMITS, Limits
from inference.tables import inline, storage
from inference.tables.cells import CellError, Cells, quote
from inference.tables.frames import Frame, frame_source
from inference.tables.headers import find_column
from inference.tables.labels import Labels, parse_labels
from inference.tables.numbers import NumberStyle, parse_numbers
from inference.tables.options import ReadOptions
from inference.tables.periods.column import Periods, parse_periods
from inference.tables.source import Source

_Parsed = TypeVar("_Parsed")


class Table:
    """An immutable long table, from `read_table` or one of the `from_` methods.

    A column has no type until an analysis asks for it as numbers, labels or periods, so a unit called
    007 or NA keeps its name. What is parsed is cached, and threads may share a table.

    The accessors take `field`, the analysis field that named the column, to put in an `InputError`.
    """

    def __init__(self, source: Source, options: ReadOptions | None = None) -> None:
        if not source.n_rows or not source.names:
            message = "The table has no data. Give column names, and one row for each unit and period."
            raise InputError("empty_table", message)
        self._source = source
        self._options = options or ReadOptions()
        self._style = NumberStyle(self._options.decimal, source.origin.comma_separated, source.columns)
        self._numbers: dict[int, NDArray[np.float64]] = {}
        self._labels: dict[int, Labels] = {}
        self._periods: dict[int, Periods] = {}

    @classmethod
    def from_frame(
        cls, df: Frame, options: ReadOptions | None = None, *, limits: Limits = DEFAULT_LIMITS
    ) -> Self:
        """A frame of pandas, Polars or Arrow. The named levels of a pandas index count as columns."""
        return cls(frame_source(df, limits), options)

    @classmethod
    def from_columns(
        cls,
        columns: Mapping[str, Any],
        options: ReadOptions | None = None,
        *,
        limits: Limits = DEFAULT_LIMITS,
    ) -> Self:
        """A list of values for each column. Numbers, text, booleans and None may be mixed."""
        return cls(inline.columns_source(columns, limits), options)

    @classmethod
    def from_rows(
        cls,
        rows: Sequence[Mapping[str, Any]],
        options: ReadOptions | None = None,
        *,
        limits: Limits = DEFAULT_LIMITS,
    ) -> Self:
        """A mapping for each row. A key that a row lacks is a blank cell."""
        return cls(inline.rows_source(rows, limits), options)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The table that `to_bytes` stored, in this release or an earlier one."""
        return cls(*storage.unpack(data))

    def to_bytes(self) -> bytes:
        """A compact form for storage, which keeps the notes and the reading options."""
        return storage.pack(self._source, self._options)

    @property
    def n_rows(self) -> int:
        return self._source.n_rows

    @property
    def columns(self) -> list[str]:
        return list(self._source.names)

    @property
    def notes(self) -> list[str]:
        """Sentences on how the table was read."""
        return list(self._source.origin.notes)

    @property
    def nbytes(self) -> int:
        """About how much memory the table holds, with room for every column to be parsed once."""
        return self._source.nbytes + 8 * self.n_rows * len(self._source.names)

    def __repr__(self) -> str:
        return f"<Table of {self.n_rows:,} rows and {len(self._source.names):,} columns>"

    def resolve(self, name: str, *, field: str) -> str:
        """The header that is `name`, or else differs from it only in case, spaces and underscores."""
        return self._source.names[self._position(name, field)]

    def numbers(self, name: str, *, field: str) -> NDArray[np.float64]:
        """A read-only array of the column's values, with NaN where one is missing."""
        return self._parsed(self._numbers, name, field, lambda cells: parse_numbers(cells, self._style))

    def labels(self, name: str, *, field: str) -> Labels:
        """The column as names of units or clusters."""
        return self._parsed(self._labels, name, field, parse_labels)

    def periods(self, name: str, *, field: str) -> Periods:
        """The column as periods in time order."""
        date_order = self._options.date_order
        return self._parsed(self._periods, name, field, lambda cells: parse_periods(cells, date_order))

    def describe_row(self, row: int) -> str:
        """Where a reader finds the row at this position: "line 12" of a text file, or "row 3"."""
        return self._source.origin.describe_row(row)

    def _position(self, name: str, field: str) -> int:
        return find_column(self._source.names, name, field)

    def _parsed(
        self, cache: dict[int, _Parsed], name: str, field: str, parse: Callable[[Cells], _Parsed]
    ) -> _Parsed:
        position = self._position(name, field)
        if position not in cache:
            try:
                cache.setdefault(position, parse(self._source.load(position)))
            except CellError as error:
                place = "" if error.row is None else f", {self.describe_row(error.row)}"
                message = f"Column {quote(self._source.names[position])}{place}: {error.problem}"
                raise InputError(error.code, message, field) from None
        return cache[position]
