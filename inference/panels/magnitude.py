"""Refusing values whose squares and products would overflow or vanish."""

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.panels.extent import Extent

_LARGEST = 1e70  # fourth powers, as in the variance of a product, stay within floating point


def largest_magnitude(values: Floats, axis: int | None = -1) -> Floats:
    """The largest absolute value along an axis, or else of all, ignoring NaN, without a copy."""
    return np.asarray(np.fmax(np.fmax.reduce(values, axis=axis), -np.fmin.reduce(values, axis=axis)))


def is_safe_magnitude(largest: float) -> bool:
    return largest == 0 or 1 / _LARGEST <= largest <= _LARGEST


def require_safe_magnitude(panel: Extent, values: Floats, subject: str) -> None:
    """Check an (N, T) array, which `subject` names at the start of a sentence."""
    largest = float(largest_magnitude(values, axis=None))
    if largest > _LARGEST:
        raise InputError(
            "overflow",
            f"{subject} passes {_LARGEST:g} for {panel.first_cell(np.abs(values) > _LARGEST)}, where "
            "variances overflow. Correct the cell, or measure the data in larger units.",
        )
    if 0 < largest < 1 / _LARGEST:
        raise InputError(
            "underflow",
            f"{subject} stays below {1 / _LARGEST:g}, where variances vanish. "
            "Measure the data in smaller units.",
        )
