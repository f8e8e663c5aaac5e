"""A search for better partitions near a good one, by shaking it and descending again.

This is variable neighbourhood search, as Bonhomme and Manresa (2015) use it. A shake moves a few units to
groups at random, or dissolves one group and starts it again from other units.
"""

import math
from dataclasses import dataclass

import numpy as np

from inference.clustering.kernels.moves import descend
from inference.clustering.model import Iteration, Model
from inference.clustering.starts import draw_starts
from inference.core.arrays import Integers
from inference.core.progress import Progress

_MOST_PASSES = 30
_MOST_MOVED = 10  # units in one shake
_PATIENCE = 50  # shakes without a gain, after which a start is given up
_SAME = 1e-8  # the share by which two objectives may differ
# One pass over the units counts as N G F, for F features with all of X'X. These bound a whole search's work,
# so its result depends on them.
_THOROUGH_WORK, _PROBE_WORK = 3e9, 2e6


@dataclass(frozen=True)
class Found:
    """`objective` is on the scale of a `Solution`'s. `support` of the `n_starts` reached it."""

    labels: Integers
    objective: float
    support: int
    n_starts: int


class LocalSearch:
    """For one number of groups."""

    def __init__(self, model: Model, n_groups: int, seed: int) -> None:
        self._model, self._n_groups, self._seed = model, n_groups, seed
        self._iteration = Iteration(model.along(), n_groups)
        self._centres = np.empty(self._iteration.shape)
        self._generator = np.random.default_rng([seed, n_groups, 1])
        units = self._iteration.units
        n_features = units.n_features + (math.comb(units.n_terms, 2) if units.has_grams else 0)
        self._pass_work = model.n_units * n_features * n_groups
        self._work = 0.0

    def probe(self, labels: Integers) -> float:
        """The lowest objective that a brief search from this partition finds."""
        self._work = 0
        return self._improved(labels.copy(), _PROBE_WORK, lambda _: None, most_passes=3)[1]

    def thorough(self, labels: Integers, starts: int, progress: Progress) -> Found:
        """The best from this partition and from random starts, as many of them as the work allows."""
        self._work = 0
        drawn = draw_starts(
            len(labels), self._n_groups, starts - 1, self._seed + 1, least_units=self._least_units
        )
        ends: list[tuple[Integers, float]] = []

        def report(_: float) -> None:
            progress(min(1.0, max(len(ends) / starts, self._work / _THOROUGH_WORK)))

        for start in (labels, *drawn):
            ends.append(self._improved(start.astype(np.int64), _THOROUGH_WORK, report, _MOST_PASSES))
            if self._work >= _THOROUGH_WORK:
                break
        best, lowest = min(ends, key=lambda end: end[1])
        support = sum(objective <= lowest + _SAME * (1 + abs(lowest)) for _, objective in ends)
        return Found(best, lowest, support, len(ends))

    @property
    def _least_units(self) -> int:
        return self._model.least_units or 1

    def _improved(
        self, labels: Integers, most_work: float, progress: Progress, most_passes: int
    ) -> tuple[Integers, float]:
        lowest, n_failures = self._descend(labels, most_passes), 0
        while n_failures < _PATIENCE and self._work < most_work and np.isfinite(lowest):
            progress(0.0)
            shaken = self._shaken(labels, n_failures)
            objective, n_failures = self._descend(shaken, most_passes), n_failures + 1
            if objective < lowest - _SAME * (1 + abs(lowest)):
                labels, lowest, n_failures = shaken, objective, 0
        return labels, lowest

    def _descend(self, labels: Integers, most_passes: int) -> float:
        self._work += self._pass_work
        iteration = self._iteration
        return descend(iteration.units, labels, iteration.scratch, self._centres, most_passes)

    def _shaken(self, labels: Integers, n_failures: int) -> Integers:
        shaken, generator = labels.copy(), self._generator
        if n_failures % 3:
            group = generator.integers(self._n_groups)
            shaken[shaken == group] = -1
            shaken[generator.integers(len(labels), size=self._least_units)] = group
        else:
            size = 2 + n_failures // 3 % _MOST_MOVED
            shaken[generator.integers(len(labels), size=size)] = generator.integers(self._n_groups, size=size)
        return shaken
