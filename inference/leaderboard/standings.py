"""From the tests of the pairs to each forecast's place, and the places that it could hold."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed
from inference.core.doubts import Doubt
from inference.core.multiplicity import adjust_p_values
from inference.core.results import Interval
from inference.core.wald import t_interval
from inference.leaderboard.entrants import Entrants
from inference.leaderboard.pairs import Pairs

_SAME_PLACE = 1e-12  # a share of the largest gap


@dataclass(frozen=True)
class Match:
    """One forecast against another. Its sizes are ratios as they are reported, or else differences.

    Attributes:
        side: -1 if the first is shown to be the better, 1 if the second is, and otherwise 0.
    """

    size: float
    interval: Interval | None
    p_value: float | None
    adjusted_p_value: float | None
    side: int
    is_level: bool


@dataclass(frozen=True)
class Standings:
    """`is_tested` is false where the periods are not separate evidence, so that only sizes are given."""

    entrants: Entrants
    pairs: Pairs
    is_tested: bool

    @property
    def benchmark(self) -> str:
        return self.entrants.benchmark

    @property
    def alpha(self) -> float:
        return self.entrants.spec.alpha

    @cached_property
    def order(self) -> list[str]:
        """The ranked forecasts, best first. Of two that are level, the one given first goes first."""
        return sorted(self.ranks, key=self.ranks.__getitem__)

    @property
    def leader(self) -> str:
        return self.order[0]

    @cached_property
    def ranks(self) -> dict[str, int]:
        gaps = self._gaps_to_benchmark
        tolerance = _SAME_PLACE * np.nanmax(np.abs(gaps))
        ranks = 1 + np.count_nonzero(gaps[None] < gaps[:, None] - tolerance, axis=1)
        return {
            name: int(ranks[place]) for name, place in self.pairs.places.items() if not np.isnan(gaps[place])
        }

    def rank_range(self, name: str) -> tuple[int, int]:
        """From 1 more than the number shown to beat it, to the last place less the number that it beats.

        It is widened to hold the rank, since two forecasts can come in another order on their shared cells.
        """
        place, rank = self.pairs.places[name], self.ranks[name]
        gaps = self.pairs.gaps[place, (self._adjusted[place] <= self.alpha) & ~self.are_withheld[place]]
        best, worst = 1 + np.count_nonzero(gaps > 0), len(self.ranks) - np.count_nonzero(gaps < 0)
        return min(int(best), rank), max(int(worst), rank)

    def match(self, name: str, other: str) -> Match | None:
        """`None` for a pair without a test."""
        pairs = self.pairs
        at = pairs.places[name], pairs.places[other]
        if math.isnan(gap := float(pairs.gaps[at])):
            return None
        is_level = gap == 0 and pairs.errors[at] == 0
        if not self.is_tested:
            return Match(self._shown(gap), None, None, None, 0, bool(is_level))
        interval = None
        if pairs.errors[at] > 0:
            low, high = t_interval(gap, float(pairs.errors[at]), float(pairs.dofs[at]), self.alpha)
            interval = Interval(low=self._shown_end(low), high=self._shown_end(high))
        adjusted = float(self._adjusted[at])
        side = int(np.sign(gap)) if adjusted <= self.alpha and not self.are_withheld[at] else 0
        return Match(self._shown(gap), interval, float(pairs.p_values[at]), adjusted, side, bool(is_level))

    @cached_property
    def are_withheld(self) -> Booleans:
        """The pairs whose difference would be shown, but for its persistence."""
        pairs, withheld = self.pairs, np.zeros(self._adjusted.shape, dtype=np.bool_)
        at = (pairs.inflations > 1) & (self._adjusted <= self.alpha)
        withheld[at] = Doubt(pairs.inflations[at]).overturns(self._adjusted[at], self.alpha, pairs.dofs[at])
        return withheld

    def has_caveat(self, name: str) -> bool:
        """Whether a persistence that is not ruled out could explain its shown distance from the benchmark."""
        pairs, at = self.pairs, (0, self.pairs.places[name])
        if pairs.unseen_inflations[at] <= 1 or self.are_withheld[at]:
            return False
        doubt = Doubt(unseen_inflation=float(pairs.unseen_inflations[at]))
        return bool(doubt.might_overturn(self._adjusted[at], self.alpha, pairs.dofs[at]))

    @cached_property
    def relative_skills(self) -> dict[str, float]:
        """A forecast without any loss has no ratio to the others, and those pairs are passed over."""
        if self.pairs.in_differences:
            return {}
        logs = np.where(np.isfinite(self.pairs.log_mean_ratios), self.pairs.log_mean_ratios, np.nan)
        has_rival = np.count_nonzero(~np.isnan(logs), axis=1) > 0
        np.fill_diagonal(logs, 0)
        skills = mean_observed(logs, axis=1)
        return {
            name: self._shown(float(skills[place] - skills[0]))
            for name, place in self.pairs.places.items()
            if has_rival[place] and has_rival[0]
        }

    def _shown(self, gap: float) -> float:
        return gap if self.pairs.in_differences else self.entrants.scores.metric.shown(math.exp(gap))

    def _shown_end(self, gap: float) -> float | None:
        """With one degree of freedom and a tiny `alpha`, an end can pass what a float holds."""
        try:
            return self._shown(gap) if math.isfinite(gap) else None
        except OverflowError:
            return None

    @cached_property
    def _gaps_to_benchmark(self) -> Floats:
        """One that shares no cell with it is placed through the forecasts that share cells with both."""
        pairs = self.pairs
        gaps = pairs.gaps[:, 0].copy()
        gaps[0] = 0
        apart = np.isnan(gaps) & (pairs.n_cells[:, 0] == 0)
        if apart.any():
            gaps[apart] = mean_observed(pairs.gaps[apart] + gaps, axis=1)
        return np.asarray(gaps)

    @cached_property
    def _adjusted(self) -> Floats:
        """The benchmark's pairs are one family, and the other pairs of ranked forecasts a second."""
        p_values, is_ranked = self.pairs.p_values, ~np.isnan(self._gaps_to_benchmark)
        rows, columns = np.nonzero(np.triu(~np.isnan(p_values) & np.outer(is_ranked, is_ranked), 1))
        adjusted, first = np.full(p_values.shape, np.nan), rows == 0
        adjusted[0, columns[first]] = adjust_p_values(p_values[0, columns[first]].tolist(), "hochberg")
        others = rows[~first], columns[~first]
        adjusted[others] = adjust_p_values(p_values[others].tolist(), "benjamini_hochberg")
        return np.fmin(adjusted, adjusted.T)
