"""Was one forecast better than another at some time, and did its lead last?"""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from inference.analyses.pair import PairAnalysis
from inference.core.arrays import Floats
from inference.core.doubts import no_claim
from inference.core.errors import InputError, refusal
from inference.core.limits import Limits
from inference.core.notices import remedy
from inference.core.output import Output
from inference.core.progress import Progress
from inference.core.results import ForecastResult, HypothesisTest
from inference.core.wording import counted, level_text, listed, p_text, share_text
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import skew_notices
from inference.forecasts.known_groups import equal_accuracy_null
from inference.forecasts.summaries import reported
from inference.forecasts.variance_choice import variance_notices, within_overlap
from inference.forecasts.withholding import doubt_about_means
from inference.resampling.fluctuation import fluctuations, largest_by_chance
from inference.resampling.precision import simulation_error
from inference.scoring.overlap import origins_text
from inference.specs import by_name_too
from inference.variance.group_means import group_means, require_testable, require_variation, settle
from inference.variance.specs import Cosine, DriscollKraay

_Variance = Annotated[Cosine | DriscollKraay, Field(discriminator="estimator")]

_LEAST_PERIODS = 10


class EpaStability(PairAnalysis):
    """The fluctuation test: equal predictive ability in every window of a rolling mean over all units."""

    type: Literal["epa_stability"] = "epa_stability"
    window: float = Field(default=0.3, gt=0, lt=1)
    """The window's share of the periods."""
    variance: Annotated[_Variance, by_name_too(_Variance)] = Cosine()
    draws: int = Field(default=4_999, ge=19, le=199_999)
    """For the law of the statistic."""

    @model_validator(mode="after")
    def _unconditional(self) -> Self:
        self._refuse("instruments")
        return self

    def _prepare_on(self, data: Differentials, limits: Limits) -> Callable[[Progress], "EpaStabilityResult"]:
        spec, n_periods = self.model_copy(update=data.sample.settings), data.sample.n_periods
        if n_periods < _LEAST_PERIODS or data.few_origins:
            extent = (
                origins_text(n_periods, data.overlap)
                if self.origin
                else f"only {counted(n_periods, 'period')}"
            )
            message = f"With {extent}, a change over time cannot be seen. Send a longer panel."
            if data.sample.has_one_outcome:
                message = "With one outcome for each unit, a change over time cannot be tested. Use `epa`."
            raise InputError("panel_too_small", message)
        width = math.floor(self.window * n_periods + 0.5)
        if not 2 <= width < n_periods:
            cause = (
                f"The window would hold {width} of the {n_periods} periods, and needs from 2 to all but one."
            )
            raise refusal("bad_window", cause, remedy("window", "Change `window`."), field="window")
        variance = settle(self.variance, data.overall, 1, data.sample.horizon)
        assert isinstance(variance, Cosine | DriscollKraay)
        variance = within_overlap(variance, self.variance, n_periods, data.overlap, 1)
        require_testable(variance, data.overall)
        require_variation(group_means(variance, data.overall), data.overall.grouping)
        return lambda progress: _compute(
            spec.model_copy(update={"variance": variance}), data, width, progress
        )


class Lead(Output):
    """A run of windows in which one forecast was significantly ahead."""

    forecast: Literal["first", "second"]
    first_period: str
    last_period: str
    """From the start of the first window to the end of the last."""


class EpaStabilityResult(ForecastResult):
    """Tests: `fluctuation`. `series.fluctuation` holds the statistic of each window."""

    type: Literal["epa_stability"] = "epa_stability"
    settings: EpaStability
    """The request with every default filled in. Submitting it again gives the same numbers."""
    window_periods: int
    critical_value: float
    """A window is significant if its statistic lies further from zero than this."""
    leads: list[Lead]


def _compute(spec: EpaStability, data: Differentials, width: int, progress: Progress) -> EpaStabilityResult:
    sample, series, variance = data.sample, data.overall.series, spec.variance
    path = fluctuations(series[0], width, variance)[0]
    statistic = float(np.abs(path).max())
    by_chance = largest_by_chance(sample.n_periods, width, variance, spec.draws, spec.seed, progress)
    p_value = (1 + np.count_nonzero(by_chance >= statistic)) / (1 + spec.draws)
    places = math.floor(spec.alpha * (spec.draws + 1) + 1e-9)
    critical = float(by_chance[-places]) if places else max(float(by_chance[-1]), statistic)
    test = HypothesisTest(
        name="fluctuation",
        null=equal_accuracy_null(data, "at all times"),
        statistic=statistic,
        distribution="simulated",
        df=[],
        p_value=p_value,
        reject=p_value <= spec.alpha,
        simulation_error=simulation_error(p_value, spec.draws + 1),
    )
    if test.reject:
        (test,) = doubt_about_means(data.overall, variance, may_drift=True).judged([test], spec.alpha)
    leads = [] if test.withheld else _leads(path, critical, sample.periods, width)
    warnings = [
        *variance_notices(data.sample, variance, series),
        *skew_notices(data, variance),
    ]
    paths = {"fluctuation": dict(zip(sample.periods[width - 1 :], path.tolist(), strict=True))}
    return EpaStabilityResult(
        **reported(data, _summary(data, test, path, leads, width, spec.alpha), [test], warnings),
        window_periods=width,
        critical_value=critical,
        leads=leads,
        settings=spec,
        provenance=sample.provenance(),
        series=data.series(data.overall.grouping, series).model_copy(update=paths),
    )


def _leads(path: Floats, critical: float, periods: Sequence[str], width: int) -> list[Lead]:
    """Runs of one forecast whose windows overlap are one lead."""
    runs: list[list[int]] = []
    for start in np.flatnonzero(np.abs(path) > critical).tolist():
        if runs and start <= runs[-1][1] + width and path[start] * path[runs[-1][0]] > 0:
            runs[-1][1] = start
        else:
            runs.append([start, start])
    return [
        Lead(
            forecast="second" if path[first] > 0 else "first",
            first_period=periods[first],
            last_period=periods[last + width - 1],
        )
        for first, last in runs
    ]


def leads_text(leads: Sequence[Lead], first: str, second: str) -> str:
    """Such as "'a' was significantly ahead from 1990 to 1999, and 'b' from 2010 to 2019"."""
    clauses: list[str] = []
    for side in dict.fromkeys(lead.forecast for lead in leads):
        spans = listed(
            [f"from {lead.first_period} to {lead.last_period}" for lead in leads if lead.forecast == side]
        )
        clauses.append(
            f"{first if side == 'first' else second}{'' if clauses else ' was significantly ahead'} {spans}"
        )
    return ", and ".join(clauses)


def _summary(
    data: Differentials, test: HypothesisTest, path: Floats, leads: list[Lead], width: int, alpha: float
) -> str:
    usual = 1.0 if np.mean(path > 0) >= np.mean(path < 0) else -1.0
    latest = "the latest among them" if path[-1] * usual > 0 else "but not in the latest"
    description = (
        f"{data.favoured(usual)} {data.words.was_ahead} in {share_text(float(np.mean(path * usual > 0)))} "
        f"of the windows of {counted(width, 'origin' if data.sample.has_steps else 'period')}, {latest}."
    )
    sureness = f"{level_text(alpha)} ({p_text(test.p_value)})"
    verdict = f"There is not enough evidence {sureness} that either was really ahead at any time."
    if test.withheld:
        verdict = no_claim("that either was really ahead at any time", test.withheld)
    elif leads:
        verdict = f"{sureness[0].upper()}{sureness[1:]}, {leads_text(leads, data.first, data.second)}."
    return f"{description[0].upper()}{description[1:]} {verdict}"
