"""What the clustering sees of a regression, and how the selective tests move it."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from inference.clustering.criterion import SquaresCriterion
from inference.clustering.model import Model
from inference.clustering.specs import DEFAULT_PENALTY
from inference.core.arrays import Floats
from inference.core.spells import WHOLE_SPAN
from inference.core.wald import Wald
from inference.regression.covariances import Estimates
from inference.regression.data import INTERCEPT, RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.shrunk_direction import ShrunkDirection
from inference.regression.unit_fits import inverse_grams, inverse_roots
from inference.selective.noise import Noise


class Reduction:
    """The linear map from outcomes to the vectors s_i that the clustering sees.

    s_i is the unit's own coefficients for `tsk`, and X_i'y_i for `pcr`. For `gfe`, y_i follows that. With
    unit effects beside gaps or weights, a unit's periods are all tied together. The period dummies are then
    ordinary terms, and y_i comes first instead.
    """

    def __init__(self, data: RegressionData, *, published: bool) -> None:
        self._data = data
        self._published = published
        self._is_uneven = data.estimator == "gfe" and not data.cells.complete
        self._dummies = self._is_uneven and data.cells.unit_effects
        self._weights = data.regressors
        self._scales = np.ones(len(data.terms))
        if data.estimator == "tsk":
            self._weights, self._scales = data.unit_fits.influence, np.ones(data.equation.n_own)
            if data.terms[0] == INTERCEPT and len(self._scales) > 1 and not published:
                # With the intercept on the slopes' scale, rescaling all the data leaves the groups alone.
                squares = data.sizes[:, 1 : len(self._scales)].mean(axis=0) / data.cells.counts.mean()
                self._scales[0] = np.exp(np.log(np.sqrt(squares)).mean())

    @cached_property
    def model(self) -> Model:
        """What the clustering works on."""
        data = self._data
        if data.estimator == "tsk":
            return Model.of_points(self._totals(data.outcomes))
        # Taking one common fit out of y moves all centres alike, and keeps the costs small and so precise.
        residuals = data.pooled_residuals(data.outcomes)
        has_effects = data.estimator == "gfe" and not self._dummies
        return Model.of_regressions(
            _grams_with_dummies(data) if self._dummies else data.grams,
            self._totals(residuals),
            scale=float(np.sqrt(np.einsum("it,it->i", residuals, residuals).mean())),
            n_periods=float(data.cells.counts.mean()),
            by_period=data.cells.weighted(data.regressors) if has_effects else None,
            masses=np.square(data.cells.constant) if has_effects and self._is_uneven else None,
            spells=data.cells.spells if has_effects else WHOLE_SPAN,
            n_optional=data.panel.n_periods * self._dummies,
            n_common=data.equation.n_common,
        )

    @cached_property
    def criterion(self) -> SquaresCriterion:
        """What chooses the number of groups."""
        model = self.model
        n_totals = model.totals.shape[1]
        data, n_periods, n_own = self._data, self._data.panel.n_periods, self._data.equation.n_own
        n_cells, n_effects = data.cells.counts.sum(), n_periods * (data.estimator == "gfe")
        # Splitting pure noise gains a share of about 1 / T, however many units there are.
        per_group = ((DEFAULT_PENALTY * n_own + n_effects) * math.log(n_cells) + model.n_units) / n_cells
        if data.estimator == "gfe":
            part = slice(n_periods) if self._dummies else slice(len(data.terms), None)
            divisors = np.where(data.cells.observed, data.cells.constant, 1)
            return SquaresCriterion(0.0, lambda totals: totals[:, part] / divisors, per_group, n_totals)
        if data.estimator == "tsk":
            # Each unit's residuals, on the scale at which their noise reaches its coefficients.
            gains = np.square(self._weights / self._scales[:, None]).sum(axis=2).mean(axis=1)
            within = float(gains @ np.square(data.unit_fits.residuals).sum(axis=1)) / model.scale**2
            return SquaresCriterion(within, lambda totals: totals, per_group, n_totals)
        roots = inverse_roots(data.grams, data.sizes)

        def fitted(totals: Floats) -> Floats:
            return np.asarray(np.einsum("ikl,il->ik", roots, totals))

        # The scale makes the pooled residuals' squares add up to N.
        within = max(0.0, model.n_units - np.square(fitted(model.totals)).sum())
        return SquaresCriterion(within, fitted, per_group, n_totals)

    def noise(self, fit: GroupFit, estimates: Estimates) -> Noise:
        """By default y moves by its covariance with the contrast; in the papers, by the fitted values."""
        wald, errors = estimates.wald, estimates.errors
        if self._published:
            return self._projection(fit, wald)
        if errors is None:
            shrunk = ShrunkDirection(fit)
            return Noise(wald, lambda weights: self._change(shrunk(weights)), shrunk.response, mixture=True)
        return Noise(
            wald,
            lambda weights: self._change(errors.times(fit.influence(weights))),
            wald.covariance,
            mixture=True,
        )

    def _projection(self, fit: GroupFit, estimates: Wald) -> Noise:
        if self._data.estimator != "tsk":
            return Noise(estimates, lambda weights: self._change(fit.influence(weights)), fit.bread)
        grouping, mean_gram = fit.grouping, self._data.grams.mean(axis=0)
        response = linalg.block_diag(*(inverse_grams(mean_gram) / grouping.sizes[:, None, None]))
        return Noise(
            estimates,
            lambda weights: (response @ weights).reshape(grouping.n_groups, -1)[grouping.labels],
            response,
        )

    def _change(self, outcomes: Floats) -> Floats:
        """That of the s_i, for a change of y."""
        outcomes = self._data.cells.within(outcomes)
        # A group without cells in a period gets the pooled effect there, so the pooled fit must move too.
        return self._totals(self._data.pooled_residuals(outcomes) if self._is_uneven else outcomes)

    def _totals(self, outcomes: Floats) -> Floats:
        data = self._data
        if data.estimator == "tsk" and data.equation.n_common:
            outcomes = outcomes - data.common_slopes(outcomes) @ data.regressors[:, data.equation.n_own :]
        totals = np.einsum("ikt,it->ik", self._weights, outcomes) / self._scales
        if data.estimator != "gfe":
            return np.asarray(totals)
        by_period = data.cells.weighted(outcomes)
        return np.hstack([by_period, totals] if self._dummies else [totals, by_period])


def _grams_with_dummies(data: RegressionData) -> Floats:
    """Each unit's X'X with a dummy for each period in front of its regressors."""
    cells = data.cells
    dummies = cells.within(np.eye(data.panel.n_periods) * cells.constant[:, None])
    crossed = cells.weighted(data.regressors)
    return np.block([[cells.weighted(dummies), crossed.transpose(0, 2, 1)], [crossed, data.grams]])
