"""Truncated chi and normal laws, accurate far in the tail and on very narrow intervals.

Sets are given as offsets x from the observed value, so that no digits are lost when that value is large.
"""

import math

import numpy as np
from numba import njit
from scipy import optimize, special

from inference.arrays import Floats
from inference.selective.intervals import Intervals, within

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_DEPTH = 45.0  # the density is integrated until it has fallen by this much in logs

UNBOUNDED = 1e6
"""A confidence bound further than this many standard errors from the estimate counts as infinite."""


def log_chi_mass(offsets: Intervals, observed: float, df: int) -> float:
    """The log of the chi(df) mass of `observed` + `offsets`, less a constant that the set does not affect."""
    return float(_log_mass(_as_array(within(offsets, -observed, math.inf)), observed, df - 1))


def truncated_chi_tail(offsets: Intervals, observed: float, df: int) -> float:
    """P(chi >= observed | chi in `observed` + `offsets`)."""
    above = log_chi_mass(within(offsets, 0, math.inf), observed, df)
    below = log_chi_mass(within(offsets, -math.inf, 0), observed, df)
    return float(np.exp(above - np.logaddexp(above, below)))


def truncated_normal_bounds(offsets: Intervals, alpha: float) -> tuple[float, float]:
    """Equal-tailed bounds for the mean of a N(mean, 1) that was seen at 0, given that it lay in `offsets`."""
    above, below = _as_array(within(offsets, 0, math.inf)), _as_array(within(offsets, -math.inf, 0))

    def excess(mean: float, log_odds: float) -> float:
        return float(_log_mass(above, -mean, 0) - _log_mass(below, -mean, 0) - log_odds)

    def solve(log_odds: float) -> float:
        near, far = 0.0, -math.copysign(4, excess(0.0, log_odds))
        while excess(far, log_odds) * far < 0:
            if abs(far) > UNBOUNDED:
                return math.copysign(math.inf, far)
            near, far = far, 4 * far
        return float(optimize.brentq(excess, near, far, args=(log_odds,), xtol=1e-10))

    tail = float(special.logit(alpha / 2))
    return solve(tail), solve(-tail)


def _as_array(offsets: Intervals) -> Floats:
    return np.array(offsets, dtype=np.float64).reshape(-1, 2)


@njit(cache=True, nogil=True, error_model="numpy")
def _log_mass(intervals: Floats, shift: float, power: int) -> float:
    """The log of the integral of (shift + x)^power exp(-shift x - x^2 / 2) over the intervals.

    The log of the integrand bends down at least as fast as -x^2 / 2. So on each side of an interval's
    highest point it soon becomes negligible, and Gauss-Legendre quadrature is exact to rounding until then.
    """
    total = -np.inf
    for index in range(len(intervals)):
        low, high = intervals[index, 0], intervals[index, 1]
        peak = min(max(math.sqrt(power) - shift, low), high)
        place = shift + peak
        steepness = abs((power / place if power else 0.0) - place)
        reach = 2 * _DEPTH / (steepness + math.sqrt(steepness**2 + 2 * _DEPTH))
        area = 0.0
        for width in (max(low - peak, -reach), min(high - peak, reach)):
            for node in range(len(_NODES)):
                step = width * (_NODES[node] + 1) / 2
                fall = (power * math.log1p(step / place) if power else 0.0) - step * (place + step / 2)
                area += _WEIGHTS[node] * abs(width) / 2 * math.exp(fall)
        height = (power * math.log(place) if power else 0.0) - peak * (shift + peak / 2)
        total = np.logaddexp(total, height + np.log(area))
    return total
