"""The arrays that an analysis works on."""

import hashlib
import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.results import Notice, PanelFacts, Provenance
from inference.core.version import VERSION
from inference.core.wording import quoted
from inference.shaping.layout import Layout
from inference.shaping.shaped import Shaped
from inference.tables import Table

_NOTABLE_LOSS = 0.1  # of the rows

_T = TypeVar("_T")


class Variable(NamedTuple):
    """A column or model as the spec names it, the spec's field that does so, and what is taken of it."""

    column: str
    field: str
    lag: int = 0
    level: float | None = None
    log: bool = False


@dataclass(frozen=True)
class Panel:
    """Units in sorted order by periods in time order.

    Attributes:
        values: Read-only (N, T) arrays, or (N, T, S) if the periods are origins with S steps each. NaN is
            left only in some of a cell's steps, or under `missing: "available"`.
        complete: Whether every cell has a value.
        window: The periods of `layout` that the spec asks for, with those that only serve as lags.
        unit_positions, period_positions: Where the kept units and periods stand in `layout`.
    """

    shaped: Shaped
    values: Mapping[Variable, Floats]
    complete: bool
    missing_cells: int
    warnings: Sequence[Notice]
    window: range
    unit_positions: Integers
    period_positions: Integers
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def table(self) -> Table:
        return self.shaped.table

    @property
    def layout(self) -> Layout:
        return self.shaped.layout

    @cached_property
    def units(self) -> Sequence[str]:
        return _pick(self.layout.units.names, self.unit_positions)

    @cached_property
    def periods(self) -> Sequence[str]:
        return _pick(self.layout.periods.names, self.period_positions)

    @property
    def n_units(self) -> int:
        return len(self.unit_positions)

    @property
    def n_periods(self) -> int:
        return len(self.period_positions)

    def derived(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """What follows from the panel and from `key` alone, computed once for the analyses that share it."""
        if key not in self._derived:
            self._derived[key] = compute()
        return cast("_T", self._derived[key])

    def observed(self, lag: int = 0) -> Booleans:
        """Where every variable with this lag has a value, in the shape of `values`."""
        return ~missing_in([values for variable, values in self.values.items() if variable.lag == lag])

    def arranged(self, rows: Floats) -> Floats:
        """A value for each row of `table`, in the shape of `values`."""
        return self.layout.spread(rows)[np.ix_(self.unit_positions, self.period_positions)]

    def keeping_units(self, keep: Booleans, reason: Notice) -> "Panel":
        """The panel without some of its units."""
        values = {variable: grid[keep] for variable, grid in self.values.items()}
        return replace(
            self, values=values, unit_positions=self.unit_positions[keep], warnings=[*self.warnings, reason]
        )

    def first_cell(self, where: Booleans, lag: int = 0) -> str:
        """Name the first cell at which a mask of shape (N, T), or that of `values`, holds."""
        unit, period, *step = map(int, np.unravel_index(np.argmax(where), where.shape))
        source, steps = self.layout.periods.names[self.period_positions[period] - lag], self.layout.steps
        place = f"unit '{self.units[unit]}', {'origin' if steps else 'period'} {source}"
        return f"{place}, step {steps.values[step[0]]:g}" if steps and step else place

    def clusters(self, column: str, *, field: str = "clusters") -> Grouping:
        """Read each unit's known cluster from a column."""
        labels = self.table.labels(column, field=field)
        codes = self.per_unit(np.where(labels.codes < 0, np.nan, labels.codes), column, field, labels.names)
        used, numbered = np.unique(codes.astype(np.int64), return_inverse=True)
        return Grouping(numbered, [labels.names[code] for code in used])

    def per_unit(self, rows: Floats, column: str, field: str, names: Sequence[str] = ()) -> Floats:
        """The one value that a column takes for each unit. Blanks are filled from the unit's other rows."""
        in_use = np.zeros(len(self.layout.periods.names), dtype=np.bool_)
        in_use[self.period_positions] = True
        counts = in_use[self.layout.periods.codes] & ~np.isnan(rows)
        owners, rows = self.layout.units.codes[counts], rows[counts]
        ends = np.full((2, len(self.layout.units.names)), [[np.inf], [-np.inf]])
        np.minimum.at(ends[0], owners, rows)
        np.maximum.at(ends[1], owners, rows)
        low, high = ends[:, self.unit_positions]
        if (blank := low > high).any():
            units = quoted([self.units[unit] for unit in np.flatnonzero(blank).tolist()])
            raise InputError(
                "blank_for_unit", f"Column '{column}' is blank for {units}. Give every unit a value.", field
            )
        if (changes := low != high).any():
            unit = int(np.argmax(changes))
            both = [names[int(value)] if names else f"{value:g}" for value in (low[unit], high[unit])]
            raise InputError(
                "changes_over_time",
                f"Column '{column}' changes over time for unit '{self.units[unit]}': it is both "
                f"{quoted(both)}. Give each unit one value, or narrow `periods`.",
                field,
            )
        return np.asarray(low)

    @cached_property
    def facts(self) -> PanelFacts:
        """What was analysed, and what became of the other rows."""
        layout, n_rows = self.layout, self.table.n_rows
        used = np.zeros(layout.shape, dtype=np.bool_)
        for lag in {variable.lag for variable in self.values}:
            whole = (self.n_units, self.n_periods) == used.shape[:2]
            used[... if whole else np.ix_(self.unit_positions, self.period_positions - lag)] |= self.observed(
                lag
            )
        n_used = int(np.count_nonzero(used if layout.cells is None else used.reshape(-1)[layout.cells]))
        n_within = n_rows
        if len(self.window) < len(layout.periods.names):
            n_within = int(np.bincount(layout.periods.codes)[self.window.start : self.window.stop].sum())
        left_out = self.shaped.left_out | {"periods": n_rows - n_within, "missing": n_within - n_used}
        return PanelFacts(
            n_units=self.n_units,
            n_periods=self.n_periods,
            first_period=self.periods[0],
            last_period=self.periods[-1],
            missing_cells=self.missing_cells,
            dropped_units=_others(layout.units.names, range(len(layout.units.names)), self.unit_positions),
            dropped_periods=_others(layout.periods.names, self.window, self.period_positions),
            n_steps=int(np.count_nonzero(used.any(axis=(0, 1)))) if layout.steps else None,
            rows_used=n_used,
            rows_left_out={reason: count for reason, count in left_out.items() if count},
        )

    def with_losses_noted(self, summary: str) -> str:
        """Add to a summary that much of the data was dropped, if it was."""
        left_out = self.facts.rows_left_out
        lost = left_out.get("missing", 0) + left_out.get("no_actual", 0)
        share = lost / (lost + (self.facts.rows_used or 0))
        if share <= _NOTABLE_LOSS:
            return summary
        return f"{summary} This leaves out {share:.0%} of the rows, for missing values."

    def provenance(self, clusters: Grouping | None = None) -> Provenance:
        """Identify the data that a result rests on."""
        digest = self._digest.copy()
        if clusters is not None:
            digest.update(json.dumps([clusters.names, clusters.labels.tolist()]).encode())
        return Provenance(version=VERSION, data_hash=digest.hexdigest())

    @cached_property
    def _digest(self) -> "hashlib._Hash":
        digest = hashlib.sha256(json.dumps([self.units, self.periods]).encode())
        for values in self.values.values():
            digest.update(np.ascontiguousarray(values).data)
        return digest


def missing_in(grids: Sequence[Floats]) -> Booleans:
    """Where any of the arrays is NaN."""
    holes = np.isnan(grids[0])
    for grid in grids[1:]:
        holes |= np.isnan(grid)
    return holes


def _pick(names: list[str], positions: Integers) -> list[str]:
    return names if len(positions) == len(names) else [names[position] for position in positions.tolist()]


def _others(names: list[str], among: range, kept: Integers) -> list[str]:
    return [] if len(kept) == len(among) else _pick(names, np.setdiff1d(among, kept))
