"""The outcomes as series over time, with the periods and vintages that no forecast in use is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.shaping.join_columns import picked_columns
from inference.shaping.keys import n_distinct, numbered, periods_of
from inference.shaping.melting import find_header
from inference.shaping.specs import ForecastLayout
from inference.shaping.subsets import positions_in
from inference.shaping.values import values_of
from inference.specs import columns_of
from inference.tables import Periods, Table


@dataclass(frozen=True)
class History:
    """The rows of a table of outcomes.

    Attributes:
        series: Each row's, numbered from 0.
        values: NaN for a row without an outcome.
        rows_for: For each row of some forecasts, the row of its outcome; -1 if there is none.
        place: What a message adds to a line to say which table it is in.
    """

    table: Table
    series: Integers
    periods: Periods
    vintages: Periods | None
    values: Floats
    rows_for: Callable[[Table], Integers]
    place: str = ""

    @cached_property
    def slots(self) -> Integers:
        """Each row's period, in a count that takes in the missing ones."""
        return self.periods.slots()[self.periods.codes]

    def earlier(self, rows: Integers, lag: int, vintages: Integers | None = None) -> Integers:
        """The rows of the same series `lag` periods earlier; -1 where there is none.

        Each is the last that was published by the vintage with that code, or by default the latest.
        """
        places = self.places(rows, lag)
        order, keys = self._sorted
        latest = self._n_vintages - 1 if vintages is None else vintages
        found = np.searchsorted(keys, places * self._n_vintages + latest, side="right") - 1
        is_there = (places >= 0) & (found >= 0) & (keys[found] // self._n_vintages == places)
        return np.where(is_there, order[found], -1)

    def places(self, rows: Integers, lag: int = 0) -> Integers:
        """A number for the series and the period `lag` before each of these rows; -1 before the first."""
        series = self.series[rows]
        slots = self.slots[rows] - (lag and lag * self._spacings[series])
        return np.where(slots < 0, -1, series * (int(self.slots.max()) + 1) + slots)

    def latest_rows(self) -> Integers:
        """One for each series and period that has an outcome."""
        order, keys = self._sorted
        places = keys // self._n_vintages
        return np.asarray(order[np.append(places[1:] != places[:-1], True)])

    def line_of(self, row: int) -> str:
        return f"{self.table.describe_row(row)}{self.place}"

    @property
    def _n_vintages(self) -> int:
        return len(self.vintages.names) if self.vintages else 1

    @cached_property
    def _sorted(self) -> tuple[Integers, Integers]:
        """The rows with an outcome by series, period and vintage, and a number for each that rises so."""
        rows = np.flatnonzero(~np.isnan(self.values))
        keys = self.places(rows) * self._n_vintages + (self.vintages.codes[rows] if self.vintages else 0)
        order = np.argsort(keys, kind="stable")
        return rows[order], keys[order]

    @cached_property
    def _spacings(self) -> Integers:
        """The slots in one period of each series: 3 for a quarterly one among monthly ones."""
        examples = np.zeros(int(self.series.max()) + 1, dtype=np.int64)
        examples[self.series] = self.slots
        spacings = np.zeros_like(examples)
        np.gcd.at(spacings, self.series, self.slots - examples[self.series])
        return np.maximum(spacings, 1)


def history_beside(whole: Table, spec: ForecastLayout, by: Sequence[str]) -> History:
    """That of outcomes which stand in the forecasts' own table, whatever rows `where` keeps."""
    assert spec.actual is not None
    return History(
        table=whole,
        series=numbered(whole, series_columns(whole, spec, by)),
        periods=periods_of(whole, columns_of(spec.time)),
        vintages=None,
        values=values_of(whole, spec.actual, "actual", spec.missing_codes),
        rows_for=lambda table: positions_in(whole, table),
    )


def series_columns(whole: Table, spec: ForecastLayout, by: Sequence[str]) -> list[str]:
    """The units' columns, and those that the request picks by, unless they follow from the dates."""
    dates = [*columns_of(spec.time), *columns_of(spec.origin)]
    transformed = list(spec._transform.where or ()) if spec._transform else []
    values = [spec.actual, *(spec.models._columns.values() if spec.models else ())]
    taken = {find_header(whole, name) for name in (*columns_of(spec.unit), *values) if name}
    picked = [name for name in picked_columns(whole, spec, [*by, *transformed]) if name not in taken]
    n_dates = n_distinct(whole, dates) if picked else 0
    return [*columns_of(spec.unit), *(name for name in picked if n_distinct(whole, [*dates, name]) > n_dates)]
