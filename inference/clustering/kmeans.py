"""Plain k-means, for the tests that cluster on one part of the sample and test on another."""

from inference.clustering.model import Model
from inference.clustering.selection import select
from inference.core.arrays import Floats
from inference.core.grouping import Grouping
from inference.core.progress import Progress


def kmeans(points: Floats, n_groups: int, *, starts: int, seed: int, progress: Progress) -> Grouping:
    """The best partition of points of shape (N, K) that any of the seeded starts reaches."""
    counts = range(n_groups, n_groups + 1)
    return select(Model.of_points(points), counts, starts=starts, seed=seed, progress=progress).grouping
