"""The variance of group means from a subset of the units."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.variance.grouped_values import GroupedValues
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import PartialSample


def with_size(spec: PartialSample, n_units: int) -> PartialSample:
    """Fill in the default size, or check the given one."""
    if spec.size is None:
        return spec.model_copy(update={"size": min(math.isqrt(n_units - 1) + 2, n_units)})
    if spec.size > n_units:
        raise InputError(
            "subset_too_large",
            f"`size` is {spec.size:,}, but there are only {n_units:,} units. Lower it.",
            "variance.size",
        )
    return spec


def subset_covariances(
    sample: GroupedValues, spec: PartialSample, seed: int, progress: Progress
) -> Iterator[Floats]:
    """The long-run covariance of the group means, as each subset estimates it.

    Under weak dependence the variance of a sum grows as the number of units, so the sum over m_g of a group's
    n_g units, divided by sqrt(m_g n_g), varies as the group's mean does, whether or not m_g / n_g is the same
    in all groups.
    """
    random = np.random.default_rng(seed)
    groups = _members(sample.grouping, spec)
    for index in range(spec.subsets):
        progress(index / spec.subsets)
        series = [
            sample.centred(random.choice(units, taken, replace=False) if index else units[:taken]).sum(axis=0)
            / math.sqrt(taken * len(units))
            for units, taken in groups
        ]
        yield long_run_covariance(np.concatenate(series), spec)


def run_covariance(sample: GroupedValues, spec: PartialSample) -> Floats:
    """The covariance of the group means in a single cross-section.

    One subset would give a single square, which estimates nothing. So each group is cut into runs of about
    the subset's size, and their sums are taken as independent.
    """
    blocks = []
    for units, taken in _members(sample.grouping, spec):
        runs = np.array_split(sample.centred(units)[:, :, 0], len(units) // taken)
        sums = np.array([run.sum(axis=0) for run in runs]) / len(units)
        blocks.append(sums.T @ sums * len(runs) / (len(runs) - 1))
    return np.asarray(linalg.block_diag(*blocks))


def run_degrees_of_freedom(sample: GroupedValues, spec: PartialSample) -> int:
    """One less than the fewest runs in a group, which must be enough for all the means."""
    n_runs = min(len(units) // taken for units, taken in _members(sample.grouping, spec))
    n_means = sample.grouping.n_groups * sample.values.shape[1]
    if n_runs <= n_means:
        raise InputError(
            "too_few_runs",
            f"With one period the partial-sample variance cuts each group into runs of units. Testing "
            f"{n_means} mean(s) needs {n_means + 1} runs in every group, and one has {n_runs}. "
            "Lower `size`, use fewer clusters, or use the independent variance.",
            "variance.size",
        )
    return n_runs - 1


def _members(grouping: Grouping, spec: PartialSample) -> list[tuple[Integers, int]]:
    """Each group's units in sorted order, and how many of them a subset takes."""
    assert spec.size is not None
    members = np.split(np.argsort(grouping.labels, kind="stable"), np.cumsum(grouping.sizes)[:-1])
    return [(units, math.ceil(spec.size * len(units) / len(grouping.labels))) for units in members]
