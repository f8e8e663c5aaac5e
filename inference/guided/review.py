"""All that a guided job has computed, and the parts that look at every forecast rather than at a pair."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from inference.analyses.forecast_efficiency import ForecastEfficiency, ForecastEfficiencyResult
from inference.analyses.model_confidence_set import ModelConfidenceSet, ModelConfidenceSetResult
from inference.core.multiplicity import holm_family
from inference.core.progress import Progress, part_of
from inference.core.results import StepTest
from inference.forecasts.by_step import adjusted_steps
from inference.forecasts.ranking import Rank
from inference.guided.comparisons import Comparison
from inference.guided.parts import Skipped, run_part
from inference.inputs import Inputs
from inference.scoring.scored import Scored

_MOST_SET_LEVEL = 0.5


@dataclass(frozen=True)
class Review:
    """`ranking` has the set's p-values if there is a `best_set`."""

    scored: Scored
    ranking: list[Rank]
    comparisons: list[Comparison]
    best_set: ModelConfidenceSetResult | None
    efficiency: dict[str, ForecastEfficiencyResult]
    skipped: list[Skipped]

    @property
    def benchmark(self) -> str:
        return self.scored.names[0]

    @cached_property
    def by_rank(self) -> list[Comparison]:
        """The best rival first."""
        places = {rank.forecast: place for place, rank in enumerate(self.ranking)}
        return sorted(self.comparisons, key=lambda comparison: places[comparison.rival])

    @cached_property
    def by_step(self) -> list[StepTest]:
        rows = [row for item in self.comparisons for row in (item.overall and item.overall.by_step) or []]
        return adjusted_steps(rows, self.scored.spec.alpha)


def best_set(shared: Mapping[str, Any], inputs: Inputs, progress: Progress, skipped: list[Skipped]) -> Any:
    """At twice the level of the tests, so with the customary 90% confidence by default."""
    fields = {**shared, "instruments": [], "alpha": min(2 * shared["alpha"], _MOST_SET_LEVEL)}
    return run_part("confidence_set", ModelConfidenceSet(**fields), inputs, progress, skipped)


def efficiency(
    scored: Scored, shared: Mapping[str, Any], inputs: Inputs, progress: Progress, skipped: list[Skipped]
) -> dict[str, ForecastEfficiencyResult]:
    """Each forecast on its own, with every test Holm-adjusted across the forecasts."""
    form, loss = scored.spec._form, scored.spec._loss_used
    if not isinstance(loss, str):
        cause = (
            "Ready-made losses do not show the errors"
            if loss is None
            else "Under this loss a good forecast is biased"
        )
        skipped.append(
            Skipped(part="efficiency", code="not_applicable", reason=f"{cause}, so bias is not tested.")
        )
        return {}
    unused = ("instruments", "loss", "scale", "losses")
    fields = {name: value for name, value in shared.items() if name not in unused}
    results: dict[str, ForecastEfficiencyResult] = {}
    for index, name in enumerate(scored.names):
        spec, own = ForecastEfficiency(**fields | {form: [name]}), list[Skipped]()
        if result := run_part("efficiency", spec, inputs, part_of(progress, index, len(scored.names)), own):
            results[name] = result
        skipped += [item.model_copy(update={"reason": f"For '{name}': {item.reason}"}) for item in own]
    tests = {name: {test.name: test for test in result.tests} for name, result in results.items()}
    for family in {name for own_tests in tests.values() for name in own_tests}:
        having = [own_tests for own_tests in tests.values() if family in own_tests]
        adjusted = holm_family([own_tests[family] for own_tests in having], scored.spec.alpha)
        for own_tests, test in zip(having, adjusted, strict=True):
            own_tests[family] = test
    return {
        name: result.model_copy(update={"tests": list(tests[name].values())})
        for name, result in results.items()
    }
