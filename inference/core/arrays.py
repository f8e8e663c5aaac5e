"""Array types, and the mean of an array with gaps."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def mean_observed(values: Floats, axis: int | None) -> Floats:
    """The mean of the values that are not NaN, and NaN without a warning where there are none."""
    observed = ~np.isnan(values)
    if observed.all():
        return np.asarray(values.mean(axis=axis))
    with np.errstate(invalid="ignore"):
        return np.asarray(values.sum(axis=axis, where=observed) / np.count_nonzero(observed, axis=axis))
