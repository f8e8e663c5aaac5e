"""What the best of many starts gives, along a stretch of the line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.clustering.buffers import nodes_for, ranking_for, screen_for
from inference.clustering.enclosure import bracket_starts
from inference.clustering.kernels.paths import advance, contest
from inference.clustering.kernels.records import Endings, Goal, Ranking, Screen, Tiles, Units
from inference.clustering.model import Iteration, Solution
from inference.clustering.ordering import in_order
from inference.clustering.starts import Starts, start_centres
from inference.core.arrays import Floats
from inference.core.progress import Progress

_CHUNK_OPERATIONS = 100_000_000  # between two reports of progress: some tens of milliseconds
_STEP_OPERATIONS = 5_000  # of an iteration, however few the units
_MOST_CHANGES = 256  # of a verdict, in one call of the kernel
# Work, as a number of units looked at one by one.
_RANKING_WORK, _CALL_WORK, _BOUNDARY_WORK = 4, 30_000, 50
_FEW_BRACKETS = 0.2  # of the starts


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
    """The starts of one clustering on one line, and the partitions that they have met.

    `tiles` are those of the line's units, which the sweeps for all numbers of groups share.
    """

    def __init__(self, iteration: Iteration, tiles: Tiles | None, starts: Starts) -> None:
        self._iteration = iteration
        units, n_groups = iteration.units, iteration.shape[1]
        self._screen = None if tiles is None else screen_for(units, tiles, n_groups, len(starts))
        self._nodes = nodes_for(start_centres(iteration, starts), len(units.keys), self._screen)
        self._endings = Endings(
            keys=np.zeros(len(starts), dtype=np.uint64),
            objectives=np.empty((len(starts), 3)),
            until=np.empty(len(starts)),
            passes=np.zeros(len(starts), dtype=np.bool_),
        )
        self._ranked = units
        self._at = 0.0
        self._width = math.inf
        self._failures = self._rest = 0

    def reigns(self, low: float, high: float, progress: Progress) -> Iterator[Reign]:
        """Cover [low, high) with reigns, from left to right. Neighbours may have the same winner."""
        iteration, endings = self._iteration, self._endings
        for units, placer, at, end, budget in self._calls(low, high, progress):
            winner, objective = np.empty((3, *iteration.shape[1:])), np.empty(3)
            self._at, start, key = advance(
                units, placer, self._nodes, endings, iteration.scratch, winner, objective, at, end, budget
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
        goal, changes = Goal(bar, np.uint64(key)), np.empty(_MOST_CHANGES)
        pieces: list[tuple[float, float]] = []
        for units, placer, at, end, budget in self._calls(low, high, progress):
            self._at, count = contest(
                units,
                placer,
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
    ) -> Iterator[tuple[Units, Ranking | Screen, float, float, int]]:
        """The arguments of a kernel, again and again until the caller has moved `_at` to `high`."""
        until = self._nodes.until[: self._nodes.used[0]]
        until[until < np.inf] = self._endings.until[:] = -np.inf
        self._at, units, n_groups = low, self._iteration.units, self._iteration.shape[1]
        while self._at < high:
            if self._screen:
                budget = 1 + _CHUNK_OPERATIONS // (_STEP_OPERATIONS + n_groups * units.features.size)
                yield units, self._screen, self._at, high, budget
                progress((self._at - low) / (high - low))
                continue
            for call in self._ranked_calls(high):
                yield call
                progress((self._at - low) / (high - low))

    def _ranked_calls(self, high: float) -> Iterator[tuple[Units, Ranking, float, float, int]]:
        """Those of one stretch, whose width balances ranking the units against looking at them one by one."""
        start, n_units = self._at, len(self._iteration.units.keys)
        end = min(high, start + max(self._width, 1e-9 * (1 + abs(start))))
        ranked, ranking = ranking_for(self._ranked, start, end)
        self._ranked = ranked
        renewal = _CALL_WORK + _RANKING_WORK * n_units + self._renew_brackets(ranking, end)
        budget = 1 + renewal // n_units
        while True:
            yield ranked, ranking, self._at, end, budget
            first, later, looks = ranking.work.tolist()
            # Per unit of x, a narrower stretch saves looks at units, and iterations if there are brackets.
            avoidable = looks + _BOUNDARY_WORK * later * (self._failures == 0)
            excess = avoidable / (renewal + _BOUNDARY_WORK * first)
            if self._at == end or (excess > 3 and self._at > start and end - start > 1e-6 * (1 + abs(start))):
                break
            each = (_BOUNDARY_WORK + looks // (1 + first + later)) * self._iteration.shape[1]
            budget = min(4 * budget, 1 + 2 * (renewal + _BOUNDARY_WORK * first) // each)
        excess *= (end - start) / (self._at - start)
        if excess > 1 or end < high:
            self._width = (end - start) / min(max(excess**0.4, 1 / 3), 30)

    def _renew_brackets(self, ranking: Ranking, end: float) -> int:
        """Returns its work. Where few starts have a bracket, as with light tails, they are seldom sought."""
        nodes, n_groups = self._nodes, self._iteration.shape[1]
        self._rest -= 1
        if self._rest >= 0:
            nodes.useless_until[:, :-1] = np.inf
            return 0
        values, speeds = nodes.centres[: len(nodes.brackets), :, :, 0].transpose(1, 0, 2)
        ends = values + ranking.start * speeds, values + end * speeds
        lows, highs = np.sort(np.minimum(*ends)), np.sort(np.maximum(*ends))
        centres, exists, steps = bracket_starts(
            in_order(ranking.floors), in_order(ranking.ceilings), lows, highs
        )
        sides = slice(len(exists), len(exists) + 2 * exists.size)
        nodes.centres[sides, 0, :, 0], nodes.until[sides] = centres.reshape(-1, n_groups), -np.inf
        nodes.useless_until[:, :-1] = np.where(exists, -np.inf, np.inf)
        self._failures = self._failures + 1 if exists[:, 0].sum() < _FEW_BRACKETS * len(exists) else 0
        self._rest = 2 ** max(0, self._failures - 3) - 1
        return _RANKING_WORK * len(ranking.floors) + _BOUNDARY_WORK * steps * (n_groups - 1) // 2
