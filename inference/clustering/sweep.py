"""What the best of many starts gives, along a stretch of the line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.clustering import kernels
from inference.clustering.enclosure import common_cuts
from inference.clustering.model import Iteration, Solution
from inference.clustering.starts import Starts, start_centres
from inference.core.arrays import Floats
from inference.core.progress import Progress

_CHUNK_OPERATIONS = 100_000_000  # between two reports of progress: some tens of milliseconds
_NODE_BYTES = 8 * 2**20
_MOST_CHANGES = 256  # of a verdict, in one call of the kernel
# Work, as a number of units looked at one by one.
_RANKING_WORK, _CALL_WORK, _BOUNDARY_WORK = 10, 30_000, 50
_FEW_SHORTCUTS = 0.2  # of the starts
_NO_RANKING = kernels.Ranking(
    np.empty(0), np.empty(0), np.empty((0, 3)), np.empty(0, dtype=np.uint64), 0.0, np.zeros(3, dtype=np.int64)
)


@dataclass(frozen=True)
class Reign:
    """A range of x over which one partition wins. `key` is 0 where every start is discarded.

    Attributes:
        start: The first start that reaches it, at `low`.
        support: How many starts reach it, near `high`.
    """

    low: float
    high: float
    key: int
    start: int
    support: int
    solution: Solution


class Sweep:
    """The starts of one clustering on one line, and the partitions that they have met."""

    def __init__(self, iteration: Iteration, starts: Starts) -> None:
        self._iteration = iteration
        self._nodes = _nodes(iteration, starts)
        self._endings = kernels.Endings(
            keys=np.zeros(len(starts), dtype=np.uint64),
            objectives=np.empty((len(starts), 3)),
            until=np.empty(len(starts)),
            passes=np.zeros(len(starts), dtype=np.bool_),
        )
        self._at = 0.0
        self._width = math.inf
        self._failures = self._rest = 0

    def reigns(self, low: float, high: float, progress: Progress) -> Iterator[Reign]:
        """Cover [low, high) with reigns, from left to right. Neighbours may have the same winner."""
        iteration, endings = self._iteration, self._endings
        for units, ranking, at, end, budget in self._calls(low, high, progress):
            winner, objective = np.empty((3, *iteration.shape[1:])), np.empty(3)
            self._at, start, key = kernels.advance(
                units, ranking, self._nodes, endings, iteration.scratch, winner, objective, at, end, budget
            )
            if self._at > at:
                solution = Solution(winner[:2], winner[2, :, 0], objective)
                yield Reign(
                    at, self._at, int(key), start, int(np.count_nonzero(endings.keys == key)), solution
                )

    def unbeaten(
        self, low: float, high: float, bar: Floats, progress: Progress, *, key: int = 0
    ) -> list[tuple[float, float]]:
        """The x at which no start ends below the quadratic `bar`, and some start reaches any given `key`."""
        goal, changes = kernels.Goal(bar, np.uint64(key)), np.empty(_MOST_CHANGES)
        pieces: list[tuple[float, float]] = []
        for units, ranking, at, end, budget in self._calls(low, high, progress):
            self._at, count = kernels.contest(
                units,
                ranking,
                self._nodes,
                self._endings,
                self._iteration.scratch,
                goal,
                changes,
                at,
                end,
                budget,
            )
            pieces += zip(changes[:count:2].tolist(), changes[1:count:2].tolist(), strict=True)
        return pieces

    def _calls(
        self, low: float, high: float, progress: Progress
    ) -> Iterator[tuple[kernels.Units, kernels.Ranking, float, float, int]]:
        """The arguments of a kernel, again and again until the caller has moved `_at` to `high`."""
        until = self._nodes.until[: self._nodes.used[0]]
        until[until < np.inf] = self._endings.until[:] = -np.inf
        self._at, units, n_groups = low, self._iteration.units, self._iteration.shape[1]
        while self._at < high:
            if units.has_grams or units.n_terms > 1:
                budget = 1 + _CHUNK_OPERATIONS // (8 * n_groups * units.features.size)
                yield units, _NO_RANKING, self._at, high, budget
                progress((self._at - low) / (high - low))
                continue
            for call in self._ranked_calls(high):
                yield call
                progress((self._at - low) / (high - low))

    def _ranked_calls(
        self, high: float
    ) -> Iterator[tuple[kernels.Units, kernels.Ranking, float, float, int]]:
        """Those of one stretch, whose width balances ranking the units against looking at them one by one."""
        start, n_units = self._at, len(self._iteration.units.keys)
        end = min(high, start + max(self._width, 1e-9 * (1 + abs(start))))
        ranked, ranking = _ranked(self._iteration.units, start, end)
        renewal = _CALL_WORK + _RANKING_WORK * n_units + self._take_shortcuts(ranked, ranking, start, end)
        budget = 1 + renewal // n_units
        while True:
            yield ranked, ranking, self._at, end, budget
            first, later, looks = ranking.work.tolist()
            # Per unit of x, a narrower stretch saves looks at units, and iterations if there are shortcuts.
            avoidable = looks + _BOUNDARY_WORK * later * (self._failures == 0)
            excess = avoidable / (renewal + _BOUNDARY_WORK * first)
            if self._at == end or (excess > 3 and self._at > start and end - start > 1e-6 * (1 + abs(start))):
                break
            each = (_BOUNDARY_WORK + looks // (1 + first + later)) * self._iteration.shape[1]
            budget = min(4 * budget, 1 + 2 * (renewal + _BOUNDARY_WORK * first) // each)
        excess *= (end - start) / (self._at - start)
        if excess > 1 or end < high:
            self._width = (end - start) / min(max(excess**0.4, 1 / 3), 30)

    def _take_shortcuts(
        self, ranked: kernels.Units, ranking: kernels.Ranking, start: float, end: float
    ) -> int:
        """Returns its work. Where few starts have one, as with light tails, it is seldom tried."""
        self._rest -= 1
        if self._rest >= 0:
            return 0
        centres = self._nodes.centres[: len(self._endings.keys), :, :, 0]
        ends = [
            np.sort(values + pick(start * speeds, end * speeds))
            for values, speeds in (ranked.features[1:], centres.transpose(1, 0, 2))
            for pick in (np.minimum, np.maximum)
        ]
        cuts, steps = common_cuts(*ends)
        kernels.link_starts(ranked, ranking, self._nodes, self._iteration.scratch, cuts, end)
        self._failures = self._failures + 1 if np.mean(cuts[:, 0] >= 0) < _FEW_SHORTCUTS else 0
        self._rest = 2 ** max(0, self._failures - 3) - 1
        return _RANKING_WORK * len(ranked.keys) + _BOUNDARY_WORK * steps * (self._iteration.shape[1] - 1) // 2


def _nodes(iteration: Iteration, starts: Starts) -> kernels.Nodes:
    n_starts, n_units = len(starts), len(iteration.units.keys)
    useful = int(4 * n_starts * math.sqrt(n_units))  # paths grow longer with N
    affordable = _NODE_BYTES // (8 * (math.prod(iteration.shape) + iteration.shape[1] + 8))
    capacity = 2 * n_starts + min(useful, affordable) + 2 * kernels.MAX_STEPS
    nodes = kernels.Nodes(
        centres=np.empty((capacity, *iteration.shape)),
        sizes=np.empty((capacity, iteration.shape[1])),
        objectives=np.empty((capacity, 3)),
        keys=np.empty(capacity, dtype=np.uint64),
        children=np.empty(capacity, dtype=np.int64),
        until=np.empty(capacity),
        slots=np.full(2 << capacity.bit_length(), -1, dtype=np.int32),
        used=np.array([n_starts]),
    )
    nodes.centres[:n_starts] = start_centres(iteration, starts)
    nodes.children[:n_starts] = kernels.DISCARDED
    nodes.until[:n_starts] = np.where(np.isnan(nodes.centres[:n_starts, 0, 0, 0]), np.inf, -np.inf)
    return nodes


def _ranked(units: kernels.Units, start: float, end: float) -> tuple[kernels.Units, kernels.Ranking]:
    """The units in their order at the middle of a stretch."""
    n_units = len(units.keys)
    order = np.argsort(units.features[1, :n_units] + (start + end) / 2 * units.features[2, :n_units])
    ranked = units._replace(features=units.features.take(order, axis=1), keys=units.keys[order])
    ranking = kernels.Ranking(
        highs=np.empty(n_units),
        lows=np.empty(n_units),
        sums=np.empty((n_units + 1, 3)),
        keys=np.empty(n_units + 1, dtype=np.uint64),
        start=start,
        work=np.zeros(3, dtype=np.int64),
    )
    kernels.fill_ranking(ranked, ranking, end)
    return ranked, ranking
