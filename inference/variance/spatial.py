"""The variance of group means under a kernel in space times a kernel in time (Kim and Sun 2013)."""

import math

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.progress import Progress
from inference.variance.blocks import unit_blocks
from inference.variance.distances import Distances
from inference.variance.grouped_values import GroupedValues
from inference.variance.kernels import kernel_weights, smoothed
from inference.variance.specs import Spatial

_FARTHEST = 1e9  # in bandwidths; no kernel gives a weight that matters beyond it
_WIDEST = 1 / 3  # a group's mean weight, which is about the share of its variance that centring removes
_NEGATIVE = -1e-9  # an eigenvalue of the correlation matrix that rounding cannot explain


def with_bandwidth(spec: Spatial, distances: Distances, n_units: int, progress: Progress) -> Spatial:
    """Fill in the default: ceil(N^(1/4)) + 1 steps, a step being the usual distance between neighbours."""
    if spec.bandwidth is not None:
        return spec
    blocks = (distances(units) for units in unit_blocks(n_units, n_units, progress))
    nearest = np.concatenate([block.min(axis=1, where=block > 0, initial=np.inf) for block in blocks])
    bandwidth = (math.ceil(n_units**0.25 - 1e-9) + 1) * float(np.median(nearest))
    if not math.isfinite(bandwidth):
        raise InputError(
            "bad_coordinates",
            "The units are all in one place, so distances say nothing. Use the driscoll_kraay variance.",
            "variance",
        )
    return spec.model_copy(update={"bandwidth": bandwidth})


def spatial_covariance(
    sample: GroupedValues, spec: Spatial, distances: Distances, progress: Progress
) -> Floats:
    """The sum over i, j, t and s of k(d_ij / bandwidth) k(|t - s| / (lags + 1)) x_it x_js' / (n_g n_h T)."""
    assert spec.bandwidth is not None
    n_units, n_terms, n_periods = sample.values.shape
    grouping = sample.grouping
    centred = sample.centred()
    totals = np.zeros((grouping.n_groups, n_terms, grouping.n_groups, n_terms))
    reach = np.zeros(n_units)
    for units in unit_blocks(n_units, max(n_units * n_terms, n_periods) * n_terms, progress):
        with np.errstate(over="ignore"):
            weights = kernel_weights(
                spec.space_kernel, np.minimum(distances(units) / spec.bandwidth, _FARTHEST)
            )
        if n_periods == 1:
            reach[units] = weights.mean(axis=1, where=grouping.labels[units, None] == grouping.labels)
        products = np.tensordot(centred, smoothed(centred[units], spec), axes=(2, 2))
        products *= weights.T[:, None, :, None]
        np.add.at(totals, grouping.labels[units], grouping.means(products).transpose(2, 3, 0, 1))
    _require_local(grouping.means(reach), spec.bandwidth)
    totals /= n_periods * grouping.sizes[:, None, None, None]
    covariance = totals.reshape(grouping.n_groups * n_terms, -1)
    covariance = (covariance + covariance.T) / 2
    _require_semi_definite(covariance, sample.rounding)
    return covariance


def _require_local(mean_weights: Floats, bandwidth: float) -> None:
    """A cross-section's deviations sum to zero, so a kernel that takes in all of them finds no variance."""
    if mean_weights.max() > _WIDEST:
        raise InputError(
            "bandwidth_too_wide",
            f"With one period, a bandwidth of {bandwidth:g} spans so much of a group that its variance "
            "cannot be estimated. Lower `bandwidth`, or use larger groups.",
            "variance.bandwidth",
        )


def _require_semi_definite(covariance: Floats, rounding: Floats) -> None:
    """Kernels that guarantee this on a line, as over time, need not do so on a map."""
    scales = np.sqrt(np.abs(np.diagonal(covariance)))
    scales[scales <= rounding] = np.inf
    if np.linalg.eigvalsh(covariance / np.outer(scales, scales))[0] < _NEGATIVE:
        raise InputError(
            "negative_variance",
            "The spatial variance is negative in some direction, which a kernel on these distances can "
            'cause. Change `bandwidth`, or set `space_kernel` to "quadratic_spectral", which cannot do so '
            "for Euclidean distances in up to three dimensions.",
            "variance",
        )
