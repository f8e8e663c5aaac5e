"""Which of several forecasts do better than a benchmark, and where? One job that picks the tests."""

from collections import defaultdict
from collections.abc import Callable
from typing import Literal, Self

from pydantic import Field, model_validator

from inference.errors import InputError
from inference.evaluation.comparisons import Comparison, Part, plan_comparison, prepare_comparisons
from inference.evaluation.ranking import Losses, Rank
from inference.evaluation.summary import evaluation_summary
from inference.forecasts.specs import Lag, Loss, require_known_lags
from inference.limits import Limits
from inference.panels.panel import Panel, Variable, build_panel
from inference.progress import Progress
from inference.results import Notice, PanelFacts, PanelResult
from inference.specs import Column, PanelSpec
from inference.tables import Table
from inference.wording import quoted


class ForecastEvaluation(PanelSpec):
    """Ranks forecasts, and compares each with a benchmark: overall, in known clusters and in found ones."""

    type: Literal["forecast_evaluation"] = "forecast_evaluation"
    actual: Column
    """The outcome."""
    forecasts: list[Column] = Field(min_length=2, max_length=100)
    """The benchmark, then its rivals."""
    loss: Loss = "squared"
    horizon: int = Field(default=1, ge=1, le=1_000_000)
    """How many periods ahead the forecasts look."""
    instruments: list[Column | Lag] = Field(default=[], max_length=20)
    """Makes the tests conditional. A column must hold what was known when the forecasts were made."""
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""

    @model_validator(mode="after")
    def _lags_are_known(self) -> Self:
        require_known_lags(self.instruments, self.horizon)
        return self

    def _prepare(self, table: Table, limits: Limits) -> Callable[[Progress], "ForecastEvaluationResult"]:
        _require_distinct(self.forecasts, table)
        actual = Variable(self.actual, "actual")
        forecasts = [Variable(name, "forecasts") for name in self.forecasts]
        panel = build_panel(table, self, [actual, *forecasts], limits, gaps_allowed=True)
        clusters = None if self.clusters is None else panel.clusters(self.clusters)
        losses = Losses(panel, self.loss, actual, forecasts)
        benchmark, *rivals = self.forecasts
        shared = self.model_dump(exclude={"type", "clusters"})
        plans = {
            rival: plan_comparison(shared | {"forecasts": [benchmark, rival]}, self.clusters)
            for rival in rivals
        }
        compare = prepare_comparisons(plans, table, limits, self.alpha)

        def compute(progress: Progress) -> ForecastEvaluationResult:
            comparisons, ranking = compare(progress), losses.ranking()
            tests = [test for comparison in comparisons if (test := comparison.test_of("overall"))]
            if not tests:
                raise InputError(comparisons[0].skipped[0].code, comparisons[0].skipped[0].reason)
            return ForecastEvaluationResult(
                summary=evaluation_summary(benchmark, self.loss, ranking, comparisons, self.alpha),
                tests=tests,
                ranking=ranking,
                comparisons=comparisons,
                settings=self,
                warnings=[*panel.warnings, *losses.warnings(), *_warnings(panel, comparisons)],
                panel=panel.facts,
                provenance=panel.provenance(clusters),
                series=losses.series(),
            )

        return compute


class ForecastEvaluationResult(PanelResult):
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


def _require_distinct(forecasts: list[str], table: Table) -> None:
    columns = [table.resolve(name, field="forecasts") for name in forecasts]
    if repeated := [name for index, name in enumerate(columns) if name in columns[:index]]:
        raise InputError("same_column", f"`forecasts` names '{repeated[0]}' twice. Remove one.", "forecasts")


def _warnings(panel: Panel, comparisons: list[Comparison]) -> list[Notice]:
    skipped: defaultdict[tuple[Part, str], list[str]] = defaultdict(list)
    for comparison in comparisons:
        for item in comparison.skipped:
            skipped[item.part, item.reason].append(comparison.rival)
    notices = [
        Notice(code="part_skipped", message=f"`{part}` was skipped for {quoted(rivals)}. {reason}")
        for (part, reason), rivals in skipped.items()
    ]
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
    if (used.n_units, used.n_periods) != (panel.n_units, panel.n_periods):
        return True
    return not panel.complete and used.missing_cells != panel.facts.missing_cells
