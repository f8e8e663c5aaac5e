"""Truncated chi and normal laws, accurate far in the tail and on very narrow intervals.

Sets are given as offsets x from the observed value, so that no digits are lost when that value is large.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from inference.core.arrays import Floats
from inference.core.kernel_cache import compiled
from inference.selective.intervals import Intervals, within

UNBOUNDED = 1e6
"""A confidence bound further than this many standard errors from the estimate counts as infinite."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_DEPTH = 45.0  # the density is integrated until it has fallen by this much in logs
_LEFT_OUT = 1e-11  # of the law of the estimated variance, in each tail


@dataclass(frozen=True)
class TruncatedLaw:
    """The law of a statistic d with `df` restrictions, given that it lies in a set.

    With the variance taken as known, that is a truncated chi. If the variance is a mean of `draws` squares,
    the true statistic is d sqrt(r) with r ~ chi-square(draws - df + 1) / draws, and tail probabilities are
    averaged over r. The selection does not involve r, so unlike a truncated F this leaves r its own law.
    Without truncation it is the F test.
    """

    df: int
    draws: int | None = None

    def tail(self, offsets: Intervals, observed: float) -> float:
        """P(statistic >= observed | statistic in `observed` + `offsets`)."""
        above, below = _sides(within(offsets, -observed, math.inf))
        scales, weights = self._scales(observed)
        return min(
            1.0, float(weights @ special.expit(_log_odds(above, below, observed, self.df - 1, scales)))
        )

    def share_above(self, offsets: Intervals, mean: float) -> float:
        """For one signed quantity with this mean and unit standard error: P(x >= 0 | x in `offsets`)."""
        scales, weights = self._scales(0.0)
        return float(weights @ special.expit(_log_odds(*_sides(offsets), -mean, 0, scales)))

    def bounds(self, offsets: Intervals, alpha: float) -> tuple[float, float]:
        """Equal-tailed confidence bounds for the mean of one signed quantity that was seen at 0."""
        (above, below), (scales, weights) = _sides(offsets), self._scales(0.0)

        def bound(side: int) -> float:
            def excess(mean: float) -> float:
                beyond = float(weights @ special.expit(-side * _log_odds(above, below, -mean, 0, scales)))
                return side * math.log(alpha / 2 / max(beyond, 1e-300))

            near, far = 0.0, -math.copysign(4, excess(0.0))
            while excess(far) * far < 0:
                if abs(far) > UNBOUNDED:
                    return math.copysign(math.inf, far)
                near, far = far, 4 * far
            return float(optimize.brentq(excess, near, far, xtol=1e-9))

        return bound(-1), bound(1)

    def _scales(self, observed: float) -> tuple[Floats, Floats]:
        """Values of sqrt(r) and their weights: the trapezoid rule in ln r, reaching lower for larger d."""
        if self.draws is None:
            return np.ones(1), np.ones(1)
        shape = (self.draws - self.df + 1) / 2
        lowest = special.gammaincinv(shape, _LEFT_OUT) / (1 + observed**2 / self.draws)
        step = min(0.4, 0.6 / math.sqrt(shape))
        logs = np.arange(math.log(special.gammainccinv(shape, _LEFT_OUT)), math.log(lowest) - step, -step)
        weights = step * np.exp(shape * logs - np.exp(logs) - special.gammaln(shape))
        return np.sqrt(2 * np.exp(logs) / self.draws), weights


def _sides(offsets: Intervals) -> tuple[Floats, Floats]:
    above, below = within(offsets, 0, math.inf), within(offsets, -math.inf, 0)
    return np.array(above, dtype=np.float64).reshape(-1, 2), np.array(below, dtype=np.float64).reshape(-1, 2)


@compiled(nogil=True)
def _log_odds(above: Floats, below: Floats, shift: float, power: int, scales: Floats) -> Floats:
    """The log of the mass above over the mass below, with everything stretched by each scale in turn."""
    odds = np.empty(len(scales))
    for index, scale in enumerate(scales):
        odds[index] = _log_mass(above, shift, power, scale) - _log_mass(below, shift, power, scale)
    return odds


@compiled(nogil=True, error_model="numpy")
def _log_mass(intervals: Floats, shift: float, power: int, scale: float) -> float:
    """The log of the integral of (shift + x)^power exp(-shift x - x^2 / 2) over the intervals.

    The log of the integrand bends down at least as fast as -x^2 / 2. So on each side of an interval's
    highest point it soon becomes negligible, and Gauss-Legendre quadrature is exact to rounding until then.
    """
    total, shift = -np.inf, scale * shift
    for index in range(len(intervals)):
        low, high = scale * intervals[index, 0], scale * intervals[index, 1]
        peak = min(max(math.sqrt(power) - shift, low), high)
        place = shift + peak
        steepness = abs((power / place if power else 0.0) - place)
        reach = 2 * _DEPTH / (steepness + math.sqrt(steepness**2 + 2 * _DEPTH))
        area = 0.0
        for width in (max(low - peak, -reach), min(high - peak, reach)):
            for node in range(len(_NODES) if width else 0):
                step = width * (_NODES[node] + 1) / 2
                fall = (power * math.log1p(step / place) if power else 0.0) - step * (place + step / 2)
                area += _WEIGHTS[node] * abs(width) / 2 * math.exp(fall)
        height = (power * math.log(place) if power else 0.0) - peak * (shift + peak / 2)
        total = np.logaddexp(total, height + np.log(area))
    return total
