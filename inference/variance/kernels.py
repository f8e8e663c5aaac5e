"""Kernel long-run covariances, without a T x T matrix."""

import math
from typing import TypeVar

import numpy as np
from scipy import fft

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.variance.specs import Kernel, KernelSpec

AnyKernelSpec = TypeVar("AnyKernelSpec", bound=KernelSpec)


def default_lags(n_periods: int, horizon: int) -> int:
    """Newey and West's rule, raised to cover the overlap of the forecasts."""
    return min(max(horizon - 1, math.floor(4 * (n_periods / 100) ** (2 / 9))), n_periods - 1)


def with_lags(spec: AnyKernelSpec, n_periods: int, horizon: int = 1) -> AnyKernelSpec:
    """Fill in the default lags, or check the given ones."""
    if spec.lags is None:
        return spec.model_copy(update={"lags": default_lags(n_periods, horizon)})
    if spec.lags >= n_periods:
        raise InputError(
            "too_many_lags",
            f"The number of lags, {spec.lags}, is not below the number of periods, {n_periods}. "
            "Lower `lags`.",
            "variance.lags",
        )
    return spec


def kernel_weights(kernel: Kernel, distances: Floats) -> Floats:
    """k(x) at distances x >= 0 measured in bandwidths. Over time, all three give no negative variance."""
    if kernel == "bartlett":
        return np.maximum(1 - distances, 0)
    if kernel == "parzen":
        near = 1 - 6 * distances**2 + 6 * distances**3
        return np.where(distances <= 0.5, near, 2 * np.maximum(1 - distances, 0) ** 3)
    angles = 1.2 * np.pi * np.maximum(distances, 1e-3)
    far = 3 * (np.sin(angles) / angles - np.cos(angles)) / angles**2
    return np.where(distances < 1e-3, 1 - (1.2 * np.pi * distances) ** 2 / 10, far)


def equivalent_draws(spec: KernelSpec, n_periods: int) -> int:
    """How many independent squares have an average as noisy as the kernel estimate."""
    weights = kernel_weights(spec.kernel, np.arange(n_periods) / ((spec.lags or 0) + 1))
    return math.floor((n_periods - 1) / (2 * weights @ weights - 1))


def smoothed(series: Floats, spec: KernelSpec) -> Floats:
    """The sum over s of k(|t - s| / (lags + 1)) x_s, along the last axis."""
    n_periods, bandwidth = series.shape[-1], (spec.lags or 0) + 1
    reach = n_periods if spec.kernel == "quadratic_spectral" else bandwidth
    if reach == 1:
        return series
    weights = kernel_weights(spec.kernel, np.arange(reach) / bandwidth)
    length = fft.next_fast_len(n_periods + reach, real=True)
    response = 2 * fft.rfft(weights, length).real - 1  # of the weights mirrored about lag 0
    return np.asarray(fft.irfft(fft.rfft(series, length) * response, length)[..., :n_periods])


def long_run_covariance(centred: Floats, spec: KernelSpec) -> Floats:
    """The sum over t and s of k(|t - s| / (lags + 1)) x_t x_s' / T. Shape (..., q, T) gives (..., q, q)."""
    products = centred @ np.swapaxes(smoothed(centred, spec), -1, -2)
    return np.asarray((products + np.swapaxes(products, -1, -2)) / (2 * centred.shape[-1]))
