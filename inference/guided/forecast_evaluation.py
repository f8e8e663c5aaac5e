"""A whole review of several forecasts in one job: which is best, where, when, and whether any is biased."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from inference.analyses.forecast_efficiency import ForecastEfficiencyResult
from inference.analyses.leaderboard import Leaderboard, LeaderboardResult, leaderboard_result
from inference.analyses.model_confidence_set import ModelConfidenceSetResult
from inference.core.errors import InputError
from inference.core.findings import Finding, findings_from, summary_of
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.core.results import ForecastResult, StepTest
from inference.forecasts.coverage import coverage_of
from inference.forecasts.ranking import Losses, Rank
from inference.forecasts.reliability import reliability_on
from inference.guided.cautions import beware, review_warnings
from inference.guided.comparisons import Comparison, require_a_comparison
from inference.guided.findings import sentences_of
from inference.guided.job import Job
from inference.guided.parts import PARTS, Part, Skipped
from inference.guided.review import Review, review_of
from inference.inputs import Inputs
from inference.leaderboard.board import Contest
from inference.leaderboard.entrants import Entrants, cell_count, screen
from inference.scoring.reading import read_scores
from inference.scoring.specs import ManyForecastsSpec
from inference.specs import Column


class ForecastEvaluation(ManyForecastsSpec):
    """Ranks forecasts on a leaderboard, and compares each with a benchmark in detail."""

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""
    parts: list[Part] | None = Field(default=None, max_length=20)
    """What to run besides `leaderboard` and `overall`, which always do. By default everything."""

    @model_validator(mode="after")
    def _clusters_are_named(self) -> Self:
        if self.clusters is None and "known_clusters" in (self.parts or []):
            raise ValueError("the part `known_clusters` needs `clusters`, the column that names them")
        return self

    @property
    def _takes_spells(self) -> bool:
        return True

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "ForecastEvaluationResult"]:
        entrants = screen(read_scores(inputs, self), self, keeps_benchmark=self._names_benchmark)
        asked = {"leaderboard", "overall", *(PARTS if self.parts is None else self.parts)}
        parts = [part for part in PARTS if part in asked and (self.clusters or part != "known_clusters")]
        losses = _shared_losses(entrants)
        names = sorted(entrants.scores.forecasts.names, key=lambda name: name != entrants.benchmark)
        defaults = (losses.sample.settings if losses else {}) | {self._form: names, "benchmark": names[0]}
        spec = self.model_copy(update=defaults | {"parts": parts})
        described = losses.sample if losses else entrants.everyone
        clusters = None if self.clusters is None else described.clusters(self.clusters)
        job = Job(spec=spec, entrants=entrants, clusters=self.clusters, parts=parts, limits=inputs.limits)
        require_a_comparison(job)

        def compute(progress: Progress) -> ForecastEvaluationResult:
            contest = Contest(entrants=entrants, by={})
            review = review_of(job, contest, losses.sample if losses else None, progress)
            fields: dict[str, Any] = job.shared_fields(names) | {
                "benchmark": names[0],
                "horizon": self.horizon,
                "instruments": [],
            }
            leaderboard = leaderboard_result(Leaderboard(**fields), [contest], [review.board])
            return _result(spec, review, leaderboard, losses, clusters)

        return compute


class ForecastEvaluationResult(ForecastResult):
    """Tests: one `overall` for each rival that could be tested, in the order given, Holm-adjusted.

    `series.unit_values` holds each unit's mean loss by forecast.
    """

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    settings: ForecastEvaluation
    """The request with every default filled in. Submitting it again gives the same numbers."""
    target: str | None = None
    """What was forecast, as far as the table and `where` tell."""
    findings: list[Finding] = Field(default_factory=list)
    """The sentences of `summary`, by topic."""
    leaderboard: LeaderboardResult | None = None
    """The typical ratios, on which the verdict rests. A result stored by an earlier release has none."""
    ranking: list[Rank]
    """By mean loss on the `shared_cells` alone, the lowest first. It is empty if there are none."""
    shared_cells: int | None = None
    """How many cells all the compared forecasts have. `panel`, `series` and `coverage` describe them too."""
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


def _shared_losses(entrants: Entrants) -> Losses | None:
    """On the cells that all the compared forecasts have, if there are any."""
    try:
        shared = entrants.sample(*entrants.names)
        return Losses(shared, by_unit=shared.few_origins)
    except InputError:
        return None


def _result(
    spec: ForecastEvaluation,
    review: Review,
    leaderboard: LeaderboardResult,
    losses: Losses | None,
    clusters: Grouping | None,
) -> ForecastEvaluationResult:
    comparisons, described = review.comparisons, review.shared or review.everyone
    tests = [test for comparison in comparisons if (test := comparison.test_of("overall"))]
    if not tests:
        raise InputError(comparisons[0].skipped[0].code, comparisons[0].skipped[0].reason)
    sentences = sentences_of(review)
    warnings = review_warnings(review, [topic for topic, said in sentences.items() if said])
    findings = findings_from(sentences | {"beware": beware(review, warnings)})
    ranking = losses.ranking() if losses else []
    return ForecastEvaluationResult(
        summary=summary_of(findings),
        target=leaderboard.target,
        findings=findings,
        tests=tests,
        leaderboard=leaderboard,
        ranking=review.best_set.ranking if review.best_set else ranking,
        shared_cells=cell_count(review.shared) if review.shared else 0,
        comparisons=comparisons,
        confidence_set=review.best_set,
        efficiency=list(review.efficiency.values()) or None,
        by_step=review.by_step or None,
        skipped=review.skipped,
        coverage=coverage_of(dict.fromkeys(described.names, described)),
        reliability=reliability_on(described),
        settings=spec,
        warnings=warnings,
        panel=described.facts,
        provenance=described.provenance(clusters),
        series=losses.series() if losses else None,
    )
