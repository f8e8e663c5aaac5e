"""The arrays that an analysis of variables works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.notices import Notice
from inference.panels.extent import Extent


class Variable(NamedTuple):
    """A column or model as the spec names it, the spec's field that does so, and what is taken of it.

    Attributes:
        is_name: Whether it holds the position of each value among the column's names.
        is_derived: Whether it was worked out from other variables, so that `column` is only its name.
    """

    column: str
    field: str
    lag: int = 0
    level: float | None = None
    log: bool = False
    is_name: bool = False
    is_derived: bool = False


@dataclass(frozen=True, kw_only=True)
class Panel(Extent):
    """`values` are (N, T) arrays, not to be written. NaN is left only under `missing: "available"`."""

    values: Mapping[Variable, Floats]
    warnings: Sequence[Notice]

    def lagged_periods(self, lag: int) -> Integers:
        return periods_before(self.layout.periods.slots(), self.period_positions, lag)

    def observed(self, lag: int = 0) -> Booleans:
        """Where every variable with this lag has a value, in the shape of `values`."""
        return ~missing_in([values for variable, values in self.values.items() if variable.lag == lag])

    def arranged(self, rows: Floats) -> Floats:
        """A value for each row of `table`, in the shape of `values`."""
        return self.cut().take(self.layout.spread(rows))

    def keeping_units(self, keep: Booleans, reason: Notice) -> "Panel":
        """The panel without some of its units."""
        values = {variable: grid[keep] for variable, grid in self.values.items()}
        return replace(
            self,
            values=values,
            unit_positions=self.unit_positions[keep],
            spells=self.spells.of_units(keep),
            warnings=[*self.warnings, reason],
        )

    def keeping_periods(self, keep: slice) -> "Panel":
        assert not self.spells.are_own
        values = {variable: grid[:, keep] for variable, grid in self.values.items()}
        return replace(self, values=values, period_positions=self.period_positions[keep])

    def _observed_by_lag(self) -> dict[int, Booleans]:
        return {lag: self.observed(lag) for lag in {variable.lag for variable in self.values}}

    def _values_used(self) -> Iterable[Floats]:
        return self.values.values()


def periods_before(slots: Integers, periods: Integers, lag: int) -> Integers:
    """The position of the period that lies `lag` before each of these, if the table has it."""
    return np.searchsorted(slots, slots[periods] - lag)


def missing_in(grids: Sequence[Floats]) -> Booleans:
    """Where any of the arrays is NaN."""
    holes = np.isnan(grids[0])
    for grid in grids[1:]:
        holes |= np.isnan(grid)
    return holes
