"""A panel of values whose units are divided into groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.grouping import Grouping
from inference.panels.magnitude import largest_magnitude

_ROUNDING = 1e-13  # variation below this share of the values is no variation at all


@dataclass(frozen=True)
class GroupedValues:
    """Values of shape (N, K, T) in groups. Unless `complete`, NaN marks the cells that were not observed.

    Attributes:
        weights: For values that stand in for a panel with gaps, what each cell's noise was multiplied by.
    """

    values: Floats
    grouping: Grouping
    complete: bool = True
    weights: Floats | None = None

    @cached_property
    def series(self) -> Floats:
        """Each group's mean in each period, shape (G, K, T); NaN where none of its units was observed."""
        if self.complete:
            return self.grouping.means(self.values)
        observed = ~np.isnan(self.values)
        with np.errstate(invalid="ignore"):
            totals = self.grouping.sums(np.where(observed, self.values, 0))
            return totals / self.grouping.sums(observed.astype(np.float64))

    @cached_property
    def rounding(self) -> Floats:
        """The variation that rounding alone may give each of the G K series."""
        return _ROUNDING * self.grouping.means(np.nan_to_num(largest_magnitude(self.values))).reshape(-1)

    @property
    def evenness(self) -> float:
        """1 if each group's noise is spread evenly over the periods; 1/2 if one's is all in half of them."""
        if self.weights is None:
            return 1.0
        variances = self.grouping.sums(self.weights**2)
        return float(np.min(variances.mean(axis=1) ** 2 / np.mean(variances**2, axis=1)))

    def centred(self, units: slice | Integers = slice(None)) -> Floats:
        """Deviations from each unit's mean or, in a single cross-section, from its group's mean."""
        values = self.values[units]
        if values.shape[2] == 1:
            return np.asarray(values - self.series[self.grouping.labels[units]])
        return np.asarray(values - values.mean(axis=2, keepdims=True))
