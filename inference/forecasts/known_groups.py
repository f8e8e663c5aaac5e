"""Tests of equal predictive ability in groups that were not chosen on the periods under test."""

from collections.abc import Sequence

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.multiplicity import adjust_p_values
from inference.core.results import Estimate, HypothesisTest
from inference.core.signs import mean_sign, sign_test
from inference.core.wald import Side, Wald
from inference.forecasts.differentials import Differentials
from inference.forecasts.withholding import judged_overall
from inference.panels.extent import Extent
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, Cosine, MeanVariance


def equal_accuracy_null(data: Differentials, place: str) -> str:
    """State the null for a `place` such as 'in every cluster'."""
    given = ", whatever the instruments" if data.conditional else ""
    return f"{data.first} and {data.second} {data.words.are_equal} {place}{given}"


def same_differential_null(data: Differentials, groups: str) -> str:
    """State the null that `groups`, such as 'groups 1 and 2', do not differ."""
    also = ", as is its product with each instrument" if data.conditional else ""
    if data.on_wins:
        return f"The rate at which {data.second} beats {data.first} is the same in {groups}{also}"
    return f"The expected loss of {data.first} less that of {data.second} is the same in {groups}{also}"


def overall_test(data: Differentials, mean: Wald, variance: MeanVariance, alpha: float) -> HypothesisTest:
    """The two-sided test of the mean over all units. The cosine variance reports F even for one term."""
    null = equal_accuracy_null(data, "on average over all units")
    return mean.test("overall", null, alpha, signed=not isinstance(variance, Cosine))


def reported_overall(data: Differentials, test: HypothesisTest, variance: MeanVariance) -> HypothesisTest:
    """The parts of a guided job choose their own numbers of cosines, but all report one overall test."""
    return data.known_overall or judged_overall(data, test, variance)


def group_estimates(
    means: Wald, grouping: Grouping, terms: Sequence[str], alpha: float, side: Side = "both"
) -> list[dict[str, Estimate]]:
    """Each group's mean of each term, with p-values Holm-adjusted across the groups."""
    estimates: list[dict[str, Estimate]] = [{} for _ in grouping.names]
    for index, term in enumerate(terms):
        column = [
            means.element(group * len(terms) + index).estimate(alpha, side)
            for group in range(grouping.n_groups)
        ]
        adjusted = adjust_p_values([1.0 if item.p_value is None else item.p_value for item in column], "holm")
        for group, (item, p_value) in enumerate(zip(column, adjusted, strict=True)):
            estimates[group][term] = item.model_copy(update={"adjusted_p_value": p_value})
    return estimates


def require_observations(extent: Extent, clustered: GroupedValues) -> None:
    """Refuse a cluster that has no unit in some period."""
    if (empty := np.isnan(clustered.series[:, 0])).any():
        group, period = np.argwhere(empty)[0]
        raise InputError(
            "empty_cluster_period",
            f"No unit of cluster '{clustered.grouping.names[group]}' is observed in period "
            f"{extent.periods[period]}, and the test needs each cluster's mean in each period. Narrow "
            "`periods`, or join the cluster to another.",
            "missing",
        )


def wins_across_units(signs: Floats, null: str, alpha: float, side: Side) -> HypothesisTest:
    """The `overall` test of one win, loss or tie for each unit. NaN is a gap."""
    counts = int(np.count_nonzero(signs > 0)), int(np.count_nonzero(signs < 0))
    estimate = mean_sign(*counts, int(np.count_nonzero(~np.isnan(signs))), alpha)
    return sign_test("overall", null, counts, estimate, alpha, side)


def takes_sign_test(data: Differentials, variance: MeanVariance) -> bool:
    """With one period, the t law is far too bold for a count of wins, and undefined if one side has all."""
    return data.on_wins and data.sample.n_periods == 1 and isinstance(variance, AcrossUnits)
