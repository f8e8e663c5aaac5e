"""The test that groups found in the early part have equal values in the late part."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Integers
from inference.core.grouping import Grouping
from inference.core.wald import Wald, equality_rows
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import ByUnit, HeterogeneitySpec
from inference.variance.group_means import group_means
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine, Independent


@dataclass(frozen=True)
class LateMeans:
    """The groups' G K means in the late part.

    Attributes:
        dofs: The degrees of freedom of each group's variance, where the groups' are estimated separately
            and the test allows for their noise.
    """

    grouping: Grouping
    means: Wald
    dofs: Integers | None = None

    @property
    def n_terms(self) -> int:
        return len(self.means.value) // self.grouping.n_groups

    def element(self, group: int, term: int) -> Wald:
        one = self.means.element(group * self.n_terms + term)
        return one if self.dofs is None else Wald(one.value, one.covariance, int(self.dofs[group]))

    def count_testable(self, min_share: float) -> int:
        """How many of the largest groups enter the test.

        Only the sizes decide, and those come from the early part, so the choice does not bias the test.
        """
        sizes = self.grouping.sizes
        count = int(np.count_nonzero(sizes / sizes.sum() >= min_share))
        while self.dofs is not None and count > 1 and self._dof(count) < self.n_terms * (count - 1):
            count -= 1
        return count

    def differences(self, count: int) -> Wald:
        """The first group's means less those of each of the next `count` - 1."""
        rows = equality_rows(self.grouping.n_groups, self.n_terms)[: (count - 1) * self.n_terms]
        wald = self.means.restricted(rows)
        return wald if self.dofs is None else Wald(wald.value, wald.covariance, self._dof(count))

    def _dof(self, count: int) -> int:
        """The degrees of freedom of the Wishart matrix that is as noisy as the contrasts' covariance.

        This is the approximate Hotelling test, with equal unit variances as the working model. For two groups
        and one term it is Welch's formula. It is rounded down.
        """
        assert self.dofs is not None
        sizes, dofs, n_terms = self.grouping.sizes[:count], self.dofs[:count], self.n_terms
        if not dofs.all():
            return 0
        n_rows = n_terms * (count - 1)
        noise = n_terms * (n_terms + 1) * np.sum((1 - sizes / sizes.sum()) ** 2 / dofs)
        return int(n_rows * (n_rows + 1) / noise + 1e-9)


def late_means(features: Features, grouping: Grouping, spec: HeterogeneitySpec) -> LateMeans:
    """Estimate the groups' means with the spec's settled variance."""
    if isinstance(spec.variance, Cosine):
        return LateMeans(grouping, group_means(spec.variance, GroupedValues(features.late, grouping)))
    by_unit, sizes, n_periods = isinstance(spec.variance, ByUnit), grouping.sizes, features.late.shape[2]
    values = features.late.mean(axis=2, keepdims=True) if by_unit else features.late
    means = group_means(Independent(lags=0), GroupedValues(values, grouping))
    if spec.variant == "published":
        return LateMeans(grouping, means)
    if by_unit:
        dofs, inflation = sizes - 1, sizes / np.maximum(sizes - 1, 1)
    else:
        dofs = sizes * (n_periods - (features.n_regressors or 1))
        inflation = np.full(len(sizes), n_periods / (n_periods - 1))
    covariance = means.covariance * np.repeat(inflation, len(features.terms))
    return LateMeans(grouping, Wald(means.value, covariance), dofs)
