"""The sandwich clustered by unit, for known groups, with Bell and McCaffrey's small-sample corrections.

Each unit's score is scaled up by (I - H_i)^(-1/2), where H_i is its leverage on its group's coefficients.
The degrees of freedom are Satterthwaite's for each hypothesis, as for Hotelling's T-squared. Both are worked
out for errors of equal variance, and a unit's influence on other groups is left out of them.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from inference.core.arrays import Floats
from inference.core.wald import VaryingWald, Wald
from inference.regression.group_fits import GroupFit
from inference.regression.jackknife import Combination
from inference.regression.unit_fits import inverse_roots
from inference.variance.blocks import unit_blocks

_MOST_LEVERAGE = 1 - 1e-6
_LEAST_DENOMINATOR = 2  # degrees of freedom of the F test


def clustered_by_unit(estimator: Combination, tested: Sequence[Floats], *, small_sample: bool) -> Wald | None:
    """The coefficients with their covariance, or `None` if too few units carry some of the `tested` rows."""
    leverages = [_Leverage(fit) for _, fit in estimator.parts]
    if any(leverage.largest > _MOST_LEVERAGE for leverage in leverages):
        return None
    dof_of = leverages[0].dof
    # The work is cubic in the rows, and one failure settles it, so the short hypotheses go first.
    denominators = (dof_of(rows) - len(rows) + 1 for rows in sorted(tested, key=len))
    if small_sample and any(denominator < _LEAST_DENOMINATOR for denominator in denominators):
        return None
    scores, breads = [], []
    for (weight, fit), leverage in zip(estimator.parts, leverages, strict=True):
        residuals = (
            fit.data.outcomes - fit.fitted(fit.data.regressors) if leverage.of_means else fit.residuals
        )
        if small_sample:
            residuals = residuals / np.sqrt(1 - leverage.even)[:, None]
        own = np.einsum("ikt,it->ik", fit.design, residuals)
        scores.append(_in_own_group(fit, own + leverage.absorbed(residuals) if small_sample else own))
        breads.append(weight * fit.bread)
        if fit.links is not None:
            scores.append(sparse.csr_array(fit.data.cells.spells.matrix(fit.data.cells.weighted(residuals))))
            breads.append(-weight * fit.links)
    bread, stacked = np.hstack(breads), sparse.hstack(scores, format="csr")
    covariance = np.zeros((len(bread), len(bread)))
    for units in unit_blocks(stacked.shape[0], len(bread)):
        contributions = stacked[units] @ bread.T
        covariance += contributions.T @ contributions
    if not small_sample:
        return Wald(estimator.values, covariance)
    return VaryingWald(estimator.values, covariance, dof_of=dof_of)


def _in_own_group(fit: GroupFit, scores: Floats) -> sparse.csr_array:
    """Scores of shape (N, K) in their group's columns of (N, G K)."""
    n_units, n_terms = scores.shape
    columns = fit.grouping.labels[:, None] * n_terms + np.arange(n_terms)
    starts = n_terms * np.arange(n_units + 1)
    return sparse.csr_array((scores.ravel(), columns.ravel(), starts), shape=(n_units, fit.bread.shape[1]))


class _Leverage:
    """How much of each unit's own noise the fit absorbs.

    Attributes:
        of_means: Whether the coefficients are plain means over the units, as for `tsk`.
        even: Each unit's leverage through such a mean or through period effects, alike in every direction.
    """

    def __init__(self, fit: GroupFit) -> None:
        data, grouping, n_terms = fit.data, fit.grouping, fit.design.shape[1]
        # What the units' regressors share in a period acts through a mean, and so counts in `even`.
        self._fit, self._design = fit, data.pooled_design if data.time_effects else fit.design
        self._grams = self._design @ self._design.transpose(0, 2, 1)
        self._group_grams = grouping.sums(self._grams)
        self.of_means = data.estimator == "tsk"
        masses = np.ones(len(grouping.labels)) if data.cells.roots is None else data.cells.masses
        shares = masses / grouping.sums(masses)[grouping.labels]
        self.even = shares if data.estimator != "pcr" or data.time_effects else np.zeros(len(shares))
        if self.of_means:
            self._turns = np.broadcast_to(np.eye(n_terms), self._grams.shape)
            self._shares = np.zeros(self._grams.shape[:2])
        else:
            breads = fit.bread.reshape(len(fit.bread), grouping.n_groups, n_terms).transpose(1, 0, 2)
            own = np.take_along_axis(breads, fit.positions[:, :, None], axis=1)
            roots = (inverse_roots(own) @ own)[grouping.labels]  # R'R is the group's inverse X'X
            self._shares, axes = np.linalg.eigh(roots @ self._grams @ roots.transpose(0, 2, 1))
            self._turns = axes.transpose(0, 2, 1) @ roots
        self.largest = float(max(self._shares.max(), self.even.max()))

    def absorbed(self, residuals: Floats) -> Floats:
        """What the slopes have taken from each unit's score, shape (N, K)."""
        turned = self._turns @ self._design @ residuals[..., None]
        gains = 1 / np.sqrt(1 - self._shares[..., None]) - 1
        return np.asarray(np.linalg.solve(self._turns, gains * turned)[..., 0])

    def dof(self, rows: Floats) -> int:
        """That of the Wishart law whose total variance is that of the estimated covariance of `rows` a."""
        grouping, used = self._fit.grouping, rows.any(axis=0)
        weights = rows[:, used] @ self._fit.bread[used]  # a column for each group and term
        shape = (len(rows), *self._group_grams.shape[:2])
        model = (
            np.einsum("qgk,gkl->qgl", weights.reshape(shape), self._group_grams).reshape(weights.shape)
            @ weights.T
        )
        by_group = (inverse_roots(model[None])[0] @ weights).reshape(shape).transpose(1, 0, 2)
        parts = self._grams @ (by_group.transpose(0, 2, 1) @ by_group)[grouping.labels]
        spread = np.einsum("ikk->i", parts) ** 2 + np.einsum("ikl,ilk->i", parts, parts)
        kept = (1 - self._shares.mean(axis=1)) * (1 - self.even)
        return max(1, math.floor(len(rows) * (len(rows) + 1) / (spread / kept).sum() + 1e-6))
