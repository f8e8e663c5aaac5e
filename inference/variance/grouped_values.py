"""A panel of values whose units are divided into groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, centred_rows
from inference.core.grouping import Grouping
from inference.core.progress import Progress, ignore_progress
from inference.core.spells import WHOLE_SPAN, Cut, OwnSpells, Spells, Units
from inference.panels.magnitude import largest_magnitude
from inference.variance.blocks import unit_blocks
from inference.variance.unit_cosines import CosineSquares, cosines_of, squares_less_groups

_ROUNDING = 1e-13  # variation below this share of the values is no variation at all


@dataclass(frozen=True)
class GroupedValues:
    """Values of shape (N, K, T) in groups. Unless `complete`, NaN marks the cells that were not observed.

    Attributes:
        weights: For values that stand in for a panel with gaps, what each cell's noise was multiplied by.
        spells: The periods that each unit's row holds.
        beyond: For `complete` values, what each unit has in all other periods, shape (N, K, 1).
    """

    values: Floats
    grouping: Grouping
    complete: bool = True
    weights: Floats | None = None
    spells: Spells = WHOLE_SPAN
    beyond: Floats | None = None

    def __post_init__(self) -> None:
        assert not (self.complete and self.spells.are_own and self.beyond is None)

    @classmethod
    def together(cls, values: Floats) -> "GroupedValues":
        """Rows without gaps, as one group."""
        return cls(values, Grouping.single(len(values)))

    @classmethod
    def of_cells(cls, values: Floats, spells: Spells, *, keeps_units: bool = False) -> "GroupedValues":
        """Values of shape (N, K, T) as one group, without the periods and the units that have none."""
        cut = Cut.around(~np.isnan(values[:, 0]), spells, keeps_units=keeps_units)
        values = cut.take(values.swapaxes(1, 2)).swapaxes(1, 2)
        complete = not (cut.spells.are_own or np.isnan(values).any())
        return cls(values, Grouping.single(len(values)), complete, spells=cut.spells)

    @property
    def n_periods(self) -> int:
        return self.spells.periods_for(self.values.shape[2])

    @cached_property
    def series(self) -> Floats:
        """Each group's mean in each period, shape (G, K, T); NaN where none of its units was observed."""
        grouping, spells = self.grouping, self.spells
        if not self.complete:
            observed = ~np.isnan(self.values)
            with np.errstate(invalid="ignore"):
                totals = spells.group_sums(np.where(observed, self.values, 0), grouping)
                return totals / spells.group_sums(observed.astype(np.float64), grouping)
        if self.beyond is None or not spells.are_own:
            return grouping.means(self.values)
        totals = spells.group_sums(self.values - self.beyond, grouping) + grouping.sums(self.beyond)
        return totals / grouping.sizes[:, None, None]

    @cached_property
    def rounding(self) -> Floats:
        """The variation that rounding alone may give each of the G K series."""
        return _ROUNDING * self.grouping.means(np.nan_to_num(largest_magnitude(self.values))).reshape(-1)

    @property
    def evenness(self) -> float:
        """1 if each group's noise is spread evenly over the periods; 1/2 if one's is all in half of them."""
        if self.weights is None:
            return 1.0
        variances = self.spells.group_sums(self.weights**2, self.grouping)
        return float(np.min(variances.mean(axis=1) ** 2 / np.mean(variances**2, axis=1)))

    def blocks(self, progress: Progress = ignore_progress) -> Iterator[slice]:
        """A few units at a time, so that their `rows` take little room."""
        return unit_blocks(len(self.values), self.values.shape[1] * self.n_periods, progress)

    def rows(self, units: Units) -> Floats:
        """Some units' values in all T periods."""
        beyond = np.nan if self.beyond is None else self.beyond[units]
        return self.spells.of_units(units).spread(self.values[units], beyond)

    def centred(self, units: Units = slice(None)) -> Floats:
        """The `rows` less each unit's mean or, in a single cross-section, less its group's mean."""
        values = self.rows(units)
        if self.n_periods == 1:
            return np.asarray(values - self.series[self.grouping.labels[units]])
        return np.asarray(values - values.mean(axis=2, keepdims=True))

    def contrasts(self, term: int) -> tuple[Floats, CosineSquares]:
        """Of one term's values less their group's mean in each period: each unit's mean, and its noise."""
        values, series, labels = self.values[:, term], self.series[:, term], self.grouping.labels
        if self.beyond is None or not isinstance(self.spells, OwnSpells):
            means, centred = centred_rows(values - self.spells.of_groups(series, labels))
            return means, cosines_of(centred, self.spells)
        within = values - self.beyond[:, term]
        means = within.sum(axis=1) / self.n_periods + self.beyond[:, term, 0]
        return means - series.mean(axis=1)[labels], squares_less_groups(within, self.spells, self.grouping)
