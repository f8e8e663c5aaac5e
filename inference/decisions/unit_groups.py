"""Groups of units in which the same models have done well, by k-means on their records."""

from contextlib import suppress

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.progress import ignore_progress
from inference.decisions.record import deviations, overall_scores

LEAST_UNITS = 6
_UNITS_PER_GROUP = 3
_MOST_GROUPS = 6
_MOST_UNITS = 2_000  # fix a few centres well enough; the others join the nearest
_STARTS = 10


def find_centres(scores: Floats, early: Floats, late: Floats, seed: int) -> Floats:
    """The centres of the groups, shape (G, M), from scores of shape (M, N) and those of their two halves.

    Their number is the one whose groups, found on the early half, pick the best models for the late half.
    """
    n_units = scores.shape[1]
    some = np.linspace(0, n_units - 1, min(n_units, _MOST_UNITS)).astype(np.int64)
    scores, early, late = scores[:, some], early[:, some], late[:, some]
    outcomes = overall_scores(late) + deviations(late)

    def late_score(n_groups: int) -> float:
        picks = group_scores(early, nearest(early, _centres(early, n_groups, seed))).argmin(axis=0)
        return float(outcomes[picks, np.arange(len(some))].mean())

    most = min(_MOST_GROUPS, len(scores) + 1, n_units // _UNITS_PER_GROUP)
    return _centres(scores, min(range(2, most + 1), key=late_score), seed)


def nearest(scores: Floats, centres: Floats) -> Grouping:
    distances = np.square(centres).sum(axis=1)[:, None] / 2 - centres @ deviations(scores)  # up to a constant
    return Grouping.by_size(distances.argmin(axis=0))


def group_scores(scores: Floats, grouping: Grouping) -> Floats:
    """For each model and unit, the mean score in the unit's group."""
    return np.asarray(overall_scores(scores) + grouping.means(deviations(scores).T)[grouping.labels].T)


def _centres(scores: Floats, n_groups: int, seed: int) -> Floats:
    from inference.clustering.kmeans import kmeans  # loads the compiled kernels

    points = np.ascontiguousarray(deviations(scores).T)
    with suppress(InputError):  # too few of the units are distinct
        if points.any():
            return kmeans(points, n_groups, starts=_STARTS, seed=seed, progress=ignore_progress).means(points)
    return np.zeros((1, len(scores)))
