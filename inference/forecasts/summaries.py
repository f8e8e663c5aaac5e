"""Plain sentences on which forecast did better. Not rejecting is never worded as equality."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from inference.core.doubts import doubt_notices, no_claim, withheld
from inference.core.grouping import Grouping
from inference.core.notices import Notice
from inference.core.results import Estimate, HypothesisTest, StepTest
from inference.core.wald import Side
from inference.core.wording import counted, level_text, listed, number_text, p_text, share_text
from inference.forecasts.coverage import coverage_on
from inference.forecasts.coverage_summary import coverage_notices
from inference.forecasts.differentials import Differentials
from inference.forecasts.instrument_effects import effects_sentence, instrument_effects
from inference.forecasts.reliability import reliability_on
from inference.forecasts.words import win_rate
from inference.scoring.origins import shares_origins
from inference.scoring.specs import ForecastSpec
from inference.variance.specs import MeanVariance

SHARED_ERROR = "several periods seem to have been forecast at once, and so share their error"
NO_VERDICT = f"No verdict is given, because {SHARED_ERROR}. Set `origin` to test the difference."


def concluded(tests: Sequence[HypothesisTest], warnings: Sequence[Notice]) -> dict[str, Any]:
    """A result's `tests` and `warnings`. Periods that share their error support no claim."""
    if shares_origins(warnings):
        tests = [withheld(test, SHARED_ERROR) for test in tests]
    return {"tests": tests, "warnings": [*warnings, *doubt_notices(tests)]}


def reported(
    data: Differentials,
    summary: str,
    tests: Sequence[HypothesisTest],
    warnings: Sequence[Notice],
    variance: MeanVariance | None = None,
) -> dict[str, Any]:
    """The fields that every result on two forecasts fills in the same way.

    `variance` is that of a test of the mean over all units, if the analysis has settled one.
    """
    effects, coverage = instrument_effects(data, variance), coverage_on(data.sample)
    if effects and any(test.reject for test in tests if test.name == "overall"):
        summary += f" {effects_sentence(effects, data.first, data.second, data.sample.spec.alpha)}"
    if shares_origins(data.warnings):
        mean = float(np.nanmean(data.overall.series[0, 0]))
        summary = f"Over {counted(data.sample.n_units, 'unit')}, {_lead(data, mean)}. {NO_VERDICT}"
    if any(notice.code == "suspect_missing_code" for notice in data.warnings):
        summary += " But a value that looks like a code for missing data was taken as a number."
    return {
        "summary": data.sample.with_losses_noted(summary),
        **concluded(tests, [*data.warnings, *warnings, *coverage_notices(coverage)]),
        "panel": data.sample.facts,
        "coverage": coverage,
        "reliability": reliability_on(data.sample),
        "instruments": effects,
    }


def _lead(data: Differentials, mean: float) -> str:
    if data.on_wins and mean != 0:
        return f"{data.favoured(mean)} won more often, with a win rate of {share_text(win_rate(abs(mean)))}"
    if data.on_wins:
        return f"{data.first} and {data.second} happened to win equally often"
    if mean == 0:
        return f"{data.first} and {data.second} happened to have the same average loss"
    loss = data.sample.metric.label
    return f"{data.favoured(mean)} had the lower average {loss}, by {number_text(abs(mean))}"


def overall_sentence(
    data: Differentials, spec: ForecastSpec, test: HypothesisTest, mean: float, side: Side = "both"
) -> str:
    """Say which forecast did better on average over all units."""
    if test.estimate:
        mean = test.estimate.value
    trailer, scope = data.favoured(-mean or 1), f"Over {counted(data.sample.n_units, 'unit')}"
    lead = _lead(data, mean)
    sureness = f"{level_text(spec.alpha)} ({p_text(test.p_value)})"
    if test.withheld:
        return f"{scope}, {lead}. {no_claim('that the difference is real', test.withheld)}"
    if data.conditional:
        finding = "is evidence" if test.reject else "is not enough evidence"
        return (
            f"{scope}, {lead}; given the instruments, there {finding} of a predictable difference {sureness}."
        )
    if side != "both":
        claimed, other = (data.second, data.first) if side == "above" else (data.first, data.second)
        finding = "is evidence" if test.reject else "is not enough evidence"
        return (
            f"{scope}, {lead}; in a one-sided test there {finding} that {claimed} beats {other} {sureness}."
        )
    if test.reject:
        return f"{scope}, {lead}, and its lead over {trailer} is significant {sureness}."
    return f"{scope}, {lead}, but that is not enough evidence of a real difference from {trailer} {sureness}."


def clustered_sentence(data: Differentials, test: HypothesisTest, alpha: float, where: str) -> str:
    """Say whether the forecasts differ in at least one of `where`, such as 'the 3 clusters'."""
    if test.withheld:
        return no_claim(f"that {data.first} and {data.second} {data.words.differ} in {where}", test.withheld)
    finding = "is evidence" if test.reject else "is not enough evidence"
    given = ", given the instruments," if data.conditional else ""
    return (
        f"There {finding} {level_text(alpha)} that{given} {data.first} and {data.second} {data.words.differ} "
        f"in at least one of {where} ({p_text(test.p_value)})."
    )


def groups_summary(
    data: Differentials,
    grouping: Grouping,
    estimates: Sequence[Mapping[str, Estimate]],
    p_values: Sequence[float | None],
    clustered: HypothesisTest,
    alpha: float,
    *,
    found: str | None = None,
) -> str:
    """Say whether the forecasts differ in some group, which did better in which, and which groups stand out.

    Args:
        p_values: The adjusted p-value of each group's own test; `None` if it has none that can be trusted.
        found: How the groups were found, such as 'found in the data'; `None` for known clusters.
    """
    if found is None:
        where = f"the {counted(grouping.n_groups, 'cluster')}"
        names = places = [f"'{name}'" for name in grouping.names]
    else:
        where, names = f"the {grouping.n_groups} groups {found}", [f"group {name}" for name in grouping.names]
        places = [
            f"{name} ({counted(size, 'unit')})"
            for name, size in zip(names, grouping.sizes.tolist(), strict=True)
        ]
    means = [terms["differential"].value for terms in estimates]
    clauses: list[str] = []
    for name, sign in ((data.first, -1), (data.second, 1)):
        if ahead := [place for place, mean in zip(places, means, strict=True) if mean * sign > 0]:
            clauses.append(f"{name} {'in' if clauses else f'{data.words.was_ahead} in'} {listed(ahead)}")
    sure = [
        f"{name} ({p_text(p_value)})"
        for name, p_value in zip(names, p_values, strict=True)
        if p_value is not None and p_value <= alpha
    ]
    verdict = (
        f"adjusted for the number of groups, the difference is significant in {listed(sure)}"
        if sure
        else "adjusted for the number of groups, no single group shows a significant difference"
    )
    if sure and not clustered.reject:
        verdict += ", though the test of all groups together does not confirm it"
    sentence = "; ".join(filter(None, [", and ".join(clauses), "" if clustered.withheld else verdict]))
    opening = clustered_sentence(data, clustered, alpha, where)
    return f"{opening} {sentence[0].upper()}{sentence[1:]}." if sentence else opening


def steps_sentence(data: Differentials, rows: Sequence[StepTest]) -> str:
    """Say at which steps from the origin the difference is significant."""
    leaders: dict[str, list[str]] = {}
    for row in rows:
        if row.test and row.test.reject and row.test.estimate:
            leaders.setdefault(data.favoured(row.test.estimate.value), []).append(f"{row.step:g}")
    if not leaders:
        return f"Adjusted for their number, none of the {len(rows):,} steps shows a difference on its own."
    clauses = [
        f"{name} {data.words.is_ahead} at step{'s' * (len(at) > 1)} {listed(at, 8)}"
        for name, at in leaders.items()
    ]
    return f"Adjusted for the number of steps, {', and '.join(clauses)}."
