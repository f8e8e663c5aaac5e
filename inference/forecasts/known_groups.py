"""Tests of equal predictive ability in groups that were not chosen on the periods under test."""

from collections.abc import Sequence

from inference.forecasts.differentials import Differentials
from inference.grouping import Grouping
from inference.multiplicity import adjust_p_values
from inference.results import Estimate, HypothesisTest
from inference.variance.specs import Cosine, MeanVariance
from inference.wald import Side, Wald


def equal_accuracy_null(data: Differentials, place: str) -> str:
    """State the null for a `place` such as 'in every cluster'."""
    given = ", whatever the instruments" if data.conditional else ""
    return f"{data.first} and {data.second} have the same expected loss {place}{given}"


def overall_test(data: Differentials, mean: Wald, variance: MeanVariance, alpha: float) -> HypothesisTest:
    """The two-sided test of the mean over all units. The cosine variance reports F even for one term."""
    null = equal_accuracy_null(data, "on average over all units")
    return mean.test("overall", null, alpha, signed=not isinstance(variance, Cosine))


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
