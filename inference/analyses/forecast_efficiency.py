"""Is a forecast biased, does it move one for one with the outcome, and does a rival add anything to it?"""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.core.grouping import Grouping
from inference.core.notices import notices_for
from inference.core.progress import Progress, part_of
from inference.core.results import Coverage, Estimate, PanelResult
from inference.core.signs import sign_test
from inference.forecasts.coverage import coverage_of
from inference.forecasts.coverage_summary import coverage_notices
from inference.forecasts.efficiency import Errors, ForecastBin
from inference.forecasts.efficiency_by_step import StepEfficiency, efficiency_by_step
from inference.forecasts.efficiency_summary import bias_clause, bias_text, efficiency_summary, steps_sentence
from inference.forecasts.efficiency_tests import EfficiencyTester, Outcome, is_of_favourites
from inference.forecasts.fragility import skewed_average_notices
from inference.forecasts.known_groups import require_observations
from inference.forecasts.summaries import NO_VERDICT, concluded
from inference.forecasts.variance_choice import (
    default_variance,
    settled_for_means,
    variance_notices,
)
from inference.inputs import Inputs
from inference.scoring.cautions import sample_notices
from inference.scoring.choosing import read_sample
from inference.scoring.dominance import dominance_notices
from inference.scoring.metrics import Loss
from inference.scoring.origins import shares_origins
from inference.scoring.sample import Sample
from inference.scoring.specs import ScoredSpec
from inference.specs import Column
from inference.variance.distances import read_distances
from inference.variance.group_means import require_testable, takes_spells, tune
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, Cosine, NamedMeanVariance, Spatial

_OneOrTwo = Annotated[list[Column], Field(min_length=1, max_length=2)]


class ForecastEfficiency(ScoredSpec):
    """Tests of one forecast on its own and, if a second is named, against what that one adds."""

    type: Literal["forecast_efficiency"] = "forecast_efficiency"
    forecasts: _OneOrTwo | None = None
    """The forecast, and perhaps a rival. Of quantiles, the median is taken, and of a sample the mean."""
    errors: _OneOrTwo | None = None
    """Actual minus forecast. They allow no regression on the forecast."""
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the errors."""
    variance: NamedMeanVariance | None = None
    """By default `cosine`; with few origins or without `time`, `across_units`."""

    @model_validator(mode="after")
    def _about_errors(self) -> Self:
        self._refuse("instruments", "loss")
        return self

    def _forms(self) -> dict[str, list[str] | str | None]:
        return {"forecasts": self.forecasts, "errors": self.errors}

    @property
    def _loss_used(self) -> Loss:
        """The one under which a good forecast passes these tests."""
        return "squared"

    @property
    def _takes_spells(self) -> bool:
        return takes_spells(self.variance)

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "ForecastEfficiencyResult"]:
        return self._prepare_on(read_sample(inputs, self))

    def _prepare_on(self, sample: Sample) -> Callable[[Progress], "ForecastEfficiencyResult"]:
        spec = self.model_copy(update=sample.settings | {"loss": None})
        asked = self.variance or default_variance(sample)
        errors = Errors.of(sample, by_unit=isinstance(asked, AcrossUnits))
        if constant := errors.constant:
            return lambda _progress: _always_off(spec, sample, errors, constant)
        overall = errors.bias(Grouping.single(sample.n_units))
        if not errors.by_unit and sample.n_periods > 1:
            errors.require_uncancelled(overall)
        clustered = None if self.clusters is None else errors.bias(sample.clusters(self.clusters))
        if clustered and not errors.by_unit:
            require_observations(sample, clustered)
        n_means = (clustered or overall).grouping.n_groups * (2 if self.actual else 1)
        variance, has_default_terms = settled_for_means(sample, asked, overall, clustered, n_means)
        for values, field in ((overall, None), (clustered, "clusters")):
            if values:
                require_testable(variance, values, field)
        distances = read_distances(variance, sample) if isinstance(variance, Spatial) else None

        def compute(progress: Progress) -> ForecastEfficiencyResult:
            tuned = tune(variance, overall, distances, part_of(progress, 0, 3))
            tester = EfficiencyTester(tuned, sample, errors, distances)
            of_steps = Cosine() if has_default_terms else tuned
            by_step = efficiency_by_step(sample, errors, of_steps, distances, part_of(progress, 1, 3, 0))
            return _compute(
                spec.model_copy(update={"variance": tuned}), tester, overall, clustered, by_step, progress
            )

        return compute


class ForecastEfficiencyResult(PanelResult):
    """Tests: `bias`, `mincer_zarnowitz` and, with a rival, `encompassing`.

    With clusters, `bias_clustered` and `mincer_zarnowitz_clustered` follow. `revisions` comes last, if some
    target was forecast from three origins.
    """

    type: Literal["forecast_efficiency"] = "forecast_efficiency"
    settings: ForecastEfficiency
    """The request with every default filled in. Submitting it again gives the same numbers."""
    estimates: dict[str, Estimate]
    """Over all units: `bias`, which is actual less forecast, `intercept`, `slope`, `encompassing`, and
    `revisions`, which is the correlation of successive ones."""
    bins: list[ForecastBin]
    """For the plot of outcomes against forecasts."""
    by_step: list[StepEfficiency] | None = None
    """With `origin` and several steps."""
    coverage: list[Coverage] | None = None
    """For a sample, or a point forecast with columns of intervals."""


def _of_categories(spec: ForecastEfficiency) -> str:
    """What stands for a forecast of categories; empty for any other."""
    if is_of_favourites(spec):
        return "Each forecast is taken as its highest probability, against whether that category came about."
    return (
        "Each forecast is taken as its expected place among the categories."
        if spec._kind == "category"
        else ""
    )


def _always_off(
    spec: ForecastEfficiency, sample: Sample, errors: Errors, constant: float
) -> ForecastEfficiencyResult:
    """An error that never varies has no t test. It gets the sign test, on periods a horizon apart."""
    name = errors.name
    count = sample.n_units if errors.by_unit else math.ceil(sample.n_periods / sample.n_correlated)
    counts = (count, 0) if constant > 0 else (0, count)
    test = sign_test(
        "bias", f"the errors of '{name}' average zero", counts, Estimate(value=constant), spec.alpha
    )
    return ForecastEfficiencyResult(
        summary=sample.with_losses_noted(f"'{name}' was {bias_text(constant)} every time."),
        tests=[test],
        estimates={"bias": Estimate(value=constant, p_value=test.p_value)},
        bins=errors.bins(),
        settings=spec,
        warnings=sample_notices(sample),
        panel=sample.facts,
        provenance=sample.provenance(),
    )


def _compute(
    spec: ForecastEfficiency,
    tester: EfficiencyTester,
    overall: GroupedValues,
    clustered: GroupedValues | None,
    by_step: list[StepEfficiency] | None,
    progress: Progress,
) -> ForecastEfficiencyResult:
    variance, sample = tester.variance, tester.sample
    shown = clustered or overall
    whole = tester.run(overall, part_of(progress, 1, 3), in_clusters=False)
    revised = tester.test_revisions(part_of(progress, 2, 3, 0))
    parts = (
        tester.run(clustered, part_of(progress, 2, 3), in_clusters=True) if clustered else Outcome([], [], [])
    )
    groups = clustered.grouping.describe(sample.units, parts.estimates) if clustered else None
    tests = [*whole.tests, *parts.tests, *revised.tests]
    coverage = None if sample.forecasts.kind == "quantile" else coverage_of({sample.names[0]: sample})
    warnings = [
        *sample_notices(sample),
        *notices_for({"where"}, dominance_notices(sample)),  # this analysis takes no other loss
        *variance_notices(sample, variance, shown.series),
        *([] if tester.errors.by_unit else skewed_average_notices(shown.series[:, 0], "error")),
        *whole.warnings,
        *parts.warnings,
        *revised.warnings,
        *coverage_notices(coverage),
    ]
    estimates = {
        term: item.model_copy(update={"adjusted_p_value": None})
        for term, item in (whole.estimates[0] | revised.estimates[0]).items()
    }
    summary = efficiency_summary(sample.names, tests, estimates, groups or [], spec.alpha)
    summary = " ".join(filter(None, [_of_categories(spec), summary, steps_sentence(by_step or [])]))
    if shares_origins(warnings):
        summary = f"{bias_clause(sample.names[0], estimates['bias'].value)}. {NO_VERDICT}"
    return ForecastEfficiencyResult(
        summary=sample.with_losses_noted(summary),
        **concluded(tests, warnings),
        estimates=estimates,
        groups=groups,
        bins=tester.errors.bins(),
        by_step=by_step,
        coverage=coverage,
        settings=spec,
        panel=sample.facts,
        provenance=sample.provenance(clustered.grouping if clustered else None),
    )
