"""The information criterion that chooses the number of groups in panel k-means."""

from dataclasses import dataclass

import numpy as np

from inference.clustering import kernels
from inference.clustering.specs import DEFAULT_PENALTY, group_penalty
from inference.core.arrays import Floats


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

    def curve(self, units: kernels.Units, centres: Floats, sizes: Floats) -> "Curve":
        """The criterion of the partition with these centres, of shape (2, G, K), and group sizes."""
        n_units = len(units.keys)
        points = units.features[1:]
        flat = centres.transpose(0, 2, 1).reshape(len(points), -1)
        scatter = (points @ points.T - (flat * sizes) @ flat.T) / n_units
        (level, cross), (_, bend) = scatter.reshape(2, units.n_terms, 2, -1).transpose(0, 2, 1, 3)
        return Curve(
            np.stack([self.within + level, cross + cross.T, bend]), self._penalty(n_units, len(sizes))
        )

    def floor(self, n_units: int, n_groups: int) -> "Curve":
        """What no partition into this many groups can go below: every unit on its centre."""
        flat = np.zeros_like(self.within)
        return Curve(np.stack([self.within, flat, flat]), self._penalty(n_units, n_groups))

    def _penalty(self, n_units: int, n_groups: int) -> float:
        return group_penalty(n_units * self.n_periods, n_groups * len(self.within), self.penalty)


@dataclass(frozen=True)
class Curve:
    """ln det(C0 + x C1 + x^2 C2) + penalty, with the three matrices stacked in `covariance`."""

    covariance: Floats
    penalty: float

    def __call__(self, positions: Floats) -> Floats:
        level, slope, bend = self.covariance
        at = positions[:, None, None]
        return np.asarray(np.linalg.slogdet(level + at * (slope + at * bend)).logabsdet + self.penalty)
