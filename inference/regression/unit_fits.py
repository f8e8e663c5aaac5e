"""Least squares for each unit on its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError


@dataclass(frozen=True)
class UnitFits:
    """Unit i's coefficients are the sum over t of `influence`_it y_it.

    Attributes:
        influence: (X_i'X_i)^-1 x_it, shape (N, K, T).
        coefficients: Shape (N, K).
        residuals: Shape (N, T).
    """

    influence: Floats
    coefficients: Floats
    residuals: Floats


def fit_units(regressors: Floats, outcomes: Floats) -> UnitFits:
    """Regress outcomes of shape (N, T) on regressors of shape (N, K, T) that `require_unit_rank` passed.

    A gap is zero in the outcome and in every regressor, the intercept too, and so is its residual.
    """
    influence = inverse_grams(regressors @ regressors.transpose(0, 2, 1)) @ regressors
    coefficients = np.einsum("ikt,it->ik", influence, outcomes)
    return UnitFits(influence, coefficients, outcomes - np.einsum("ikt,ik->it", regressors, coefficients))


def inverse_grams(grams: Floats) -> Floats:
    """Invert cross-products of shape (..., K, K) on the correlation scale, whatever the regressors' units."""
    lengths = np.sqrt(np.diagonal(grams, axis1=-2, axis2=-1))
    scales = lengths[..., :, None] * lengths[..., None, :]
    return np.asarray(np.linalg.inv(grams / scales) / scales)


def inverse_roots(grams: Floats, sizes: Floats | None = None) -> Floats:
    """W with W A W' = I for cross-products A of shape (M, K, K), and rows of zeros where A lacks rank.

    `sizes` is as in `first_dependent`.
    """
    sizes = np.diagonal(grams, axis1=1, axis2=2) if sizes is None else sizes
    lengths = np.sqrt(sizes + (sizes == 0))
    strengths, axes = np.linalg.eigh(grams / (lengths[:, :, None] * lengths[:, None]))
    real = strengths > np.maximum(1e-11 * strengths[:, -1:], 1e-22)
    roots = axes / np.sqrt(np.where(real, strengths, np.inf))[:, None] / lengths[:, :, None]
    return np.asarray(roots.transpose(0, 2, 1))


def require_unit_rank(
    regressors: Floats, terms: Sequence[str], units: Sequence[str], remedy: str, sizes: Floats | None = None
) -> None:
    """Refuse a regressor that is constant or collinear within a unit. `sizes` is as in `first_dependent`."""
    if found := first_dependent(regressors @ regressors.transpose(0, 2, 1), sizes):
        raise InputError(
            "collinear_regressor",
            f"Within unit '{units[found[0]]}', the regressor '{terms[found[1]]}' is constant or follows from "
            f"the others, so the unit's own coefficients are undefined. {remedy}",
            "x",
        )
