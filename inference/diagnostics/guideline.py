"""The test that the guideline of Akgun, Pirotte, Urga and Yang (2024) picks from the diagnostics."""

from typing import Annotated

from pydantic import Field

from inference.core.results import HypothesisTest, Output
from inference.forecasts.differentials import Differentials
from inference.forecasts.known_groups import overall_test
from inference.forecasts.specs import ForecastSpec
from inference.forecasts.variance_choice import within_overlap
from inference.variance.group_means import group_means, require_variation, settle
from inference.variance.kernels import default_lags
from inference.variance.specs import Cosine, DriscollKraay, Independent, MeanVariance


class Guideline(Output):
    """The overall test that the diagnostics point to, beside the default one."""

    variance: Annotated[DriscollKraay | Independent, Field(discriminator="estimator")]
    """Can be given to `epa` as it stands."""
    reason: str
    test: HypothesisTest
    """`overall` with that variance. Its p-value makes no allowance for the tests that chose it."""
    default_test: HypothesisTest
    """`overall` with the cosine variance, which needs no earlier tests."""


def follow_guideline(
    data: Differentials, spec: ForecastSpec, *, dependent: bool, autocorrelated: bool | None
) -> Guideline:
    """Pick a variance and test with it. `autocorrelated` is `None` if that could not be tested."""
    lags, over_time = _lags(data.panel.n_periods, spec._horizon_used, autocorrelated)
    variance = DriscollKraay(lags=lags) if dependent else Independent(lags=lags)
    across = (
        "Dependence across units was found, and the Driscoll-Kraay variance allows for any kind."
        if dependent
        else "No dependence across units was found, so they are taken to be independent."
    )
    sample, n_terms = data.overall, len(data.terms)

    def overall(chosen: MeanVariance) -> HypothesisTest:
        settled = settle(chosen, sample, n_terms, spec._horizon_used)
        means = group_means(
            within_overlap(settled, chosen, data.panel.n_periods, data.overlap, n_terms), sample
        )
        require_variation(means, sample.grouping)
        return overall_test(data, means, chosen, spec.alpha)

    return Guideline(
        variance=variance,
        reason=f"{across} {over_time}",
        test=overall(variance),
        default_test=overall(Cosine()),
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
