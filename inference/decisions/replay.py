"""Choosing models period by period, from the losses that were known at the time.

Each rule gives every model a score in every unit. A forecast then comes from the lowest-scoring model that
made one, so a model's gap costs it that forecast and no other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.decisions.record import LEAST_PERIODS, Record, deviations, overall_scores
from inference.decisions.unit_groups import find_centres, group_scores, nearest

Rule = Literal["single", "per_unit", "per_group", "shrunk"]

_TIE_BREAK = 1e-9  # of models that are level in a unit, the better one lately and overall is taken
_GROWTH_BETWEEN_SEARCHES = 1.5  # of the past; in between, the units move among the same centres


def first_replayed(n_periods: int, horizon: int) -> int:
    """The position of the first period for which a choice is made."""
    return max(LEAST_PERIODS, n_periods // 4) + horizon - 1


@dataclass
class Chooser:
    """Learns one period after another. `losses` has shape (T, M, S, N), with NaN for a gap."""

    losses: Floats
    rules: Sequence[Rule]
    in_differences: bool
    seed: int
    grouping: Grouping | None = None
    _n_known: int = 0
    _next_search: int = LEAST_PERIODS
    _to_search: tuple[Floats, Floats, Floats] | None = None
    _centres: Floats | None = None
    _whole: Record = field(init=False)
    _early: Record = field(init=False)

    def __post_init__(self) -> None:
        _, n_models, _, n_units = self.losses.shape
        self._whole, self._early = Record.empty(n_models, n_units), Record.empty(n_models, n_units)

    def learn(self, n_known: int) -> None:
        """Take in the first `n_known` periods."""
        while self._n_known < n_known:
            self._whole.add(self.losses[self._n_known])
            self._n_known += 1
            if self._n_known % 2 == 0:
                self._early.add(self.losses[self._n_known // 2 - 1])
            if self._n_known == self._next_search and "per_group" in self.rules:
                self._to_search = self._records()
                self._next_search = math.ceil(_GROWTH_BETWEEN_SEARCHES * self._n_known)

    def scores(self) -> Iterator[tuple[Rule, Floats]]:
        """Each rule's, of shape (M, N), from what has been learnt."""
        whole, early, late = self._records()
        overall, apart = overall_scores(whole), deviations(whole)
        for rule in self.rules:
            if rule == "single":
                scores = np.broadcast_to(overall, whole.shape)
            elif rule == "per_unit":
                scores = overall + apart + _TIE_BREAK * (np.nan_to_num(late) + overall)
            elif rule == "shrunk":
                scores = overall + apart * _reliability(early, late)
            else:
                scores = self._by_group(whole)
            yield rule, scores

    def _records(self) -> tuple[Floats, Floats, Floats]:
        """The scores on all that is known, and on its early and its late half."""
        early, late = (
            half.scores(in_differences=self.in_differences, least=LEAST_PERIODS // 2)
            for half in (self._early, self._whole.without(self._early))
        )
        return self._whole.scores(in_differences=self.in_differences), early, late

    def _by_group(self, whole: Floats) -> Floats:
        if self._to_search:
            self._centres, self._to_search = find_centres(*self._to_search, self.seed), None
        assert self._centres is not None
        self.grouping = nearest(whole, self._centres)
        return group_scores(whole, self.grouping)


def replay(
    chooser: Chooser, first: int, horizon: int, progress: Progress
) -> Iterator[tuple[int, Rule, Integers]]:
    """For each period from `first` on and each rule, the model of each step and unit."""
    n_periods = len(chooser.losses)
    for period in range(first, n_periods):
        progress((period - first) / (n_periods - first))
        chooser.learn(period - horizon + 1)
        gaps = np.isnan(chooser.losses[period])
        for rule, scores in chooser.scores():
            yield period, rule, best_of(scores, gaps)


def best_of(scores: Floats, gaps: Booleans) -> Integers:
    """The lowest-scoring model without a gap.

    Shapes (M, N) and (M, S, N) give (S, N), or (1, N) if there is no gap.
    """
    usable = np.where(gaps, np.inf, scores[:, None]) if gaps.any() else scores[:, None]
    return np.asarray(usable.argmin(axis=0))


def _reliability(early: Floats, late: Floats) -> float:
    """How much of a unit's deviation lasts: the correlation of the halves, stepped up to the whole."""
    are_both = ~np.isnan(early + late)
    first, second = (deviations(half) * are_both for half in (early, late))
    spread = math.sqrt(np.vdot(first, first) * np.vdot(second, second))
    correlation = max(0.0, float(np.vdot(first, second)) / spread) if spread else 0.0
    return 2 * correlation / (1 + correlation)
