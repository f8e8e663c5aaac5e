"""Each unit's variance, standard deviation, skewness or kurtosis, for values of shape (N, S) with gaps."""

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed, row_ranges
from inference.heterogeneity.terms import MomentName
from inference.panels.magnitude import largest_magnitude

_ROUNDING = 1e-12


def varies(values: Floats) -> Booleans:
    """The units that have a skewness and a kurtosis."""
    return np.asarray(row_ranges(values) > _ROUNDING * largest_magnitude(values))


def unit_moments(values: Floats, moment: MomentName) -> Floats:
    """The variance has the divisor n - 1; skewness and kurtosis are Fisher's G1 and G2. Shape (N,)."""
    return _from_sums(np.nansum(_powers(values, moment), axis=2), moment)


def moment_pseudo_values(values: Floats, moment: MomentName) -> Floats:
    """Jackknife pseudo-values, moved to average the units' moments. Shape (N, S).

    An observation without which the rest are constant gets no influence on the skewness or kurtosis.
    """
    powers = _powers(values, moment)
    sums = np.nansum(powers, axis=2, keepdims=True)
    whole = _from_sums(sums, moment)
    without = _from_sums(sums - powers, moment, floor=_ROUNDING * sums[2] / sums[0])
    changes = np.where(np.isnan(without) & ~np.isnan(values), 0, whole - without)
    return np.asarray(whole + (sums[0] - 1) * (changes - mean_observed(changes, axis=1)[:, None]))


def _powers(values: Floats, moment: MomentName) -> Floats:
    """The powers of the deviations from the unit's mean, from the 0th to the highest that is needed."""
    deviations = values - mean_observed(values, axis=1)[:, None]
    powers = [np.where(np.isnan(values), np.nan, 1.0)]
    for _ in range({"skewness": 3, "kurtosis": 4}.get(moment, 2)):
        powers.append(powers[-1] * deviations)
    return np.stack(powers)


def _from_sums(sums: Floats, moment: MomentName, floor: Floats | float = 0.0) -> Floats:
    """From the sums of the powers. The shape is NaN where the variance is at most `floor`."""
    count, (mean, square, *higher) = sums[0], sums[1:] / sums[0]
    second = np.maximum(square - mean**2, 0)
    if moment in ("variance", "std_dev"):
        variance = second * count / (count - 1)
        return np.asarray(variance if moment == "variance" else np.sqrt(variance))
    second = np.where(second > floor, second, np.nan)
    if moment == "skewness":
        third = higher[0] - 3 * mean * square + 2 * mean**3
        return np.asarray(third / second**1.5 * np.sqrt(count * (count - 1)) / (count - 2))
    fourth = higher[1] - 4 * mean * higher[0] + 6 * mean**2 * square - 3 * mean**4
    excess = (count + 1) * fourth / second**2 - 3 * (count - 1)
    return np.asarray(excess * (count - 1) / ((count - 2) * (count - 3)))
