"""Each unit's own regression in one part of the sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.heterogeneity.parts import Part
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.regression.unit_fits import UnitFits, fit_units, inverse_roots

_LEAST_FREEDOM = 1e-6  # a period that has a regressor to itself has leverage one, and no residual


@dataclass(frozen=True)
class Regressions:
    """Regressors of shape (N, K, S) and outcomes of shape (N, S), which are zero where not `observed`."""

    regressors: Floats
    outcomes: Floats
    observed: Booleans

    @classmethod
    def of(cls, part: Part, spec: HeterogeneitySpec) -> "Regressions":
        outcomes, *columns = (
            np.where(part.observed, part.values[variable], 0) for variable in spec._regression
        )
        intercept = [part.observed.astype(np.float64)] if spec.intercept else []
        return cls(np.stack([*intercept, *columns], axis=1), outcomes, part.observed)

    def of_full_rank(self) -> Booleans:
        """The units whose own coefficients are defined."""
        grams = self.regressors @ self.regressors.transpose(0, 2, 1)
        return np.asarray(np.all(inverse_roots(grams).any(axis=2), axis=1))

    @cached_property
    def fits(self) -> UnitFits:
        return fit_units(self.regressors, self.outcomes)

    def residuals(self) -> Floats:
        """With NaN in the gaps, and scaled so that their variance has the divisor n - K."""
        counts, n_regressors = self._counts, self.regressors.shape[1]
        return np.where(
            self.observed, self.fits.residuals * np.sqrt((counts - 1) / (counts - n_regressors)), np.nan
        )

    @cached_property
    def pseudo_values(self) -> Floats:
        """Jackknife pseudo-values, shape (N, K, S), moved to average the least-squares coefficients.

        Plain scores understate the noise of coefficients from a few dozen periods.
        """
        fits, counts = self.fits, self._counts[:, None]
        leverage = np.einsum("ikt,ikt->it", self.regressors, fits.influence)
        changes = fits.influence * (fits.residuals / np.maximum(1 - leverage, _LEAST_FREEDOM))[:, None]
        changes -= changes.sum(axis=2, keepdims=True) / counts
        return np.where(
            self.observed[:, None], fits.coefficients[:, :, None] + (counts - 1) * changes, np.nan
        )

    @property
    def _counts(self) -> Floats:
        return np.asarray(self.observed.sum(axis=1, keepdims=True, dtype=np.float64))
