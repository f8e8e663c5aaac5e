"""A whole review of several forecasts in one job: which is best, where, when, and whether any is biased."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from inference.analyses.forecast_efficiency import ForecastEfficiencyResult
from inference.analyses.model_confidence_set import ModelConfidenceSetResult
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.progress import Progress, part_of
from inference.core.results import ForecastResult, StepTest
from inference.forecasts.ranking import Losses, Rank
from inference.guided.cautions import in_brief, review_warnings
from inference.guided.comparisons import Comparison, compare_rivals, require_a_comparison
from inference.guided.findings import Finding, findings_of
from inference.guided.job import Job
from inference.guided.parts import PARTS, Part, Skipped
from inference.guided.review import Review, best_set, efficiency
from inference.inputs import Inputs
from inference.scoring.choosing import choose
from inference.scoring.coverage import coverage_of
from inference.scoring.origins import shares_origins
from inference.scoring.reading import read_scores
from inference.scoring.specs import ManyForecastsSpec
from inference.specs import Column


class ForecastEvaluation(ManyForecastsSpec):
    """Ranks forecasts, finds those tied for best, and compares each with a benchmark."""

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""
    parts: list[Part] | None = Field(default=None, max_length=20)
    """What to run besides the ranking and `overall`, which always do. By default everything."""

    @model_validator(mode="after")
    def _clusters_are_named(self) -> Self:
        if self.clusters is None and "known_clusters" in (self.parts or []):
            raise ValueError("the part `known_clusters` needs `clusters`, the column that names them")
        return self

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "ForecastEvaluationResult"]:
        scores = read_scores(inputs, self)
        names = scores.forecasts.names
        asked = {"overall", *(PARTS if self.parts is None else self.parts)}
        parts = [part for part in PARTS if part in asked and (self.clusters or part != "known_clusters")]
        shared = choose(scores, self, names)
        spec = self.model_copy(update=shared.settings | {"benchmark": names[0], "parts": parts})
        shared = replace(shared, spec=spec)
        clusters = None if self.clusters is None else shared.clusters(self.clusters)
        losses = Losses(shared, by_unit=shared.few_origins)
        job = Job(
            spec=spec,
            scores=scores,
            benchmark=names[0],
            rivals=names[1:],
            clusters=self.clusters,
            parts=parts,
            limits=inputs.limits,
        )
        require_a_comparison(job)

        def compute(progress: Progress) -> ForecastEvaluationResult:
            attempts = job.attempts()
            comparisons, found, biases = compare_rivals(job, part_of(progress, 0, 10, 8)), None, {}
            if "confidence_set" in parts:
                found = best_set(job, shared, attempts, part_of(progress, 8, 10))
            if "efficiency" in parts:
                biases = efficiency(job, attempts, part_of(progress, 9, 10))
            ranking = found.ranking if found else losses.ranking()
            review = Review(shared, ranking, comparisons, found, biases, attempts.skipped)
            return _result(spec, review, losses, clusters)

        return compute


class ForecastEvaluationResult(ForecastResult):
    """Tests: one `overall` for each rival that could be tested, in the order given, Holm-adjusted.

    `series.unit_values` holds each unit's mean loss by forecast.
    """

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    settings: ForecastEvaluation
    """The request with every default filled in. Submitting it again gives the same numbers."""
    findings: list[Finding] = Field(default_factory=list)
    """The sentences of `summary`, by topic."""
    ranking: list[Rank]
    """Best first."""
    comparisons: list[Comparison]
    """One for each rival, in the order given."""
    confidence_set: ModelConfidenceSetResult | None = None
    """At twice `alpha`, with every pair."""
    efficiency: list[ForecastEfficiencyResult] | None = None
    """One for each forecast, in the order given, with each test Holm-adjusted across them."""
    by_step: list[StepTest] | None = None
    """With `origin` and several steps: each rival's `overall` test at each, adjusted for all of them."""
    skipped: list[Skipped] = Field(default_factory=list)
    """Why `confidence_set` or `efficiency` is absent."""


def _result(
    spec: ForecastEvaluation, review: Review, losses: Losses, clusters: Grouping | None
) -> ForecastEvaluationResult:
    panel, comparisons = review.sample, review.comparisons
    tests = [test for comparison in comparisons if (test := comparison.test_of("overall"))]
    if not tests:
        raise InputError(comparisons[0].skipped[0].code, comparisons[0].skipped[0].reason)
    given = losses.warnings()
    findings = findings_of(review, with_verdicts=not shares_origins(given))
    warnings = review_warnings(review, given, findings)
    findings += filter(None, [in_brief(warnings, panel)])
    return ForecastEvaluationResult(
        summary=" ".join(finding.text for finding in findings),
        findings=findings,
        tests=tests,
        ranking=review.ranking,
        comparisons=comparisons,
        confidence_set=review.best_set,
        efficiency=list(review.efficiency.values()) or None,
        by_step=review.by_step or None,
        skipped=review.skipped,
        coverage=coverage_of(review.sample),
        settings=spec,
        warnings=warnings,
        panel=panel.facts,
        provenance=panel.provenance(clusters),
        series=losses.series(),
    )
