"""Random starts. They depend on the seed and the shape of the problem, never on the data."""

import numpy as np
from numpy.typing import NDArray

from inference.clustering.model import Iteration
from inference.core.arrays import Floats

Starts = NDArray[np.signedinteger]
"""A row for each start: G distinct units for k-means, otherwise each unit's group, or -1 for none."""


def draw_starts(n_units: int, n_groups: int, count: int, seed: int, *, least_units: int | None) -> Starts:
    """Draw starts. Raising `count` keeps the earlier ones.

    Args:
        least_units: How many units a regression needs to fit a group; `None` for k-means.
    """
    generator = np.random.default_rng([seed, n_groups])
    if least_units is not None:
        return generator.permuted(_seeded_groups(n_units, n_groups, count, least_units), axis=1)
    picks = (generator.random((count, n_groups)) * (n_units - np.arange(n_groups))).astype(np.int64)
    for group in range(1, n_groups):  # each pick counts among the units not yet taken
        for taken in np.sort(picks[:, :group], axis=1).T:
            picks[:, group] += picks[:, group] >= taken
    return picks


def start_centres(iteration: Iteration, starts: Starts) -> Floats:
    """Each start's centres and their slopes, shape (starts, 2, G, D). NaN marks a singular start."""
    if not iteration.units.has_grams:
        points = iteration.units.features[starts, 1:].reshape(*starts.shape, 2, -1)
        return np.ascontiguousarray(points.transpose(0, 2, 1, 3))
    return iteration.centres_of_each(starts)


def _seeded_groups(n_units: int, n_groups: int, count: int, least_units: int) -> Starts:
    """Groups of the least size, then twice that and so on up to a whole partition, in turn.

    Whole partitions alone put every centre near the pooled fit. If no unit lies there, as with groups that
    are far apart, the inner groups empty at once and every start is discarded.
    """
    doublings = max(0, (n_units // (n_groups * least_units)).bit_length() - 1)
    used = np.append(n_groups * least_units * 2 ** np.arange(doublings), n_units)
    units = np.arange(n_units)
    patterns = np.where(units < used[:, None], units % n_groups, -1).astype(np.int16)
    return patterns[np.arange(count) % len(patterns)]
