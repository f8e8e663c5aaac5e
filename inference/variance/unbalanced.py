"""Complete stand-ins for panels with gaps, which have the same means and, to first order, the same noise."""

from dataclasses import replace

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed
from inference.core.spells import WHOLE_SPAN, Spells
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine, Independent
from inference.variance.unit_cosines import cosines_of

_NO_SHARE = 1e-12


def filled_by_period(sample: GroupedValues) -> GroupedValues:
    """Keep each group's mean in each period, in all of which it must be observed.

    With m the group's mean over the periods, a cell becomes m + (n / n_t) (value - m), and a gap becomes m.
    """
    if sample.complete:
        return sample
    grouping, observed = sample.grouping, ~np.isnan(sample.values)
    centres = sample.series.mean(axis=2, keepdims=True)[grouping.labels]
    shares = sample.spells.group_sums(observed.astype(np.float64), grouping) / grouping.sizes[:, None, None]
    weights = 1 / sample.spells.of_groups(shares, grouping.labels)
    values = centres + np.where(observed, weights * (sample.values - centres), 0)
    return GroupedValues(values, grouping, spells=sample.spells, beyond=centres)


def with_unit_means(sample: GroupedValues) -> GroupedValues:
    """The values `filled_by_unit`."""
    if sample.complete:
        return sample
    values = filled_by_unit(sample.values, spells=sample.spells)
    return replace(sample, values=values, complete=True, beyond=values.mean(axis=2, keepdims=True))


def filled_by_unit(
    values: Floats, variance: Cosine | Independent | None = None, spells: Spells = WHOLE_SPAN
) -> Floats:
    """Keep each unit's mean m over its T_i periods: a cell becomes m + (T / T_i) (value - m), and a gap m.

    Taking out the mean of a short spell takes out much of its slow variation too. For a settled `variance`,
    each unit's deviations are scaled up so that its estimate is unbiased for white noise.
    """
    observed, n_periods = ~np.isnan(values[:, 0]), spells.periods_for(values.shape[2])
    means, counts = mean_observed(values, axis=2)[:, :, None], observed.sum(axis=1)
    weights = n_periods / counts
    if isinstance(variance, Cosine):
        assert variance.terms is not None
        weights /= np.sqrt(np.maximum(_share_seen(observed, variance.terms, spells), _NO_SHARE))
    elif variance is not None:
        weights /= np.sqrt((1 - 1 / counts) / (1 - 1 / n_periods))
    return np.asarray(means + np.nan_to_num(values - means) * weights[:, None, None])


def _share_seen(observed: Booleans, n_terms: int, spells: Spells) -> Floats:
    """For each unit's mask o, the trace of C (diag(o) - o o' / T_i) C' over B T_i / T, with C the cosines."""
    masks, n_periods = observed.astype(np.float64), spells.periods_for(observed.shape[1])
    # The sum of cos^2 over the terms, from cos^2(a) = (1 + cos(2a)) / 2 and Dirichlet's kernel.
    angles = np.pi * (np.arange(n_periods) + 0.5) / n_periods
    leverage = (n_terms - 0.5 + np.sin((2 * n_terms + 1) * angles) / (2 * np.sin(angles))) / n_periods
    counts, is_used = masks.sum(axis=1), np.arange(n_periods - 1) < n_terms
    lost = cosines_of(masks, spells).unit_squares(is_used.astype(np.float64)) / counts
    return np.asarray((spells.matrix(masks) @ leverage - lost) * n_periods / (n_terms * counts))
