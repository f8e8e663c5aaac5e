"""K-means on one value for each unit, where the groups are ranges and the best can be found exactly."""

import numpy as np

from inference.core.arrays import Floats, Integers


def best_partitions(values: Floats, most_groups: int) -> list[Integers]:
    """The labels with the least sum of squares for 1, 2, ... groups, as far as distinct values allow."""
    # This loads the compiler, which a process that only checks requests can do without.
    from inference.clustering.ranges import best_cuts

    points, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    _, cuts = best_cuts(points, counts.astype(np.float64), min(most_groups, len(points)))
    partitions = []
    for n_groups in range(1, len(cuts) + 1):
        edges = [len(points)]
        for places in cuts[n_groups - 1 : 0 : -1]:
            edges.append(int(places[edges[-1]]))
        partitions.append(np.searchsorted(edges[:0:-1], codes, side="right"))
    return partitions
