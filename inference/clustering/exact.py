"""K-means on one value for each unit, where the best partition can be found exactly."""

import numpy as np

from inference.core.arrays import Floats, Integers


def best_partitions(values: Floats, most_groups: int) -> list[Integers]:
    """The labels with the least sum of squares for 1, 2, ... groups, as far as distinct values allow.

    The groups are ranges of the sorted values, so dynamic programming finds them. The best place for the last
    cut never moves left as values are added, which lets each round halve its work: O(G N log N) in all.
    """
    points, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    middle = int(np.searchsorted(np.cumsum(counts), len(values) / 2))
    totals = np.array([_running(counts * (points - points[middle]) ** power, middle) for power in range(3)])
    ends = np.arange(1, len(points) + 1)
    costs, cuts = np.append(np.inf, _spread(totals, np.zeros_like(ends), ends)), []
    partitions = [np.zeros(len(values), dtype=np.int64)]
    for n_groups in range(2, min(most_groups, len(points)) + 1):
        costs, last_cuts = _with_another_group(totals, costs, n_groups)
        cuts.append(last_cuts)
        edges = [len(points)]
        for places in reversed(cuts):
            edges.append(int(places[edges[-1]]))
        partitions.append(np.searchsorted(edges[:0:-1], codes, side="right"))
    return partitions


def _running(terms: Floats, middle: int) -> Floats:
    """Running sums that start from the middle, so that a far outlier does not blur the others."""
    return np.concatenate([-np.cumsum(terms[:middle][::-1])[::-1], [0], np.cumsum(terms[middle:])])


def _spread(totals: Floats, starts: Integers, ends: Integers) -> Floats:
    count, total, squares = totals[:, ends] - totals[:, starts]
    return np.asarray(np.where(ends - starts > 1, squares - total**2 / count, 0))


def _with_another_group(totals: Floats, costs: Floats, n_groups: int) -> tuple[Floats, Integers]:
    """For each number of leading points, their least cost and where their last group starts."""
    size = len(costs) - 1
    new_costs, cuts = np.full(size + 1, np.inf), np.zeros(size + 1, dtype=np.int64)
    first, last, low, high = np.array([[n_groups], [size], [n_groups - 1], [size - 1]])
    while len(first):
        ends = (first + last) // 2
        lengths = np.minimum(high, ends - 1) - low + 1
        offsets, owners = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(ends)), lengths)
        starts = np.arange(len(owners)) + (low - offsets)[owners]
        tried = costs[starts] + _spread(totals, starts, ends[owners])
        new_costs[ends] = np.minimum.reduceat(tried, offsets)
        cuts[ends] = np.minimum.reduceat(np.where(tried == new_costs[ends][owners], starts, size), offsets)
        halves = np.hstack([[first, ends - 1, low, cuts[ends]], [ends + 1, last, cuts[ends], high]])
        first, last, low, high = halves[:, halves[0] <= halves[1]]
    return new_costs, cuts
