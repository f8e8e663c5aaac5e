"""Some rows of a table, as a table whose errors still name the lines of the owner's file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, read_only
from inference.core.errors import InputError
from inference.tables import Labels, Periods, Table

_Parsed = TypeVar("_Parsed")


def keep_rows(table: Table, keep: Booleans) -> Table:
    """The rows at which `keep` holds. There must be one."""
    return table if keep.all() else _Subset(table, np.flatnonzero(keep))


def take_rows(table: Table, rows: Integers) -> Table:
    """The rows at these rising positions."""
    return _Subset(table, rows)


def positions_in(whole: Table, table: Table) -> Integers:
    """Where the rows of a table lie in the one that it was taken from, in one step or several."""
    if table is whole:
        return np.arange(whole.n_rows)
    assert isinstance(table, _Subset)
    return table._rows if table._whole is whole else positions_in(whole, table._whole)[table._rows]


class _Subset(Table):
    """A column is read in the whole table if it can be, since every row may help to settle its notation.

    Otherwise only these rows are read, so a fault in a row that was left out does no harm.
    """

    def __init__(self, whole: Table, rows: Integers) -> None:
        source = whole._source
        super().__init__(
            replace(source, load=lambda position: source.load(position).take(rows), n_rows=len(rows)),
            whole._options,
        )
        self._whole, self._rows, self._style = whole, rows, whole._style

    def numbers(self, name: str, *, field: str) -> Floats:
        def taken() -> Floats:
            return read_only(self._whole.numbers(name, field=field).take(self._rows))

        self._borrow(self._numbers, name, field, taken)
        return super().numbers(name, field=field)

    def labels(self, name: str, *, field: str) -> Labels:
        self._borrow(
            self._labels, name, field, lambda: self._whole.labels(name, field=field).take(self._rows)
        )
        return super().labels(name, field=field)

    def periods(self, name: str, *, field: str) -> Periods:
        self._borrow(
            self._periods, name, field, lambda: self._whole.periods(name, field=field).take(self._rows)
        )
        return super().periods(name, field=field)

    def describe_row(self, row: int) -> str:
        return self._whole.describe_row(int(self._rows[row]))

    def _borrow(self, cache: dict[int, _Parsed], name: str, field: str, taken: Callable[[], _Parsed]) -> None:
        position = self._position(name, field)
        if position not in cache:
            with suppress(InputError):
                cache[position] = taken()
