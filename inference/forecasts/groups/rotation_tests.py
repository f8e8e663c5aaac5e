"""Forecast tests that allow for the search by repeating it on data that hold no signal."""

import math
from dataclasses import dataclass

import numpy as np

from inference.clustering.exact import best_partitions
from inference.clustering.specs import group_penalty
from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.found_groups import FoundGroups
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest
from inference.core.wording import counted, listed
from inference.forecasts.differentials import Differentials
from inference.forecasts.groups.spells import filled
from inference.forecasts.known_groups import (
    equal_accuracy_null,
    overall_test,
    reported_overall,
    same_differential_null,
)
from inference.forecasts.summaries import clustered_sentence, overall_sentence
from inference.resampling.coefficients import Coefficients
from inference.resampling.precision import combined_simulation_error
from inference.resampling.rotation import Rotations, at_least, rotate
from inference.scoring.specs import ForecastSpec
from inference.variance.group_means import group_means
from inference.variance.specs import Cosine

DEFAULT_DRAWS = 1_999
MOST_DRAWS = 199_999
_SHARING_FIRST_PLACE = 4  # draws, one for each statistic


@dataclass(frozen=True)
class _Bound:
    """How many of a group's units truly lie on the side of its mean, and those that are known by name."""

    count: int
    units: list[str]


def rotation_findings(
    data: Differentials,
    spec: ForecastSpec,
    coefficients: Coefficients,
    variance: Cosine,
    counts: range,
    n_draws: int,
    progress: Progress,
    *,
    penalty: float,
) -> FoundGroups:
    """`clustered` searches the differential, and `homogeneity` what is left after each period's mean."""
    assert variance.terms is not None
    values, generator = data.values[:, 0], np.random.default_rng(spec.seed)
    contrasts = coefficients.levelled_contrasts(variance.terms)
    whole = contrasts + coefficients.common[:, : variance.terms + 1]
    rotations = rotate(whole, n_draws, generator, part_of(progress, 0, 2))
    null = equal_accuracy_null(data, "in every unit")
    tests = [_test("clustered", null, rotations, variance.terms, spec.alpha, with_sum=True)]
    mean = group_means(variance, data.overall)
    tests.append(reported_overall(data, overall_test(data, mean, variance, spec.alpha)))
    if len(values) > 1:
        others = rotate(contrasts, n_draws, generator, part_of(progress, 1, 2), with_extremes=False)
        null = same_differential_null(data, "all units")
        tests.append(_test("homogeneity", null, others, variance.terms, spec.alpha, with_sum=False))
    grouping = _groups(np.nan_to_num(values), counts, penalty)
    means = group_means(variance, filled(data, None).grouped(grouping))
    estimates = [means.element(group).naive_estimate(spec.alpha) for group in range(grouping.n_groups)]
    limits, bounds = rotations.thresholds(spec.alpha), []
    for group, estimate in enumerate(estimates):
        members, side = np.flatnonzero(grouping.labels == group), int(estimate.value < 0)
        own = whole[members, 0] * np.sign(estimate.value)
        named = members[np.argsort(-own, kind="stable")[: np.count_nonzero(own > limits[side, 0])]]
        bounds.append(
            _Bound(at_least(own, rotations.orders, limits[side]), [data.sample.units[unit] for unit in named])
        )
    verdict = clustered_sentence(
        data, tests[0], spec.alpha, f"the {counted(len(values), 'unit')}, allowing for the search"
    )
    where = _bounds_sentence(
        data, grouping, [estimate.value for estimate in estimates], bounds, tests[0].reject
    )
    return FoundGroups(
        summary=" ".join(
            filter(None, [verdict, where, overall_sentence(data, spec, tests[1], float(mean.value[0]))])
        ),
        tests=tests,
        grouping=grouping,
        estimates=[{"differential": estimate} for estimate in estimates],
        warnings=_warnings(coefficients, variance.terms, n_draws, spec.alpha),
        group_fields=[{"at_least": bound.count, "significant_units": bound.units} for bound in bounds],
    )


def draws_for(alpha: float, n_tests: int) -> int:
    """Enough for a p-value to stay below `alpha`, with room to spare, when it is multiplied by `n_tests`."""
    return min(max(DEFAULT_DRAWS, 1_000 * math.ceil(n_tests / alpha / 100) - 1), MOST_DRAWS)


def require_distinct_means(data: Differentials, n_groups: int) -> None:
    """Refuse a given number of groups that the units' means cannot fill."""
    if (distinct := len(np.unique(np.nan_to_num(data.values[:, 0]).mean(axis=1)))) < n_groups:
        message = (
            f"{n_groups} groups cannot be formed from {counted(distinct, 'distinct unit')}. Lower `groups`."
        )
        raise InputError("no_groups_found", message, "groups")


def _test(
    name: str, null: str, rotations: Rotations, n_terms: int, alpha: float, *, with_sum: bool
) -> HypothesisTest:
    statistic, p_value = rotations.p_value(with_sum=with_sum)
    return HypothesisTest(
        name=name,
        null=null,
        statistic=statistic,
        distribution="rotation",
        df=[n_terms],
        p_value=p_value,
        reject=p_value <= alpha,
        simulation_error=combined_simulation_error(statistic, p_value, len(rotations.statistics)),
    )


def _groups(values: Floats, counts: range, penalty: float) -> Grouping:
    """The exact optimum, with the number of groups that the selective test's criterion prefers."""
    points, within = values.mean(axis=1), float(values.var(axis=1).mean())
    partitions = best_partitions(points, counts[-1])

    def criterion(grouping: Grouping) -> float:
        between = float(np.mean((points - grouping.means(points)[grouping.labels]) ** 2))
        return math.log(within + between) + group_penalty(values.size, grouping.n_groups, penalty)

    return min(map(Grouping.by_size, partitions[counts[0] - 1 :] or partitions[-1:]), key=criterion)


def _bounds_sentence(
    data: Differentials, grouping: Grouping, means: list[float], bounds: list[_Bound], rejected: bool
) -> str:
    """A group is said to favour a forecast only if some of its units must."""
    if not rejected or len(grouping.labels) == 1:
        return ""
    clauses = []
    for name in (data.first, data.second):
        places = [
            f"at least {bound.count:,} of the {counted(size, 'unit')} of group {label}"
            for label, size, mean, bound in zip(
                grouping.names, grouping.sizes.tolist(), means, bounds, strict=True
            )
            if bound.count and data.favoured(mean) == name
        ]
        clauses += [f"{name} {data.words.is_ahead} in {listed(places)}"] if places else []
    if not clauses:
        return "The evidence is spread too thinly to say in which units."
    sentence = ", and ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _warnings(coefficients: Coefficients, n_terms: int, n_draws: int, alpha: float) -> list[Notice]:
    notices = []
    if coefficients.is_too_persistent(n_terms):
        cause = (
            f"The differential is too persistent for even {counted(n_terms, 'cosine')} to show its noise, so "
            "the p-values lean on a fitted model of it, and may be too small."
        )
        notices.append(warning("strong_autocorrelation", cause, remedy(None, "A longer panel would help.")))
    if alpha * (n_draws + 1) < _SHARING_FIRST_PLACE:
        cause = f"With {n_draws:,} draws, a p-value can hardly be as small as {alpha:g}."
        notices.append(warning("few_draws", cause, remedy("draws", "Raise `draws`.")))
    return notices
