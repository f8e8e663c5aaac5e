"""Every analysis of one rival against the benchmark, and their adjustment across the rivals."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from inference.analyses.epa import Epa, EpaResult
from inference.analyses.epa_diagnostics import EpaDiagnostics, EpaDiagnosticsResult
from inference.analyses.epa_stability import EpaStability, EpaStabilityResult
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters, EpaUnknownClustersResult
from inference.core.errors import InputError
from inference.core.multiplicity import holm_family
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest, Output, PanelResult
from inference.forecasts.groups.rotation_tests import draws_for
from inference.guided.parts import Part, Skipped, prepare_part, run_part
from inference.inputs import Inputs
from inference.specs import PanelSpec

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


@dataclass
class _Outcome:
    results: dict[str, PanelResult] = field(default_factory=dict)
    tests: list[HypothesisTest] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


Plan = Mapping[str, PanelSpec]


def plan_comparison(
    pair: Mapping[str, Any], clusters: str | None, parts: Collection[Part], n_rivals: int
) -> Plan:
    """The analyses of two forecasts, from the fields that all forecast analyses share.

    They share one panel. It is the pair's own, since a third forecast's gaps must not shrink its sample.
    """
    plain, draws = {**pair, "instruments": []}, draws_for(pair["alpha"], n_rivals)
    plan: dict[str, PanelSpec] = {
        "overall": Epa(**pair),
        "diagnostics": EpaDiagnostics(**pair),
        "known_clusters": Epa(**pair, clusters=clusters),
        "discovered_clusters": EpaUnknownClusters(**pair),
        "win_rate": Epa(**plain, compare="wins"),
        "wins": EpaUnknownClusters(**plain, compare="wins", method="rotation", draws=draws),
        "stability": EpaStability(**plain, draws=draws),
    }
    return {step: spec for step, spec in plan.items() if _FAMILIES.get(step, step) in parts}


def prepare_comparisons(
    plans: Mapping[str, Plan], inputs: Inputs, alpha: float
) -> Callable[[Progress], list[Comparison]]:
    """Check that some rival can be compared at all, and return the computation. `plans` is by rival."""
    errors: list[InputError] = []
    for plan in plans.values():
        try:
            prepare_part(plan["overall"], inputs)
        except InputError as error:
            errors.append(error)
        else:
            return lambda progress: _compare(plans, inputs, alpha, progress)
    raise errors[0]


def _compare(plans: Mapping[str, Plan], inputs: Inputs, alpha: float, progress: Progress) -> list[Comparison]:
    outcomes = [
        _run(plan, inputs, part_of(progress, index, len(plans))) for index, plan in enumerate(plans.values())
    ]
    for name in _FAMILIES:
        ran = [outcome for outcome in outcomes if name in outcome.results]
        family = holm_family([outcome.results[name].tests[0] for outcome in ran], alpha)
        for outcome, test in zip(ran, family, strict=True):
            outcome.tests.append(test.model_copy(update={"name": name}))
    return [
        Comparison.model_validate(
            {"rival": rival, "tests": outcome.tests, "skipped": outcome.skipped, **outcome.results}
        )
        for rival, outcome in zip(plans, outcomes, strict=True)
    ]


def _run(plan: Plan, inputs: Inputs, progress: Progress) -> _Outcome:
    outcome = _Outcome()
    for index, (step, spec) in enumerate(plan.items()):
        earlier = outcome.results.get(_OVERALL_FROM.get(step, ""))
        own_inputs = replace(inputs, overall=earlier.tests[0] if earlier else None)
        skipped = [] if step == "win_rate" else outcome.skipped  # `wins` then fails for the same reason
        part = _FAMILIES.get(step, "diagnostics")
        if result := run_part(part, spec, own_inputs, part_of(progress, index, len(plan)), skipped):
            outcome.results[step] = result
    return outcome
