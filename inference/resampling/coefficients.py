"""The cosine coefficients that the rotation test mixes, and how many of them it may take."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from inference.core.arrays import Floats, mean_observed
from inference.variance.persistence import share_shocks
from inference.variance.spectrum import effective_units, relative_variances

_LEAST_TERMS = 4
_MOST_BIAS = 0.1  # a share of the variance
_TOLERATED_BIAS = 0.3  # where the least number of terms leaves no choice
_HOPELESS_BIAS = 0.45
_TOLERATED_CORRECTION = 4  # in units of 1 / sqrt(n), about the noise in the sum of squares
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Coefficients:
    """An (N, T) panel's orthonormal cosine coefficients, in two parts that add up. A gap counts as zero.

    Attributes:
        common: Those of each period's mean over the units, in the cells that are observed.
        contrasts: Those of the rest.
    """

    common: Floats
    contrasts: Floats
    mean_series: Floats

    @classmethod
    def of(cls, values: Floats) -> "Coefficients":
        means = np.nan_to_num(mean_observed(values, axis=0))
        gaps = np.isnan(values)
        rest = np.where(gaps, 0, values - means)
        rest[np.abs(rest) <= _ROUNDING * np.abs(means)] = 0
        common = np.where(gaps, 0, means) if gaps.any() else means[None]
        contrasts = fft.dct(rest, norm="ortho", overwrite_x=True)
        return cls(fft.dct(common, norm="ortho"), contrasts, means)

    @cached_property
    def n_effective(self) -> float:
        return effective_units(self.contrasts[:, 1:])

    @cached_property
    def contrast_variances(self) -> Floats:
        noise = self.contrasts[:, 1:]
        return relative_variances(np.einsum("ij,ij->j", noise, noise), self.n_effective)

    @cached_property
    def mean_variances(self) -> Floats:
        return relative_variances(self._mean_squares, 1.0)

    @cached_property
    def _mean_squares(self) -> Floats:
        return np.asarray(fft.dct(self.mean_series, norm="ortho")[1:] ** 2)

    def default_terms(self) -> int:
        """As many as keep the bias small. It is the same in every unit, so more units allow less of it."""
        contrast_bias = min(_MOST_BIAS, 1 / math.sqrt(self.n_effective))
        most = min(_within(self.mean_variances, _MOST_BIAS), _within(self.contrast_variances, contrast_bias))
        n_periods = self.contrasts.shape[1]
        return min(max(most, least_terms(n_periods)), n_periods - 1)

    def is_too_persistent(self, n_terms: int) -> bool:
        """Whether the cosines miss much of the variance of the contrasts, or of shocks that move the mean."""
        parts, noise = [self.contrast_variances], self.contrasts[:, 1:]
        if share_shocks(self._mean_squares, float(np.einsum("ij,ij->", noise, noise)), len(noise)):
            parts.append(self.mean_variances)
        return bool(max(_shortfall(part)[n_terms - 1] for part in parts) > _TOLERATED_BIAS)

    def is_far_too_persistent(self, n_terms: int) -> bool:
        """Whether the contrasts' correction is large beside their noise, or as large as for random walks."""
        most = min(_HOPELESS_BIAS, _TOLERATED_CORRECTION / math.sqrt(self.n_effective))
        return bool(_shortfall(self.contrast_variances)[n_terms - 1] > most)

    def levelled_contrasts(self, n_terms: int) -> Floats:
        """Columns 0..B, scaled so that under the fitted spectrum each varies as much as column 0."""
        return np.asarray(self.contrasts[:, : n_terms + 1] / np.sqrt(self.contrast_variances[: n_terms + 1]))


def least_terms(n_periods: int) -> int:
    """With fewer cosines the test would have hardly any power."""
    return max(_LEAST_TERMS, math.ceil(math.sqrt(n_periods) / 2))


def _shortfall(variances: Floats) -> Floats:
    """For B = 1, 2, ...: the share by which the mean variance of columns 1..B falls short of column 0's."""
    return np.asarray(1 - np.cumsum(variances[1:]) / np.arange(1, len(variances)))


def _within(variances: Floats, bias: float) -> int:
    return int(np.count_nonzero(_shortfall(variances) <= bias))
