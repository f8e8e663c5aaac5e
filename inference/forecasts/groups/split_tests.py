"""Forecast tests that find the groups on the early periods and test them on the late ones."""

from dataclasses import dataclass

from inference.clustering.selection import search_notices
from inference.core.found_groups import FoundGroups
from inference.core.grouping import Grouping
from inference.core.multiplicity import holm_family
from inference.core.notices import Notice
from inference.core.progress import Progress
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import Wald, equality_rows
from inference.forecasts.differentials import Differentials
from inference.forecasts.groups.choice import choose
from inference.forecasts.groups.pairs import GroupPairs, absent_pair_notices, pair_hypotheses, pairs_sentence
from inference.forecasts.groups.search import Search, find_groups
from inference.forecasts.known_groups import (
    equal_accuracy_null,
    group_estimates,
    overall_test,
    same_differential_null,
)
from inference.forecasts.summaries import groups_summary, overall_sentence
from inference.forecasts.withholding import doubt_about_groups, judged_means, trusted_p_values
from inference.panels.split import Split
from inference.scoring.specs import ForecastSpec
from inference.variance.group_means import group_means, require_variation
from inference.variance.specs import Cosine, Independent


@dataclass(frozen=True)
class _Outcome:
    """The tests on one set of groups."""

    grouping: Grouping
    means: Wald
    clustered: HypothesisTest
    homogeneity: HypothesisTest
    warnings: list[Notice]


def split_findings(
    data: Differentials,
    spec: ForecastSpec,
    search: Search,
    variance: Cosine | Independent,
    split: Split,
    progress: Progress,
    *,
    pairs: GroupPairs | None,
) -> FoundGroups:
    """Run `epa`'s tests on the late periods, and compare the `pairs` of groups there."""
    choice = choose(
        search, lambda one, part: _outcome(data, one, variance, split, spec.alpha, part), spec.alpha, progress
    )
    shown, n_tried = choice.shown, search.n_tried
    doubt = doubt_about_groups(data, shown.grouping, variance, split)
    clustered, homogeneity = doubt.judged([choice.clustered, choice.homogeneity], spec.alpha)
    compared = [
        shown.means.restricted(rows).test(
            name, null, spec.alpha / n_tried, signed=not isinstance(variance, Cosine)
        )
        for name, (null, rows) in pair_hypotheses(data, pairs, shown.grouping.n_groups).items()
    ]
    compared = doubt.judged(holm_family(compared, spec.alpha, n_tried=n_tried), spec.alpha)
    everyone = data.grouped(Grouping.single(data.sample.n_units), split.late)
    mean = group_means(variance, everyone)
    (overall,) = judged_means(
        [overall_test(data, mean, variance, spec.alpha)], everyone, variance, spec.alpha
    )
    estimates = group_estimates(shown.means, shown.grouping, data.terms, spec.alpha)
    estimates = [{term: _one_of(item, n_tried) for term, item in terms.items()} for terms in estimates]
    adjusted = trusted_p_values(estimates, doubt, spec.alpha, shown.means.dof)
    early, late = data.sample.periods[split.early], data.sample.periods[split.late]
    where = f"found on the periods to {early[-1]} and tested on those from {late[0]}"
    summary = groups_summary(data, shown.grouping, estimates, adjusted, clustered, spec.alpha, found=where)
    if compared:
        summary += f" {pairs_sentence(compared)}"
    on_average = overall_sentence(data, spec, overall, float(mean.value[0]))
    return FoundGroups(
        summary=f"{summary} From {late[0]} on, {on_average[0].lower()}{on_average[1:]}",
        tests=[clustered, overall, homogeneity, *compared],
        grouping=shown.grouping,
        estimates=estimates,
        warnings=[*shown.warnings, *choice.warnings, *absent_pair_notices(pairs, shown.grouping.n_groups)],
    )


def _outcome(
    data: Differentials,
    search: Search,
    variance: Cosine | Independent,
    split: Split,
    alpha: float,
    progress: Progress,
) -> _Outcome:
    selection = find_groups(data.values[:, :, split.early], search, progress).selection
    grouping, signed = selection.grouping, not isinstance(variance, Cosine)
    means = group_means(variance, data.grouped(grouping, split.late))
    require_variation(means, grouping)
    contrasts = means.restricted(equality_rows(grouping.n_groups, len(data.terms)))
    return _Outcome(
        grouping=grouping,
        means=means,
        clustered=means.test("clustered", equal_accuracy_null(data, "in every group"), alpha),
        homogeneity=contrasts.test(
            "homogeneity", same_differential_null(data, "all groups"), alpha, signed=signed
        ),
        warnings=search_notices(selection),
    )


def _one_of(estimate: Estimate, n_tried: int) -> Estimate:
    """Allow for the groups being the most striking of several sets."""
    if n_tried == 1 or estimate.adjusted_p_value is None:
        return estimate
    adjusted = min(1.0, n_tried * estimate.adjusted_p_value)
    return estimate.model_copy(
        update={
            "p_value": None,
            "adjusted_p_value": adjusted,
            "interval": None,
            "naive_interval": estimate.interval,
        }
    )
