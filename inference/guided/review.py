"""All that a guided job has computed, and the parts that look at every forecast rather than at a pair."""

from dataclasses import dataclass
from functools import cached_property, partial

from inference.analyses.forecast_efficiency import ForecastEfficiency, ForecastEfficiencyResult
from inference.analyses.model_confidence_set import ModelConfidenceSet, ModelConfidenceSetResult
from inference.core.errors import InputError
from inference.core.multiplicity import holm_family
from inference.core.progress import Progress, part_of
from inference.core.results import StepTest
from inference.forecasts.by_step import adjusted_steps
from inference.forecasts.ranking import Rank
from inference.guided.comparisons import Comparison
from inference.guided.job import Job
from inference.guided.parts import Attempts, Skipped
from inference.scoring.choosing import choose
from inference.scoring.metrics import SQUARED
from inference.scoring.sample import Sample
from inference.scoring.scores import Scores

_MOST_SET_LEVEL = 0.5


@dataclass(frozen=True)
class Review:
    """`ranking` has the set's p-values if there is a `best_set`."""

    sample: Sample
    ranking: list[Rank]
    comparisons: list[Comparison]
    best_set: ModelConfidenceSetResult | None
    efficiency: dict[str, ForecastEfficiencyResult]
    skipped: list[Skipped]

    @property
    def benchmark(self) -> str:
        return self.sample.names[0]

    @cached_property
    def by_rank(self) -> list[Comparison]:
        """The best rival first."""
        places = {rank.forecast: place for place, rank in enumerate(self.ranking)}
        return sorted(self.comparisons, key=lambda comparison: places[comparison.rival])

    @cached_property
    def by_step(self) -> list[StepTest]:
        rows = [row for item in self.comparisons for row in (item.overall and item.overall.by_step) or []]
        return adjusted_steps(rows, self.sample.spec.alpha)


def best_set(
    job: Job, shared: Sample, attempts: Attempts, progress: Progress
) -> ModelConfidenceSetResult | None:
    """At twice the level of the tests, so with the customary 90% confidence by default."""
    alpha = min(2 * job.spec.alpha, _MOST_SET_LEVEL)
    spec = ModelConfidenceSet(**job.shared_fields(shared.names) | {"instruments": [], "alpha": alpha})
    return attempts.run("confidence_set", lambda: spec._prepare_on(shared)(progress))


def efficiency(job: Job, attempts: Attempts, progress: Progress) -> dict[str, ForecastEfficiencyResult]:
    """Each forecast on its own, with every test Holm-adjusted across the forecasts."""
    loss, names = job.spec._loss_used, [job.benchmark, *job.rivals]
    if not isinstance(loss, str):
        cause = (
            "Ready-made losses do not show the errors"
            if loss is None
            else "Under this loss a good forecast is biased"
        )
        attempts.skip("efficiency", InputError("not_applicable", f"{cause}, so bias is not tested."))
        return {}

    def analyse(name: str, progress: Progress) -> ForecastEfficiencyResult:
        unused = ("instruments", "loss", "scale", "losses")
        fields = {field: value for field, value in job.shared_fields([name]).items() if field not in unused}
        spec = ForecastEfficiency(**fields)
        # These tests read the errors, whatever loss the forecasts are ranked by.
        scores = job.scores if job.scores.metric == SQUARED else Scores(job.scores.forecasts, SQUARED)
        return spec._prepare_on(choose(scores, spec, [name]))(progress)

    results: dict[str, ForecastEfficiencyResult] = {}
    for index, name in enumerate(names):
        progress(index / len(names))
        compute = partial(analyse, name, part_of(progress, index, len(names)))
        if result := attempts.run("efficiency", compute, subject=f"For '{name}': "):
            results[name] = result
    tests = {name: {test.name: test for test in result.tests} for name, result in results.items()}
    for family in {name for own_tests in tests.values() for name in own_tests}:
        having = [own_tests for own_tests in tests.values() if family in own_tests]
        adjusted = holm_family([own_tests[family] for own_tests in having], job.spec.alpha)
        for own_tests, test in zip(having, adjusted, strict=True):
            own_tests[family] = test
    return {
        name: result.model_copy(update={"tests": list(tests[name].values())})
        for name, result in results.items()
    }
