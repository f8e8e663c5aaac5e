"""Where along a line no partition at all can pass a bar, for k-means on one value.

The objective is -|P (s + x v)|^2, where P projects on a partition's group means. That length is convex in x,
and so is its largest value over all partitions. Between two exact optima it therefore stays below the chord.
"""

import math

import numpy as np

from inference.clustering.kernels.records import Units
from inference.clustering.ranges import best_cuts
from inference.core.arrays import Floats
from inference.selective.closed_forms import negative_set
from inference.selective.intervals import Intervals, union

_DEEPEST = 4  # halvings of a range
_SAFETY = 1e-9  # of the length, for rounding


class Optimum:
    """The exact optima into 2 to `most_groups` groups, at the places that have been asked for."""

    def __init__(self, units: Units, most_groups: int) -> None:
        _, self._values, self._speeds = units.features.T.copy()
        self._most_groups = most_groups
        self._lengths: dict[float, Floats] = {}

    def may_pass(self, n_groups: int, bar: Floats, low: float, high: float, depth: int = 0) -> Intervals:
        """The x in [low, high] at which the optimum's objective may lie below the quadratic `bar`."""
        left, right = (self._length(n_groups, at) for at in (low, high))
        slope = (right - left) / (high - low)
        level, drift = float(bar[0] + low * (bar[1] + low * bar[2])), float(bar[1] + 2 * low * bar[2])
        gap = -(left**2) - level, -2 * left * slope - drift, -(slope**2) - bar[2]
        pieces = negative_set(gap, 0.0, high - low)
        doubtful = [(low + start, high if end == high - low else low + end) for start, end in pieces]
        middle = (low + high) / 2
        passes = [
            -(length**2) < bar[0] + at * (bar[1] + at * bar[2]) for length, at in ((left, low), (right, high))
        ]
        if not doubtful or all(passes) or depth == _DEEPEST or not low < middle < high:
            return doubtful
        halves = (low, middle), (middle, high)
        return union(piece for half in halves for piece in self.may_pass(n_groups, bar, *half, depth + 1))

    def _length(self, n_groups: int, at: float) -> float:
        if at not in self._lengths:
            points = np.sort(self._values + at * self._speeds)
            self._lengths[at] = (
                points @ points - best_cuts(points, np.ones(len(points)), self._most_groups)[0]
            )
        return math.sqrt(max(0.0, self._lengths[at][n_groups - 1])) * (1 + _SAFETY)
