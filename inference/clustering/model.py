"""What the clustering sees of each unit: a matrix A_i and a vector s_i. Time is gone."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inference.clustering.buffers import scratch_for, tallies_for
from inference.clustering.kernels.basics import partition_key
from inference.clustering.kernels.costs import assign_each
from inference.clustering.kernels.records import MAX_STEPS, Keys, Segments, Tallies, Units
from inference.clustering.kernels.tallies import centres_of_each
from inference.clustering.segments import places_of, rows_of_spells, whole_rows
from inference.core.arrays import Floats, Integers
from inference.core.spells import WHOLE_SPAN, Spells


@dataclass(frozen=True)
class Model:
    """Units, recentred and rescaled so that costs are about 1. Neither step changes any assignment.

    Attributes:
        design: The columns of `Units.features` that describe A_i.
        totals: s_i, a row for each unit.
        scale: What the original s_i were divided by.
        least_units: How many units a regression needs to fit a group; `None` for k-means.
        n_optional, n_common, has_masses: As in `Units`.
        spells: Which periods the columns that go by period stand for.
    """

    design: Floats
    totals: Floats
    scale: float
    n_terms: int
    least_units: int | None = None
    n_optional: int = 0
    n_common: int = 0
    has_masses: bool = False
    spells: Spells = WHOLE_SPAN

    @classmethod
    def of_points(cls, points: Floats) -> "Model":
        """K-means on points of shape (N, K). Medians keep outliers from blurring the other units."""
        centred = points - np.median(points, axis=0)
        lengths = np.abs(centred).max(axis=1)
        scale = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        return cls(np.ones((len(points), 1)), centred / scale, scale, points.shape[1])

    @classmethod
    def of_regressions(
        cls,
        grams: Floats,
        totals: Floats,
        *,
        scale: float,
        n_periods: float,
        by_period: Floats | None = None,
        masses: Floats | None = None,
        spells: Spells = WHOLE_SPAN,
        n_optional: int = 0,
        n_common: int = 0,
    ) -> "Model":
        """Clusterwise regression on the units' X'X, of shape (N, K, K).

        Args:
            totals: X_i'u_i for the residuals u of the pooled fit, followed by u_i itself with `by_period`.
            scale: The typical length of u_i.
            n_periods: The mean number of a unit's periods.
            by_period: X, shape (N, K, T), to give each group its own period effects.
            masses: With those, each cell's weight, shape (N, T), unless all are 1. A gap has 0. `by_period`
                and the u_i in `totals` are then multiplied by them.
            spells: With `masses`, those of the arrays that go by period.
        """
        n_units, n_terms, _ = grams.shape
        parts = [np.ones((n_units, 1)), grams[:, *np.tril_indices(n_terms)], by_period, masses]
        design = np.hstack([part.reshape(n_units, -1) for part in parts if part is not None])
        n_coefficients = n_terms + spells.periods_for(totals.shape[1] - n_terms)
        least_units = math.ceil(n_coefficients / max(1, n_periods - 1))  # unit effects may take one period
        has_masses = masses is not None
        return cls(
            design, totals / scale, scale, n_terms, least_units, n_optional, n_common, has_masses, spells
        )

    @property
    def n_units(self) -> int:
        return len(self.totals)

    def along(self, direction: Floats | None = None) -> Units:
        """The units on the line s + x `direction`, whose shape and original scale are those of s."""
        has_grams = self.design.shape[1] > 1
        if direction is None:
            direction = np.zeros_like(self.totals)
        elif not has_grams:  # k-means ignores a drift that all units share, and fewer seem to move without it
            direction = direction - np.median(direction, axis=0)
        features = np.ascontiguousarray(np.hstack([self.design, self.totals, direction / self.scale]))
        n_periods = self.spells.periods_for(self.totals.shape[1] - self.n_terms)
        if self.spells.are_own:
            n_features = self._segments.table[-1, 1] + n_periods  # the last segment goes by period
            means, least = _sizes_at(places_of(self._segments), features, n_features)
        else:
            means, least = np.hstack([self._fixed_sizes, _sizes(features[:, -direction.shape[1] :])])
        return Units(
            features,
            self._segments,
            self._order,
            means,
            int(np.max(np.frexp(means)[1] - np.frexp(least)[1], initial=0)) + 1,
            self._keys,
            self.n_terms,
            n_periods,
            has_grams,
            self.has_masses,
            self.n_optional,
            self.n_common,
        )

    @cached_property
    def _segments(self) -> Segments:
        if not self.spells.are_own:
            return whole_rows(self.n_units, self.design.shape[1] + 2 * self.totals.shape[1])
        n_terms, width = self.n_terms, self.totals.shape[1] - self.n_terms
        of_design = [self.design.shape[1] - (n_terms + 1) * width, *[None] * (n_terms + 1)]
        firsts = self.spells.starts_of(np.arange(self.n_units))
        return rows_of_spells(of_design + 2 * [n_terms, None], width, self.spells.periods_for(width), firsts)

    @cached_property
    def _order(self) -> Integers:
        return np.argsort(self._segments.firsts, kind="stable")

    @cached_property
    def _fixed_sizes(self) -> Floats:
        return np.hstack([_sizes(self.design), _sizes(self.totals)])

    @cached_property
    def _keys(self) -> Keys:
        return np.random.PCG64(0).random_raw(self.n_units)


class Iteration:
    """Single steps of the clustering into `n_groups`, for the units on one line."""

    def __init__(self, units: Units, n_groups: int) -> None:
        self.units = units
        self.shape = 2, n_groups, units.n_terms + units.n_periods
        self.scratch = scratch_for(units, n_groups)

    def centres_of_each(self, partitions: NDArray[np.signedinteger]) -> Floats:
        """The centres and their slopes for each row of labels, shape (rows, 2, G, D).

        The groups come in an order of their own. NaN marks a row with an empty or singular group.
        """
        centres = np.empty((len(partitions), *self.shape))
        names = np.zeros((len(partitions), self._tallies.names.shape[1]), dtype=np.int16)
        names[:, : partitions.shape[1]] = partitions[:, self.units.order] + 1
        centres_of_each(self.units, names, self._tallies, self.scratch, centres)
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
        labels = np.empty(len(self.units.keys), dtype=np.int64)
        costs = np.empty((len(labels), self.shape[1], 3))
        assign_each(self.units, centres, self.scratch, labels, costs)
        return Assignment(centres, labels, costs.T, int(partition_key(self.scratch.keys)))

    def path(self, centres: Floats | None) -> list["Assignment"]:
        """Every assignment from these centres to a fixed point at x = 0; empty if the start is discarded."""
        steps: list[Assignment] = []
        while centres is not None and len(steps) < MAX_STEPS:
            steps.append(self.assign(centres))
            if len(steps) > 1 and steps[-1].key == steps[-2].key:
                return steps
            centres = self.centres(steps[-1].labels)
        return []

    @cached_property
    def _tallies(self) -> Tallies:
        return tallies_for(self.units, self.shape[1], 1)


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


def _sizes(columns: Floats) -> Floats:
    """In two rows: each column's mean absolute value, and its least that is not 0. For zeros both are 1."""
    sizes = np.abs(columns)
    means = np.ones(len(sizes)) @ sizes / len(sizes)
    sizes[sizes == 0] = np.inf
    return np.where(means > 0, [means, sizes.min(axis=0)], 1.0)


def _sizes_at(places: Integers, rows: Floats, n_features: int) -> Floats:
    """The `_sizes` of all the features, from rows that hold those at `places`."""
    sizes = np.abs(rows).ravel()
    means = np.bincount(places.ravel(), sizes, n_features) / len(rows)
    least = np.full(n_features, np.inf)
    np.minimum.at(least, places.ravel(), np.where(sizes > 0, sizes, np.inf))
    return np.where(means > 0, [means, least], 1.0)
