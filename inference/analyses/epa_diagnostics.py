"""How do the loss differentials depend across units and over time, and which test does that call for?"""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from inference.analyses.pair import PairAnalysis
from inference.core.arrays import Floats, mean_observed
from inference.core.doubts import no_claim
from inference.core.errors import refusal
from inference.core.limits import Limits
from inference.core.notices import Notice, remedy, warning
from inference.core.output import Output
from inference.core.progress import Progress, part_of
from inference.core.results import ForecastResult, HypothesisTest
from inference.core.spells import Spells
from inference.core.wald import SingularVarianceError
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, level_text, p_text, quoted
from inference.diagnostics.autocorrelation import Autoregression, autocorrelation_test, lag_limit
from inference.diagnostics.dependence import (
    LEAST_PERIODS,
    dependence_tests,
    judged_dependence,
    require_common_periods,
)
from inference.diagnostics.guideline import Guideline, follow_guideline, variance_for
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import skew_notices
from inference.forecasts.summaries import reported
from inference.forecasts.variance_choice import origin_notices
from inference.variance.cautions import variance_warnings
from inference.variance.cosine import require_periods
from inference.variance.distances import Distances, read_distances
from inference.variance.group_means import require_testable
from inference.variance.principal_components import factor_limit, principal_components
from inference.variance.specs import MOST_FACTORS, Cosine, DriscollKraay, Spatial


class EpaDiagnostics(PairAnalysis):
    """Tests of dependence across units and over time. Instruments enter only the guideline's two tests."""

    type: Literal["epa_diagnostics"] = "epa_diagnostics"
    max_factors: int | None = Field(default=None, ge=0, le=MOST_FACTORS)
    """The most common factors to consider; by default 8, or what the panel allows."""
    max_lags: int | None = Field(default=None, ge=1, le=50)
    """The longest lag of the autoregression; by default a kernel variance's lags, and at most 12."""
    guideline: Literal["robust", "by_factors"] = "robust"
    """Under dependence, `robust` picks `driscoll_kraay`. `by_factors` picks `factor` or, if the criterion
    finds no factor, `spatial` or `partial_sample`."""
    spatial: Spatial | None = None
    """For `by_factors`: where the units are, so that weak dependence gets this variance."""

    @model_validator(mode="after")
    def _spatial_is_used(self) -> Self:
        if self.spatial and self.guideline != "by_factors":
            raise ValueError('`spatial` needs `guideline: "by_factors"`')
        if self.spatial and self.spatial.lags is not None:
            raise ValueError("the guideline chooses the lags; leave `spatial.lags` out")
        return self

    @property
    def _takes_spells(self) -> bool:
        return self.guideline == "robust"

    def _value_columns(self) -> list[str]:
        return [*super()._value_columns(), *((self.spatial and self.spatial.coordinates) or [])]

    def _prepare_on(
        self, data: Differentials, limits: Limits
    ) -> Callable[[Progress], "EpaDiagnosticsResult"]:
        sample, spec = data.sample, self.model_copy(update=data.sample.settings)
        n_varying = int(np.count_nonzero(data.varies))
        if n_varying < 2 or sample.n_periods < LEAST_PERIODS:
            raise refusal(
                "panel_too_small",
                f"The diagnostics need {LEAST_PERIODS} periods and 2 units whose differential varies over "
                f"time; there are {sample.n_periods} and {n_varying}.",
                remedy(None, "Send a larger panel."),
                remedy("type", "`epa` needs less."),
            )
        require_periods(sample.n_periods, len(data.terms))
        require_testable(Cosine(), data.overall)
        if not sample.complete:
            require_common_periods(data.values[data.varies, 0], sample.spells.of_units(data.varies))
        defaults = {
            "max_factors": factor_limit(self.max_factors, sample.n_units, sample.n_periods, "max_factors"),
            "max_lags": lag_limit(self.max_lags, sample.n_periods, data.sample.horizon) or None,
        }
        distances = read_distances(self.spatial, sample) if self.spatial else None
        return lambda progress: _compute(spec.model_copy(update=defaults), data, distances, progress)


class Factors(Output):
    """The common factors of the loss differentials, by principal components."""

    count: int
    """The number that minimises the criterion."""
    criterion: list[float]
    """Bai and Ng's IC_p1 for 0, 1, 2, ... factors, less its value for none."""
    variance_shares: list[float]
    """The share of the variance that each of the chosen factors explains."""
    loadings: list[list[float]]
    """By factor, one for each of `series.units`, signed to have a positive sum."""
    periods: list[str]
    paths: list[list[float]]
    """By factor, its value in each of `periods`, with mean zero and variance one."""


class EpaDiagnosticsResult(ForecastResult):
    """Tests: `cd_scaled_lm`, `cd_lm`, `cd_bias_adjusted_lm`, `cd_pesaran` and `autocorrelation`."""

    type: Literal["epa_diagnostics"] = "epa_diagnostics"
    settings: EpaDiagnostics
    """The request with every default filled in. Submitting it again gives the same numbers."""
    dependence_found: bool
    """Whether `cd_bias_adjusted_lm` or `cd_pesaran` has a p-value of at most half of `alpha`."""
    autocorrelation_found: bool | None
    """Whether `autocorrelation` rejects; `null` if the panel does not allow that test."""
    mean_correlation: float
    """Between the differentials of two units, over all pairs."""
    factors: Factors
    autoregression: Autoregression | None
    guideline: Guideline


def _compute(
    spec: EpaDiagnostics, data: Differentials, distances: Distances | None, progress: Progress
) -> EpaDiagnosticsResult:
    centred = data.values[:, 0] - mean_observed(data.values[:, 0], axis=1)[:, None]
    centred[~data.varies] = 0
    varying, spells = centred[data.varies], data.sample.spells.of_units(data.varies)
    tests, mean_correlation = dependence_tests(varying, spells, spec.alpha)
    deciding = [test.p_value for test in tests if test.name in ("cd_bias_adjusted_lm", "cd_pesaran")]
    dependent = min(deciding) <= spec.alpha / len(deciding)
    progress(1 / 4)
    factors = _factors(np.nan_to_num(centred), spec, data)
    progress(2 / 4)
    serial, autoregression = _autocorrelation(varying, spells, spec, dependent, part_of(progress, 2, 4))
    autocorrelated = serial.reject if serial else None
    tests = judged_dependence(tests, varying, spells, spec.alpha)
    picked = variance_for(dependent, factors.count if spec.guideline == "by_factors" else None, spec.spatial)
    guideline = follow_guideline(
        data, spec, picked, distances, autocorrelated=autocorrelated, progress=part_of(progress, 3, 4)
    )
    cautions = _warnings(spec, data, factors, serial)
    if spec.guideline == "by_factors":
        cautions += variance_warnings(
            guideline.variance, data.sample.n_periods, len(data.terms), data.sample.horizon
        )
    sentences = (
        _dependence_sentence(tests, dependent, mean_correlation, factors.count, spec.alpha),
        _autocorrelation_sentence(serial),
        _guideline_sentence(guideline, data),
    )
    return EpaDiagnosticsResult(
        **reported(
            data,
            " ".join(sentences),
            [*tests, serial] if serial else tests,
            [*cautions, *skew_notices(data, Cosine())],
        ),
        dependence_found=dependent,
        autocorrelation_found=autocorrelated,
        mean_correlation=mean_correlation,
        factors=factors,
        autoregression=autoregression,
        guideline=guideline,
        settings=spec,
        provenance=data.sample.provenance(),
        series=data.series(data.overall.grouping, data.overall.series),
    )


def _factors(centred: Floats, spec: EpaDiagnostics, data: Differentials) -> Factors:
    components = principal_components(data.sample.spells.matrix(centred), spec.max_factors or 0)
    count = components.best_count()
    return Factors(
        count=count,
        criterion=components.criterion().tolist(),
        variance_shares=components.shares[:count].tolist(),
        loadings=components.loadings.T[:count].tolist(),
        periods=list(data.sample.periods),
        paths=components.paths[:count].tolist(),
    )


def _autocorrelation(
    centred: Floats, spells: Spells, spec: EpaDiagnostics, dependent: bool, progress: Progress
) -> tuple[HypothesisTest, Autoregression] | tuple[None, None]:
    if spec.max_lags is None:
        return None, None
    try:
        return autocorrelation_test(
            centred, spells, spec.max_lags, dependent=dependent, alpha=spec.alpha, progress=progress
        )
    except SingularVarianceError:
        return None, None


def _dependence_sentence(
    tests: list[HypothesisTest], dependent: bool, correlation: float, n_factors: int, alpha: float
) -> str:
    p_values = {test.name: p_text(test.p_value) for test in tests}
    evidence = f"bias-adjusted LM {p_values['cd_bias_adjusted_lm']}, CD {p_values['cd_pesaran']}"
    claim = f"{level_text(alpha)} that the units' loss differentials are correlated"
    claim += f" ({evidence}; each is tested at half that level)"
    if not dependent:
        return f"There is not enough evidence {claim}."
    if not any(test.reject for test in tests) and (reason := tests[2].withheld or tests[3].withheld):
        return no_claim("that the units' loss differentials are correlated", reason)
    factors = counted(n_factors, "common factor") if n_factors else "no common factor"
    extent = f"the mean correlation is {correlation:z.2f}, and the criterion picks {factors}"
    return f"There is evidence {claim}; {extent}."


def _autocorrelation_sentence(test: HypothesisTest | None) -> str:
    if test is None:
        return "Autocorrelation could not be tested."
    finding = "evidence" if test.reject else "not enough evidence"
    return f"There is {finding} of autocorrelation ({p_text(test.p_value)})."


def _guideline_sentence(guideline: Guideline, data: Differentials) -> str:
    variance = guideline.variance
    name = (
        "Driscoll-Kraay" if variance.estimator == "driscoll_kraay" else variance.estimator.replace("_", "-")
    )
    return (
        f"The guideline therefore picks the {name} variance with {counted(variance.lags or 0, 'lag')}, which "
        f"gives {p_text(guideline.test.p_value)} for the null that {data.first} and {data.second} "
        f"{data.words.are_equal}; the default cosine test gives {p_text(guideline.default_test.p_value)}."
    )


def _warnings(
    spec: EpaDiagnostics, data: Differentials, factors: Factors, serial: HypothesisTest | None
) -> list[Notice]:
    messages: dict[WarningCode, str] = {}
    if constant := [unit for unit, varies in zip(data.sample.units, data.varies, strict=True) if not varies]:
        messages["constant_units"] = (
            f"The differential never changes for {quoted(constant)}, so the tests of dependence leave "
            f"out {counted(len(constant), 'unit')}."
        )
    if factors.count and factors.count == spec.max_factors:
        messages["factors_at_limit"] = (
            f"The criterion picks the most factors it may, {factors.count}. It tends to do so when the panel "
            "is small or a few units vary far more than the rest, so do not read much into the number."
        )
    if serial is None:
        messages["autocorrelation_untested"] = (
            "Testing for autocorrelation needs at least 5 periods in a row, and a differential that its own "
            "lags do not determine exactly."
        )
    if factors.count and not data.sample.complete:
        messages["factors_with_gaps"] = (
            "The factors take each missing cell to be its unit's mean. Units that come and go together can "
            "then look like a factor of their own."
        )
    notices = [warning(code, message) for code, message in messages.items()]
    return [*origin_notices(data.sample, DriscollKraay()), *notices]
