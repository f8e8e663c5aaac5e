"""Forecast tests that allow for the search by repeating it on data that hold no signal."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from inference.clustering.exact import best_partitions
from inference.clustering.specs import group_penalty
from inference.core.arrays import Floats, Integers
from inference.core.doubts import Doubt, no_claim
from inference.core.errors import InputError
from inference.core.found_groups import FoundGroups
from inference.core.grouping import Grouping
from inference.core.notices import LONGER_PANEL, Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest
from inference.core.wording import counted, listed
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import unit_skewness
from inference.forecasts.groups.rotation_plan import RotationPlan
from inference.forecasts.groups.spells import filled
from inference.forecasts.known_groups import (
    equal_accuracy_null,
    overall_test,
    reported_overall,
    same_differential_null,
)
from inference.forecasts.summaries import clustered_sentence, overall_sentence
from inference.forecasts.withholding import unseen_in_units
from inference.resampling.mixtures import Columns
from inference.resampling.precision import combined_simulation_error
from inference.resampling.rotation import Rotations, at_least, rotate
from inference.scoring.specs import ForecastSpec
from inference.variance.group_means import group_means

DEFAULT_DRAWS = 1_999
MOST_DRAWS = 199_999
_SHARING_FIRST_PLACE = 4  # draws, one for each statistic


@dataclass(frozen=True)
class _Bound:
    """How many of a group's units truly lie on the side of its mean, and those that are known by name."""

    count: int
    units: list[str]


@dataclass(frozen=True)
class _Search:
    """One null law of the search, and each unit's mean on its scale."""

    rotations: Rotations
    means: Floats

    def bound(self, members: Integers, sign: float, alpha: float) -> tuple[int, Integers]:
        """How many of these units truly lie on one side, and those that do by name, the clearest first."""
        limits, means = self.rotations.thresholds(alpha)[int(sign < 0)], self.means[members] * sign
        named = members[np.argsort(-means, kind="stable")[: np.count_nonzero(means > limits[0])]]
        return at_least(means, self.rotations.orders, limits), named

    def furthest(self, alpha: float) -> list[int]:
        """The units that a claim rests on: as many as are shown to differ from zero, and at least one."""
        everyone, units = np.arange(len(self.means)), []
        for sign in (1, -1):
            count, _ = self.bound(everyone, sign, alpha)
            units += np.argsort(-sign * self.means, kind="stable")[:count].tolist()
        return units or [int(np.argmax(np.abs(self.means)))]


def rotation_findings(
    data: Differentials,
    spec: ForecastSpec,
    plan: RotationPlan,
    counts: range,
    n_draws: int,
    progress: Progress,
    *,
    penalty: float,
    stops_early: bool,
) -> FoundGroups:
    """`clustered` searches the differential, and `homogeneity` what is left after each period's mean."""
    values, variance = data.values[:, 0], plan.variance
    assert variance.terms is not None
    mean = group_means(variance, data.overall)
    overall = reported_overall(data, overall_test(data, mean, variance, spec.alpha), variance)
    nulls = {"clustered": equal_accuracy_null(data, "in every unit")}
    if len(values) > 1:
        nulls["homogeneity"] = same_differential_null(data, "all units")
    searches: list[_Search] = []
    if plan.obstacle:
        tests = [_undrawn(name, null, variance.terms) for name, null in nulls.items()]
    else:
        settled_at = spec.alpha if stops_early else None
        searches, of_contrasts = _searches(values, plan, n_draws, spec.seed, settled_at, progress)
        laws = {"clustered": [search.rotations for search in searches], "homogeneity": of_contrasts}
        tests = [_test(name, null, laws[name], variance.terms, spec.alpha) for name, null in nulls.items()]
        if any(test.reject for test in tests):
            doubt = Doubt(
                skewness=unit_skewness(data, "rotation"),
                n_looks=len(values),
                unseen_inflation=unseen_in_units(data, searches[0].furthest(spec.alpha), variance.terms),
            )
            tests = doubt.judged(tests, spec.alpha)
    tests.insert(1, overall)
    grouping = _groups(np.nan_to_num(values), data.sample.n_periods, counts, penalty)
    means = group_means(variance, filled(data, None).grouped(grouping))
    estimates = [means.element(group).naive_estimate(spec.alpha) for group in range(grouping.n_groups)]
    if reason := tests[0].withheld:
        bounds = [_Bound(0, [])] * grouping.n_groups
        sentences = [plan.obstacle.message if plan.obstacle else no_claim("about any units", reason)]
    else:
        bounds = [
            _bound(data, searches, np.flatnonzero(grouping.labels == group), estimate.value, spec.alpha)
            for group, estimate in enumerate(estimates)
        ]
        place = f"the {counted(len(values), 'unit')}, allowing for the search"
        sentences = [
            clustered_sentence(data, tests[0], spec.alpha, place),
            _bounds_sentence(data, grouping, [item.value for item in estimates], bounds, tests[0].reject),
        ]
    sentences.append(overall_sentence(data, spec, overall, float(mean.value[0])))
    return FoundGroups(
        summary=" ".join(filter(None, sentences)),
        tests=tests,
        grouping=grouping,
        estimates=[{"differential": estimate} for estimate in estimates],
        warnings=[plan.obstacle] if plan.obstacle else _warnings(plan, tests, n_draws, spec.alpha),
        group_fields=[{"at_least": bound.count, "significant_units": bound.units} for bound in bounds],
    )


def _searches(
    values: Floats, plan: RotationPlan, n_draws: int, seed: int, settled_at: float | None, progress: Progress
) -> tuple[list[_Search], list[Rotations]]:
    """Those of the differential, and those of the contrasts between units, if there are several."""
    assert plan.variance.terms is not None
    generator, coefficients = np.random.default_rng(seed), plan.coefficients
    whole, rest = coefficients.mixtures(plan.variance.terms)
    # The first column of the whole, added up so that units with equally many wins tie exactly.
    kinds = [(whole, rest, np.nansum(values, axis=1) / math.sqrt(len(coefficients.mean_series)), False)]
    if plan.blocks:
        spells = coefficients.spells
        sums, of_rest = (plan.blocks.sums(part, spells) for part in (values, coefficients.contrasts))
        kinds.append((Columns(sums), Columns(of_rest), sums.sum(axis=1) / math.sqrt(sums.shape[1]), True))
    searches, of_contrasts = list[_Search](), list[Rotations]()
    for index, (whole, rest, means, by_signs) in enumerate(kinds):
        first, second = (part_of(progress, 2 * index + half, 2 * len(kinds)) for half in (0, 1))
        drawn = partial(rotate, by_signs=by_signs, settled_at=settled_at)
        other = searches[0].rotations.p_value()[1] if searches else 0.0
        searches.append(_Search(drawn(whole, n_draws, generator, first, other_p_value=other), means))
        if len(values) > 1:
            other = of_contrasts[0].p_value()[1] if of_contrasts else 0.0
            of_contrasts.append(
                drawn(rest, n_draws, generator, second, of_contrasts=True, other_p_value=other)
            )
    return searches, of_contrasts


def _bound(
    data: Differentials, searches: list[_Search], members: Integers, mean: float, alpha: float
) -> _Bound:
    """What all the searches agree on."""
    counts, named = zip(*(search.bound(members, np.sign(mean), alpha) for search in searches), strict=True)
    agreed = named[0][np.isin(named[0], named[-1])]
    return _Bound(min(counts), [data.sample.units[unit] for unit in agreed])


def _undrawn(name: str, null: str, n_terms: int) -> HypothesisTest:
    """In place of a test that could not hold its level."""
    return HypothesisTest(
        name=name,
        null=null,
        statistic=1.0,
        distribution="rotation",
        df=[n_terms],
        p_value=1.0,
        reject=False,
        withheld="the differences come in such long runs that no search among the units holds its level",
        note="No draws were made, and the p-value is set to 1.",
    )


def draws_for(alpha: float, n_tests: int) -> int:
    """Enough for a p-value to stay below `alpha`, with room to spare, when it is multiplied by `n_tests`."""
    return min(max(DEFAULT_DRAWS, 1_000 * math.ceil(n_tests / alpha / 100) - 1), MOST_DRAWS)


def require_distinct_means(data: Differentials, n_groups: int) -> None:
    """Refuse a given number of groups that the units' means cannot fill."""
    if (distinct := len(np.unique(np.nansum(data.values[:, 0], axis=1) / data.sample.n_periods))) < n_groups:
        message = (
            f"{n_groups} groups cannot be formed from {counted(distinct, 'distinct unit')}. Lower `groups`."
        )
        raise InputError("no_groups_found", message, "groups")


def _test(name: str, null: str, laws: list[Rotations], n_terms: int, alpha: float) -> HypothesisTest:
    """Every law must reject, so the largest p-value counts."""
    statistic, p_value, n_directions = max(
        ((*law.p_value(), law.n_directions) for law in laws), key=lambda found: found[1]
    )
    return HypothesisTest(
        name=name,
        null=null,
        statistic=statistic,
        distribution="rotation",
        df=[n_terms],
        p_value=p_value,
        reject=p_value <= alpha,
        simulation_error=combined_simulation_error(statistic, p_value, n_directions),
    )


def _groups(values: Floats, n_periods: int, counts: range, penalty: float) -> Grouping:
    """The exact optimum, with the number of groups that the selective test's criterion prefers."""
    points = values.sum(axis=1) / n_periods
    beyond = (n_periods - values.shape[1]) * points**2  # a unit has zeros beyond its spell
    within = float(np.mean(np.square(values - points[:, None]).sum(axis=1) + beyond)) / n_periods
    partitions = best_partitions(points, counts[-1])

    def criterion(grouping: Grouping) -> float:
        between = float(np.mean((points - grouping.means(points)[grouping.labels]) ** 2))
        return math.log(within + between) + group_penalty(len(points) * n_periods, grouping.n_groups, penalty)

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


def _warnings(plan: RotationPlan, tests: list[HypothesisTest], n_draws: int, alpha: float) -> list[Notice]:
    notices = []
    if any(test.reject for test in tests) and plan.coefficients.is_too_persistent(plan.variance.terms or 1):
        cause = (
            "The differential is so persistent, for so short a panel, that the p-values lean on a fitted "
            "model of its noise, and may be too small."
        )
        notices.append(warning("strong_autocorrelation", cause, LONGER_PANEL))
    if alpha * (n_draws + 1) < _SHARING_FIRST_PLACE:
        cause = f"With {n_draws:,} draws, a p-value can hardly be as small as {alpha:g}."
        notices.append(warning("few_draws", cause, remedy("draws", "Raise `draws`.")))
    return notices
