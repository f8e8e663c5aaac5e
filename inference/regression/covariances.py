"""The covariance of group coefficients."""

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.wald import Wald
from inference.regression.data import RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.specs import IndependentErrors, MeanGroup, RegressionVariance
from inference.variance.cosine import cosine_draws
from inference.variance.independent import covariance_of_means
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import Cosine, DriscollKraay


def estimates_of(
    data: RegressionData, fit: GroupFit, variance: RegressionVariance, *, published: bool
) -> Wald:
    """The G K coefficients with their covariance. `variance` must have its defaults filled in."""
    values, n_periods = fit.coefficients.ravel(), data.panel.n_periods
    match variance:
        case Cosine():
            draws = cosine_draws(_noise_series(fit), variance)
            return Wald(values, n_periods / draws.shape[1] * draws @ draws.T, variance.terms)
        case DriscollKraay():
            matrix = n_periods * long_run_covariance(_noise_series(fit), variance)
            if published:  # the paper takes the groups to be independent of each other
                matrix *= np.kron(np.eye(fit.grouping.n_groups), np.ones((len(data.terms),) * 2))
            return Wald(values, matrix)
        case IndependentErrors():
            return Wald(values, _independent(data, fit))
        case MeanGroup():
            return Wald(values, _mean_group(data, fit))


def _noise_series(fit: GroupFit) -> Floats:
    """Each period's contribution to the coefficients' noise, shape (G K, T)."""
    return fit.bread @ fit.score_sums().reshape(len(fit.bread), -1)


def _independent(data: RegressionData, fit: GroupFit) -> Floats:
    variances, grouping = unit_variances(data, fit)[:, None, None], fit.grouping
    meat = linalg.block_diag(*grouping.sums(variances * (fit.design @ fit.design.transpose(0, 2, 1))))
    if data.time_effects:  # the design is in effect less its period means, taken over all groups
        means = grouping.sums(fit.design).reshape(len(meat), -1) / len(variances)
        cross = grouping.sums(variances * fit.design).reshape(len(meat), -1) @ means.T
        meat += variances.sum() * means @ means.T - cross - cross.T
    return np.asarray(fit.bread @ meat @ fit.bread)


def unit_variances(data: RegressionData, fit: GroupFit) -> Floats:
    """Each unit's error variance: from its own residuals where it has any, since those ignore the groups."""
    n_periods, n_terms = data.panel.n_periods, len(data.terms)
    squares = np.einsum("it,it->i", fit.residuals, fit.residuals)
    if data.estimator == "tsk":
        return np.asarray(squares / n_periods)
    periods, sizes = n_periods - data.unit_effects, fit.grouping.sizes[fit.grouping.labels]
    kept = (
        1 - 1 / sizes if data.estimator == "gfe" else 1.0
    )  # the share of an error that period effects leave
    if data.spare_periods < 1:
        return np.asarray(squares / np.maximum(periods * kept - n_terms / sizes, 1 / sizes))
    lengths = np.sqrt(data.sizes + (data.sizes == 0))
    scaled = data.regressors / lengths[:, :, None]
    strengths, axes = np.linalg.eigh(scaled @ scaled.transpose(0, 2, 1))
    real = strengths > np.maximum(1e-11 * strengths[:, -1:], 1e-22)
    parts = np.einsum("ikl,ik->il", axes, np.einsum("ikt,it->ik", scaled, fit.residuals))
    explained = (parts**2 / np.where(real, strengths, np.inf)).sum(axis=1)
    return np.asarray(np.maximum(squares - explained, 0) / ((periods - real.sum(axis=1)) * kept))


def _mean_group(data: RegressionData, fit: GroupFit) -> Floats:
    grouping = fit.grouping
    if (alone := grouping.sizes < 2).any():
        raise InputError(
            "group_of_one",
            f"Group '{grouping.names[int(np.argmax(alone))]}' has one unit, so the spread of its units' "
            "coefficients is unknown. Use fewer groups, or another variance.",
            "variance",
        )
    gaps = np.einsum("ikt,it->ik", fit.design, data.outcomes) - fit.coefficients[grouping.labels]
    sizes = grouping.sizes[grouping.labels]
    return covariance_of_means(
        gaps[:, :, None] * gaps[:, None, :] * (sizes / (sizes - 1))[:, None, None], grouping
    )
