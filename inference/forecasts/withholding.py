"""What each kind of forecast test must survive before it makes a claim."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from inference.core.arrays import Floats
from inference.core.doubts import Doubt
from inference.core.grouping import Grouping
from inference.core.results import Estimate, HypothesisTest
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import unit_skewness
from inference.panels.split import Split
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import (
    Persistence,
    carried_over,
    mean_doubt,
    noise_coefficients,
    pooled_persistence,
)
from inference.variance.specs import Cosine, MeanVariance
from inference.variance.spectrum import effective_units

_LEAST_SIZE = 0.02  # of a unit's average coefficient; discrete values give some that are zero


def doubt_about_means(
    grouped: GroupedValues, variance: MeanVariance, *, by_units_alone: bool = False
) -> Doubt:
    """For tests of the groups' means. A variance other than the cosines is the caller's own choice.

    `by_units_alone` takes no slow movement of a mean itself for a sign of persistent noise.
    """
    if not isinstance(variance, Cosine) or not variance.terms:
        return Doubt()
    return mean_doubt(grouped, variance.terms, grouped.values.shape[2], by_units_alone=by_units_alone)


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
    if data.on_wins:
        losses = replace(data.overall, values=_over_typical_size(data.of_losses())[:, None])
        of_units = doubt_about_means(losses, variance, by_units_alone=data.sample.n_units > 1)
        unseen = Doubt(unseen_inflation=doubt_about_means(losses, variance).unseen_inflation)
        doubt = doubt.with_persistence_of(of_units, unseen)
    return doubt.judged([test], data.sample.spec.alpha)[0]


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
        return replace(doubt, skewness=unit_skewness(data, "selective"))
    n_early, n_late = (len(range(n_periods)[part]) for part in (split.early, split.late))
    gap = n_periods - n_early - n_late
    views = [data.grouped(grouping, split.late)]
    if gap <= 1:  # a wider one may be there to leave something out
        views.append(data.overall)  # in groups, the early periods would show the search's own marks
    return Doubt(
        skewness=unit_skewness(data, "split", split.late),
        shift=max(carried_over(view, n_early, gap, n_late) for view in views),
    ).with_persistence_of(*(mean_doubt(view, variance.terms, n_late, n_looks=len(views)) for view in views))


def doubt_about_units(data: Differentials, units: list[int], n_terms: int) -> Doubt:
    """For the tests of these units, each with a variance as good as that of so many cosines.

    Each is as persistent as the panel, or as these units are together, or as it clearly is itself.
    """
    values, n_periods = _standardised(data.values[:, 0]), data.sample.n_periods
    fits = [pooled_persistence(values)]
    if units:
        fits.append(pooled_persistence(values[units]))
        fits.append(Persistence.fitted(np.square(noise_coefficients(values[units]))))
    inflations = np.broadcast_arrays(*(fit.inflations(n_periods, n_terms) for fit in fits))
    return Doubt(
        np.max(inflations, axis=0),
        unit_skewness(data, "units"),
        n_looks=len(values),
        costs_dof=True,
        unseen_inflation=unseen_in_units(data, units, n_terms),
    )


def unseen_in_units(data: Differentials, units: Sequence[int], n_terms: int) -> float:
    """The inflation that the units behind a claim cannot rule out together, by their losses."""
    if not len(units):
        return 1.0
    noise = noise_coefficients(_over_typical_size(data.of_losses()[units]))
    fit = Persistence.not_ruled_out(np.square(noise).sum(axis=0)[None], effective_units(noise))
    return float(fit.inflations(data.sample.n_periods, n_terms)[0])


def _standardised(values: Floats) -> Floats:
    """No unit outweighs the others, however far it drifts."""
    spreads = np.nanstd(values, axis=1, keepdims=True)
    return np.asarray(values / np.where(spreads > 0, spreads, 1))


def _over_typical_size(values: Floats) -> Floats:
    """Each unit over the geometric mean of its cosine coefficients.

    Its standard deviation would shrink the very units that have drifted most, and so hide the persistence.
    """
    sizes = np.abs(noise_coefficients(values))
    if not sizes.size:
        return values
    floors = _LEAST_SIZE * sizes.mean(axis=1, keepdims=True)
    logs = np.log(np.where(floors > 0, np.maximum(sizes, floors), 1))
    return np.asarray(values / np.exp(logs.mean(axis=1, keepdims=True)))
