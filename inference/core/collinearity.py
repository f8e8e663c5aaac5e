"""Finding the column that makes a matrix of cross-products singular."""

import numpy as np

from inference.core.arrays import Floats

_UNEXPLAINED_SHARE = 1e-11


def first_dependent(
    grams: Floats, sizes: Floats | None = None, *, whole: Floats | None = None
) -> tuple[int, int] | None:
    """Return (matrix, column) for the first column that is zero or follows from those before it.

    Args:
        grams: Cross-products X'X, shape (M, K, K).
        sizes: The columns' sums of squares before any demeaning, shape (M, K). What demeaning leaves of a
            constant is rounding error, which only its earlier size reveals.
        whole: Their sums of squares before other terms were partialled out of `grams`, if any were.
    """
    own = np.diagonal(grams, axis1=1, axis2=2) if whole is None else whole
    floor = _UNEXPLAINED_SHARE * (own if sizes is None else np.maximum(own, _UNEXPLAINED_SHARE * sizes))
    rest = grams.copy()
    for column in range(grams.shape[1]):
        pivots = rest[:, column, column]
        if (dependent := pivots <= floor[:, column]).any():
            return int(np.argmax(dependent)), column
        rest = rest - rest[:, :, column, None] * (rest[:, None, column, :] / pivots[:, None, None])
    return None
