"""All that a guided job has computed, and the parts that look at every forecast rather than at a pair."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from inference.analyses.forecast_efficiency import ForecastEfficiency, ForecastEfficiencyResult
from inference.analyses.model_confidence_set import ModelConfidenceSet, ModelConfidenceSetResult
from inference.core.errors import InputError
from inference.core.multiplicity import holm_family
from inference.core.parallel import for_each
from inference.core.progress import Progress, part_of
from inference.core.results import StepTest
from inference.forecasts.by_step import adjusted_steps
from inference.guided.comparisons import Comparison, Pair, comparisons_of
from inference.guided.job import Job
from inference.guided.parts import Attempts, Skipped
from inference.leaderboard.board import Contest
from inference.leaderboard.results import Board
from inference.leaderboard.standings import Standings
from inference.scoring.choosing import choose
from inference.scoring.metrics import SQUARED
from inference.scoring.sample import Sample
from inference.scoring.scores import Scores

_MOST_SET_LEVEL = 0.5

_Efficiency = dict[str, ForecastEfficiencyResult]


@dataclass(frozen=True, kw_only=True)
class Review:
    """`shared` holds the cells that all the compared forecasts have, if there are any."""

    standings: Standings
    board: Board
    shared: Sample | None
    comparisons: list[Comparison]
    best_set: ModelConfidenceSetResult | None
    efficiency: _Efficiency
    skipped: list[Skipped]

    @property
    def benchmark(self) -> str:
        return self.standings.benchmark

    @property
    def everyone(self) -> Sample:
        return self.standings.entrants.everyone

    @cached_property
    def by_rank(self) -> list[Comparison]:
        """Those of the ranked rivals, the best first."""
        by_rival = {comparison.rival: comparison for comparison in self.comparisons}
        return [by_rival[name] for name in self.standings.order if name in by_rival]

    @cached_property
    def by_step(self) -> list[StepTest]:
        rows = [row for item in self.comparisons for row in (item.overall and item.overall.by_step) or []]
        return adjusted_steps(rows, self.standings.alpha)

    def typical_side(self, item: Comparison) -> int:
        """1 if the leaderboard finds for the rival, -1 if for the benchmark, and otherwise 0."""
        match = self.standings.match(self.benchmark, item.rival)
        return match.side if match else 0


def review_of(job: Job, contest: Contest, shared: Sample | None, progress: Progress) -> Review:
    """Run the parts that were asked for. The short ones come last, to fill a core that has no rival left."""
    pairs, attempts = [Pair(job, rival) for rival in job.rivals], job.attempts()

    def last_parts(progress: Progress) -> tuple[ModelConfidenceSetResult | None, _Efficiency]:
        best_set, efficiency = None, {}
        if "confidence_set" in job.parts:
            best_set = _best_set(job, shared, attempts, part_of(progress, 0, 2))
        if "efficiency" in job.parts:
            efficiency = _efficiency(job, attempts, part_of(progress, 1, 2))
        return best_set, efficiency

    parts: list[Callable[[Progress], Any]] = [contest.compute, *(pair.run for pair in pairs), last_parts]
    results = for_each(parts, operator.call, progress, n_cells=job.n_cells)
    (standings, board), (best_set, efficiency) = results[0], results[-1]
    return Review(
        standings=standings,
        board=board,
        shared=shared,
        comparisons=comparisons_of(job, pairs),
        best_set=best_set,
        efficiency=efficiency,
        skipped=attempts.skipped,
    )


def _best_set(
    job: Job, shared: Sample | None, attempts: Attempts, progress: Progress
) -> ModelConfidenceSetResult | None:
    """At twice the level of the tests, so with the customary 90% confidence by default."""
    if shared is None:
        reason = "It needs cells that all the forecasts share, and there are none."
        attempts.skip("confidence_set", InputError("nothing_left", reason))
        return None
    alpha = min(2 * job.spec.alpha, _MOST_SET_LEVEL)
    spec = ModelConfidenceSet(**job.shared_fields(shared.names) | {"instruments": [], "alpha": alpha})
    return attempts.run("confidence_set", lambda: spec._prepare_on(shared)(progress))


def _efficiency(job: Job, attempts: Attempts, progress: Progress) -> _Efficiency:
    """Each forecast on its own, with every test Holm-adjusted across the forecasts."""
    loss, names = job.spec._loss_used, job.entrants.names
    if not isinstance(loss, str):
        cause = (
            "Ready-made losses do not show the errors"
            if loss is None
            else "Under this loss a good forecast is biased"
        )
        attempts.skip("efficiency", InputError("not_applicable", f"{cause}, so bias is not tested."))
        return {}

    def analyse(name: str, progress: Progress) -> ForecastEfficiencyResult:
        unused = ("instruments", "loss", "scale", "season", "losses")
        fields = {field: value for field, value in job.shared_fields([name]).items() if field not in unused}
        spec = ForecastEfficiency(**fields)
        # These tests read the errors, whatever loss the forecasts are ranked by.
        scores = job.scores if job.scores.metric == SQUARED else Scores.of_spec(job.scores.forecasts, spec)
        return spec._prepare_on(choose(scores, spec, [name]))(progress)

    def attempt(name: str, progress: Progress) -> tuple[ForecastEfficiencyResult | None, list[Skipped]]:
        single = job.attempts()
        return single.run(
            "efficiency", partial(analyse, name, progress), subject=f"For '{name}': "
        ), single.skipped

    results: _Efficiency = {}
    for name, (result, skipped) in zip(
        names, for_each(names, attempt, progress, n_cells=job.n_cells), strict=True
    ):
        attempts.skipped.extend(skipped)
        if result:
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
