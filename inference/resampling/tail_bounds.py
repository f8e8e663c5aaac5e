"""Upper bounds on the chance that a random direction beats the data, which take no draws.

The direction u is uniform on the unit sphere or, `by_signs`, a vector of random signs of length 1.
X has shape (N, W), and the statistics are the absolute sum, the sum of squares and the largest of |X u|.
"""

import math

import numpy as np
from scipy import optimize, special

from inference.core.arrays import Floats
from inference.resampling.mixtures import Mixtures

_LARGEST_EIGENPROBLEM = 500


def tail_bounds(mixtures: Mixtures, observed: Floats, *, by_signs: bool) -> tuple[float, float, float]:
    """For each of the three statistics, at most how often it is as large as `observed`."""
    total, squares, largest = observed[:3].tolist()
    return (
        _any_mixture(np.square(mixtures.total()).sum(keepdims=True), mixtures.width, total, by_signs),
        _sum_of_squares(mixtures, squares, by_signs),
        _any_mixture(mixtures.squared_lengths(), mixtures.width, largest, by_signs),
    )


def _any_mixture(lengths: Floats, width: int, size: float, by_signs: bool) -> float:
    """Bonferroni's sum of P(|r'u| >= size) over rows r with these squared lengths.

    Each chance is that of the beta law or, `by_signs`, Hoeffding's bound.
    """
    if width < 2 or size <= 0:
        return 1.0
    shares = size**2 / lengths[lengths >= size**2 * (1 - 1e-4)]  # a shorter row never gets there
    if by_signs:
        return float(2 * np.exp(-width * shares / 2).sum())
    return float(special.betaincc(0.5, (width - 1) / 2, np.minimum(shares * (1 - 1e-6), 1)).sum())


def _sum_of_squares(mixtures: Mixtures, size: float, by_signs: bool) -> float:
    """Chernoff's bound. For a normal z, u'Au >= size where z'(A - size I)z >= 0; signs have lighter tails."""
    n_units, width = mixtures.n_units, mixtures.width
    if min(n_units, width) > _LARGEST_EIGENPROBLEM or size <= 0:
        return 1.0
    gram = mixtures.gram()
    roots = np.zeros(width)
    roots[: len(gram)] = np.linalg.eigvalsh(gram) / size
    weights, level = (roots, width) if by_signs else (roots - 1, 0)
    if weights.max() <= 0:  # the data lie along the first axis, up to rounding
        return 1.0

    def log_bound(tilt: float) -> float:
        return float(-tilt * level - np.log1p(-2 * tilt * weights).sum() / 2)

    found = optimize.minimize_scalar(log_bound, bounds=(0, 0.4999 / weights.max()), method="bounded")
    return math.exp(min(found.fun, 0))
