"""Does it pay to choose a model for each unit or group, or to average the models?"""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import model_validator

from inference.core.doubts import doubt_notices, withheld
from inference.core.errors import InputError
from inference.core.findings import Finding, findings_from, summary_of
from inference.core.multiplicity import bonferroni_test
from inference.core.notices import Notice, warning
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest, PanelResult
from inference.core.wording import quoted
from inference.decisions.strategy_verdict import Comparison, Hindsight, Strategy
from inference.decisions.trial import StrategyName, Trial, UnitChoice
from inference.forecasts.summaries import SHARED_ERROR
from inference.inputs import Inputs
from inference.leaderboard.cautions import IN_BRIEF, in_brief
from inference.scoring.cautions import sample_notices
from inference.scoring.choosing import choose, choose_any
from inference.scoring.naming import target_name
from inference.scoring.origins import shares_origins
from inference.scoring.reading import read_scores
from inference.scoring.specs import ManyForecastsSpec
from inference.specs import MissingPolicy


class Strategies(ManyForecastsSpec):
    """Replays the choice of models with what was known at each origin, and recommends a way to choose."""

    type: Literal["strategies"] = "strategies"
    missing: MissingPolicy = "available"
    """With `available`, each forecast comes from the best of the models that made it."""

    @model_validator(mode="after")
    def _is_unconditional(self) -> Self:
        self._refuse("instruments")
        return self

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "StrategiesResult"]:
        scores = read_scores(inputs, self)
        if self.missing == "available":
            sample = choose_any(scores, self, on_shared_levels=True)
        else:
            sample = choose(scores, self, scores.forecasts.names)
        if len(sample.names) < 2:
            message = f"Only {quoted(sample.names)} has any forecast here, so there is no choice to make."
            raise InputError("too_few_cells", message)
        for name in sample.names:
            sample.require_sound(name)
        trial = Trial(sample)
        trial.require_enough()
        if len(trial.names) < 2:
            message = (
                "With one series and only its losses, there is no strategy but to pick one model. Send the "
                'forecasts, so that averages can be tried, or use the type "leaderboard".'
            )
            raise InputError("too_few_units", message)
        settings = self.model_copy(update={self._form: scores.forecasts.names})
        return lambda progress: _compute(settings, trial, progress)


class StrategiesResult(PanelResult):
    """Tests: `any_gain`, that no strategy beats `single`; then one for each of them, named after it."""

    type: Literal["strategies"] = "strategies"
    settings: Strategies
    target: str | None = None
    """What was forecast, as far as the table and `where` tell."""
    findings: list[Finding]
    """The sentences of `summary`, by topic."""
    recommended: StrategyName
    """`single`, unless others are shown to beat it. Of those, the one with the lowest typical ratio."""
    strategies: list[Strategy]
    left_out: dict[StrategyName, str]
    """The strategies that could not be tried, each with the reason."""
    hindsight: Hindsight
    first_replayed: str
    """The first period that the strategies are scored on. The earlier ones only inform their choices."""
    choices: list[UnitChoice]


def _compute(spec: Strategies, trial: Trial, progress: Progress) -> StrategiesResult:
    sample, replayed = trial.sample, trial.run(part_of(progress, 0, 10, 9))
    comparison, about_data = Comparison(trial, replayed), sample_notices(sample)
    if shares_origins(about_data):
        comparison.tests = {name: withheld(test, SHARED_ERROR) for name, test in comparison.tests.items()}
    gains = [test for name, test in comparison.tests.items() if comparison.gaps[name].value < 0]
    disagreement = list(comparison.mean_notices())
    warnings = [*about_data, *_absent_notices(trial), *doubt_notices(gains), *disagreement]
    doubts = [IN_BRIEF.get(notice.code) for notice in warnings if notice.code != "claim_withheld"]
    findings = findings_from(
        {
            "decision": comparison.decision_sentences(),
            "mean": [notice.message for notice in disagreement],
            "others": comparison.other_sentences(),
            "hindsight": comparison.hindsight_sentences(),
            "beware": in_brief(doubts, [], sample),
        }
    )
    columns = {"unit": sample.units, **replayed.choices}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    recommended = comparison.recommended
    return StrategiesResult(
        summary=summary_of(findings),
        tests=[_headline(comparison, spec.alpha), *comparison.tests.values()],
        settings=spec,
        target=target_name([sample.table], spec),
        findings=findings,
        recommended=recommended,
        strategies=comparison.strategies(),
        left_out=trial.left_out,
        hindsight=comparison.hindsight(),
        first_replayed=sample.periods[trial.first],
        choices=[UnitChoice(model=row.get(recommended), **row) for row in rows],
        warnings=warnings,
        panel=sample.facts,
        provenance=sample.provenance(),
    )


def _headline(comparison: Comparison, alpha: float) -> HypothesisTest:
    """The least adjusted p-value of a gain. A strategy that does worse is no evidence of one."""
    gains = [test for name, test in comparison.tests.items() if comparison.gaps[name].value < 0]
    least = min((test.adjusted_p_value or 0.0 for test in gains), default=1.0)
    test = bonferroni_test("any_gain", "no strategy beats one model for all units", [least], alpha)
    if comparison.recommended != "single":
        return test.model_copy(update={"caveat": comparison.tests[comparison.recommended].caveat})
    return withheld(test, next((gain.withheld for gain in gains if gain.withheld), ""))


def _absent_notices(trial: Trial) -> list[Notice]:
    sample = trial.sample
    if absent := [name for name in sample.forecasts.names if name not in sample.levels]:
        return [warning("set_aside", f"{quoted(absent)} made no forecast that can be scored here.")]
    return []
