"""Units whose values come in longer runs than those of the others.

The rotation test fits one model of persistence to all the units. A unit that is far more persistent has a
mean that strays further than that model allows, and so passes for one with a lasting difference.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from inference.core.arrays import Floats, Integers

_CHANCE = 0.01  # that each of the two checks fires on an equally persistent panel


def outlying_persistence(values: Floats, means: Floats, *, is_coarse: bool, anywhere: bool = True) -> float:
    """The highest lag-1 autocorrelation of a unit that stands out in an (N, T) panel; 0 if none does.

    Only the side of each value counts, so that a few large ones cannot pass for a run. `means` are those
    of what is searched. Unless `anywhere`, only the units whose means lie furthest from zero are looked at.
    """
    if len(values) < 2:
        return 0.0
    middles = (np.nanmean if is_coarse else np.nanmedian)(values, axis=1, keepdims=True)
    sides = np.nan_to_num(np.sign(values - middles)).astype(np.int8)
    above, below, runs = _counts(sides)
    if not (varies := (above > 0) & (below > 0)).any():
        return 0.0
    above, below, runs = above[varies], below[varies], runs[varies]
    kinds, places = np.unique(np.stack([above, below, runs]), axis=1, return_inverse=True)
    scores = np.array([_score(*kind) for kind in kinds.T.tolist()])[places]
    scores -= max(float(np.median(scores)), 0)
    if not len(outlying := _standing_out(scores, np.abs(means)[varies], anywhere)):
        return 0.0
    of_sides = float((1 - (runs - 1) * (above + below) / (2 * above * below))[outlying].max())
    return of_sides if is_coarse else math.sin(math.pi * of_sides / 2)  # as for normal values


def fewest_runs(values: Floats) -> int:
    """The fewest runs of one sign in any unit of an (N, T) panel. Zeros and gaps are passed over."""
    above, below, runs = _counts(np.nan_to_num(np.sign(values)).astype(np.int8))
    return int(runs[above + below > 0].min(initial=values.shape[1]))


def _standing_out(scores: Floats, distances: Floats, anywhere: bool) -> Integers:
    """Single units, or else the few furthest from zero together, on which a search would seize."""
    if anywhere and (alone := scores > -special.ndtri(_CHANCE / len(scores))).any():
        return np.flatnonzero(alone)
    furthest = np.argsort(-distances, kind="stable")
    sizes = 2 ** np.arange(1, max(1, int(math.log2(len(scores) / 2)) + 1))
    together = np.cumsum(scores[furthest])[sizes - 1] / np.sqrt(sizes)
    if len(sizes) and together.max() > -special.ndtri(_CHANCE / len(sizes)):
        return furthest[: sizes[np.argmax(together)]]
    return furthest[:0]


def _counts(sides: NDArray[np.int8]) -> tuple[Integers, Integers, Integers]:
    """Each unit's values above and below its middle, and its runs of either. A 0 is passed over."""
    units, _ = np.nonzero(sides)
    seen = sides[sides != 0]
    changes = units[1:][(seen[1:] != seen[:-1]) & (units[1:] == units[:-1])]
    above, below = (np.bincount(units[seen == side], minlength=len(sides)) for side in (1, -1))
    return above, below, 1 + np.bincount(changes, minlength=len(sides))


def _score(above: int, below: int, runs: int) -> float:
    """The exact chance of fewer runs in a random order (Wald and Wolfowitz 1940), as a normal score.

    Just as many runs count half, so that the scores average about 0.
    """

    def log_choices(total: int, chosen: Integers | int) -> Floats:
        ways = special.gammaln(total + 1) - special.gammaln(chosen + 1) - special.gammaln(total - chosen + 1)
        return np.asarray(np.where(chosen <= total, ways, -np.inf))

    cuts = np.arange(runs - 1)
    more, fewer = (cuts + 1) // 2, cuts // 2  # among the runs of the two sides
    orders = [
        log_choices(above - 1, ours) + log_choices(below - 1, theirs)
        for ours, theirs in ((more, fewer), (fewer, more))
    ]
    shares = np.where(cuts == runs - 2, 0.5, 1)
    chance = float(special.logsumexp(orders, b=shares) - log_choices(above + below, above))
    return -float(special.ndtri_exp(min(chance, -1e-12)))
