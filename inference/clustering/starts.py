"""Random starts. They depend on the seed and the numbers of units and groups, never on the data."""

import numpy as np
from numpy.typing import NDArray

from inference.arrays import Floats
from inference.clustering.model import Iteration, Model

Starts = NDArray[np.signedinteger]
"""A row for each start: G distinct units as centres for k-means, otherwise a partition of the N units."""


def draw_starts(model: Model, n_groups: int, count: int, seed: int) -> Starts:
    """Draw starts. Raising `count` keeps the earlier ones."""
    generator = np.random.default_rng([seed, n_groups])
    if not model.is_kmeans:
        even = (np.arange(model.n_units) % n_groups).astype(np.min_scalar_type(-n_groups))
        return generator.permuted(np.tile(even, (count, 1)), axis=1)
    picks = (generator.random((count, n_groups)) * (model.n_units - np.arange(n_groups))).astype(np.int64)
    for group in range(1, n_groups):  # each pick counts among the units not yet taken
        for taken in np.sort(picks[:, :group], axis=1).T:
            picks[:, group] += picks[:, group] >= taken
    return picks


def start_centres(iteration: Iteration, starts: Starts) -> Floats:
    """Each start's centres and their slopes, shape (starts, 2, G, D). NaN marks a singular start."""
    if not iteration.units.has_grams:
        points = iteration.units.features[1:].reshape(2, iteration.shape[2], -1)
        return np.ascontiguousarray(points[:, :, starts].transpose(2, 0, 3, 1))
    centres = np.empty((len(starts), *iteration.shape))
    for start, labels in enumerate(starts):
        found = iteration.centres(labels.astype(np.int64))
        centres[start] = np.nan if found is None else found
    return centres
