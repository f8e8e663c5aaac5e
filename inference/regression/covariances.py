"""The covariance of group coefficients, and the change in y that goes with a change in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inference.arrays import Floats
from inference.errors import InputError
from inference.regression.data import RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.specs import IndependentErrors, MeanGroup, RegressionVariance
from inference.variance.cosine import cosine_draws, cosine_series
from inference.variance.independent import covariance_of_means
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import Cosine, DriscollKraay
from inference.wald import Wald


@dataclass(frozen=True)
class Covariance:
    """The G K coefficients with their covariance.

    Attributes:
        with_outcomes: Gives Cov(y_it, w'coefficients), shape (N, T), for the estimators that imply one.
    """

    estimates: Wald
    with_outcomes: Callable[[Floats], Floats] | None = None


def covariance_of(
    data: RegressionData, fit: GroupFit, variance: RegressionVariance, *, published: bool
) -> Covariance:
    """Estimate the covariance. `variance` must have its defaults filled in."""
    match variance:
        case Cosine():
            return _cosine(fit, variance)
        case IndependentErrors():
            return _independent(data, fit)
        case DriscollKraay():
            n_groups, n_terms = fit.coefficients.shape
            series = _noise_series(fit)
            matrix = long_run_covariance(series, variance) * series.shape[1]
            if published:  # the paper takes the groups to be independent of each other
                matrix *= np.kron(np.eye(n_groups), np.ones((n_terms, n_terms)))
            return Covariance(Wald(fit.coefficients.ravel(), matrix))
        case MeanGroup():
            return Covariance(Wald(fit.coefficients.ravel(), _mean_group(data, fit)))


def fitted_change(fit: GroupFit, weights: Floats) -> Floats:
    """The weight of each y_it in w'coefficients, shape (N, T)."""
    by_group = (fit.bread @ weights).reshape(fit.coefficients.shape)
    return np.asarray(np.einsum("ikt,ik->it", fit.design, by_group[fit.grouping.labels]))


def _noise_series(fit: GroupFit) -> Floats:
    """Each period's contribution to the coefficients' noise, shape (G K, T)."""
    return fit.bread @ fit.score_sums().reshape(len(fit.bread), -1)


def _cosine(fit: GroupFit, variance: Cosine) -> Covariance:
    n_periods = fit.residuals.shape[1]
    draws = cosine_draws(_noise_series(fit), variance)
    scale = n_periods / draws.shape[1]
    return Covariance(
        Wald(fit.coefficients.ravel(), scale * draws @ draws.T, variance.terms),
        lambda weights: fit.residuals * cosine_series(scale * weights @ draws, n_periods),
    )


def _independent(data: RegressionData, fit: GroupFit) -> Covariance:
    variances, grouping = _unit_variances(data, fit), fit.grouping
    meat = linalg.block_diag(
        *grouping.sums(variances[:, None, None] * (fit.design @ fit.design.transpose(0, 2, 1)))
    )
    if data.time_effects:  # the design is in effect less its period means, taken over all groups
        means = grouping.sums(fit.design).reshape(len(meat), -1) / len(variances)
        cross = grouping.sums(variances[:, None, None] * fit.design).reshape(len(meat), -1) @ means.T
        meat += variances.sum() * means @ means.T - cross - cross.T
    return Covariance(
        Wald(fit.coefficients.ravel(), fit.bread @ meat @ fit.bread),
        lambda weights: variances[:, None] * fitted_change(fit, weights),
    )


def _unit_variances(data: RegressionData, fit: GroupFit) -> Floats:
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
