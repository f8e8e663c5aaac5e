"""Every analysis of one rival against the benchmark, and their adjustment across the rivals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from inference.analyses.epa import Epa, EpaResult
from inference.analyses.epa_diagnostics import EpaDiagnostics, EpaDiagnosticsResult
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters, EpaUnknownClustersResult
from inference.errors import InputError
from inference.evaluation.remedies import without_foreign_remedies
from inference.forecasts.specs import ManyForecastsSpec
from inference.inputs import Inputs
from inference.multiplicity import holm_family
from inference.progress import Progress, part_of
from inference.results import HypothesisTest, Notice, Output, PanelResult
from inference.specs import PanelSpec

Part = Literal["overall", "diagnostics", "known_clusters", "discovered_clusters"]

_TESTED_PARTS: tuple[Part, ...] = ("overall", "known_clusters", "discovered_clusters")
_FOREIGN_FIELDS = {*Epa.model_fields, *EpaDiagnostics.model_fields, *EpaUnknownClusters.model_fields, "terms"}
_FOREIGN_FIELDS -= {*ManyForecastsSpec.model_fields, "clusters"}


class Skipped(Output):
    """A part that cannot run on this panel."""

    part: Part
    code: str
    reason: str


class Comparison(Output):
    """One rival against the benchmark. A positive differential favours the rival.

    Each part is the result of an analysis whose `settings` can be submitted alone. Its p-values and its
    summary make no allowance for the other rivals.
    """

    rival: str
    tests: list[HypothesisTest]
    """The headline tests of the parts that ran, named for the part and Holm-adjusted across the rivals."""
    overall: EpaResult | None = None
    diagnostics: EpaDiagnosticsResult | None = None
    known_clusters: EpaResult | None = None
    discovered_clusters: EpaUnknownClustersResult | None = None
    skipped: list[Skipped]

    def test_of(self, part: Part) -> HypothesisTest | None:
        return next((test for test in self.tests if test.name == part), None)


@dataclass
class _Outcome:
    results: dict[Part, PanelResult] = field(default_factory=dict)
    tests: list[HypothesisTest] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


Plan = Mapping[Part, PanelSpec]


def plan_comparison(pair: Mapping[str, Any], clusters: str | None) -> Plan:
    """The analyses of two forecasts, from the fields that all forecast analyses share."""
    plan: dict[Part, PanelSpec] = {"overall": Epa(**pair), "diagnostics": EpaDiagnostics(**pair)}
    if clusters is not None:
        plan["known_clusters"] = Epa(**pair, clusters=clusters)
    plan["discovered_clusters"] = EpaUnknownClusters(**pair)
    return plan


def prepare_comparisons(
    plans: Mapping[str, Plan], inputs: Inputs, alpha: float
) -> Callable[[Progress], list[Comparison]]:
    """Check that some rival can be compared at all, and return the computation. `plans` is by rival."""
    errors: list[InputError] = []
    for plan in plans.values():
        try:
            plan["overall"]._prepare(inputs)
        except InputError as error:
            errors.append(error)
        else:
            return lambda progress: _compare(plans, inputs, alpha, progress)
    message = without_foreign_remedies(errors[0].message, _FOREIGN_FIELDS)
    raise type(errors[0])(errors[0].code, message, errors[0].field)


def _compare(plans: Mapping[str, Plan], inputs: Inputs, alpha: float, progress: Progress) -> list[Comparison]:
    outcomes = [
        _run(plan, inputs, part_of(progress, index, len(plans))) for index, plan in enumerate(plans.values())
    ]
    for part in _TESTED_PARTS:
        ran = [outcome for outcome in outcomes if part in outcome.results]
        family = holm_family([outcome.results[part].tests[0] for outcome in ran], alpha)
        for outcome, test in zip(ran, family, strict=True):
            outcome.tests.append(test.model_copy(update={"name": part}))
    return [
        Comparison.model_validate(
            {"rival": rival, "tests": outcome.tests, "skipped": outcome.skipped} | {**outcome.results}
        )
        for rival, outcome in zip(plans, outcomes, strict=True)
    ]


def _run(plan: Plan, inputs: Inputs, progress: Progress) -> _Outcome:
    outcome = _Outcome()
    for index, (part, spec) in enumerate(plan.items()):
        progress(index / len(plan))
        try:
            result = spec._prepare(inputs)(part_of(progress, index, len(plan)))
        except InputError as error:
            reason = without_foreign_remedies(error.message, _FOREIGN_FIELDS)
            outcome.skipped.append(Skipped(part=part, code=error.code, reason=reason))
        else:
            warnings = [
                Notice(code=notice.code, message=without_foreign_remedies(notice.message, _FOREIGN_FIELDS))
                for notice in result.warnings
            ]
            outcome.results[part] = result.model_copy(update={"warnings": warnings})
    return outcome
