"""The information criteria that choose the number of groups."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inference.clustering.kernels.records import Units
from inference.clustering.model import Solution
from inference.clustering.specs import DEFAULT_PENALTY, group_penalty
from inference.core.arrays import Floats

_LARGEST_LOG = 200


@dataclass(frozen=True)
class Criterion:
    """ln det(covariance of Z_it - a_g) + `penalty` (GK + N) ln(NT) / (NT), along a line, less a constant.

    The covariance is the one within units, which the line leaves alone, plus that of the units' means
    about their centres.

    Attributes:
        within: The covariance of Z_it - s_i, shape (K, K), on the scale of the model's totals.
    """

    within: Floats
    n_periods: int
    penalty: float = DEFAULT_PENALTY

    def along(self, units: Units) -> Callable[[Solution], "Curve"]:
        """Gives the criterion of any partition of the units on this line."""
        n_units, points = len(units.keys), units.features[:, 1:].T
        products = points @ points.T

        def curve(solution: Solution) -> Curve:
            flat = solution.centres.transpose(0, 2, 1).reshape(len(points), -1)
            scatter = products - (flat * solution.sizes) @ flat.T
            (level, cross), (_, bend) = scatter.reshape(2, units.n_terms, 2, -1).transpose(0, 2, 1, 3)
            penalty = self._penalty(n_units, len(solution.sizes))
            return Curve(np.stack([n_units * self.within + level, cross + cross.T, bend]), penalty)

        return curve

    def floor(self, n_units: int, n_groups: int) -> "Curve":
        """What no partition into this many groups can go below: every unit on its centre."""
        flat = np.zeros_like(self.within)
        return Curve(np.stack([n_units * self.within, flat, flat]), self._penalty(n_units, n_groups))

    def _penalty(self, n_units: int, n_groups: int) -> float:
        return group_penalty(n_units * self.n_periods, n_groups * len(self.within), self.penalty)


@dataclass(frozen=True)
class SquaresCriterion:
    """For regressions: ln(sum of squared residuals) + `per_group` G, along a line.

    Attributes:
        within: The squares that each unit's own fit would leave, which the line leaves alone.
        fitted: From the s_i, shape (N, `n_totals`), to vectors whose squares are the rest of each unit's.
    """

    within: float
    fitted: Callable[[Floats], Floats]
    per_group: float
    n_totals: int

    def along(self, units: Units) -> Callable[[Solution], "Curve"]:
        """Gives the criterion of any partition of the units on this line."""
        level, slope = map(self.fitted, np.hsplit(units.features[:, -2 * self.n_totals :], 2))
        total = np.array(
            [self.within + np.vdot(level, level), 2 * np.vdot(level, slope), np.vdot(slope, slope)]
        )
        return lambda solution: self._curve(total + solution.objective, len(solution.sizes))

    def floor(self, n_units: int, n_groups: int) -> "Curve":
        """What no partition into this many groups can go below: every unit on its own fit."""
        return self._curve(np.array([self.within, 0, 0]), n_groups)

    def _curve(self, squares: Floats, n_groups: int) -> "Curve":
        return Curve(squares.reshape(3, 1, 1), self.per_group * n_groups)


AnyCriterion = Criterion | SquaresCriterion


@dataclass(frozen=True)
class Curve:
    """ln det(C0 + x C1 + x^2 C2) + penalty, with the three matrices stacked in `covariance`.

    They are sums over the units, so where they are 1 x 1, partitions differ in them as in their objectives.
    """

    covariance: Floats
    penalty: float

    def excess_over(self, rival: "Curve") -> Floats:
        """For 1 x 1 matrices: a quadratic in x that is negative where this curve is the lower."""
        return np.ravel(
            self.covariance - rival.covariance * math.exp(min(rival.penalty - self.penalty, _LARGEST_LOG))
        )

    def __call__(self, positions: Floats) -> Floats:
        level, slope, bend = self.covariance
        at = positions[:, None, None]
        return np.asarray(np.linalg.slogdet(level + at * (slope + at * bend)).logabsdet + self.penalty)
