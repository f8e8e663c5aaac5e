"""Where each row of a long table belongs in the grid of units by periods."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from inference.arrays import Floats, Integers
from inference.errors import InputError, LimitError
from inference.limits import Limits
from inference.tables import Labels, Periods, Table


@dataclass(frozen=True)
class Layout:
    """The grid that a table spans.

    Attributes:
        cells: Each row's position in the flattened grid; `None` if the rows fill it in order.
    """

    units: Labels
    periods: Periods
    cells: Integers | None

    def spread(self, column: Floats) -> Floats:
        """Arrange a column as (N, T), with NaN where the table has no row."""
        shape = len(self.units.names), len(self.periods.names)
        if self.cells is None:
            return column.reshape(shape)
        grid = np.full(shape, np.nan)
        grid.reshape(-1)[self.cells] = column
        return grid


# The jobs of a batch share a table, and so its layout.
_layouts: WeakKeyDictionary[Table, dict[tuple[str, str], Layout]] = WeakKeyDictionary()


def layout_of(table: Table, unit: str, time: str, *, n_values: int, limits: Limits) -> Layout:
    """Lay out a table, refusing a grid that would pass the limit with `n_values` values in each cell."""
    key = table.resolve(unit, field="unit"), table.resolve(time, field="time")
    if key[0] == key[1]:
        raise InputError("same_column", f"`unit` and `time` both name '{key[0]}'. Give two columns.", "time")
    if table.n_rows == 0:
        raise InputError("empty_table", "The table has no rows. Send one row for each unit and period.")
    units, periods = table.labels(unit, field="unit"), table.periods(time, field="time")
    n_units, n_periods = len(units.names), len(periods.names)
    if n_units * n_periods * n_values > limits.max_cells:
        raise LimitError(
            "too_many_cells",
            f"{n_units:,} units by {n_periods:,} periods, with {n_values} value(s) each, span "
            f"{n_units * n_periods * n_values:,} cells, and the limit (max_cells) is {limits.max_cells:,}. "
            "Check that `unit` and `time` name the right columns, or send a smaller panel.",
            "max_cells",
        )
    known = _layouts.setdefault(table, {})
    if key not in known:
        known[key] = Layout(units, periods, _cells(table, key[0], units, periods))
    return known[key]


def _cells(table: Table, unit_column: str, units: Labels, periods: Periods) -> Integers | None:
    if units.codes.min() < 0:
        row = table.describe_row(int(np.argmin(units.codes)))
        raise InputError(
            "blank_unit",
            f"Column '{unit_column}' is blank in {row}. Name the unit or remove the row.",
            "unit",
        )
    n_cells = len(units.names) * len(periods.names)
    cells = units.codes.astype(np.int64)
    cells *= len(periods.names)
    cells += periods.codes
    if len(cells) == n_cells and np.all(cells[1:] > cells[:-1]):
        return None
    filled = np.zeros(n_cells, dtype=np.bool_)
    filled[cells] = True
    if repeats := len(cells) - np.count_nonzero(filled):
        ordered = np.sort(cells)
        first, second = np.flatnonzero(cells == ordered[np.argmax(ordered[1:] == ordered[:-1])])[:2].tolist()
        raise InputError(
            "duplicate_rows",
            f"Unit '{units.names[units.codes[first]]}' and period {periods.names[periods.codes[first]]} "
            f"appear twice, in {table.describe_row(first)} and {table.describe_row(second)} "
            f"({repeats:,} repeated row(s) in all). The table may mix forecast horizons or data vintages: "
            "keep one row for each unit and period.",
        )
    return cells
