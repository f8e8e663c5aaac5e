"""What each kind of forecast test must survive before it makes a claim."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from inference.core.arrays import Floats
from inference.core.doubts import Doubt
from inference.core.grouping import Grouping
from inference.core.results import Estimate, HypothesisTest
from inference.core.spells import Spells
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import Search, unit_skewness
from inference.forecasts.skewness import most_lucky_rows
from inference.panels.split import Split
from inference.variance.blocks import unit_blocks
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import (
    Persistence,
    carried_over,
    mean_doubt,
    noise_coefficients,
    noise_of,
    pooled_persistence,
    unseen_in_shocks,
)
from inference.variance.specs import Cosine, MeanVariance

_LEAST_SIZE = 0.02  # of a unit's average coefficient; discrete values give some that are zero
_LUCKY_TOGETHER = 4  # on real panels a crisis is missed by many units at once, so up to 4 times as many


def doubt_about_means(grouped: GroupedValues, variance: MeanVariance, *, may_drift: bool = False) -> Doubt:
    """For tests of the groups' means. A variance other than the cosines is the caller's own choice.

    `may_drift` takes no slow movement of a mean itself for a sign of persistent noise.
    """
    if not isinstance(variance, Cosine) or not variance.terms:
        return Doubt()
    return mean_doubt(grouped, variance.terms, grouped.n_periods, may_drift=may_drift)


def judged_means(
    tests: Sequence[HypothesisTest], grouped: GroupedValues, variance: MeanVariance, alpha: float
) -> list[HypothesisTest]:
    """The persistence is looked at only if there is a claim to judge."""
    if not any(test.reject for test in tests):
        return list(tests)
    return doubt_about_means(grouped, variance).judged(tests, alpha)


def judged_overall(data: Differentials, test: HypothesisTest, variance: MeanVariance) -> HypothesisTest:
    """A unit that is won every time shows its persistence only in its losses, so those count for wins too."""
    if not test.reject:
        return test
    doubt = doubt_about_means(data.overall, variance)
    if data.on_wins and isinstance(variance, Cosine) and variance.terms:
        sample = data.sample
        values = _over_typical_size(data.of_losses(), sample.spells)[:, None]
        losses = GroupedValues(values, data.overall.grouping, sample.complete, spells=sample.spells)
        of_losses = mean_doubt(losses, variance.terms, sample.n_periods, by_units_alone=sample.n_units > 1)
        doubt = _at_even_odds(doubt.with_persistence_of(of_losses), data.overall.series[0, 0])
    return doubt.judged([test], data.sample.spec.alpha)[0]


def _at_even_odds(doubt: Doubt, wins: Floats) -> Doubt:
    """A lucky run of wins hardly varies. So if the noise may persist, the caveat takes them about zero."""
    inflation = max(float(doubt.inflation), float(doubt.unseen_inflation))
    if inflation == 1 or not wins.var():
        return doubt
    return replace(doubt, unseen_inflation=inflation * float(np.mean(wins**2) / wins.var()))


def trusted_p_values(
    estimates: Sequence[Mapping[str, Estimate]], doubt: Doubt, alpha: float, dof: int | None
) -> list[float | None]:
    """Each group's adjusted p-value for its differential, unless the doubt overturns it."""
    p_values = [terms["differential"].adjusted_p_value for terms in estimates]
    return [
        None if p_value is None or doubt.overturns(p_value, alpha, dof) else p_value for p_value in p_values
    ]


def doubt_about_groups(
    data: Differentials, grouping: Grouping, variance: MeanVariance, split: Split | None
) -> Doubt:
    """For tests of found groups."""
    if not isinstance(variance, Cosine) or not variance.terms:
        return Doubt()
    n_periods = data.sample.n_periods
    if split is None:
        doubt = mean_doubt(data.grouped(grouping), variance.terms, n_periods)
        return _with_skewness(doubt, data, grouping, None)
    n_early, n_late = (len(range(n_periods)[part]) for part in (split.early, split.late))
    gap = n_periods - n_early - n_late
    views = [data.grouped(grouping, split.late)]
    if gap <= 1:  # a wider one may be there to leave something out
        views.append(data.overall)  # in groups, the early periods would show the search's own marks
    doubt = Doubt(shift=max(carried_over(view, n_early, gap, n_late) for view in views))
    doubt = doubt.with_persistence_of(
        *(mean_doubt(view, variance.terms, n_late, n_looks=len(views)) for view in views)
    )
    return _with_skewness(doubt, data, grouping, split)


def _with_skewness(doubt: Doubt, data: Differentials, grouping: Grouping, split: Split | None) -> Doubt:
    """The evidence of each group counts without those of its units that may only have been lucky."""
    search: Search = "split" if split else "selective"
    tested = split.late if split else slice(None)
    periods = np.arange(data.sample.n_periods)
    used = np.append(periods[split.early], periods[split.late]) if split else tested
    skewness = unit_skewness(data, search, tested)
    if not (skewness or (split and unit_skewness(data, search, used))):  # all large values may come early
        return doubt
    grouped = data.grouped(grouping, tested)
    n_lucky = most_lucky_rows(data.values[:, 0, used], grouped.n_periods, data.filled_spells)
    means = grouped.values[:, 0].mean(axis=1)
    whole, left = np.zeros((2, grouping.n_groups))
    for group, series in enumerate(grouped.series[:, 0] * grouping.sizes[:, None]):
        if spread := series.std():
            toward = np.sort(means[grouping.labels == group] * np.sign(series.mean()))[::-1]
            whole[group] = toward.sum() / spread
            left[group] = max(whole[group] - toward[:n_lucky].clip(min=0).sum() / spread, 0)
    share_left = float(np.linalg.norm(left) / np.linalg.norm(whole)) if whole.any() else 1.0
    return replace(doubt, skewness=skewness, share_left=share_left)


def doubt_about_units(data: Differentials, units: list[int], n_terms: int) -> Doubt:
    """For the tests of these units, each with a variance as good as that of so many cosines.

    Each is as persistent as the panel, or as these units are together, or as it clearly is itself.
    """
    values, n_periods = _standardised(data.values[:, 0]), data.sample.n_periods
    fits = [pooled_persistence(values, data.sample.spells)]
    if units:
        noise = noise_of(values[units], data.sample.spells.of_units(np.array(units)))
        fits.append(Persistence.fitted(noise.pooled_squares()[None], noise.effective_units()))
        fits.append(Persistence.of_each_unit(noise, 1)[0])
    inflations = np.broadcast_arrays(*(fit.inflations(n_periods, n_terms) for fit in fits))
    skewness = unit_skewness(data, "units")
    # The largest t statistics belong to the units whose slow movements happen to be smallest.
    unseen = unseen_in_units(data, units, n_terms, n_looks=1 + len(values) / max(len(units), 1))
    may_all_be_lucky = skewness and 0 < len(units) <= _LUCKY_TOGETHER * most_lucky_rows(values, n_periods)
    return Doubt(
        np.max(inflations, axis=0),
        skewness,
        share_left=0.0 if may_all_be_lucky else 1.0,
        n_looks=len(values),
        costs_dof=True,
        unseen_inflation=max(unseen, unseen_in_shocks(data.overall, n_terms)),
    )


def unseen_in_units(data: Differentials, units: Sequence[int], n_terms: int, n_looks: float = 1) -> float:
    """The inflation that the units behind a claim cannot rule out together, by their losses."""
    if not len(units):
        return 1.0
    spells = data.sample.spells.of_units(np.array(units))
    noise = noise_of(_over_typical_size(data.of_losses()[units], spells), spells)
    fit = Persistence.not_ruled_out(noise.pooled_squares()[None], noise.effective_units(), n_looks)
    return float(fit.inflations(data.sample.n_periods, n_terms)[0])


def _standardised(values: Floats) -> Floats:
    """No unit outweighs the others, however far it drifts."""
    spreads = np.nanstd(values, axis=1, keepdims=True)
    return np.asarray(values / np.where(spreads > 0, spreads, 1))


def _over_typical_size(values: Floats, spells: Spells) -> Floats:
    """Each unit over the geometric mean of its cosine coefficients.

    Its standard deviation would shrink the very units that have drifted most, and so hide the persistence.
    """
    if (n_periods := spells.periods_for(values.shape[1])) == 1:
        return values
    typical = np.empty((len(values), 1))
    for units in unit_blocks(len(values), n_periods):
        sizes = np.abs(noise_coefficients(spells.of_units(units).spread(values[units], np.nan)))
        floors = _LEAST_SIZE * sizes.mean(axis=1, keepdims=True)
        logs = np.log(np.where(floors > 0, np.maximum(sizes, floors), 1))
        typical[units] = np.exp(logs.mean(axis=1, keepdims=True))
    return values / typical
