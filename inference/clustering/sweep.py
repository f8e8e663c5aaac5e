"""Which partition the best of many starts gives, along a stretch of the line."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.clustering import kernels
from inference.clustering.model import Iteration, Solution
from inference.clustering.starts import Starts, start_centres
from inference.core.progress import Progress

_CHUNK_OPERATIONS = 100_000_000  # between two reports of progress: some tens of milliseconds
_NODE_BYTES = 8 * 2**20
_UNITS_NEAR_BOUNDARY = 32  # the ranking is renewed often enough to leave about this many in doubt
_MOST_RANKINGS = 64
_NO_RANKING = kernels.Ranking(np.empty(0), 0.0, np.empty((0, 3)), np.empty(0, dtype=np.uint64))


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


def reigns(
    iteration: Iteration, starts: Starts, low: float, high: float, progress: Progress
) -> Iterator[Reign]:
    """Cover [low, high) with reigns, from left to right. Neighbours may have the same winner."""
    nodes = _nodes(iteration, starts)
    endings = kernels.Endings(
        np.zeros(len(starts), dtype=np.uint64), np.empty((len(starts), 3)), np.full(len(starts), -np.inf)
    )
    for units, ranking, at, end in _stretches(iteration.units, low, high):
        looked_at = 8 * _UNITS_NEAR_BOUNDARY if len(ranking.places) else units.features.size
        budget = 1 + _CHUNK_OPERATIONS // (8 * iteration.shape[1] * looked_at)
        while at < end:
            winner, objective = np.empty((3, *iteration.shape[1:])), np.empty(3)
            reached, start, key = kernels.advance(
                units, ranking, nodes, endings, iteration.scratch, winner, objective, at, end, budget
            )
            if reached > at:
                support = int(np.count_nonzero(endings.keys == key))
                yield Reign(
                    at, reached, int(key), start, support, Solution(winner[:2], winner[2, :, 0], objective)
                )
            progress((reached - low) / (high - low))
            at = reached


def _nodes(iteration: Iteration, starts: Starts) -> kernels.Nodes:
    n_starts, n_units = len(starts), len(iteration.units.keys)
    useful = int(4 * n_starts * math.sqrt(n_units))  # paths grow longer with N
    affordable = _NODE_BYTES // (8 * (math.prod(iteration.shape) + iteration.shape[1] + 8))
    capacity = n_starts + min(useful, affordable) + kernels.MAX_STEPS + 1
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


def _stretches(
    units: kernels.Units, low: float, high: float
) -> Iterator[tuple[kernels.Units, kernels.Ranking, float, float]]:
    """Cut the range into stretches within which one ranking of the units nearly holds."""
    if units.has_grams or units.n_terms > 1:
        yield units, _NO_RANKING, low, high
        return
    _, values, speeds = units.features[:, : len(units.keys)]
    fastest = float(np.abs(speeds).max())
    passed = fastest * (high - low) * len(values) / 4  # half of the units lie within 1 of the middle
    count = min(max(1, math.ceil(passed / _UNITS_NEAR_BOUNDARY)), _MOST_RANKINGS)
    for at, end in itertools.pairwise(np.linspace(low, high, count + 1).tolist()):
        places = values + (at + end) / 2 * speeds
        order = np.argsort(places)
        ranked = units._replace(features=units.features.take(order, axis=1), keys=units.keys[order])
        sums, keys = np.zeros((len(order) + 1, 3)), np.zeros(len(order) + 1, dtype=np.uint64)
        np.cumsum(ranked.features.T, axis=0, out=sums[1:])
        np.cumsum(ranked.keys, out=keys[1:])
        yield ranked, kernels.Ranking(places[order], fastest * (end - at) / 2, sums, keys), at, end
