"""The cosine coefficients that the rotation test mixes, and how many of them it may take."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from inference.core.arrays import Floats
from inference.core.spells import OwnSpells, Spells
from inference.resampling.mixtures import Columns, Mixtures, SpellColumns
from inference.variance.persistence import share_shocks
from inference.variance.spectrum import relative_variances
from inference.variance.unit_cosines import UnitCosines, cosines_of

_LEAST_TERMS = 4
_MOST_BIAS = 0.1  # a share of the variance
_TOLERATED_BIAS = 0.3  # where the least number of terms leaves no choice
_HOPELESS_BIAS = 0.45
_TOLERATED_CORRECTION = 4  # in units of 1 / sqrt(n), about the noise in the sum of squares
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Coefficients:
    """An (N, T) panel's orthonormal cosine coefficients, from two parts that add up. A gap counts as zero.

    Attributes:
        common: Each period's mean over the units, in the cells that are observed.
        contrasts: The rest.
    """

    common: Floats
    contrasts: Floats
    spells: Spells
    mean_series: Floats

    @classmethod
    def of(cls, values: Floats, spells: Spells) -> "Coefficients":
        series, gaps = np.nan_to_num(spells.means(values)), np.isnan(values)
        means = spells.at_cells(series)
        rest = np.where(gaps, 0, values - means)
        rest[np.abs(rest) <= _ROUNDING * np.abs(means)] = 0
        return cls(np.where(gaps, 0, means) if gaps.any() else means, rest, spells, series)

    @cached_property
    def n_effective(self) -> float:
        return self._noise.effective_units()

    @cached_property
    def contrast_variances(self) -> Floats:
        return relative_variances(self._noise.pooled_squares(), self.n_effective)

    @cached_property
    def _noise(self) -> UnitCosines:
        return cosines_of(self.contrasts, self.spells)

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
        n_periods = len(self.mean_series)
        return min(max(most, least_terms(n_periods)), n_periods - 1)

    def is_too_persistent(self, n_terms: int) -> bool:
        """Whether the cosines miss much of the variance of the contrasts, or of shocks that move the mean."""
        parts = [self.contrast_variances]
        if share_shocks(self._mean_squares, float(self._noise.pooled_squares().sum()), len(self.contrasts)):
            parts.append(self.mean_variances)
        return bool(max(_shortfall(part)[n_terms - 1] for part in parts) > _TOLERATED_BIAS)

    def is_far_too_persistent(self, n_terms: int) -> bool:
        """Whether the contrasts' correction is large beside their noise, or as large as for random walks."""
        most = min(_HOPELESS_BIAS, _TOLERATED_CORRECTION / math.sqrt(self.n_effective))
        return bool(_shortfall(self.contrast_variances)[n_terms - 1] > most)

    def mixtures(self, n_terms: int) -> tuple[Mixtures, Mixtures]:
        """Columns 0..B of the whole, and of the contrasts alone.

        The contrasts' are scaled so that under the fitted spectrum each varies as much as column 0.
        """
        gains, spells = 1 / np.sqrt(self.contrast_variances[: n_terms + 1]), self.spells
        if isinstance(spells, OwnSpells):
            return SpellColumns(spells, self.contrasts, gains, self.common), SpellColumns(
                spells, self.contrasts, gains, None
            )
        common, contrasts = (
            fft.dct(part, norm="ortho")[:, : n_terms + 1] for part in (self.common, self.contrasts)
        )
        return Columns(contrasts * gains + common), Columns(contrasts * gains)


def least_terms(n_periods: int) -> int:
    """With fewer cosines the test would have hardly any power."""
    return max(_LEAST_TERMS, math.ceil(math.sqrt(n_periods) / 2))


def _shortfall(variances: Floats) -> Floats:
    """For B = 1, 2, ...: the share by which the mean variance of columns 1..B falls short of column 0's."""
    return np.asarray(1 - np.cumsum(variances[1:]) / np.arange(1, len(variances)))


def _within(variances: Floats, bias: float) -> int:
    return int(np.count_nonzero(_shortfall(variances) <= bias))
