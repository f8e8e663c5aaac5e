"""Units whose values come in longer runs than those of the others.

The rotation test fits one model of persistence to all the units. A unit that is far more persistent has a
mean that strays further than that model allows, and so passes for one with a lasting difference.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from inference.core.arrays import Floats, Integers, mean_observed

_CHANCE = 0.01  # that each of the two checks fires on an equally persistent panel


def outlying_persistence(values: Floats, means: Floats, *, is_coarse: bool, anywhere: bool = True) -> float:
    """The highest lag-1 autocorrelation of a unit that stands out in an (N, T) panel; 0 if none does.

    Only the side of each value counts, so that a few large ones cannot pass for a run. `means` are those
    of what is searched. Unless `anywhere`, only the units whose means lie furthest from zero are looked at.
    """
    if len(values) < 2:
        return 0.0
    middles = mean_observed(values, axis=1) if is_coarse else _medians(values)
    above, below, runs = _counts(_sides(values, middles[:, None]))
    if not (varies := (above > 0) & (below > 0)).any():
        return 0.0
    above, below, runs = above[varies], below[varies], runs[varies]
    shape = (values.shape[1] + 1,) * 3
    kinds, places = np.unique(np.ravel_multi_index((above, below, runs), shape), return_inverse=True)
    scores = np.array([_score(*kind) for kind in np.transpose(np.unravel_index(kinds, shape)).tolist()])[
        places
    ]
    scores -= max(float(np.median(scores)), 0)
    if not len(outlying := _standing_out(scores, np.abs(means)[varies], anywhere)):
        return 0.0
    of_sides = float((1 - (runs - 1) * (above + below) / (2 * above * below))[outlying].max())
    return of_sides if is_coarse else math.sin(math.pi * of_sides / 2)  # as for normal values


def fewest_runs(values: Floats) -> int:
    """The fewest runs of one sign in any unit of an (N, T) panel. Zeros and gaps are passed over."""
    above, below, runs = _counts(_sides(values, 0.0))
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


def _medians(values: Floats) -> Floats:
    """Of each row's observed values. A sort puts the gaps last, and is far quicker than `nanmedian`."""
    ordered, counts = np.sort(values, axis=1), np.count_nonzero(~np.isnan(values), axis=1)
    rows = np.arange(len(values))
    return np.asarray((ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2)


def _sides(values: Floats, middles: Floats | float) -> NDArray[np.int8]:
    """1 above the middle, -1 below it, and 0 at it or in a gap."""
    return np.asarray((values > middles).view(np.int8) - (values < middles).view(np.int8))


def _counts(sides: NDArray[np.int8]) -> tuple[Integers, Integers, Integers]:
    """Each unit's values above and below its middle, and its runs of either. A 0 is passed over."""
    above, below = (np.count_nonzero(sides == side, axis=1) for side in (1, -1))
    seen, ends = sides[sides != 0], np.cumsum(above + below)  # each unit's values end there
    changes_up_to = np.concatenate([[0, 0], np.cumsum(seen[1:] != seen[:-1])])
    return above, below, 1 + changes_up_to[ends] - changes_up_to[np.minimum(ends - above - below + 1, ends)]


@lru_cache(maxsize=2**14)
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
    log_shares = np.where(cuts == runs - 2, math.log(0.5), 0)
    chance = float(np.logaddexp.reduce(orders + log_shares, axis=None) - log_choices(above + below, above))
    return -float(special.ndtri_exp(min(chance, -1e-12)))
