"""The means of groups of units, with their covariance under each estimator."""

import math

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.core.errors import InputError, refusal
from inference.core.grouping import Grouping
from inference.core.notices import remedy
from inference.core.progress import Progress, ignore_progress
from inference.core.wald import SingularVarianceError, Wald
from inference.variance.across_units import means_across_units, require_units
from inference.variance.cosine import contrast_autocorrelation, cosine_draws, require_periods, with_terms
from inference.variance.distances import Distances
from inference.variance.factor import factor_covariance, require_common_part, with_factor_limit, with_factors
from inference.variance.grouped_values import GroupedValues
from inference.variance.independent import covariance_of_means, own_covariances
from inference.variance.kernels import long_run_covariance, with_lags
from inference.variance.partial_sample import (
    run_covariance,
    run_degrees_of_freedom,
    subset_covariances,
    with_size,
)
from inference.variance.spatial import spatial_covariance, with_bandwidth
from inference.variance.specs import (
    AcrossUnits,
    Cosine,
    DriscollKraay,
    Factor,
    FixedT,
    Independent,
    MeanVariance,
    OverTime,
    PartialSample,
    Spatial,
)
from inference.variance.unbalanced import filled_by_period

MOST_MEANS = 2_000  # their covariance is a dense square matrix


def takes_spells(spec: MeanVariance | None) -> bool:
    """Whether an estimator can work on units that keep their own spells. The defaults can."""
    return not isinstance(spec, Spatial | PartialSample | Factor)


def settle(
    spec: MeanVariance,
    overall: GroupedValues,
    n_restrictions: int,
    horizon: int,
    *,
    contrasts: Floats | None = None,
) -> MeanVariance:
    """Fill in an estimator's defaults, and check that the panel supports this many restrictions.

    The defaults that take real computing are left to `tune`. `contrasts` holds series of shape (G, K, T)
    whose differences are tested too.
    """
    n_units, n_periods = len(overall.values), overall.n_periods
    if n_restrictions > MOST_MEANS:
        raise refusal(
            "too_many_clusters",
            f"The test has {n_restrictions:,} cluster means, and the limit is {MOST_MEANS:,}.",
            remedy("clusters", "Use fewer clusters."),
            remedy("type", "`epa_units` has one test for each unit."),
            field="clusters",
        )
    if isinstance(spec, OverTime) or (isinstance(spec, PartialSample) and n_periods > 1):
        require_periods(n_periods, n_restrictions)
    match spec:
        case Cosine():
            persistence = (
                0.0 if contrasts is None else contrast_autocorrelation(GroupedValues.together(contrasts))
            )
            return with_terms(spec, overall.series[0], n_restrictions, persistence=persistence)
        case FixedT() | AcrossUnits():
            return spec
        case PartialSample():
            spec = with_size(spec, n_units)
        case Factor():
            require_periods(n_periods, 1)
            spec = with_factor_limit(spec, n_units, n_periods)
    return with_lags(spec, n_periods, horizon)


def tune(
    spec: MeanVariance, sample: GroupedValues, distances: Distances | None, progress: Progress
) -> MeanVariance:
    """Fill in the spatial bandwidth or the number of factors of a settled estimator."""
    if isinstance(spec, Spatial):
        assert distances is not None
        return with_bandwidth(spec, distances, len(sample.values), progress)
    return with_factors(spec, filled_by_period(sample)) if isinstance(spec, Factor) else spec


def group_means(
    spec: MeanVariance,
    sample: GroupedValues,
    *,
    distances: Distances | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Wald:
    """The G K means, ordered by group and then by term, with their covariance.

    `spec` must have its defaults filled in. Only `spatial` needs `distances`, and `partial_sample` `seed`.
    """
    if isinstance(spec, AcrossUnits):
        return means_across_units(sample)
    if not isinstance(spec, OverTime):
        sample = filled_by_period(sample)
    assert takes_spells(spec) or not sample.spells.are_own
    n_periods = sample.n_periods
    series = sample.series.reshape(-1, n_periods)
    means = series.mean(axis=1)

    def wald(long_run: Floats, dof: int | None = None) -> Wald:
        varies = np.diagonal(long_run) > sample.rounding**2
        return Wald(means, long_run * np.outer(varies, varies) / n_periods, dof)

    match spec:
        case Cosine():
            draws = cosine_draws(series, spec)
            spare = draws.shape[1] - len(means)
            dof = len(means) + round(spare * sample.evenness)  # after Satterthwaite
            return wald(draws @ draws.T / draws.shape[1], dof)
        case FixedT():
            return wald(np.atleast_2d(np.cov(series)), n_periods - 1)
        case DriscollKraay():
            return wald(long_run_covariance(series - means[:, None], spec))
        case Independent():
            return wald(covariance_of_means(own_covariances(sample, spec, progress), sample.grouping))
        case Spatial():
            assert distances is not None
            return wald(spatial_covariance(sample, spec, distances, progress))
        case PartialSample() if n_periods == 1:
            dof = run_degrees_of_freedom(sample, spec)
            return wald(run_covariance(sample, spec), dof)
        case PartialSample():
            return min(map(wald, subset_covariances(sample, spec, seed, progress)), key=_distance_if_defined)
        case Factor():
            return wald(factor_covariance(sample, spec, progress))


def require_testable(spec: MeanVariance, sample: GroupedValues, field: str | None = None) -> None:
    """Refuse the groups on which a settled estimator must fail, as far as that is cheap to see."""
    if isinstance(spec, AcrossUnits):
        require_units(sample, field)
    elif isinstance(spec, Factor):
        require_common_part(spec, sample.grouping.n_groups)
    elif sample.n_periods > 1:
        if isinstance(spec, OverTime):
            _refuse_flat(np.ptp(sample.series, axis=2).reshape(-1) <= sample.rounding, sample.grouping, field)
    elif isinstance(spec, PartialSample):
        run_degrees_of_freedom(sample, spec)


def require_variation(means: Wald, grouping: Grouping, field: str | None = None) -> None:
    """Refuse a group whose mean has no variance, by name."""
    _refuse_flat(np.diagonal(means.covariance) <= 0, grouping, field)


def _refuse_flat(flat: Booleans, grouping: Grouping, field: str | None) -> None:
    if flat.any():
        name = grouping.names[int(np.argmax(flat)) * grouping.n_groups // len(flat)]
        place = "over all units" if grouping.n_groups == 1 else f"in group '{name}'"
        raise InputError(
            "constant_group",
            f"The test is undefined: the average {place} does not vary. "
            "Remove those units, or join them to another group.",
            field,
        )


def _distance_if_defined(means: Wald) -> float:
    try:
        return means.distance
    except SingularVarianceError:
        return math.inf
