"""Cov(s_i, w'coefficients) for the cosine variance, with as little noise as the data allow.

The B low-frequency draws give each unit's covariance with an error far larger than its size. Moving the data
along such a direction soon changes some unit's group, so the truncation set is short and the test weak: a
slope 60 standard errors from zero can go undetected. Three steps remove most of the noise.

1. All T - 1 cosines estimate the direction, while B still estimate the variance.
2. The target is the direction for independent units, each with its own error variance, that moves every
   group's coefficients as step 1 does.
3. Of each unit's departure from the target, only the share that exceeds sampling noise is kept. It is near
   one where common shocks hit units unequally, and zero where there are none.
"""

import numpy as np

from inference.core.arrays import Floats
from inference.regression.group_fits import GroupFit
from inference.regression.unit_fits import inverse_roots
from inference.variance.cosine import cosine_draws, cosine_series
from inference.variance.specs import Cosine
from inference.variance.unit_cosines import cosines_of

_MARGIN = 2  # standard errors by which a departure must exceed noise


class ShrunkDirection:
    """Turns weights on the coefficients into a change of y, shape (N, T).

    Attributes:
        response: The coefficients then change by `response` times the weights.
    """

    def __init__(self, fit: GroupFit) -> None:
        grouping, self._n_periods = fit.grouping, fit.data.panel.n_periods
        self._fit, self._spells = fit, fit.data.cells.spells
        draws = cosine_draws(fit.score_sums(), Cosine(terms=self._n_periods - 1))
        self._draws = fit.bread @ draws.reshape(fit.bread.shape[1], -1)
        self.response = self._draws @ self._draws.T
        self._variances = _shrunk_variances(fit)
        own = self._variances[:, None, None] * (fit.design @ fit.design.transpose(0, 2, 1))
        # Each group's scores are whitened, so that no term's unit of measurement matters.
        self._whiten = inverse_roots(grouping.means(own))[grouping.labels]
        self._unit_draws = [
            cosines_of(np.einsum("ik,ikt,it->it", weights, fit.design, fit.residuals), self._spells)
            for weights in self._whiten.transpose(1, 0, 2)
        ]
        self._own = self._whiten @ own @ self._whiten.transpose(0, 2, 1)

    def __call__(self, weights: Floats) -> Floats:
        fit, draws = self._fit, weights @ self._draws
        estimated = np.hstack([of_term.mixed(draws[None]) for of_term in self._unit_draws])
        matched = fit.grouping.means(estimated)[fit.grouping.labels]
        departures = estimated - np.einsum("ikl,il->ik", self._own, matched)
        squares = np.sum([of_term.unit_squares(draws**2) for of_term in self._unit_draws], axis=0)
        noise = (len(draws) * squares - (estimated**2).sum(axis=1)) / max(1, len(draws) - 1)
        share = _signal_share((departures**2).sum(axis=1), noise)
        slopes = self._variances[:, None] * np.einsum("ilk,il->ik", self._whiten, matched)
        target = np.einsum("ikt,ik->it", fit.design, slopes)
        if share > 0:
            target *= 1 - share
            target += fit.residuals * self._spells.at_cells(share * cosine_series(draws, self._n_periods))
        return np.asarray(target)


def _shrunk_variances(fit: GroupFit) -> Floats:
    """The units' error variances, pulled towards their group's. The sample's halves gauge the noise."""
    squares, cells = fit.residuals**2, fit.data.cells
    own = squares.sum(axis=1) / cells.counts
    pooled = fit.grouping.means(own)[fit.grouping.labels]
    early, late = (
        (squares * half).sum(axis=1) / np.maximum(half.sum(axis=1), 1)
        for half in cells.halves(longer_first=True)
    )
    scales = np.where(pooled > 0, pooled, 1)
    share = _signal_share(((own - pooled) / scales) ** 2, ((early - late) / (2 * scales)) ** 2)
    return np.asarray(pooled + share * (own - pooled))


def _signal_share(squares: Floats, noise: Floats) -> float:
    """The share of the units' squared departures that clearly is not noise."""
    excess = squares - noise
    clear = excess.sum() - _MARGIN * excess.std() * np.sqrt(len(excess))
    return float(clear / squares.sum()) if clear > 0 else 0.0
