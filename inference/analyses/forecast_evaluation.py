"""Which of several forecasts do better than a benchmark, and where? One job that picks the tests."""

from collections import defaultdict
from collections.abc import Callable
from typing import Literal

from inference.errors import InputError
from inference.evaluation.comparisons import Comparison, Part, plan_comparison, prepare_comparisons
from inference.evaluation.ranking import Losses, Rank
from inference.evaluation.summary import evaluation_summary, summary_without_verdict
from inference.forecasts.by_step import adjusted_steps
from inference.forecasts.naming import named_forecasts
from inference.forecasts.scored import score
from inference.forecasts.specs import ManyForecastsSpec
from inference.forecasts.summaries import shares_origins
from inference.inputs import Inputs
from inference.panels.panel import Panel
from inference.progress import Progress
from inference.results import ForecastResult, Notice, PanelFacts, PanelResult, StepTest
from inference.specs import Column
from inference.wording import quoted

_SHARED_WARNINGS = ("few_origins", "overlap_understated")


class ForecastEvaluation(ManyForecastsSpec):
    """Ranks forecasts, and compares each with a benchmark: overall, in known clusters and in found ones."""

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "ForecastEvaluationResult"]:
        names, notices = named_forecasts(inputs, self)
        benchmark, *rivals = names
        spec = self.model_copy(update={self._form: names, "benchmark": benchmark})
        scored = score(inputs, spec, with_instruments=False)
        panel, spec = scored.panel, spec.model_copy(update=scored.settings)
        clusters = None if self.clusters is None else panel.clusters(self.clusters)
        losses = Losses(scored)
        shared = spec.model_dump(exclude={"type", "clusters", "benchmark"})
        plans = {
            rival: plan_comparison(shared | {self._form: [benchmark, rival]}, self.clusters)
            for rival in rivals
        }
        compare = prepare_comparisons(plans, inputs, self.alpha)

        def compute(progress: Progress) -> ForecastEvaluationResult:
            comparisons, ranking = compare(progress), losses.ranking()
            tests = [test for comparison in comparisons if (test := comparison.test_of("overall"))]
            if not tests:
                raise InputError(comparisons[0].skipped[0].code, comparisons[0].skipped[0].reason)
            warnings = [*losses.warnings(), *notices, *_warnings(panel, comparisons)]
            if shares_origins(warnings):
                summary = summary_without_verdict(benchmark, spec.loss, ranking)
            else:
                summary = evaluation_summary(benchmark, spec.loss, ranking, comparisons, self.alpha)
            steps = [row for item in comparisons for row in (item.overall and item.overall.by_step) or []]
            return ForecastEvaluationResult(
                summary=panel.with_losses_noted(summary),
                tests=tests,
                ranking=ranking,
                comparisons=comparisons,
                by_step=adjusted_steps(steps, self.alpha) or None,
                coverage=scored.coverage(),
                settings=spec,
                warnings=warnings,
                panel=panel.facts,
                provenance=panel.provenance(clusters),
                series=losses.series(),
            )

        return compute


class ForecastEvaluationResult(ForecastResult):
    """Tests: one `overall` for each rival that could be tested, in the order given, Holm-adjusted.

    `series.unit_values` holds each unit's mean loss by forecast.
    """

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    settings: ForecastEvaluation
    """The request with every default filled in. Submitting it again gives the same numbers."""
    ranking: list[Rank]
    """Best first."""
    comparisons: list[Comparison]
    """One for each rival, in the order given."""
    by_step: list[StepTest] | None = None
    """With `origin` and several steps: each rival's `overall` test at each, adjusted for all of them."""


def _warnings(panel: Panel, comparisons: list[Comparison]) -> list[Notice]:
    skipped: defaultdict[tuple[Part, str], list[str]] = defaultdict(list)
    for comparison in comparisons:
        for item in comparison.skipped:
            skipped[item.part, item.reason].append(comparison.rival)
    notices = [
        Notice(code="part_skipped", message=f"`{part}` was skipped for {quoted(rivals)}. {reason}")
        for (part, reason), rivals in skipped.items()
    ]
    own = (notice for item in comparisons if item.overall for notice in item.overall.warnings)
    notices[:0] = {notice.code: notice for notice in own if notice.code in _SHARED_WARNINGS}.values()
    if persistent := [item.rival for item in comparisons if item.overall and _is_persistent(item.overall)]:
        message = (
            f"For {quoted(persistent)} the differential is strongly autocorrelated for so short a panel, "
            "so the p-values may be too small."
        )
        notices.append(Notice(code="strong_autocorrelation", message=message))
    if others := [item.rival for item in comparisons if item.overall and _differs(item.overall.panel, panel)]:
        message = (
            f"The comparisons with {quoted(others)} do not use the same cells as the ranking, which takes "
            "all in which every forecast has a value. Each comparison's `panel` says what it used."
        )
        notices.append(Notice(code="samples_differ", message=message))
    return notices


def _is_persistent(result: PanelResult) -> bool:
    return any(notice.code == "strong_autocorrelation" for notice in result.warnings)


def _differs(used: PanelFacts, panel: Panel) -> bool:
    if (used.n_units, used.n_periods, used.n_steps) != (panel.n_units, panel.n_periods, panel.facts.n_steps):
        return True
    return not panel.complete and used.missing_cells != panel.missing_cells
