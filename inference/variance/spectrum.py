"""How the variance of a panel's cosine coefficients falls with their frequency.

The units' squared coefficients are pooled, and fitted by those of an AR(1), an MA(1) or an ARMA(1, 1). The
last can describe a weak but lasting component, which the lag-1 autocorrelation hides.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, Integers

MOST_DECAY = 0.95
SECOND_PARAMETER = 4  # the fall in deviance that it must bring, about a test at the 5% level
_LEAST_PERIODS = 5
_N_DECAYS = 20
_LEAST_SPANS = 8  # in the sample; a component that lasts longer cannot be told from a difference of means
_MOST_FITTED = 300  # frequencies; beyond that, neighbours among the higher ones are fitted as one
_GRID, _ROUNDS = 11, 4
MOST_COMPARED = 500  # the lowest frequencies, which give the effective number of units


@dataclass(frozen=True)
class Bands:
    """Runs of the frequencies 1..T-1 that are fitted as one: where each starts, its width and its middle."""

    starts: Integers
    widths: Integers
    terms: Integers

    @classmethod
    def of(cls, n_periods: int) -> "Bands":
        edges = np.arange(1, n_periods + 1)
        if n_periods > _MOST_FITTED:
            edges = np.unique(np.geomspace(1, n_periods, _MOST_FITTED).round().astype(np.int64))
        return cls(edges[:-1] - 1, np.diff(edges), (edges[:-1] + edges[1:] - 1) // 2)

    def deviances(self, squares: Floats, variances: Floats) -> Floats:
        """Whittle's for one series, with the scale fitted, and up to a constant for each row.

        Rows of T - 1 `squares` against models with a variance for each band give shape (models, rows).
        """
        return np.asarray(self.widths.sum() * np.log(self.misfits(squares, variances)))

    def misfits(self, squares: Floats, variances: Floats) -> Floats:
        """exp(deviance / (T - 1)), which orders the models alike and takes no logarithm for each row."""
        if squares.shape[-1] > len(self.starts):
            squares = np.add.reduceat(squares, self.starts, axis=-1)
        return np.asarray(self.weights(variances) @ squares.T)

    def weights(self, variances: Floats) -> Floats:
        """What each band's squares count for in the `misfits`."""
        return np.asarray(np.exp(np.log(variances) @ self.widths / self.widths.sum())[..., None] / variances)


def longest_decay(n_periods: int) -> float:
    """That of a weak component which a sample of this length can still show."""
    return min(MOST_DECAY, float(np.exp(-_LEAST_SPANS / n_periods)))


def effective_units(coefficients: Floats) -> float:
    """As how many independent units those count whose coefficients 1..T-1 these are.

    It is tr(C)^2 / tr(C^2) for their covariance C, from products of different columns only.
    """
    return effective_units_in_blocks([coefficients[:, :MOST_COMPARED]])


def effective_units_in_blocks(blocks: Iterable[Floats]) -> float:
    """The same from the lowest coefficients of a few units at a time."""
    gram, n_units = np.zeros((1, 1)), 0
    for block in blocks:
        gram, n_units = gram + block.T @ block, n_units + len(block)
    lengths = np.sqrt(np.diagonal(gram))
    if (count := np.count_nonzero(lengths)) < 2:
        return 1.0
    lengths = np.where(lengths > 0, lengths, 1)
    correlations = gram / lengths / lengths[:, None]
    overlap = float((np.vdot(correlations, correlations) - count) / (count * (count - 1)))
    return float(np.clip(1 / max(overlap, 1 / n_units), 1, n_units))


def relative_variances(squares: Floats, n_effective: float) -> Floats:
    """The variance of coefficients 0..T-1 over that of coefficient 0.

    Args:
        squares: Coefficients 1..T-1, squared and summed over the units.
        n_effective: As how many independent units those count.
    """
    n_periods = len(squares) + 1
    if n_periods < _LEAST_PERIODS or not squares.any():
        return np.ones(n_periods)
    bands = Bands.of(n_periods)
    terms = bands.terms

    def deviance(correlations: Floats, shapes: Floats) -> Floats:
        """It is infinite where a variance would not be positive."""
        variances = 1 + 2 * correlations[..., None] * shapes
        valid = variances.min(axis=-1) > 0
        variances[~valid] = 1
        return np.where(valid, n_effective * bands.deviances(squares[None], variances)[..., 0], np.inf)

    decays = np.linspace(0, longest_decay(n_periods), _N_DECAYS)
    shapes = spectral_shape(decays[:, None], terms, n_periods)
    correlations, fits = _minimum(lambda grid: deviance(grid, shapes), np.ones(_N_DECAYS))
    (own,), (own_fit,) = _minimum(
        lambda grid: deviance(grid, spectral_shape(grid, terms, n_periods)), np.array([MOST_DECAY])
    )
    best = int(np.argmin(fits + SECOND_PARAMETER * (decays > 0)))
    correlation, decay = correlations[best], decays[best]
    if own_fit <= fits[best] + SECOND_PARAMETER * (best > 0):
        correlation = decay = own
    variances = np.maximum(
        1 + 2 * correlation * spectral_shape(np.array(decay), np.arange(n_periods), n_periods), 1e-6
    )
    return np.asarray(variances / variances[0])


def _minimum(function: Callable[[Floats], Floats], tops: Floats) -> tuple[Floats, Floats]:
    """Several minima at once, each between 0 and its top, by ever finer grids. Also the values there."""
    low, high, rows = np.zeros(len(tops)), tops, np.arange(len(tops))
    for _ in range(_ROUNDS):
        grid = np.linspace(low, high, _GRID, axis=1)
        values = function(grid)
        best = values.argmin(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, _GRID - 1)]
    return grid[rows, best], values[rows, best]


def spectral_shape(decays: Floats, terms: Integers, n_periods: int) -> Floats:
    """With autocorrelation r decay^(k-1) at lag k, coefficient j has variance 1 + 2 r times this.

    It is the sum over k of decay^(k-1) ((1 - k/T) cos(wk) - sin(wk) / (T sin w)) with w = pi j / T, and
    without the last term for j = 0. The terms run along a new last axis.
    """
    angles = np.pi * terms / n_periods
    turn = np.exp(1j * angles)
    ratio = decays[..., None] * turn
    last = decays[..., None] ** (n_periods - 1) * np.exp(1j * angles * (n_periods - 1))
    plain = turn * (1 - last) / (1 - ratio)
    weighted = turn * (1 - n_periods * last + (n_periods - 1) * last * ratio) / (1 - ratio) ** 2
    edge = plain.imag / np.where(terms > 0, np.sin(angles), np.inf)
    return np.asarray(plain.real - (weighted.real + edge) / n_periods)
