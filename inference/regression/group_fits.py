"""The coefficients of given groups, by each estimator."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.regression.data import RegressionData
from inference.regression.unit_fits import inverse_grams


@dataclass(frozen=True)
class GroupFit:
    """Every estimator is linear: the G K coefficients are `bread` times the groups' sums of `design`_it y_it.

    Attributes:
        coefficients: Shape (G, K).
        design: Shape (N, K, T).
        residuals: Shape (N, T). For `tsk` they are each unit's own, scaled up for its degrees of freedom.
        time_paths: For `gfe`, each group's period effects, shape (G, T).
    """

    grouping: Grouping
    coefficients: Floats
    design: Floats
    bread: Floats
    residuals: Floats
    time_paths: Floats | None = None

    def influence(self, weights: Floats) -> Floats:
        """The weight of each y_it in a weighted sum of the coefficients, shape (N, T)."""
        by_group = (self.bread @ weights).reshape(self.coefficients.shape)
        return np.asarray(np.einsum("ikt,ik->it", self.design, by_group[self.grouping.labels]))

    def score_sums(self) -> Floats:
        """Each group's sum of design_it u_it in each period, shape (G, K, T)."""
        n_terms = self.design.shape[1]
        return np.stack(
            [self.grouping.sums(self.design[:, term] * self.residuals) for term in range(n_terms)], axis=1
        )


def fit_groups(data: RegressionData, grouping: Grouping) -> GroupFit:
    """Estimate each group's coefficients."""
    fit = _mean_of_units(data, grouping) if data.estimator == "tsk" else _pooled(data, grouping)
    squares = grouping.sums(np.einsum("it,it->i", fit.residuals, fit.residuals))
    if (exact := squares <= 1e-22 * grouping.sums(np.einsum("it,it->i", data.outcomes, data.outcomes))).any():
        raise InputError(
            "exact_fit",
            f"The tests are undefined: the regression fits group '{grouping.names[int(np.argmax(exact))]}' "
            "exactly, so its variance is unknown. Use fewer groups or regressors, or remove constant units.",
        )
    return fit


def _mean_of_units(data: RegressionData, grouping: Grouping) -> GroupFit:
    units = data.unit_fits
    bread = np.diag(np.repeat(1 / grouping.sizes, len(data.terms)))
    residuals = units.residuals * np.sqrt(data.panel.n_periods / data.spare_periods)
    return GroupFit(grouping, grouping.means(units.coefficients), units.influence, bread, residuals)


def _pooled(data: RegressionData, grouping: Grouping) -> GroupFit:
    design, outcomes, labels = data.regressors, data.outcomes, grouping.labels
    if data.estimator == "gfe":
        design = design - grouping.means(design)[labels]
        outcomes = outcomes - grouping.means(outcomes)[labels]
    grams = grouping.sums(design @ design.transpose(0, 2, 1))
    sizes = grouping.sums(data.sizes)
    if found := first_dependent(grams, sizes):
        raise _collinear(data, grouping, *found)
    if data.time_effects:  # taking out the period effects links the groups
        totals = grouping.sums(design).reshape(-1, data.panel.n_periods)
        gram = linalg.block_diag(*grams) - totals @ totals.T / len(labels)
        if found := first_dependent(gram[None], 1e11 * np.diagonal(grams, axis1=1, axis2=2).reshape(1, -1)):
            raise _collinear(data, grouping, *divmod(found[1], len(data.terms)))
        bread, outcomes = inverse_grams(gram), outcomes - outcomes.mean(axis=0)
    else:
        bread = linalg.block_diag(*inverse_grams(grams))
    coefficients = (bread @ grouping.sums(np.einsum("ikt,it->ik", design, outcomes)).ravel()).reshape(
        len(grams), -1
    )
    residuals = outcomes - np.einsum("ikt,ik->it", design, coefficients[labels])
    if data.time_effects:
        residuals -= residuals.mean(axis=0)
    paths = None
    if data.estimator == "gfe":
        paths = grouping.means(data.outcomes) - np.einsum(
            "gkt,gk->gt", grouping.means(data.regressors), coefficients
        )
    return GroupFit(grouping, coefficients, design, bread, residuals, paths)


def _collinear(data: RegressionData, grouping: Grouping, group: int, term: int) -> InputError:
    return InputError(
        "collinear_regressor",
        f"Within group '{grouping.names[group]}', the regressor '{data.terms[term]}' is constant, follows "
        "from the others, or is absorbed by the effects. Remove it, or join the group to another.",
        "x",
    )
