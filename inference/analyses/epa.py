"""Is one forecast better than another, overall and in known clusters?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Self

from pydantic import model_validator

from inference.analyses.pair import PairAnalysis
from inference.core.limits import Limits
from inference.core.notices import Notice, warning
from inference.core.progress import Progress, part_of
from inference.core.results import ForecastResult, StepTest
from inference.core.wald import Side, Wald
from inference.forecasts.by_step import step_tests
from inference.forecasts.cluster_t import cluster_t
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import power_notices, skew_notices
from inference.forecasts.known_groups import (
    equal_accuracy_null,
    group_estimates,
    reported_overall,
    require_observations,
    takes_sign_test,
    wins_across_units,
)
from inference.forecasts.summaries import (
    groups_summary,
    overall_sentence,
    reported,
    steps_sentence,
)
from inference.forecasts.variance_choice import (
    default_variance,
    settled_for_means,
    variance_notices,
)
from inference.forecasts.withholding import doubt_about_means, trusted_p_values
from inference.specs import Column
from inference.variance.distances import Distances, read_distances
from inference.variance.group_means import (
    group_means,
    require_testable,
    require_variation,
    takes_spells,
    tune,
)
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, Cosine, MeanVariance, NamedMeanVariance, Spatial

_SIDES: dict[str, Side] = {"two_sided": "both", "first_better": "below", "second_better": "above"}


class Epa(PairAnalysis):
    """Tests of equal predictive ability, overall and in known clusters."""

    type: Literal["epa"] = "epa"
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""
    variance: NamedMeanVariance | None = None
    """By default `cosine`; with few origins or without `time`, `across_units`."""
    alternative: Literal["two_sided", "first_better", "second_better"] = "two_sided"
    """Applies to `overall`, `cluster_t` and each cluster's own p-value. `clustered` is always two-sided."""

    @model_validator(mode="after")
    def _one_sided_is_unconditional(self) -> Self:
        if self.instruments and self.alternative != "two_sided":
            raise ValueError("a conditional test has no direction; remove `instruments` or `alternative`")
        if self.variance is None and self._has_known_default_variance:
            self._fill(variance=Cosine())
        return self

    @property
    def _takes_spells(self) -> bool:
        return takes_spells(self.variance)

    def _prepare_on(self, data: Differentials, limits: Limits) -> Callable[[Progress], "EpaResult"]:
        sample, overall, clustered = data.sample, data.overall, None
        asked, spec = (
            self.variance or default_variance(data.sample),
            self.model_copy(update=data.sample.settings),
        )
        over_time = not isinstance(asked, AcrossUnits)
        if self.clusters is not None:
            clustered = data.grouped(sample.clusters(self.clusters))
            if over_time:
                require_observations(sample, clustered)
        n_means = (clustered or overall).grouping.n_groups * len(data.terms)
        variance, has_default_terms = settled_for_means(sample, asked, overall, clustered, n_means)
        require_testable(variance, overall)
        if clustered is not None:
            require_testable(variance, clustered, "clusters")
        distances = read_distances(variance, sample) if isinstance(variance, Spatial) else None

        def compute(progress: Progress) -> EpaResult:
            tuned = tune(variance, overall, distances, part_of(progress, 0, 4))
            return _compute(
                spec, tuned, Cosine() if has_default_terms else tuned, data, clustered, distances, progress
            )

        return compute


class EpaResult(ForecastResult):
    """Tests: `overall`. With clusters, `clustered` comes first and, if unconditional, `cluster_t` last."""

    type: Literal["epa"] = "epa"
    settings: Epa
    """The request with every default filled in. Submitting it again gives the same numbers."""
    by_step: list[StepTest] | None = None
    """With `origin` and several steps: the unconditional `overall` test at each."""


def _compute(
    spec: Epa,
    variance: MeanVariance,
    of_steps: MeanVariance,
    data: Differentials,
    clustered: GroupedValues | None,
    distances: Distances | None,
    progress: Progress,
) -> EpaResult:
    def estimate(values: GroupedValues, step: int, field: str | None) -> Wald:
        part = part_of(progress, step, 4)
        means = group_means(variance, values, distances=distances, seed=spec.seed, progress=part)
        require_variation(means, values.grouping, field)
        return means

    side, signed = _SIDES[spec.alternative], not isinstance(variance, Cosine)
    null = _null(data, side, "on average over all units")
    if takes_sign_test(data, variance) and not data.conditional:
        overall, lead = (
            wins_across_units(data.values[:, 0], null, spec.alpha, side),
            float(data.values.mean()),
        )
    else:
        mean = estimate(data.overall, 1, None)
        overall, lead = mean.test("overall", null, spec.alpha, side=side, signed=signed), float(mean.value[0])
    overall = reported_overall(data, overall, variance)
    tests = [overall]
    summary = overall_sentence(data, spec, overall, lead, side)
    unconditional = replace(data, values=data.values[:, :1], terms=data.terms[:1])
    null = _null(unconditional, side, "on average over all units")
    by_step, skewed_steps = step_tests(data, of_steps, distances, side, null, part_of(progress, 2, 4))
    groups = None
    if clustered is not None:
        grouping, means = clustered.grouping, estimate(clustered, 3, "clusters")
        null = equal_accuracy_null(data, "in every cluster")
        doubt = doubt_about_means(clustered, variance)
        tests[:0] = doubt.judged([means.test("clustered", null, spec.alpha, signed=signed)], spec.alpha)
        if not data.conditional and (
            extra := cluster_t(clustered, _null(data, side, "on average over the clusters"), spec.alpha, side)
        ):
            tests.append(extra)
        estimates = group_estimates(means, grouping, data.terms, spec.alpha, side)
        groups = grouping.describe(data.sample.units, estimates)
        if len(groups) > 1:
            p_values = trusted_p_values(estimates, doubt, spec.alpha, means.dof)
            opening = groups_summary(data, grouping, estimates, p_values, tests[0], spec.alpha)
            summary = f"{opening} {summary}"
    elif by_step:
        summary = f"{summary} {steps_sentence(data, by_step)}"
    shown = clustered or data.overall
    fragile = [
        *(skew_notices(data, variance, shown.grouping) or skewed_steps),
        *(power_notices(data, variance, overall, spec.alpha) if side == "both" else []),
    ]
    return EpaResult(
        **reported(data, summary, tests, [*_warnings(spec, variance, data, shown), *fragile], variance),
        groups=groups,
        by_step=by_step,
        settings=spec.model_copy(update={"variance": variance}),
        provenance=data.sample.provenance(clustered.grouping if clustered else None),
        series=data.series(shown.grouping, shown.series),
    )


def _null(data: Differentials, side: Side, place: str) -> str:
    if side == "both":
        return equal_accuracy_null(data, place)
    claimed, other = (data.second, data.first) if side == "above" else (data.first, data.second)
    return f"{claimed} {data.words.is_no_better_than} {other} {place}"


def _warnings(spec: Epa, variance: MeanVariance, data: Differentials, values: GroupedValues) -> list[Notice]:
    notices = variance_notices(data.sample, variance, values.series)
    if spec.clusters is not None and spec.alternative != "two_sided":
        message = "`clustered` is two-sided. The alternative applies to the other tests and to each cluster."
        notices.append(warning("clustered_is_two_sided", message))
    return notices
