"""The truncation set: where along a line of data the selection stays the same."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from inference.clustering.buffers import tiles_for
from inference.clustering.criterion import Curve
from inference.clustering.kernels.records import Tiles
from inference.clustering.model import Iteration, Solution
from inference.clustering.selection import Selection
from inference.clustering.starts import start_centres
from inference.clustering.sweep import Sweep
from inference.core.arrays import Floats
from inference.core.progress import Progress, part_of
from inference.selective.closed_forms import broken_set, lower_set
from inference.selective.intervals import Intervals, union, within, without
from inference.selective.optimum import Optimum

SEAM = 1e-9
"""Holes narrower than this come from the tolerance for ties, as when two centres cross."""

_WHOLE_LINE = [(-math.inf, math.inf)]


class Line:
    """The data s + x `direction`, searched only as far as the caller needs.

    By default the selection is the partition that the whole procedure returns. That can be the observed one
    only where it is a fixed point of one iteration, a set with a closed form, so the starts are rerun only
    there. With `published`, it is every iteration of the winning start, which has a closed form throughout.

    Attributes:
        found: The x known to give the observed selection.
        unsearched: The x that may, but have not been looked at.
    """

    def __init__(self, selection: Selection, direction: Floats, *, published: bool = False) -> None:
        self._selection = selection
        self._units = selection.model.along(direction)
        n_groups = selection.grouping.n_groups
        self._iteration = Iteration(self._units, n_groups)
        self._sweeps: dict[int, Sweep] = {}
        self.found: Intervals = []
        self.unsearched: Intervals = []
        if published:
            start = selection.starts[n_groups][selection.start, None]
            path = self._iteration.path(start_centres(self._iteration, start)[0])
            if path:
                self.found = without(_WHOLE_LINE, union(piece for step in path for piece in broken_set(step)))
        else:
            self._solution = self._iteration.solution(selection.grouping.labels)
            self._observed = self._iteration.assign(self._solution.centres)
            self.unsearched = without(_WHOLE_LINE, broken_set(self._observed))

    @property
    def is_tied(self) -> bool:
        """Whether the observed data, at 0, lie on the very edge of the set. 0 must have been searched."""
        return not any(low < -SEAM and high > SEAM for low, high in self.found)

    def search(self, low: float, high: float, progress: Progress) -> None:
        """Settle every x between `low` and `high`."""
        pieces = within(self.unsearched, low, high)
        for index, piece in enumerate(pieces):
            self.found = union(
                [*self.found, *self._selected(*piece, part_of(progress, index, len(pieces)))], SEAM
            )
        self.unsearched = without(self.unsearched, [(low, high)])

    def _selected(self, low: float, high: float, progress: Progress) -> Intervals:
        own, n_counts = self._selection.grouping.n_groups, len(self._selection.starts)
        bar, key = self._solution.objective, self._observed.key
        kept = union(self._sweep(own).unbeaten(low, high, bar, part_of(progress, 0, n_counts), key=key), SEAM)
        for index, count in enumerate(count for count in self._selection.starts if count != own):
            if kept:
                kept = without(
                    kept, self._lost_to(count, kept, (low, high), part_of(progress, index + 1, n_counts))
                )
        return kept

    def _lost_to(
        self, n_groups: int, kept: Intervals, span: tuple[float, float], progress: Progress
    ) -> Intervals:
        """Where the criterion prefers the best partition into another number of groups."""
        criterion, observed = self._selection.criterion, self._observed_curve
        assert criterion is not None
        floor = criterion.floor(self._selection.model.n_units, n_groups)
        contested = [piece for low, high in kept for piece in lower_set(floor, observed, low, high)]
        bar = None
        if observed.covariance.shape[1] == 1:  # the criterion is then a function of the objective
            bar = self._solution.objective - replace(observed, penalty=floor.penalty).excess_over(observed)
            if contested and self._optimum:
                doubtful = self._optimum.may_pass(n_groups, bar, *span)
                contested = [piece for low, high in doubtful for piece in within(contested, low, high)]
        lost: Intervals = []
        for index, (low, high) in enumerate(contested):
            sweep, report = self._sweep(n_groups), part_of(progress, index, len(contested))
            if bar is not None:
                lost += without([(low, high)], union(sweep.unbeaten(low, high, bar, report)))
                continue
            for reign in sweep.reigns(low, high, report):
                if reign.key:
                    lost += lower_set(self._curve_of(reign.solution), observed, reign.low, reign.high)
        return union(lost)

    def _sweep(self, n_groups: int) -> Sweep:
        if n_groups not in self._sweeps:
            iteration = Iteration(self._units, n_groups)
            self._sweeps[n_groups] = Sweep(iteration, self._tiles, self._selection.starts[n_groups])
        return self._sweeps[n_groups]

    @cached_property
    def _tiles(self) -> Tiles | None:
        return tiles_for(self._units)

    @cached_property
    def _curve_of(self) -> Callable[[Solution], Curve]:
        assert self._selection.criterion is not None
        return self._selection.criterion.along(self._units)

    @cached_property
    def _observed_curve(self) -> Curve:
        return self._curve_of(self._solution)

    @cached_property
    def _optimum(self) -> Optimum | None:
        other_counts = self._selection.starts.keys() - {self._selection.grouping.n_groups}
        return Optimum(self._units, max(other_counts)) if self._units.is_one_value else None
