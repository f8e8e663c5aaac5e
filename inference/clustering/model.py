"""What the clustering sees of each unit: a matrix A_i and a vector s_i. Time is gone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.arrays import Floats, Integers
from inference.clustering import kernels


@dataclass(frozen=True)
class Model:
    """Units, recentred and rescaled so that costs are about 1. Neither step changes any assignment.

    Attributes:
        design: The rows of `kernels.Units.features` that describe A_i.
        totals: s_i, shape (N, D).
        scale: What the original s_i were divided by.
    """

    design: Floats
    totals: Floats
    scale: float
    n_terms: int

    @classmethod
    def of_points(cls, points: Floats) -> "Model":
        """K-means on points of shape (N, K). Medians keep outliers from blurring the other units."""
        centred = points - np.median(points, axis=0)
        lengths = np.abs(centred).max(axis=1)
        scale = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        return cls(np.ones((1, len(points))), centred / scale, scale, points.shape[1])

    @classmethod
    def of_regressions(cls, regressors: Floats, totals: Floats, scale: float) -> "Model":
        """Clusterwise regression on regressors of shape (N, K, T).

        Args:
            totals: X_i'u_i for the residuals u of the pooled fit, followed by u_i itself if each group is
                to have its own period effects.
            scale: The typical length of u_i.
        """
        n_units, n_terms, _ = regressors.shape
        parts = [np.ones((n_units, 1)), regressors @ regressors.transpose(0, 2, 1)]
        if totals.shape[1] > n_terms:
            parts.append(regressors)
        return cls(np.vstack([part.reshape(n_units, -1).T for part in parts]), totals / scale, scale, n_terms)

    @property
    def n_units(self) -> int:
        return len(self.totals)

    @property
    def is_kmeans(self) -> bool:
        return len(self.design) == 1

    def along(self, direction: Floats | None = None) -> kernels.Units:
        """The units on the line s + x `direction`, whose shape and original scale are those of s."""
        rows, width = len(self.design), self.totals.shape[1]
        features = np.empty((rows + 2 * width, self.n_units))
        features[:rows] = self.design
        features[rows : rows + width] = self.totals.T
        features[rows + width :] = 0 if direction is None else direction.T / self.scale
        return kernels.Units(features, self._keys, self.n_terms, width - self.n_terms, not self.is_kmeans)

    @cached_property
    def _keys(self) -> kernels.Keys:
        return np.random.PCG64(0).random_raw(self.n_units)


class Iteration:
    """Single steps of the clustering into `n_groups`, for the units on one line."""

    def __init__(self, units: kernels.Units, n_groups: int) -> None:
        n_features, n_units = units.features.shape
        self.units = units
        self.shape = 2, n_groups, units.n_terms + units.n_periods
        self.scratch = kernels.Scratch(
            weights=np.empty((3 * n_groups, n_features)),
            costs=np.empty((3 * n_groups, n_units)),
            labels=np.empty(n_units, dtype=np.int64),
            members=np.empty((n_groups, n_units)),
            sums=np.empty((n_groups, n_features)),
            keys=np.empty(n_groups, dtype=np.uint64),
            order=np.empty(n_groups, dtype=np.int64),
            gram=np.empty((units.n_terms, units.n_terms)),
            centre=np.empty(self.shape[2]),
        )

    def centres(self, labels: Integers) -> Floats | None:
        """A partition's centres and their slopes, shape (2, G, D), in an order of their own.

        `None` if a group is empty or singular.
        """
        centres = np.empty(self.shape)
        return centres if kernels.centres_of(self.units, labels, self.scratch, centres) else None

    def assign(self, centres: Floats) -> "Assignment":
        """Put each unit in its cheapest group at x = 0."""
        kernels.assign(self.units, centres, self.scratch, 0.0, 0.0)
        return Assignment(
            centres=centres,
            labels=self.scratch.labels.copy(),
            costs=self.scratch.costs.reshape(3, self.shape[1], -1).copy(),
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


@dataclass(frozen=True)
class Assignment:
    """The outcome of one step. `costs`, of shape (3, G, N), holds the coefficients on 1, x and x^2."""

    centres: Floats
    labels: Integers
    costs: Floats
    key: int
