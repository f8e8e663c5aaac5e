"""The t test of the units' own means, which needs no model of dependence over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats, mean_observed
from inference.core.errors import InputError
from inference.core.multiplicity import independent_test
from inference.core.results import HypothesisTest
from inference.core.wald import Side, Wald
from inference.variance.grouped_values import GroupedValues

_ROUNDING = 1e-10  # a spread below this share of the means is none


@dataclass(frozen=True)
class _SeparateMeans(Wald):
    """The means of independent groups, each with the degrees of freedom of its own units."""

    groups: Sequence[Wald] = ()

    def block(self, index: int, size: int) -> Wald:
        group, within = divmod(index, len(self.groups[0].value) // size)
        return self.groups[group].block(within, size)

    def test(
        self, name: str, null: str, alpha: float, *, side: Side = "both", signed: bool = True
    ) -> HypothesisTest:
        p_values = [group.p_value() for group in self.groups]
        return independent_test(name, null, p_values, len(self.groups[0].value), alpha)


def means_across_units(sample: GroupedValues) -> Wald:
    """Each group's mean of its n units' means, with their covariance over n, on n - 1 degrees of freedom."""
    groups = [_one_sample(means) for means in _unit_means(sample)]
    if len(groups) == 1:
        return groups[0]
    values, blocks = [group.value for group in groups], [group.covariance for group in groups]
    return _SeparateMeans(np.concatenate(values), np.asarray(linalg.block_diag(*blocks)), None, groups)


def require_units(sample: GroupedValues, field: str | None) -> None:
    """Refuse a group with too few units for their spread to be estimated."""
    for name, means in zip(sample.grouping.names, _unit_means(sample), strict=True):
        if len(means) <= means.shape[1]:
            place = "the panel" if sample.grouping.n_groups == 1 else f"cluster '{name}'"
            message = (
                f"The test across units needs at least {means.shape[1] + 1} units, and {place} has "
                f"{len(means)}. Send more units, or forecasts from more origins."
            )
            raise InputError("too_few_units", message, field or "variance")


def _unit_means(sample: GroupedValues) -> list[Floats]:
    means, grouping = mean_observed(sample.values, axis=2), sample.grouping
    members = np.split(means[np.argsort(grouping.labels, kind="stable")], np.cumsum(grouping.sizes)[:-1])
    return [own[~np.isnan(own[:, 0])] for own in members]


def _one_sample(means: Floats) -> Wald:
    varies = np.ptp(means, axis=0) > _ROUNDING * np.abs(means).max(axis=0)
    covariance = np.atleast_2d(np.cov(means.T)) * np.outer(varies, varies)
    return Wald(means.mean(axis=0), covariance / len(means), len(means) - 1)
