"""The compiled dynamic programme that cuts sorted values into ranges with the least sum of squares."""

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.kernel_cache import compiled


@compiled(nogil=True, error_model="numpy")
def best_cuts(points: Floats, counts: Floats, most_groups: int) -> tuple[Floats, Integers]:
    """For 1, 2, ... groups: the least sum of squares, and where the last group of the first n points starts.

    That place never moves left as points are added, which lets each round halve its work: O(G N log N).

    Args:
        points: Sorted, and at least `most_groups`. Each occurs `counts` times.
    """
    size = len(points)
    totals = _running(points, counts)
    least, cuts = np.empty(most_groups), np.zeros((most_groups, size + 1), dtype=np.int64)
    costs = np.full(size + 1, np.inf)
    for end in range(1, size + 1):
        costs[end] = _spread(totals, 0, end)
    least[0] = costs[size]
    for done in range(1, most_groups):
        earlier, costs = costs, np.full(size + 1, np.inf)
        pending = [(done + 1 if done + 1 < most_groups else size, size, done, size - 1)]
        while pending:
            first, last, low, high = pending.pop()
            end = (first + last) // 2
            lowest, cut = np.inf, low
            for start in range(low, min(high, end - 1) + 1):
                cost = earlier[start] + _spread(totals, start, end)
                if cost < lowest:
                    lowest, cut = cost, start
            costs[end], cuts[done, end] = lowest, cut
            if first < end:
                pending.append((first, end - 1, low, cut))
            if end < last:
                pending.append((end + 1, last, cut, high))
        least[done] = costs[size]
    return least, cuts


@compiled(nogil=True)
def _running(points: Floats, counts: Floats) -> Floats:
    """Running sums of 1, x and x^2 that start from the middle, so that a far outlier does not blur others."""
    middle = np.searchsorted(np.cumsum(counts), counts.sum() / 2)
    totals = np.zeros((len(points) + 1, 3))
    for power in range(3):
        for index in range(middle, len(points)):
            term = counts[index] * (points[index] - points[middle]) ** power
            totals[index + 1, power] = totals[index, power] + term
        for index in range(middle - 1, -1, -1):
            term = counts[index] * (points[index] - points[middle]) ** power
            totals[index, power] = totals[index + 1, power] - term
    return totals


@compiled(nogil=True, error_model="numpy", inline="always")
def _spread(totals: Floats, start: int, end: int) -> float:
    total = totals[end, 1] - totals[start, 1]
    squares = totals[end, 2] - totals[start, 2] - total**2 / (totals[end, 0] - totals[start, 0])
    return float(squares) if end - start > 1 else 0.0
