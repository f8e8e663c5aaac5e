"""The variance of group means when units are independent of each other."""

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats
from inference.core.grouping import Grouping
from inference.core.progress import Progress, ignore_progress
from inference.variance.grouped_values import GroupedValues
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import KernelSpec


def own_covariances(sample: GroupedValues, spec: KernelSpec, progress: Progress = ignore_progress) -> Floats:
    """Each unit's own long-run covariance, shape (N, K, K)."""
    return np.concatenate(
        [long_run_covariance(sample.centred(units), spec) for units in sample.blocks(progress)]
    )


def covariance_of_means(own: Floats, grouping: Grouping) -> Floats:
    """From independent units' covariances (N, K, K) to that of the group means, (G K, G K)."""
    return np.asarray(linalg.block_diag(*(grouping.means(own) / grouping.sizes[:, None, None])))
