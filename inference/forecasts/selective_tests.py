"""Forecast tests that use all periods both to find the groups and to test them."""

from collections.abc import Mapping, Sequence

import numpy as np

from inference.clustering.selection import search_notices
from inference.core.arrays import Floats
from inference.core.findings import Findings
from inference.core.grouping import Grouping
from inference.core.multiplicity import holm_family, merged_test
from inference.core.progress import Progress, part_of
from inference.core.results import Estimate, HypothesisTest, Notice
from inference.core.wald import SingularVarianceError, Wald, equality_rows
from inference.core.wording import quoted
from inference.forecasts.differentials import Differentials
from inference.forecasts.found_groups import (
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
from inference.forecasts.specs import ForecastSpec
from inference.forecasts.summaries import groups_summary, overall_sentence
from inference.selective.tester import SelectiveTester
from inference.variance.group_means import group_means
from inference.variance.specs import Cosine, Independent

_CLUSTERING_SHARE = 0.05  # of the time


def selective_findings(
    data: Differentials,
    spec: ForecastSpec,
    search: Search,
    variance: Cosine | Independent,
    progress: Progress,
) -> Findings:
    """Run every named test. `clustered` merges the pairs and `overall`; `homogeneity` merges the pairs."""
    mean = group_means(variance, data.overall)
    overall = overall_test(data, mean, variance, spec.alpha)
    found = find_groups(data.values, search, part_of(progress, 0, 1, _CLUSTERING_SHARE))
    grouping = found.selection.grouping
    noise = mean_noise(data.grouped(grouping), variance, found.scales, published=search.published)
    tester = SelectiveTester(found.selection, noise, alpha=spec.alpha, published=search.published)
    hypotheses = _hypotheses(data, grouping)
    tests, undefined = _run(
        tester, hypotheses, part_of(progress, _CLUSTERING_SHARE, 1, 1 - _CLUSTERING_SHARE)
    )
    own = [tests[name] for name in tests if name.startswith("group_")]
    tests |= {test.name: test for test in holm_family(own, spec.alpha)}
    pairs = [tests[name].p_value if name in tests else 1.0 for name in hypotheses if name.startswith("pair_")]
    clustered = merged_test("clustered", hypotheses["joint"][0], [*pairs, overall.p_value], spec.alpha)
    overall = reported_overall(data, overall)
    homogeneity = merged_test("homogeneity", hypotheses["joint_homogeneity"][0], pairs, spec.alpha)
    own_tests = [tests.get(f"group_{name}") for name in grouping.names]
    estimates = [
        _estimates(noise.estimates, group, data.terms, test, spec.alpha)
        for group, test in enumerate(own_tests)
    ]
    summary = groups_summary(
        data,
        grouping,
        estimates,
        [test.adjusted_p_value if test else None for test in own_tests],
        clustered,
        spec.alpha,
        found="found in the data, allowing for the search",
    )
    return Findings(
        summary=f"{summary} {overall_sentence(data, spec, overall, float(mean.value[0]))}",
        tests=[clustered, overall, homogeneity, *tests.values()],
        grouping=grouping,
        estimates=estimates,
        warnings=[
            *search_notices(found.selection),
            *tester.warnings(
                [] if homogeneity.reject else [tests[name] for name in tests if name.startswith("pair_")],
                '`method: "split"`',
            ),
            *undefined,
        ],
    )


def _hypotheses(data: Differentials, grouping: Grouping) -> dict[str, tuple[str, Floats]]:
    """Each selective test's null in words and its R, by name."""
    n_groups, n_terms = grouping.n_groups, len(data.terms)
    levels, contrasts = np.eye(n_groups * n_terms), equality_rows(n_groups, n_terms)
    hypotheses = {
        "joint": (equal_accuracy_null(data, "in every group"), levels),
        "joint_homogeneity": (same_differential_null(data, "all groups"), contrasts),
    }
    for name, rows in zip(grouping.names[1:], np.split(contrasts, n_groups - 1), strict=True):
        hypotheses[f"pair_1_{name}"] = same_differential_null(data, f"groups 1 and {name}"), rows
    for name, rows in zip(grouping.names, np.split(levels, n_groups), strict=True):
        hypotheses[f"group_{name}"] = equal_accuracy_null(data, f"in group {name}"), rows
    return hypotheses


def _run(
    tester: SelectiveTester, hypotheses: Mapping[str, tuple[str, Floats]], progress: Progress
) -> tuple[dict[str, HypothesisTest], list[Notice]]:
    """A test whose variance is singular is left out, with a warning; the others are still valid."""
    tests, undefined = {}, []
    for index, (name, (null, rows)) in enumerate(hypotheses.items()):
        try:
            tests[name] = tester.test(name, null, rows, 0.0, part_of(progress, index, len(hypotheses)))
        except SingularVarianceError:
            undefined.append(name)
    message = (
        f"Left out as undefined: {quoted(undefined, 10)}. A group's differential does not vary over time, or "
        "some groups move together exactly. An undefined pair counts as p = 1 in the merged tests."
    )
    return tests, [Notice(code="singular_variance", message=message)] if undefined else []


def _estimates(
    means: Wald, group: int, terms: Sequence[str], test: HypothesisTest | None, alpha: float
) -> dict[str, Estimate]:
    if test and test.estimate:
        return {terms[0]: test.estimate.model_copy(update={"adjusted_p_value": test.adjusted_p_value})}
    return {
        term: means.element(group * len(terms) + index).naive_estimate(alpha)
        for index, term in enumerate(terms)
    }
