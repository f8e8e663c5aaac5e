"""Panel k-means on loss differentials, and the noise in the means of the groups that it finds."""

from dataclasses import dataclass

import numpy as np

from inference.clustering.criterion import Criterion
from inference.clustering.model import Model
from inference.clustering.selection import Selection, select
from inference.core.arrays import Floats
from inference.core.errors import refusal
from inference.core.notices import remedy
from inference.core.progress import Progress
from inference.core.spells import WHOLE_SPAN, Spells
from inference.selective.noise import Noise
from inference.variance.blocks import unit_blocks
from inference.variance.cosine import cosine_draws, cosine_series
from inference.variance.group_means import group_means
from inference.variance.grouped_values import GroupedValues
from inference.variance.independent import own_covariances
from inference.variance.specs import Cosine, Independent


@dataclass(frozen=True)
class Search:
    """How to look for groups.

    Attributes:
        counts: The numbers of groups to choose among.
        penalty: That of the criterion which chooses.
        bonferroni: Whether every number is tested instead.
    """

    counts: range
    starts: int
    seed: int
    published: bool
    penalty: float
    bonferroni: bool

    @property
    def n_tried(self) -> int:
        """How many sets of groups are tested."""
        return len(self.counts) if self.bonferroni else 1


@dataclass(frozen=True)
class FoundGroups:
    """The selection made on values whose K terms were divided by `scales`."""

    selection: Selection
    scales: Floats


def find_groups(
    values: Floats, search: Search, progress: Progress, spells: Spells = WHOLE_SPAN
) -> FoundGroups:
    """Cluster the units' time means of values with shape (N, K, T), which they keep beyond any `spells`.

    The terms of a conditional test are in different units of measurement. Except in the published
    variant, each is divided by its standard deviation within units, which a line of the means leaves alone.
    """
    means, n_periods = values.mean(axis=2), spells.periods_for(values.shape[2])
    within = _within_squares(values, means) / (len(values) * n_periods)
    variances = np.diagonal(within)
    if len(search.counts) > 1 and not (np.all(variances > 0) and np.linalg.slogdet(within).sign > 0):
        raise refusal(
            "no_variation_within_units",
            "The number of groups cannot be chosen, as the periods used for clustering show no variation "
            "within units.",
            remedy("groups", "Give `groups` as a number, or use more periods."),
            field="groups",
        )
    scales = np.ones(len(variances))
    if len(variances) > 1 and not search.published:
        scales = np.sqrt(np.where(variances > 0, variances, means.var(axis=0)))  # one period has no variation
        scales[scales == 0] = 1
    model = Model.of_points(means / scales)
    criterion = Criterion(within / np.outer(scales, scales) / model.scale**2, n_periods, search.penalty)
    selection = select(
        model, search.counts, starts=search.starts, seed=search.seed, progress=progress, criterion=criterion
    )
    return FoundGroups(selection, scales)


def mean_noise(
    sample: GroupedValues, variance: Cosine | Independent, scales: Floats, *, published: bool
) -> Noise:
    """The noise in the groups' means. The published direction moves all units of a group alike."""
    estimates, grouping = group_means(variance, sample), sample.grouping
    n_terms, n_periods = sample.values.shape[1], sample.n_periods

    def shares(weights: Floats) -> Floats:
        """The weights that fall on each unit's own means, shape (N, K)."""
        return np.asarray(weights.reshape(-1, n_terms) / grouping.sizes[:, None])[grouping.labels]

    if published:
        response = np.diag(np.repeat(1 / grouping.sizes, n_terms))
        return Noise(estimates, lambda weights: shares(weights) / scales, response)
    if isinstance(variance, Independent):
        own = own_covariances(sample, variance) / n_periods
        return Noise(
            estimates,
            lambda weights: np.einsum("ikl,il->ik", own, shares(weights)) / scales,
            estimates.covariance,
        )
    draws = cosine_draws(sample.series.reshape(-1, n_periods), variance)
    # The periods' weights add up to zero, so a value that a unit has in all of them counts for nothing.
    varying = sample.values if sample.beyond is None else sample.values - sample.beyond

    def direction(weights: Floats) -> Floats:
        period_weights = cosine_series(weights @ draws, n_periods) / (draws.shape[1] * n_periods)
        return np.asarray(np.vecdot(varying, sample.spells.at_cells(period_weights)[:, None]) / scales)

    return Noise(estimates, direction, estimates.covariance)


def _within_squares(values: Floats, means: Floats) -> Floats:
    n_units, n_terms, n_periods = values.shape
    total = np.zeros((n_terms, n_terms))
    for units in unit_blocks(n_units, n_terms * n_periods):
        centred = values[units] - means[units, :, None]
        total += np.einsum("ikt,ilt->kl", centred, centred)
    return total
