"""Forecast tests that use all periods both to find the groups and to test them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from inference.clustering.selection import Selection, search_notices
from inference.core.arrays import Floats
from inference.core.found_groups import FoundGroups
from inference.core.grouping import Grouping
from inference.core.multiplicity import holm_family, merged_test
from inference.core.notices import Notice, warning
from inference.core.parallel import for_each
from inference.core.progress import Progress, part_of
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import SingularVarianceError, Wald, equality_rows
from inference.core.wording import quoted
from inference.forecasts.differentials import Differentials
from inference.forecasts.groups.choice import choose
from inference.forecasts.groups.pairs import GroupPairs, absent_pair_notices, pair_hypotheses, pairs_sentence
from inference.forecasts.groups.search import (
    Search,
    find_groups,
    mean_noise,
)
from inference.forecasts.known_groups import (
    equal_accuracy_null,
    overall_test,
    reported_overall,
    same_differential_null,
)
from inference.forecasts.summaries import groups_summary, overall_sentence
from inference.forecasts.withholding import doubt_about_groups
from inference.scoring.specs import ForecastSpec
from inference.selective.tester import SelectiveTester
from inference.variance.group_means import group_means
from inference.variance.specs import Cosine, Independent

_CLUSTERING_SHARE = 0.1  # of the time that the headlines take

_Hypotheses = dict[str, tuple[str, Floats]]
"""Each null in words and its R, by name."""


@dataclass(frozen=True)
class _Outcome:
    """One set of groups with its headlines. The tester remembers the pairs behind them."""

    selection: Selection
    means: Wald
    tester: SelectiveTester
    merged_pairs: _Hypotheses
    clustered: HypothesisTest
    homogeneity: HypothesisTest


def selective_findings(
    data: Differentials,
    spec: ForecastSpec,
    search: Search,
    variance: Cosine | Independent,
    progress: Progress,
    *,
    pairs: GroupPairs | None,
    exponent: float,
) -> FoundGroups:
    """Run every named test. `clustered` merges the pairs and `overall`; `homogeneity` merges the pairs.

    The pairs that they merge are those with group 1, or all if all were asked for.
    """
    alpha, n_tried, mean = spec.alpha, search.n_tried, group_means(variance, data.overall)
    overall = overall_test(data, mean, variance, alpha)

    def attempt(one: Search, part: Progress) -> _Outcome:
        found = find_groups(data.values, one, part_of(part, 0, 1, _CLUSTERING_SHARE), data.sample.spells)
        grouping = found.selection.grouping
        noise = mean_noise(data.grouped(grouping), variance, found.scales, published=one.published)
        tester = SelectiveTester(found.selection, noise, alpha=alpha / n_tried, published=one.published)
        with_first = [[1, other] for other in range(2, grouping.n_groups + 1)]
        merged = pair_hypotheses(data, "all" if pairs == "all" else with_first, grouping.n_groups)
        tests = _run(
            tester, merged, data.values.size, part_of(part, _CLUSTERING_SHARE, 1, 1 - _CLUSTERING_SHARE)
        )
        p_values = [tests[name].p_value if name in tests else 1.0 for name in merged]
        equal, same = _headline_nulls(data)
        clustered = merged_test("clustered", equal, [*p_values, overall.p_value], alpha, exponent=exponent)
        homogeneity = merged_test("homogeneity", same, p_values, alpha, exponent=exponent)
        return _Outcome(found.selection, noise.estimates, tester, merged, clustered, homogeneity)

    choice = choose(search, attempt, alpha, part_of(progress, 0, n_tried + 1, n_tried))
    shown, grouping = choice.shown, choice.shown.selection.grouping
    asked, own = pair_hypotheses(data, pairs, grouping.n_groups), _own_hypotheses(data, grouping)
    hypotheses = _joint_hypotheses(data, grouping) | shown.merged_pairs | asked | own
    tests = _run(shown.tester, hypotheses, data.values.size, part_of(progress, n_tried, n_tried + 1))
    alone = [[name] for name in tests if name not in asked | own] if n_tried > 1 else []
    for names in (list(asked), list(own), *alone):
        family = holm_family([tests[name] for name in names if name in tests], alpha, n_tried=n_tried)
        tests |= {test.name: test for test in family}
    headlines = [choice.clustered, choice.homogeneity]
    if any(test.reject for test in (*headlines, *tests.values())):
        doubt = doubt_about_groups(data, grouping, variance, None)
        headlines = doubt.judged(headlines, alpha)
        tests = dict(zip(tests, doubt.judged(tests.values(), alpha), strict=True))
    own_tests = [tests.get(name) for name in own]
    estimates = [
        _estimates(shown.means, group, data.terms, test, alpha) for group, test in enumerate(own_tests)
    ]
    adjusted = [test.adjusted_p_value if test and not test.withheld else None for test in own_tests]
    found = "found in the data, allowing for the search"
    summary = groups_summary(data, grouping, estimates, adjusted, headlines[0], alpha, found=found)
    if compared := [tests[name] for name in asked if name in tests]:
        summary += f" {pairs_sentence(compared)}"
    overall = reported_overall(data, overall, variance)
    weak = [] if choice.homogeneity.reject else [tests[name] for name in shown.merged_pairs if name in tests]
    return FoundGroups(
        summary=f"{summary} {overall_sentence(data, spec, overall, float(mean.value[0]))}",
        tests=[headlines[0], overall, headlines[1], *tests.values()],
        grouping=grouping,
        estimates=estimates,
        warnings=[
            *search_notices(shown.selection),
            *choice.warnings,
            *shown.tester.warnings(weak, "method", '`method: "split"`'),
            *_undefined_notices([name for name in hypotheses if name not in tests]),
            *absent_pair_notices(pairs, grouping.n_groups),
        ],
    )


def _headline_nulls(data: Differentials) -> tuple[str, str]:
    return equal_accuracy_null(data, "in every group"), same_differential_null(data, "all groups")


def _joint_hypotheses(data: Differentials, grouping: Grouping) -> _Hypotheses:
    n_groups, n_terms = grouping.n_groups, len(data.terms)
    equal, same = _headline_nulls(data)
    return {
        "joint": (equal, np.eye(n_groups * n_terms)),
        "joint_homogeneity": (same, equality_rows(n_groups, n_terms)),
    }


def _own_hypotheses(data: Differentials, grouping: Grouping) -> _Hypotheses:
    levels = np.split(np.eye(grouping.n_groups * len(data.terms)), grouping.n_groups)
    return {
        f"group_{name}": (equal_accuracy_null(data, f"in group {name}"), rows)
        for name, rows in zip(grouping.names, levels, strict=True)
    }


def _run(
    tester: SelectiveTester, hypotheses: _Hypotheses, n_cells: int, progress: Progress
) -> dict[str, HypothesisTest]:
    """A test whose variance is singular is left out; the others are still valid."""

    def test(name: str, progress: Progress) -> HypothesisTest | None:
        with suppress(SingularVarianceError):
            return tester.test(name, *hypotheses[name], 0.0, progress)
        return None

    return {
        found.name: found for found in for_each(list(hypotheses), test, progress, n_cells=n_cells) if found
    }


def _undefined_notices(names: Sequence[str]) -> list[Notice]:
    message = (
        f"Left out as undefined: {quoted(names, 10)}. A group's differential does not vary over time, or "
        "some groups move together exactly. An undefined pair counts as p = 1 in the merged tests."
    )
    return [warning("singular_variance", message)] if names else []


def _estimates(
    means: Wald, group: int, terms: Sequence[str], test: HypothesisTest | None, alpha: float
) -> dict[str, Estimate]:
    if test and test.estimate:
        return {terms[0]: test.estimate.model_copy(update={"adjusted_p_value": test.adjusted_p_value})}
    return {
        term: means.element(group * len(terms) + index).naive_estimate(alpha)
        for index, term in enumerate(terms)
    }
