"""The covariance of group coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.progress import Progress
from inference.core.wald import LargerWald, VaryingWald, Wald
from inference.regression.by_unit import clustered_by_unit
from inference.regression.error_model import ErrorModel, fit_error_model
from inference.regression.group_fits import GroupFit
from inference.regression.jackknife import Combination
from inference.regression.specs import IndependentErrors, Larger, MeanGroup, RegressionVariance, UnitClustered
from inference.regression.unit_fits import inverse_roots
from inference.regression.variance_choice import is_long
from inference.variance.cosine import cosine_draws
from inference.variance.independent import covariance_of_means
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import Cosine, DriscollKraay


@dataclass(frozen=True)
class Estimates:
    """The coefficients with their covariance, and the model of the errors behind that, if there is one."""

    wald: Wald
    errors: ErrorModel | None = None
    n_cosines: int | None = None
    """If the covariance rests on them."""
    is_by_unit_too: bool = False


def estimates_of(
    estimator: Combination,
    variance: RegressionVariance,
    tested: Sequence[Floats],
    *,
    found: bool,
    published: bool,
    progress: Progress,
) -> Estimates:
    """`variance` must have its defaults filled in. `tested` holds the R of each hypothesis."""
    fit, values = estimator.whole, estimator.values
    n_periods = fit.data.panel.n_periods
    match variance:
        case Cosine():
            return Estimates(_over_time(estimator, variance), n_cosines=variance.terms)
        case Larger():
            return _larger(estimator, variance, tested, progress)
        case DriscollKraay():
            matrix = n_periods * long_run_covariance(estimator.period_noise(), variance)
            if published:  # the paper takes the groups to be independent of each other
                matrix *= np.kron(np.eye(fit.grouping.n_groups), np.ones((len(fit.data.terms),) * 2))
            return Estimates(Wald(values, matrix))
        case IndependentErrors():
            return _modelled(estimator, independent_errors(fit))
        case UnitClustered():
            wald = None if found else clustered_by_unit(estimator, tested, small_sample=variance.small_sample)
            return Estimates(wald) if wald else _modelled(estimator, _shared_errors(fit, progress))
        case MeanGroup():
            return Estimates(Wald(values, _mean_group(fit)))


def _over_time(estimator: Combination, variance: Cosine) -> Wald:
    draws, n_periods = cosine_draws(estimator.period_noise(), variance), estimator.whole.data.panel.n_periods
    return Wald(estimator.values, n_periods / draws.shape[1] * draws @ draws.T, variance.terms)


def _larger(
    estimator: Combination, variance: Larger, tested: Sequence[Floats], progress: Progress
) -> Estimates:
    """Where the units are too few for their sandwich, a long panel has only the cosines to go on."""
    over_time = _over_time(estimator, Cosine(terms=variance.terms)) if variance.terms else None
    if sandwich := clustered_by_unit(estimator, tested, small_sample=True):
        by_unit = Estimates(sandwich)
    elif over_time and is_long(estimator.whole.data):
        return Estimates(over_time, n_cosines=variance.terms)
    else:
        by_unit = _modelled(estimator, _shared_errors(estimator.whole, progress))
    if not over_time:
        return by_unit
    larger = LargerWald.of(by_unit.wald, over_time)
    return Estimates(larger, by_unit.errors, n_cosines=variance.terms, is_by_unit_too=True)


def _modelled(estimator: Combination, errors: ErrorModel) -> Estimates:
    values, fit = estimator.values, estimator.whole
    columns = estimator.covariance(errors.times)
    covariance, dof = (columns + columns.T) / 2, errors.dof(fit.design, fit.grouping)
    if dof is None:
        return Estimates(Wald(values, covariance), errors)
    # Every F test is left with these degrees of freedom, however many restrictions it has.
    return Estimates(
        VaryingWald(values, covariance, dof_of=lambda rows: math.ceil(dof) + len(rows) - 1), errors
    )


def _shared_errors(fit: GroupFit, progress: Progress) -> ErrorModel:
    """Where few units can afford their own slopes, the pooled ones serve, which errs on the safe side."""
    data = fit.data
    residuals = data.unit_fits.residuals if data.estimator == "tsk" else fit.residuals
    model = fit_error_model(data, residuals, own_slopes=True, progress=progress) or fit_error_model(
        data, data.pooled_residuals(data.outcomes), own_slopes=False, progress=progress
    )
    return model or independent_errors(fit)


def independent_errors(fit: GroupFit) -> ErrorModel:
    """Each unit's error variance: from its own residuals where it has any, since those ignore the groups."""
    data, squares = fit.data, np.einsum("it,it->i", fit.residuals, fit.residuals)
    variances = squares / data.cells.counts
    if data.estimator != "tsk":
        periods, sizes = data.cells.counts - data.cells.unit_effects, fit.grouping.sizes[fit.grouping.labels]
        # The share of an error that period effects leave.
        kept = 1 - 1 / np.maximum(sizes, 2) if data.estimator == "gfe" else 1.0
        roots, n_terms = inverse_roots(data.grams, data.sizes), len(data.terms)
        explained = np.square(roots @ (data.regressors @ fit.residuals[..., None])).sum(axis=(1, 2))
        spare = np.maximum(periods - roots.any(axis=2).sum(axis=1), 1)
        variances = np.where(
            periods > n_terms,
            np.maximum(squares - explained, 0) / (spare * kept),
            squares / np.maximum(periods * kept - n_terms / sizes, 1 / sizes),
        )
    return ErrorModel(np.sqrt(variances)[:, None], np.ones(1))


def _mean_group(fit: GroupFit) -> Floats:
    grouping = fit.grouping
    if (alone := grouping.sizes < 2).any():
        raise InputError(
            "group_of_one",
            f"Group '{grouping.names[int(np.argmax(alone))]}' has one unit, so the spread of its units' "
            "coefficients is unknown. Use fewer groups, or another variance.",
            "variance",
        )
    gaps = fit.data.unit_fits.coefficients - fit.values[fit.positions][grouping.labels]
    sizes = grouping.sizes[grouping.labels]
    return covariance_of_means(
        gaps[:, :, None] * gaps[:, None, :] * (sizes / (sizes - 1))[:, None, None], grouping
    )
