"""Placing the units for k-means on one value, by their order."""

import numpy as np

from inference.clustering.kernels.basics import first_root, sort
from inference.clustering.kernels.compiling import kernel, step, summing
from inference.clustering.kernels.records import TIE, Nodes, Ranking, Scratch, Units
from inference.core.arrays import Floats


@kernel
def fill_ranking(units: Units, ranking: Ranking, end: float) -> None:
    """Fill the ranking of units that are in order in the middle of its stretch."""
    values, speeds = ranking.values, ranking.speeds
    n_units, start = len(units.keys), ranking.start
    high, low = -np.inf, np.inf
    ranking.sums[0], ranking.keys[0] = 0, 0
    for unit in range(n_units):
        values[unit], speeds[unit] = units.features[unit, 1], units.features[unit, 2]
        ranking.floors[unit] = values[unit] + min(start * speeds[unit], end * speeds[unit])
        ranking.ceilings[unit] = values[unit] + max(start * speeds[unit], end * speeds[unit])
        high = ranking.highs[unit] = max(high, ranking.ceilings[unit])
        ranking.keys[unit + 1] = ranking.keys[unit] + units.keys[unit]
        for feature in range(3):
            ranking.sums[unit + 1, feature] = ranking.sums[unit, feature] + units.features[unit, feature]
    for unit in range(n_units - 1, -1, -1):
        low = ranking.lows[unit] = min(low, ranking.floors[unit])


def assign_ranked(
    ranking: Ranking, units: Units, nodes: Nodes, scratch: Scratch, node: int, at: float, room: float
) -> float:
    """Put each unit in its cheapest group, and return how far x can go on, at most `room`, before one moves.

    Fills the scratch's `sums` and `keys`, in order of the centres, and the node's `cuts`. Only the units
    near the midpoint of two neighbouring centres are looked at one by one.
    """
    centres = nodes.centres[node]
    order, sums, keys = scratch.order, scratch.sums, scratch.keys
    n_groups, n_units = len(order), len(ranking.lows)
    for group in range(n_groups):
        sums[group, 0] = centres[0, group, 0] + at * centres[1, group, 0]
    sort(sums[:, 0], order)
    for rank in range(n_groups - 1):
        lower, upper = order[rank], order[rank + 1]
        low, high = (
            centres[0, lower, 0] + at * centres[1, lower, 0],
            centres[0, upper, 0] + at * centres[1, upper, 0],
        )
        boundary, drift = (low + high) / 2, (centres[1, lower, 0] + centres[1, upper, 0]) / 2
        margin, parting = TIE * (1 + abs(boundary)), centres[1, upper, 0] - centres[1, lower, 0]
        if high - low <= margin:  # equal centres leave one group empty until they part
            sums[:], keys[:], nodes.cuts[node] = 0, 0, 0
            return min(room, 3 * margin / abs(parting))
        room = first_root(high - low, parting, 0.0, room)
        first = _count_below(ranking.highs, min(boundary, boundary + room * drift) - 2 * margin)
        last = max(first, _count_below(ranking.lows, max(boundary, boundary + room * drift) + 3 * margin))
        count, level, slope, key, haste = _look_at(ranking, units, first, last, at, boundary, drift, margin)
        if haste * room > 1:
            room = 1 / haste
        sums[rank, 0], keys[rank] = ranking.sums[first, 0] + count, ranking.keys[first] + key
        sums[rank, 1], sums[rank, 2] = ranking.sums[first, 1] + level, ranking.sums[first, 2] + slope
        nodes.cuts[node, rank] = sums[rank, 0]
        ranking.work[int(at > ranking.start)] += 1
        ranking.work[2] += last - first
    keys[n_groups - 1] = ranking.keys[n_units]
    for feature in range(3):
        sums[n_groups - 1, feature] = ranking.sums[n_units, feature]
    for rank in range(n_groups - 1, 0, -1):  # from totals below each boundary to totals between them
        keys[rank] -= keys[rank - 1]
        for feature in range(3):
            sums[rank, feature] -= sums[rank - 1, feature]
    return room


@summing
def _look_at(
    ranking: Ranking,
    units: Units,
    first: int,
    last: int,
    at: float,
    boundary: float,
    drift: float,
    margin: float,
) -> tuple[float, float, float, np.uint64, float]:
    """Of these units, the count, the sums and the key of those below the boundary.

    The last value is 1 over how far x can go on before any of them crosses it.
    """
    values, speeds, keys = ranking.values[first:last], ranking.speeds[first:last], units.keys[first:last]
    count = level = slope = 0.0
    key, haste = np.uint64(0), np.int64(0)
    for unit in range(len(values)):
        value, speed = values[unit], speeds[unit]
        above = value + at * speed - boundary
        below = np.float64(above <= margin)
        count, level, slope = count + below, level + below * value, slope + below * speed
        key += keys[unit] * np.uint64(above <= margin)
        # Positive floats are ordered as their bits are, and only a maximum of integers vectorises.
        closing = np.float64((drift - speed) / (above - 2 * margin * below))
        haste = max(haste, closing.view(np.int64))
    return count, level, slope, key, np.int64(haste).view(np.float64)


@step
def _count_below(places: Floats, value: float) -> int:
    """A binary search without branches."""
    low, size = 0, len(places)
    while size > 1:
        half = size // 2
        low += half * (places[np.uint64(low + half - 1)] < value)
        size -= half
    return low + int(places[low] < value)
