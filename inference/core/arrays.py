"""Array types, and small helpers for arrays with gaps."""

from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

AnyArray = TypeVar("AnyArray", bound=NDArray[Any])

_MOST_SLICES = 8


def read_only(array: AnyArray) -> AnyArray:
    array.flags.writeable = False
    return array


def taken(array: AnyArray, *positions: Integers) -> AnyArray:
    """The array at rising positions along each of its first axes. It is a view if none has a gap."""
    for axis, kept in enumerate(positions):
        first, last = int(kept[0]), int(kept[-1])
        index = slice(first, last + 1) if last - first + 1 == len(kept) else kept
        array = array[(*[slice(None)] * axis, index)]  # type: ignore[assignment]
    return array


def any_step(cells: Booleans) -> Booleans:
    """`any` along the last of three axes, which NumPy does slowly where that axis is short."""
    if cells.shape[2] > _MOST_SLICES:
        return np.asarray(cells.any(axis=2))
    return np.asarray(reduce(np.logical_or, cells.transpose(2, 0, 1)))


def mean_observed(values: Floats, axis: int | None) -> Floats:
    """The mean of the values that are not NaN, and NaN without a warning where there are none."""
    observed = ~np.isnan(values)
    if observed.all():
        return np.asarray(values.mean(axis=axis))
    with np.errstate(invalid="ignore"):
        return np.asarray(values.sum(axis=axis, where=observed) / np.count_nonzero(observed, axis=axis))


def row_ranges(values: Floats) -> Floats:
    """Each row's highest value less its lowest, passing over NaN."""
    return np.asarray(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))


def spans_more_than(values: Floats, limit: float) -> Booleans:
    """Whether each of the `row_ranges` passes the limit.

    NumPy is slow along short rows, and most rows already show it in their first and last values.
    """
    passes: Booleans = np.abs(values[:, 0] - values[:, -1]) > limit
    passes[~passes] = row_ranges(values[~passes]) > limit
    return passes


def centred_rows(values: Floats) -> tuple[Floats, Floats]:
    """Each row's mean, and the row less that mean, with zeros in its gaps."""
    means = values.mean(axis=1)
    if not np.isnan(means).any():
        return means, values - means[:, None]
    means = mean_observed(values, axis=1)
    return means, np.subtract(values, means[:, None], out=np.zeros(values.shape), where=~np.isnan(values))
