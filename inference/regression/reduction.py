"""What the clustering sees of a regression, and how the selective tests move it."""

import numpy as np
from scipy import linalg

from inference.clustering.model import Model
from inference.core.arrays import Floats
from inference.core.wald import Wald
from inference.regression.covariances import unit_variances
from inference.regression.data import INTERCEPT, RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.shrunk_direction import ShrunkDirection
from inference.regression.specs import RegressionVariance
from inference.regression.unit_fits import inverse_grams
from inference.selective.noise import Noise
from inference.variance.specs import Cosine


class Reduction:
    """The linear map from outcomes to the vectors s_i that the clustering sees.

    s_i is the unit's own coefficients for `tsk`, X_i'y_i for `pcr`, and that followed by y_i for `gfe`.
    """

    def __init__(self, data: RegressionData, *, published: bool) -> None:
        self._data = data
        self._published = published
        self._weights = data.regressors
        self._scales = np.ones(len(data.terms))
        if data.estimator == "tsk":
            self._weights = data.unit_fits.influence
            if data.terms[0] == INTERCEPT and not published:
                # With the intercept on the slopes' scale, rescaling all the data leaves the groups alone.
                spreads = np.sqrt(data.sizes[:, 1:].mean(axis=0) / data.panel.n_periods)
                self._scales[0] = np.exp(np.log(spreads).mean())

    def model(self) -> Model:
        """What the clustering works on."""
        data = self._data
        if data.estimator == "tsk":
            return Model.of_points(self._totals(data.outcomes))
        residuals = _pooled_residuals(data)
        scale = float(np.sqrt(np.einsum("it,it->i", residuals, residuals).mean()))
        return Model.of_regressions(data.regressors, self._totals(residuals), scale)

    def noise(self, fit: GroupFit, estimates: Wald, variance: RegressionVariance) -> Noise:
        """By default y moves by its covariance with the contrast; in the papers, by the fitted values."""
        if self._published:
            return self._projection(fit, estimates)
        if isinstance(variance, Cosine):
            shrunk = ShrunkDirection(fit)
            return Noise(
                estimates, lambda weights: self._totals(shrunk(weights)), shrunk.response, variance.terms
            )
        variances = unit_variances(self._data, fit)[:, None]
        return Noise(
            estimates, lambda weights: self._totals(variances * fit.influence(weights)), estimates.covariance
        )

    def _projection(self, fit: GroupFit, estimates: Wald) -> Noise:
        if self._data.estimator != "tsk":
            return Noise(estimates, lambda weights: self._totals(fit.influence(weights)), fit.bread)
        grouping, mean_gram = fit.grouping, self._data.grams.mean(axis=0)
        response = linalg.block_diag(*(inverse_grams(mean_gram) / grouping.sizes[:, None, None]))
        return Noise(
            estimates,
            lambda weights: (response @ weights).reshape(grouping.n_groups, -1)[grouping.labels],
            response,
        )

    def _totals(self, outcomes: Floats) -> Floats:
        totals = np.einsum("ikt,it->ik", self._weights, outcomes) / self._scales
        return np.hstack([totals, outcomes]) if self._data.estimator == "gfe" else np.asarray(totals)


def _pooled_residuals(data: RegressionData) -> Floats:
    """Taking one common fit out of y moves all centres alike, and keeps the costs small and so precise."""
    regressors, outcomes = data.regressors, data.outcomes
    if data.estimator == "gfe":
        regressors, outcomes = regressors - regressors.mean(axis=0), outcomes - outcomes.mean(axis=0)
    gram = (regressors @ regressors.transpose(0, 2, 1)).sum(axis=0)
    coefficients = inverse_grams(gram) @ np.einsum("ikt,it->k", regressors, outcomes)
    return np.asarray(outcomes - coefficients @ regressors)
