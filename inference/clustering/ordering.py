"""Sorting the units' values, which a search along a line does thousands of times.

A radix sort in single precision leaves them nearly in order, and NumPy's stable sort is quick to finish that.
On many units the usual `argsort` is slower, and on some processors with AVX-512 so is `sort`, by far.
"""

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.kernel_cache import compiled

_DIGIT_BITS = 11
_N_DIGITS = 3  # of a float's 32 bits


def order_of(values: Floats) -> Integers:
    """As a stable `argsort`."""
    near = _rough_order(values)
    return np.asarray(near[np.argsort(values[near], kind="stable")])


def in_order(values: Floats) -> Floats:
    return np.sort(values[_rough_order(values)], kind="stable")


@compiled(nogil=True)
def _rough_order(values: Floats) -> Integers:
    """The stable order of the values once they are rounded to single precision."""
    mask = np.uint64(2**_DIGIT_BITS - 1)
    # An entry has a value's bits in its upper half, changed so that they rise with it, and then its position.
    entries, moved = np.empty(len(values), dtype=np.uint64), np.empty(len(values), dtype=np.uint64)
    places = np.zeros((_N_DIGITS, 2**_DIGIT_BITS), dtype=np.uint32)
    for index in range(len(values)):
        bits = np.int64(np.float32(values[index] + 0.0).view(np.int32))  # adding zero turns -0.0 to 0.0
        entries[index] = (bits ^ (bits >> 31 | 1 << 31)) << 32 | index
        for digit in range(_N_DIGITS):
            places[digit, entries[index] >> np.uint64(32 + digit * _DIGIT_BITS) & mask] += 1
    for digit in range(_N_DIGITS):
        next_places, shift, total = places[digit], np.uint64(32 + digit * _DIGIT_BITS), 0
        for bucket in range(len(next_places)):
            next_places[bucket], total = total, total + next_places[bucket]
        for entry in entries:
            moved[next_places[entry >> shift & mask]] = entry
            next_places[entry >> shift & mask] += 1
        entries, moved = moved, entries
    order = np.empty(len(values), dtype=np.int64)
    for index in range(len(values)):
        order[index] = entries[index] & np.uint64(2**32 - 1)
    return order
