"""How the noise of the tested periods depends on other units and on the past, however few they are."""

import math

import numpy as np
from scipy import fft, linalg, special

from inference.core.arrays import Booleans, Floats

_CHANCE = 0.001  # that independent units look dependent
_SLIGHT_OVERLAP = 2  # times that of independent units
_MOST_COSINES = 20
_MOST_PERIODS_TO_CORRECT = 50  # beyond them, the bias of an autocorrelation is slight
_CORRELATIONS = np.linspace(0, 0.95, 20)


def share_shocks(values: Floats, observed: Booleans) -> bool:
    """Whether the units of an (N, K, T) panel respond to common shocks, each with its own strength.

    The cosine coefficients of independent units are nearly at right angles to each other. A factor turns
    them all towards its loadings. Gaps would do so too, so only the units without any are looked at.
    """
    for term in values[observed.all(axis=1)].transpose(1, 0, 2):
        noise = fft.dct(term, norm="ortho")[:, 1 : _MOST_COSINES + 1]
        squares = np.square(noise).sum(axis=1)
        if np.count_nonzero(squares) < 2:
            continue
        # A shock that moves all alike parts no groups. A plain mean would carry large units' noise to small.
        noise = noise[squares > 0] - np.average(noise[squares > 0], axis=0, weights=1 / squares[squares > 0])
        lengths = np.linalg.norm(noise, axis=1)
        noise = noise[lengths > 0] / lengths[lengths > 0, None]
        sizes = np.linalg.norm(noise, axis=0)
        directions = noise[:, sizes > 0] / sizes[sizes > 0]
        cosines = (directions.T @ directions)[np.triu_indices(directions.shape[1], 1)]
        if len(cosines) and len(noise) * np.mean(cosines**2) > max(
            _SLIGHT_OVERLAP, special.chdtri(len(cosines), _CHANCE) / len(cosines)
        ):
            return True
    return False


def persistence_of(values: Floats) -> float:
    """The largest of the K terms' AR(1) coefficients; 0 unless it is clearly above 0.

    Taking out each unit's mean pulls an autocorrelation down, at 5 periods from 0.5 to about 0.1. So this is
    the coefficient under which the one that is seen would be expected.
    """
    n_units, _, n_periods = values.shape
    if n_periods < 3:
        return 0.0
    deviations = _deviations(values)
    squares = np.einsum("ikt,ikt->k", deviations, deviations)
    products = np.einsum("ikt,ikt->k", deviations[..., 1:], deviations[..., :-1])
    seen = float(np.max(products[squares > 0] / squares[squares > 0], initial=-1))
    if n_periods > _MOST_PERIODS_TO_CORRECT:
        return max(seen, 0.0)
    if seen < -1 / n_periods + 2 / math.sqrt(n_units * n_periods):
        return 0.0
    return float(np.interp(seen, [_expected(value, n_periods) for value in _CORRELATIONS], _CORRELATIONS))


def _deviations(values: Floats) -> Floats:
    """From each period's mean, and then from each unit's."""
    contrasts = values - values.mean(axis=0)
    return np.asarray(contrasts - contrasts.mean(axis=2, keepdims=True))


def _expected(correlation: float, n_periods: int) -> float:
    """The pooled lag-1 autocorrelation of many such AR(1) series, each less its own mean."""
    centring = np.eye(n_periods) - 1 / n_periods
    covariance = centring @ linalg.toeplitz(correlation ** np.arange(n_periods)) @ centring
    return float(np.trace(covariance, 1) / np.trace(covariance))
