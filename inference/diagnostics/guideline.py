"""The test that the guideline of Akgun, Pirotte, Urga and Yang (2024) picks from the diagnostics."""

from typing import Annotated

from pydantic import Field

from inference.core.output import Output
from inference.core.progress import Progress, ignore_progress, part_of
from inference.core.results import HypothesisTest
from inference.core.wording import counted
from inference.forecasts.differentials import Differentials
from inference.forecasts.known_groups import overall_test
from inference.forecasts.variance_choice import within_overlap
from inference.scoring.specs import ForecastSpec
from inference.variance.distances import Distances
from inference.variance.group_means import group_means, require_variation, settle, tune
from inference.variance.kernels import default_lags
from inference.variance.specs import (
    Cosine,
    DriscollKraay,
    Factor,
    Independent,
    MeanVariance,
    PartialSample,
    Spatial,
)

_Picked = DriscollKraay | Independent | Factor | Spatial | PartialSample


class Guideline(Output):
    """The overall test that the diagnostics point to, beside the default one."""

    variance: Annotated[_Picked, Field(discriminator="estimator")]
    """Can be given to `epa` as it stands. The last three come only from `guideline: "by_factors"`."""
    reason: str
    test: HypothesisTest
    """`overall` with that variance. Its p-value makes no allowance for the tests that chose it."""
    default_test: HypothesisTest
    """`overall` with the cosine variance, which needs no earlier tests."""


def variance_for(dependent: bool, n_factors: int | None, spatial: Spatial | None) -> tuple[_Picked, str]:
    """Step C's variance before its lags are set, and why. Step C.2 looks at `n_factors` if it is given."""
    if not dependent:
        return Independent(), "No dependence across units was found, so they are taken to be independent."
    found = "Dependence across units was found"
    if n_factors is None:
        return DriscollKraay(), f"{found}, and the Driscoll-Kraay variance allows for any kind."
    if n_factors:
        reason = f"{found}, with {counted(n_factors, 'common factor')}, so it is taken to be strong."
        return Factor(factors=n_factors), reason
    weak = f"{found}, but no common factor, so it is taken to be weak:"
    if spatial:
        return spatial, f"{weak} between nearby units."
    return PartialSample(), f"{weak} between neighbours in sorted order, as `spatial` gives no distances."


def follow_guideline(
    data: Differentials,
    spec: ForecastSpec,
    picked: tuple[_Picked, str],
    distances: Distances | None,
    *,
    autocorrelated: bool | None,
    progress: Progress,
) -> Guideline:
    """Give the `picked` variance its lags, and test. `autocorrelated` is `None` if that is unknown."""
    (variance, across), sample, n_terms = picked, data.overall, len(data.terms)
    lags, over_time = _lags(data.sample.n_periods, data.sample.horizon, autocorrelated)
    variance = variance.model_copy(update={"lags": lags})

    def overall(chosen: MeanVariance, part: Progress) -> HypothesisTest:
        settled = settle(chosen, sample, n_terms, data.sample.horizon)
        settled = within_overlap(settled, chosen, data.sample.n_periods, data.overlap, n_terms)
        tuned = tune(settled, sample, distances, part_of(part, 0, 2))
        means = group_means(tuned, sample, distances=distances, progress=part_of(part, 1, 2))
        require_variation(means, sample.grouping)
        return overall_test(data, means, chosen, spec.alpha)

    return Guideline(
        variance=variance,
        reason=f"{across} {over_time}",
        test=overall(variance, progress),
        default_test=overall(Cosine(), ignore_progress),
    )


def _lags(n_periods: int, horizon: int, autocorrelated: bool | None) -> tuple[int, str]:
    if autocorrelated is None:
        return default_lags(n_periods, horizon), "Autocorrelation could not be tested, so lags allow for it."
    if autocorrelated:
        return default_lags(n_periods, horizon), "Autocorrelation was found, so lags allow for it."
    if horizon > 1:
        return (
            min(horizon, n_periods) - 1,
            "No autocorrelation was found, so lags allow only for the overlap of the forecasts.",
        )
    return 0, "No autocorrelation was found, so no lags are used."
