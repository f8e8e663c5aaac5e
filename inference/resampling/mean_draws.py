"""Two ways to draw the noise in the means of M series."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, sparse
from scipy.spatial.distance import pdist, squareform

from inference.core.arrays import Floats, Integers
from inference.core.progress import Progress

_BLOCK_CELLS = 2**18
_ALL_OF_IT = 1 - 1e-15


@dataclass(frozen=True)
class RotatedMeans:
    """Random unit mixtures of the cosine coefficients 0..B, of which the first is the mean.

    A difference over the length of its B + 1 coefficients is a rising function of its t statistic, so the
    draws allow for the variance being estimated. They are exact for normal series without autocorrelation.
    """

    values: Floats
    coefficients: Floats

    @classmethod
    def of(cls, series: Floats, n_terms: int, n_draws: int, seed: int, progress: Progress) -> Self:
        coefficients = fft.dct(series, norm="ortho")[:, : n_terms + 1]
        # Only the part of a direction within the span of the series counts, and the length of the rest.
        basis = np.asarray(np.linalg.qr(coefficients.T, mode="r")).T
        generator, n_others = np.random.default_rng(seed), n_terms + 1 - basis.shape[1]
        progress(0)
        directions = generator.standard_normal((basis.shape[1], n_draws))
        squares = np.einsum("kd,kd->d", directions, directions) + 2 * generator.standard_gamma(
            n_others / 2, n_draws
        )
        return cls(basis @ (directions / np.sqrt(squares)), coefficients)

    @property
    def observed(self) -> Floats:
        return self.coefficients[:, 0]

    def scales(self, first: Integers, second: Integers) -> Floats:
        return np.asarray(squareform(pdist(self.coefficients))[first, second])

    def t_statistics(self, sizes: Floats) -> Floats:
        shares = np.minimum(sizes**2, _ALL_OF_IT)
        return np.asarray(np.sqrt((self.coefficients.shape[1] - 1) * shares / (1 - shares)))


@dataclass(frozen=True)
class BootstrapMeans:
    """Politis and Romano's stationary bootstrap: blocks of geometric length that wrap around."""

    values: Floats
    observed: Floats

    @classmethod
    def of(cls, series: Floats, block_length: int, n_draws: int, seed: int, progress: Progress) -> Self:
        """A block's sum is a difference of two running sums, so no resampled series is ever formed."""
        means, n_periods = series.mean(axis=1), series.shape[1]
        centred = series - means[:, None]
        running = np.ascontiguousarray((np.cumsum(centred, axis=1) - centred).T) / n_periods
        generator, values = np.random.default_rng(seed), np.empty((len(series), n_draws))
        height = max(1, _BLOCK_CELLS * block_length // n_periods)
        for start in range(0, n_draws, height):
            progress(start / n_draws)
            count = min(height, n_draws - start)
            values[:, start : start + count] = (
                _block_ends(count, n_periods, block_length, generator) @ running
            ).T
        return cls(values, means)

    def scales(self, first: Integers, second: Integers) -> Floats:
        """A difference that never varies still gets a scale, beside which it is overwhelming."""
        errors = squareform(pdist(self.values))[first, second] / math.sqrt(self.values.shape[1])
        return np.asarray(np.maximum(errors, 1e-8 * np.abs(self.observed[first] - self.observed[second])))

    def t_statistics(self, sizes: Floats) -> Floats:
        return sizes


def _block_ends(
    n_draws: int, n_periods: int, block_length: int, generator: np.random.Generator
) -> sparse.csr_array:
    """For each draw, -1 where a block starts and 1 where it stops. The draws are cut from one long run."""
    total, chance = n_draws * n_periods, 1 / block_length
    cuts = np.zeros(1, dtype=np.int64)
    while cuts[-1] < total:
        lengths = generator.geometric(chance, int(1.05 * (total - cuts[-1]) * chance) + 10)
        cuts = np.concatenate([cuts, cuts[-1] + np.cumsum(lengths)])
    edges = np.arange(n_draws + 1) * n_periods
    cuts = np.sort(np.concatenate([cuts[cuts < total], edges]), kind="stable")
    starts = generator.integers(n_periods, size=len(cuts) - 1)
    places = np.column_stack([starts, (starts + np.diff(cuts)) % n_periods]).ravel()
    signs = np.tile([-1.0, 1.0], len(starts))
    return sparse.csr_array((signs, places, 2 * np.searchsorted(cuts, edges)), shape=(n_draws, n_periods))
