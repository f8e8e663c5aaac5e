"""Every analysis of one rival against the benchmark, and their adjustment across the rivals."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from inference.analyses.epa import Epa, EpaResult
from inference.analyses.epa_diagnostics import EpaDiagnostics, EpaDiagnosticsResult
from inference.analyses.epa_stability import EpaStability, EpaStabilityResult
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters, EpaUnknownClustersResult
from inference.analyses.pair import PairAnalysis
from inference.core.errors import InputError, for_fields
from inference.core.multiplicity import holm_family
from inference.core.output import Output
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest, PanelResult
from inference.forecasts.differentials import Differentials, build_differentials
from inference.forecasts.groups.rotation_tests import draws_for
from inference.forecasts.ranking import Losses
from inference.forecasts.variance_choice import default_variance
from inference.guided.job import Job
from inference.guided.parts import Part, Skipped
from inference.leaderboard.entrants import cell_count
from inference.scoring.choosing import choose
from inference.scoring.sample import Sample
from inference.variance.specs import AcrossUnits

# Each family of tests that is adjusted across the rivals, and the part that it belongs to.
_FAMILIES: dict[str, Part] = {
    "overall": "overall",
    "known_clusters": "known_clusters",
    "discovered_clusters": "discovered_clusters",
    "win_rate": "wins",
    "wins": "wins",
    "stability": "stability",
}
# The step that makes the overall test which a later one reports.
_OVERALL_FROM = {"known_clusters": "overall", "discovered_clusters": "overall", "wins": "win_rate"}


class Comparison(Output):
    """One rival against the benchmark. A positive differential favours the rival.

    Each part is the result of an analysis whose `settings` can be submitted alone, except that all report
    the same `overall` test. Its p-values and its summary make no allowance for the other rivals.
    """

    rival: str
    n_cells: int | None = None
    """How many cells the two share, and `overall` rests on."""
    mean_losses: list[float] | None = None
    """The benchmark's and the rival's on those cells, weighted as `overall` weighs them."""
    win_rate: float | None = None
    """The share of the pair's cells in which the rival beat the benchmark. A tie counts half."""
    tests: list[HypothesisTest]
    """The parts' headline tests, named for the part and Holm-adjusted across the rivals.

    `win_rate` is the `overall` test of the wins.
    """
    overall: EpaResult | None = None
    diagnostics: EpaDiagnosticsResult | None = None
    known_clusters: EpaResult | None = None
    discovered_clusters: EpaUnknownClustersResult | None = None
    """The selective test of the losses."""
    wins: EpaUnknownClustersResult | None = None
    """The rotation test of the wins, which says in which units each forecast is ahead."""
    stability: EpaStabilityResult | None = None
    skipped: list[Skipped]

    def test_of(self, part: str) -> HypothesisTest | None:
        return next((test for test in self.tests if test.name == part), None)


class Pair:
    """The benchmark and one rival on their own cells, which no third forecast's gaps may shrink."""

    def __init__(self, job: Job, rival: str) -> None:
        self.job, self.rival = job, rival
        self.attempts = job.attempts()
        self.results: dict[str, PanelResult] = {}
        self.sizes: dict[str, Any] = {}
        self._sample = cache(partial(_sample, job, rival))
        self._differentials = cache(self._form_differentials)

    def plan(self) -> dict[str, PairAnalysis]:
        """The analyses that were asked for, by step."""
        job = self.job
        shared = job.shared_fields([job.benchmark, self.rival])
        plain: dict[str, Any] = shared | {"instruments": []}
        draws = draws_for(job.spec.alpha, len(job.rivals))
        plan: dict[str, PairAnalysis] = {
            "overall": Epa(**shared),
            "diagnostics": EpaDiagnostics(**shared),
            "known_clusters": Epa(**shared, clusters=job.clusters),
            "discovered_clusters": EpaUnknownClusters(**shared),
            "win_rate": Epa(**plain, compare="wins"),
            "wins": EpaUnknownClusters(
                **plain, compare="wins", method="rotation", draws=draws, stop_early=True
            ),
            "stability": EpaStability(**plain, draws=draws),
        }
        return {step: spec for step, spec in plan.items() if _FAMILIES.get(step, step) in job.parts}

    def prepare(self, step: str, spec: PairAnalysis) -> Callable[[Progress], PanelResult]:
        data = self._differentials(bool(spec.instruments), spec.compare == "wins")
        if earlier := self.results.get(_OVERALL_FROM.get(step, "")):
            data = replace(data, known_overall=earlier.tests[0])
        return spec._prepare_on(data, self.job.limits)

    def run(self, progress: Progress) -> None:
        if error := self.job.entrants.set_aside.get(self.rival):
            self.attempts.skip("overall", error)
            return
        with suppress(InputError):  # each part will give the reason
            self.sizes = self._sizes()
        plan = self.plan()
        for index, (step, spec) in enumerate(plan.items()):
            progress(index / len(plan))
            # If the win rate cannot be tested, `wins` fails too, and gives the reason.
            attempts = self.job.attempts() if step == "win_rate" else self.attempts
            compute = partial(self._compute, step, spec, part_of(progress, index, len(plan)))
            if result := attempts.run(_FAMILIES.get(step, "diagnostics"), compute):
                self.results[step] = result
        self._differentials.cache_clear()
        self._sample.cache_clear()

    def _sizes(self) -> dict[str, Any]:
        """The tests of the wins take no instruments, and so may have more cells."""
        plain = _losses(self._sample(False))
        tested = _losses(self._sample(True)) if self.job.spec.instruments else plain
        return {
            "n_cells": cell_count(tested.sample),
            "mean_losses": [tested.sample.metric.shown(mean) for mean in tested.means.values()],
            "win_rate": plain.win_rates[self.rival],
        }

    def _compute(self, step: str, spec: PairAnalysis, progress: Progress) -> PanelResult:
        return self.prepare(step, spec)(progress)

    def _form_differentials(self, with_instruments: bool, on_wins: bool) -> Differentials:
        return build_differentials(self._sample(with_instruments), on_wins=on_wins)


def _sample(job: Job, rival: str, with_instruments: bool) -> Sample:
    instruments = job.spec.instruments if with_instruments else ()
    return choose(job.scores, job.spec, [job.benchmark, rival], instruments)


def _losses(sample: Sample) -> Losses:
    return Losses(sample, by_unit=isinstance(default_variance(sample), AcrossUnits))


def require_a_comparison(job: Job) -> None:
    """Raise the first rival's error, unless some rival can be tested."""
    errors: list[InputError] = []
    for rival in job.entrants.names[1:]:
        pair = Pair(job, rival)
        try:
            pair.prepare("overall", pair.plan()["overall"])
        except InputError as error:
            errors.append(error)
        else:
            return
    raise for_fields(type(job.spec).model_fields, errors[0])


def comparisons_of(job: Job, pairs: list[Pair]) -> list[Comparison]:
    """Those of pairs that have run, with each family of tests adjusted across the rivals."""
    tests: dict[str, list[HypothesisTest]] = {rival: [] for rival in job.rivals}
    for name in _FAMILIES:
        ran = [pair for pair in pairs if name in pair.results]
        family = holm_family([pair.results[name].tests[0] for pair in ran], job.spec.alpha)
        for pair, test in zip(ran, family, strict=True):
            tests[pair.rival].append(test.model_copy(update={"name": name}))
    return [
        Comparison.model_validate(
            {
                "rival": pair.rival,
                "tests": tests[pair.rival],
                "skipped": pair.attempts.skipped,
                **{step: result for step, result in pair.results.items() if step != "win_rate"},
                **pair.sizes,
            }
        )
        for pair in pairs
    ]
