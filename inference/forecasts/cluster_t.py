"""Qu, Timmermann and Zhu's t test on the totals of independent clusters."""

import numpy as np

from inference.core.results import HypothesisTest
from inference.core.wald import Side, Wald
from inference.variance.grouped_values import GroupedValues

_ROUNDING = 1e-12
_NOTE = (
    "Takes the clusters to be independent, so common shocks make it reject too often. "
    "It cannot see differences that cancel across clusters."
)


def cluster_t(sample: GroupedValues, null: str, alpha: float, side: Side) -> HypothesisTest | None:
    """The one-sample t test on D_g, a cluster's total over the root of its number of cells.

    There is none where the D_g do not vary, as with a single cluster.
    """
    differential, grouping = sample.values[:, 0], sample.grouping
    observed = ~np.isnan(differential)
    cells = grouping.sums(observed.sum(axis=1, dtype=np.float64))
    scaled = grouping.sums(differential.sum(axis=1, where=observed)) / np.sqrt(cells)
    if np.ptp(scaled) <= _ROUNDING * np.abs(scaled).max():
        return None
    variance = np.array([[scaled.var(ddof=1) / len(scaled)]])
    test = Wald(scaled.mean(keepdims=True), variance, len(scaled) - 1).test(
        "cluster_t", null, alpha, side=side
    )
    return test.model_copy(update={"estimate": None, "note": _NOTE})
