"""Each row's best cut in two and some of its order statistics, exactly, while sorting only a few values.

A row's values are counted and summed in buckets of equal width. Only the buckets that hold a wanted rank,
or that may hold the best cut, are sorted. With S the sum of the k lowest of n centred values, the cut after
them has the gain -S / sqrt(k (n - k)), and the best one leaves the least sum of squares within the groups.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.kernel_cache import compiled

_BUCKET_SIZE = 8  # on average
_MOST_BUCKETS = 2_048  # they stay in the fastest cache
_LEAST_WIDTH = 1e-300  # for a constant row
_TIE = 1e-12  # of cuts whose squared gains differ by less than this share, the lowest is taken
_MARGIN = 1e-9  # for the rounding of a bucket's bound


class _Buckets(NamedTuple):
    """By row and bucket: how many values lie below it and their centred sum, and whether it is sorted."""

    counts: Integers
    sums: Floats
    chosen: Booleans


class RowSearch:
    """Searches blocks of at most `height` rows, also for the values at `ranks`, where 0 is the lowest."""

    def __init__(self, height: int, n_values: int, ranks: Integers) -> None:
        shape = height, min(n_values // _BUCKET_SIZE, _MOST_BUCKETS) + 2
        self._buckets = _Buckets(np.empty(shape, np.int64), np.empty(shape), np.empty(shape, np.bool_))
        self._ranks, self._places = np.unique(ranks, return_inverse=True)

    def __call__(self, rows: NDArray[np.floating]) -> tuple[Floats, Floats]:
        """Each row's sum, sum of squares, lowest and highest, shape (4, rows), and its values at the ranks.

        `rows` is overwritten: with 1 in the lower group of the best cut, and 0 in the upper.
        """
        summary, ranked = np.empty((4, len(rows))), np.empty((len(rows), len(self._ranks)))
        values = cast("Floats", rows)  # the kernels are compiled for either precision
        kept = np.empty_like(values)
        n_kept = _sift(values, summary, self._ranks, self._buckets, kept)
        kept[:, :n_kept].sort(axis=1)
        _cut(values, summary, self._ranks, self._buckets, kept, ranked)
        return summary, ranked[:, self._places]


@compiled(nogil=True, error_model="numpy")
def _sift(rows: Floats, summary: Floats, ranks: Integers, buckets: _Buckets, kept: Floats) -> int:
    """Fill the summary, and copy the values of each row's chosen buckets to `kept`.

    Infinity pads them to the length returned.
    """
    n_values, n_buckets, longest = rows.shape[1], buckets.counts.shape[1] - 1, 0
    homes, lengths = np.empty(n_values, np.uint32), np.empty(len(rows), np.uint32)
    for row in range(len(rows)):
        values, own = rows[row], kept[row]
        counts, sums, chosen = buckets.counts[row], buckets.sums[row], buckets.chosen[row]
        _summarise(values, summary[:, row])
        mean, low = summary[0, row] / n_values, summary[2, row]
        width = max((summary[3, row] - low) / n_buckets, _LEAST_WIDTH)
        density, last = 1 / width, n_buckets - 1.0
        for index in range(n_values):
            place = (values[index] - low) * density
            homes[index] = np.int32(place if place < last else last)  # within bounds even for NaN
        for bucket in range(n_buckets + 1):
            counts[bucket] = sums[bucket] = 0
        sizes, totals = counts[1:], sums[1:]
        for index in range(n_values):
            home = homes[index]
            sizes[home] += 1
            totals[home] += values[index] - mean
        count, total = 0, 0.0
        for bucket in range(n_buckets):
            count, total = count + sizes[bucket], total + totals[bucket]
            sizes[bucket], totals[bucket] = count, total
        _choose(counts, sums, width, ranks, chosen)
        length = np.uint64(0)
        for index in range(n_values):
            own[length] = values[index]  # overwritten unless chosen, which is faster than a branch
            length += np.uint64(chosen[homes[index]])
        lengths[row] = length
        longest = max(longest, lengths[row])
    for row in range(len(rows)):
        for index in range(lengths[row], longest):
            kept[row, index] = np.inf
    return longest


@compiled(fastmath={"reassoc", "nnan", "nsz"})  # so that it vectorises; the values are finite
def _summarise(values: Floats, summary: Floats) -> None:
    total, squares, lowest, highest = 0.0, 0.0, np.float64(values[0]), np.float64(values[0])
    for index in range(len(values)):
        value = np.float64(values[index])
        total, squares = total + value, squares + value * value
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    summary[0], summary[1], summary[2], summary[3] = total, squares, lowest, highest


@compiled(nogil=True, error_model="numpy")
def _choose(counts: Integers, sums: Floats, width: float, ranks: Integers, chosen: Booleans) -> None:
    """Mark the buckets that hold a rank, and those in which, or at whose end, the best cut may lie.

    Within a bucket, S lies below its chord by at most a quarter of the bucket's size times its width. Along
    a straight line, such as the chord lowered by that much, the gain is largest at one of the ends.
    """
    n_values, best = counts[-1], 0.0
    for edge in range(len(counts)):
        spread = counts[edge] * (n_values - counts[edge])
        if spread and sums[edge] ** 2 > best * spread:
            best = sums[edge] ** 2 / spread
    best *= 1 - _MARGIN
    for bucket in range(len(counts) - 1):
        start, end = counts[bucket], counts[bucket + 1]
        sag = (end - start) * width / 4
        at_start = (sag - sums[bucket]) ** 2 >= best * start * (n_values - start)
        chosen[bucket] = at_start | ((sag - sums[bucket + 1]) ** 2 >= best * end * (n_values - end))
    bucket = 0
    for rank in ranks:
        while counts[bucket + 1] <= rank:
            bucket += 1
        chosen[bucket] = True


@compiled(nogil=True, error_model="numpy")
def _cut(
    rows: Floats, summary: Floats, ranks: Integers, buckets: _Buckets, kept: Floats, ranked: Floats
) -> None:
    """Walk through the sorted values of the chosen buckets, and then mark each row's lower group."""
    n_values = rows.shape[1]
    for row in range(len(rows)):
        values, own = rows[row], kept[row]
        counts, sums, chosen = buckets.counts[row], buckets.sums[row], buckets.chosen[row]
        mean, best, cut, position, wanted = summary[0, row] / n_values, 0.0, own[0], 0, 0
        for bucket in range(len(counts) - 1):
            if not chosen[bucket]:
                continue
            running = sums[bucket]
            for size in range(counts[bucket] + 1, counts[bucket + 1] + 1):
                value = own[position]
                position += 1
                running += value - mean
                if wanted < len(ranks) and ranks[wanted] == size - 1:
                    ranked[row, wanted] = value
                    wanted += 1
                gain = running**2 / (size * (n_values - size)) if size < n_values else 0.0
                if gain * (1 - _TIE) > best:
                    best, cut = gain, value
        for index in range(n_values):
            values[index] = values[index] <= cut
