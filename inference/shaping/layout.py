"""Where each row of a long table belongs in the grid of units by periods, and by steps if it has origins."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.core.spells import WHOLE_SPAN, Spells, spells_for
from inference.shaping.keys import combinations, periods_of, units_of
from inference.shaping.specs import ForecastLayout
from inference.shaping.steps import step_numbers
from inference.shaping.targets import targets_of
from inference.specs import PanelSpec, columns_of
from inference.tables import Labels, Periods, Table

_MOST_SERIES = 2_000  # that an analysis keeps over all the periods, such as one for each cluster


@dataclass(frozen=True)
class Steps:
    """The horizons of the forecasts made at each origin.

    Attributes:
        codes: Each row's position in `values`, which rise.
        targets: The periods that the rows forecast, if `time` or `step_unit` tells them.
    """

    codes: Integers
    values: Floats
    targets: Periods | None


@dataclass(frozen=True)
class Layout:
    """The grid that a table spans.

    Attributes:
        periods: The origins, if there are `steps`.
        spells: The periods of each unit's row in the grid, whose `shape` counts only those.
        cells: Each row's position in the flattened grid; `None` if the rows fill it in order.
        n_filled: How many cells have a row.
    """

    units: Labels
    periods: Periods
    steps: Steps | None
    spells: Spells
    cells: Integers | None
    n_filled: int

    @property
    def shape(self) -> tuple[int, ...]:
        return _shape(self.units, self.periods, self.steps, self.spells)

    @property
    def n_periods(self) -> int:
        return len(self.periods.names)

    @property
    def shares_cells(self) -> bool:
        return self.n_filled < len(self.units.codes)

    def positions(self) -> Integers:
        """Each row's position in the flattened grid."""
        return np.arange(self.n_filled) if self.cells is None else self.cells

    def spread(self, column: Floats) -> Floats:
        """Arrange a column on the grid, with NaN where it has no value. Of several, one is taken."""
        if self.cells is None:
            return column.reshape(self.shape)
        grid = np.full(self.shape, np.nan)
        if self.shares_cells and (blank := np.isnan(column)).any():
            grid.reshape(-1)[self.cells[~blank]] = column[~blank]
        else:
            grid.reshape(-1)[self.cells] = column
        return grid

    def is_blank(self, grid: Floats, unit: int, period: int) -> bool:
        """Whether a grid has no value for a unit in a period, at any step."""
        column = period - int(self.spells.starts_of(np.array([unit]))[0])
        return not 0 <= column < grid.shape[1] or bool(np.isnan(grid[unit, column]).all())

    def describe(self, row: int, spec: PanelSpec) -> list[str]:
        """What places a row, such as ["unit 'a'", "period 3"]."""
        period = self.periods.names[self.periods.codes[row]]
        places = [f"unit '{self.units.names[self.units.codes[row]]}'"] if spec.unit else []
        if self.steps is None:
            return [*places, f"period {period}"] if spec.time else places
        places.append(f"origin {period}")
        if self.steps.targets and not getattr(spec, "step", None):
            return [*places, f"period {self.steps.targets.names[self.steps.targets.codes[row]]}"]
        return [*places, f"step {self.steps.values[self.steps.codes[row]]:g}"]


# The jobs of a batch share a table, and so its layout.
_layouts: WeakKeyDictionary[Table, tuple[object, Layout]] = WeakKeyDictionary()


def layout_of(table: Table, spec: PanelSpec, *, n_values: int, limits: Limits) -> Layout:
    """Lay out a table, refusing a grid that would pass the limit with `n_values` values in each cell."""
    origin, step = (spec.origin, spec.step) if isinstance(spec, ForecastLayout) else (None, None)
    step_unit = spec.step_unit if isinstance(spec, ForecastLayout) else None
    key = spec.unit, spec.time, origin, step, step_unit, spec._takes_spells
    known = _layouts.get(table)
    if known and known[0] == key:
        _require_room(known[1].shape, known[1].n_periods, n_values, limits)
        return known[1]
    _require_distinct(table, {"unit": spec.unit, "time": spec.time, "origin": origin, "step": step})
    units, periods, steps = (
        units_of(table, columns_of(spec.unit)),
        periods_of(table, columns_of(spec.time)),
        None,
    )
    if origin:
        targets, periods = periods if spec.time else None, periods_of(table, columns_of(origin), "origin")
        steps = _given_steps(table, step, targets) if step else counted_steps(periods, targets)
        if step_unit and targets is None:
            steps = replace(steps, targets=targets_of(table, periods, steps.codes, steps.values, step_unit))
    spells = _spells(units, periods) if spec._takes_spells else WHOLE_SPAN
    shape = _shape(units, periods, steps, spells)
    _require_room(shape, len(periods.names), n_values, limits)
    columns = periods.codes - spells.starts_of(units.codes) if spells.are_own else periods.codes
    cells = units.codes.astype(np.int64)
    for codes, size in zip([columns, *([steps.codes] if steps else [])], shape[1:], strict=True):
        cells *= size
        cells += codes
    if len(cells) == math.prod(shape) and np.all(cells[1:] > cells[:-1]):
        layout = Layout(units, periods, steps, spells, None, len(cells))
    else:
        layout = Layout(units, periods, steps, spells, cells, count_distinct(cells, math.prod(shape)))
    _layouts[table] = key, layout
    return layout


def count_distinct(cells: Integers, size: int) -> int:
    """How many of `size` places the rows fill."""
    if size > cells.nbytes:  # a mark for each place would take more room than sorting does
        ordered = np.sort(cells)
        return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))
    filled = np.zeros(size, dtype=np.bool_)
    filled[cells] = True
    return int(np.count_nonzero(filled))


def _spells(units: Labels, periods: Periods) -> Spells:
    n_units, n_periods = len(units.names), len(periods.names)
    if np.ptp(periods.codes[units.codes == 0]) == n_periods - 1:  # the usual case, found cheaply
        return WHOLE_SPAN
    codes, firsts, lasts = periods.codes.astype(np.int64), np.full(n_units, n_periods), np.full(n_units, -1)
    np.minimum.at(firsts, units.codes, codes)
    np.maximum.at(lasts, units.codes, codes)
    return spells_for(firsts, lasts + 1, n_periods)


def _require_room(shape: tuple[int, ...], n_periods: int, n_values: int, limits: Limits) -> None:
    """Refuse a grid before it is built."""
    if min(shape[0], _MOST_SERIES) * n_periods > limits.max_cells:
        shape = (shape[0], n_periods, *shape[2:])  # too many periods, however short the spells
    if (n_cells := math.prod(shape) * n_values) > limits.max_cells:
        axes = ("units", "periods") if len(shape) == 2 else ("units", "origins", "steps")
        extent = " by ".join(f"{size:,} {axis}" for size, axis in zip(shape, axes, strict=True))
        raise LimitError(
            "too_many_cells",
            f"{extent}, with {n_values:,} value(s) each, span {n_cells:,} cells, and the limit (max_cells) "
            f"is {limits.max_cells:,}. Check that `unit` and `time` name the right columns, or keep fewer "
            "rows with `where`.",
            "max_cells",
        )


def _shape(units: Labels, periods: Periods, steps: Steps | None, spells: Spells) -> tuple[int, ...]:
    return len(units.names), spells.width_for(len(periods.names)), *([len(steps.values)] if steps else [])


def _require_distinct(table: Table, keys: dict[str, str | list[str] | None]) -> None:
    fields: dict[str, str] = {}
    for field, key in keys.items():
        for name in columns_of(key):
            header = table.resolve(name, field=field)
            if (earlier := fields.get(header)) is not None:
                who = f"`{field}` twice names" if earlier == field else f"`{earlier}` and `{field}` both name"
                raise InputError("same_column", f"{who} '{header}'. Give two columns.", field)
            fields[header] = field


def _given_steps(table: Table, column: str, targets: Periods | None) -> Steps:
    numbers = step_numbers(table, column)
    if (blank := np.isnan(numbers)).any():
        message = (
            f"Column '{column}' is blank in {table.describe_row(int(np.argmax(blank)))}. "
            "Give the step, or leave the row out with `where`."
        )
        raise InputError("blank_step", message, "step")
    codes, values = pd.factorize(numbers + 0.0, sort=True)
    return Steps(codes, values, targets)


def counted_steps(origins: Periods, targets: Periods | None) -> Steps:
    """Each origin's targets, counted from 1."""
    if targets is None:
        return Steps(np.zeros(len(origins.codes), dtype=np.int64), np.ones(1), None)
    pairs, rows = combinations([(origins.codes, len(origins.names)), (targets.codes, len(targets.names))])
    owners = origins.codes[rows]
    ranks = np.arange(len(rows)) - np.searchsorted(owners, owners)
    return Steps(ranks[pairs], np.arange(1.0, ranks.max() + 2), targets)
