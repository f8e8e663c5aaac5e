"""The test that groups found in the early part have equal values in the late part."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.grouping import Grouping
from inference.core.results import Estimate, HypothesisTest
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
        spreads: Which of the K terms are variances or standard deviations.
        dofs: The degrees of freedom of each group's variance, where the groups' are estimated separately
            and the test allows for their noise.
    """

    grouping: Grouping
    means: Wald
    spreads: Booleans
    dofs: Integers | None = None

    @property
    def n_terms(self) -> int:
        return len(self.means.value) // self.grouping.n_groups

    def estimate(self, group: int, term: int, alpha: float, *, chosen: bool) -> Estimate:
        """A partition that was `chosen` for its p-value leaves the ordinary intervals without a guarantee."""
        one = self.means.element(group * self.n_terms + term)
        if self.dofs is not None:
            one = Wald(one.value, one.covariance, int(self.dofs[group]))
        return one.naive_estimate(alpha) if chosen else one.estimate(alpha)

    def count_testable(self, min_share: float) -> int:
        """How many of the largest groups enter the test.

        Only the sizes decide, and those come from the early part, so the choice does not bias the test.
        """
        sizes = self.grouping.sizes
        count = int(np.count_nonzero(sizes / sizes.sum() >= min_share))
        while self.dofs is not None and count > 1 and self._dof(count) < self.n_terms * (count - 1):
            count -= 1
        return count

    def test(self, count: int, name: str, null: str, alpha: float) -> HypothesisTest:
        """Test the first group's means less those of each of the next `count` - 1.

        A spread that is low by chance has a low standard error too, so their logarithms are compared.
        """
        size = count * self.n_terms
        values, covariance = self.means.value[:size], self.means.covariance[:size, :size]
        logged = np.tile(self.spreads & (values.reshape(count, -1) > 0).all(axis=0), count)
        scales = np.where(logged, values, 1)
        dof = self.means.dof if self.dofs is None else self._dof(count)
        wald = Wald(np.where(logged, np.log(scales), values), covariance / np.outer(scales, scales), dof)
        test = wald.restricted(equality_rows(count, self.n_terms)).test(name, null, alpha, signed=False)
        return (
            test.model_copy(update={"note": "Spreads are compared by their logarithms."})
            if logged.any()
            else test
        )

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
    observed, published = features.observed, spec.variant == "published"
    spreads = np.array([one.kind in ("variance", "std_dev") for one in features.statistics])
    if isinstance(spec.variance, Cosine):
        weights = None if observed.all() else observed / observed.mean(axis=1, keepdims=True)
        sample = GroupedValues(features.late_for(spec.variance), grouping, weights=weights)
        return LateMeans(grouping, group_means(spec.variance, sample), spreads)
    by_unit, sizes, n_periods = isinstance(spec.variance, ByUnit), grouping.sizes, observed.shape[1]
    independent = Independent(lags=0)
    values = features.late_for(None if by_unit or published else independent)
    means = group_means(
        independent, GroupedValues(values.mean(axis=2, keepdims=True) if by_unit else values, grouping)
    )
    if published:
        return LateMeans(grouping, means, spreads)
    if by_unit:
        dofs, inflation = sizes - 1, sizes / np.maximum(sizes - 1, 1)
    else:
        dofs = _iid_dofs(observed.sum(axis=1), len(spec._regressors) or 1, grouping)
        inflation = np.full(len(sizes), n_periods / (n_periods - 1))
    covariance = means.covariance * np.repeat(inflation, len(features.terms))
    return LateMeans(grouping, Wald(means.value, covariance), spreads, dofs)


def _iid_dofs(counts: Integers, n_estimated: int, grouping: Grouping) -> Integers:
    """Satterthwaite's, for units observed in `counts` periods. In a balanced panel they add up."""
    own = np.maximum(counts - n_estimated, 1)
    dofs = grouping.sums(1 / counts) ** 2 / grouping.sums(1 / (counts**2 * own))
    return np.asarray(dofs + 1e-6).astype(np.int64)
