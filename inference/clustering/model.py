"""What the clustering sees of each unit: a matrix A_i and a vector s_i. Time is gone."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inference.clustering import kernels
from inference.core.arrays import Floats, Integers

_CACHE_LINE = 8  # floats


@dataclass(frozen=True)
class Model:
    """Units, recentred and rescaled so that costs are about 1. Neither step changes any assignment.

    Attributes:
        design: The rows of `kernels.Units.features` that describe A_i.
        totals: s_i, shape (N, D).
        scale: What the original s_i were divided by.
        least_units: How many units a regression needs to fit a group; `None` for k-means.
        n_optional, n_common: As in `kernels.Units`.
    """

    design: Floats
    totals: Floats
    scale: float
    n_terms: int
    least_units: int | None = None
    n_optional: int = 0
    n_common: int = 0

    @classmethod
    def of_points(cls, points: Floats) -> "Model":
        """K-means on points of shape (N, K). Medians keep outliers from blurring the other units."""
        centred = points - np.median(points, axis=0)
        lengths = np.abs(centred).max(axis=1)
        scale = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        return cls(np.ones((1, len(points))), centred / scale, scale, points.shape[1])

    @classmethod
    def of_regressions(
        cls,
        grams: Floats,
        totals: Floats,
        *,
        scale: float,
        n_periods: float,
        by_period: Floats | None = None,
        n_optional: int = 0,
        n_common: int = 0,
    ) -> "Model":
        """Clusterwise regression on the units' X'X, of shape (N, K, K).

        Args:
            totals: X_i'u_i for the residuals u of the pooled fit, followed by u_i itself with `by_period`.
            scale: The typical length of u_i.
            n_periods: The mean number of a unit's periods.
            by_period: X of a balanced panel, shape (N, K, T), to give each group its own period effects.
        """
        n_units, n_terms, _ = grams.shape
        parts = [np.ones((n_units, 1)), grams, *([] if by_period is None else [by_period])]
        design = np.vstack([part.reshape(n_units, -1).T for part in parts])
        least_units = math.ceil(totals.shape[1] / max(1, n_periods - 1))  # unit effects may take one period
        return cls(design, totals / scale, scale, n_terms, least_units, n_optional, n_common)

    @property
    def n_units(self) -> int:
        return len(self.totals)

    def along(self, direction: Floats | None = None) -> kernels.Units:
        """The units on the line s + x `direction`, whose shape and original scale are those of s."""
        rows, width = len(self.design), self.totals.shape[1]
        features = _aligned_zeros(rows + 2 * width, self.n_units)
        features[:rows, : self.n_units] = self.design
        features[rows : rows + width, : self.n_units] = self.totals.T
        if direction is not None:
            if rows == 1:  # k-means ignores a drift that all units share, and fewer seem to move without it
                direction = direction - np.median(direction, axis=0)
            features[rows + width :, : self.n_units] = direction.T / self.scale
        return kernels.Units(
            features, self._keys, self.n_terms, width - self.n_terms, rows > 1, self.n_optional, self.n_common
        )

    @cached_property
    def _keys(self) -> kernels.Keys:
        return np.random.PCG64(0).random_raw(self.n_units)


class Iteration:
    """Single steps of the clustering into `n_groups`, for the units on one line."""

    def __init__(self, units: kernels.Units, n_groups: int) -> None:
        n_features, n_units = len(units.features), len(units.keys)
        self.units = units
        self.shape = 2, n_groups, units.n_terms + units.n_periods
        self.scratch = kernels.Scratch(
            weights=np.empty((3 * n_groups, n_features)),
            costs=_aligned_zeros(3 * n_groups, n_units),
            own=np.empty((3, n_units)),
            doubtful=np.empty(n_units, dtype=np.bool_),
            labels=np.empty(n_units, dtype=np.int64),
            members=_aligned_zeros(n_groups, n_units),
            sums=np.empty((n_groups, n_features)),
            keys=np.empty(n_groups, dtype=np.uint64),
            order=np.empty(n_groups, dtype=np.int64),
            factors=np.empty((n_groups, units.n_terms, units.n_terms)),
            centre=np.empty(self.shape[2]),
            objective=np.empty(3),
        )

    def centres_of_each(self, partitions: NDArray[np.signedinteger]) -> Floats:
        """The centres and their slopes for each row of labels, shape (rows, 2, G, D).

        The groups come in an order of their own. NaN marks a row with an empty or singular group.
        """
        centres = np.empty((len(partitions), *self.shape))
        kernels.centres_of_each(self.units, partitions.astype(np.int16, copy=False), self.scratch, centres)
        return centres

    def centres(self, labels: Integers) -> Floats | None:
        """The centres of one partition, or `None` if a group is empty or singular."""
        centres = self.centres_of_each(labels[None])[0]
        return None if np.isnan(centres[0, 0, 0]) else centres

    def solution(self, labels: Integers) -> "Solution":
        """That of a partition which is known to have one."""
        centres = self.centres(labels)
        assert centres is not None
        return Solution(centres, self.scratch.sums[:, 0].copy(), self.scratch.objective.copy())

    def assign(self, centres: Floats) -> "Assignment":
        """Put each unit in its cheapest group at x = 0."""
        kernels.assign(self.units, centres, self.scratch, 0.0, 0.0)
        return Assignment(
            centres=centres,
            labels=self.scratch.labels.copy(),
            costs=self.scratch.costs[:, : len(self.units.keys)]
            .reshape(self.shape[1], 3, -1)
            .transpose(1, 0, 2)
            .copy(),
            key=int(kernels.partition_key(self.scratch.keys)),
        )

    def path(self, centres: Floats | None) -> list["Assignment"]:
        """Every assignment from these centres to a fixed point at x = 0; empty if the start is discarded."""
        steps: list[Assignment] = []
        while centres is not None and len(steps) < kernels.MAX_STEPS:
            steps.append(self.assign(centres))
            if len(steps) > 1 and steps[-1].key == steps[-2].key:
                return steps
            centres = self.centres(steps[-1].labels)
        return []


class Solution(NamedTuple):
    """A partition's fit along the line.

    Attributes:
        centres: Shape (2, G, D): the centres at x = 0, and their slopes.
        objective: The coefficients on 1, x and x^2 of the sum of the units' costs.
    """

    centres: Floats
    sizes: Floats
    objective: Floats


@dataclass(frozen=True)
class Assignment:
    """The outcome of one step. `costs`, of shape (3, G, N), holds the coefficients on 1, x and x^2.

    Only their differences between groups have a meaning.
    """

    centres: Floats
    labels: Integers
    costs: Floats
    key: int


def _aligned_zeros(n_rows: int, n_columns: int) -> Floats:
    """Zeros, widened so that every row starts on a cache line. That halves the time of products."""
    width = -(-n_columns // _CACHE_LINE) * _CACHE_LINE
    memory = np.zeros(n_rows * width + _CACHE_LINE)
    start = -(memory.ctypes.data // 8) % _CACHE_LINE
    return memory[start : start + n_rows * width].reshape(n_rows, width)
