"""Shortcuts for k-means on one value: a partition that a start passes through all along a stretch of line.

A start's first steps cut through the bulk of the units, where one changes sides at almost every move along
the line. With heavy tails, the later steps hardly notice. A step is monotone: higher centres and higher
values give higher centres. So the steps on the units' least and greatest values in the stretch enclose the
true ones, and where the two agree on the sizes of the groups, the partition is known for the whole stretch.
"""

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.kernel_cache import compiled

_SLACK = 1e-9  # of a boundary: far more than the kernels' tolerance for ties
_MOST_STEPS = 200


@compiled(nogil=True, inline="always")
def _counts_below(first: Floats, first_limit: float, second: Floats, second_limit: float) -> tuple[int, int]:
    """Two binary searches of one length. Without branches, the processor runs them side by side."""
    one = other = 0
    size = len(first)
    while size > 1:
        half = size // 2
        one += half * int(first[np.uint64(one + half - 1)] < first_limit)
        other += half * int(second[np.uint64(other + half - 1)] < second_limit)
        size -= half
    return one + int(first[one] < first_limit), other + int(second[other] < second_limit)


@compiled(nogil=True, error_model="numpy")
def common_cuts(floors: Floats, ceilings: Floats, lows: Floats, highs: Floats) -> tuple[Integers, int]:
    """For each start, how many units lie below each of the G - 1 boundaries, or -1; and the steps taken.

    Args:
        floors, ceilings: The units' least and greatest values in the stretch, each sorted.
        lows, highs: The same for each start's centres, shape (starts, G). They are overwritten.
    """
    (n_starts, n_groups), n_units, steps = lows.shape, len(floors), 0
    low_sums, high_sums = np.zeros(n_units + 1), np.zeros(n_units + 1)
    low_sum = high_sum = size = 0.0
    for unit in range(n_units):
        low_sum, high_sum = low_sum + floors[unit], high_sum + ceilings[unit]
        low_sums[unit + 1], high_sums[unit + 1] = low_sum, high_sum
        size += abs(floors[unit]) + abs(ceilings[unit])
    rounding = 1e-13 * size
    cuts = np.full((n_starts, n_groups - 1), -1)
    fewest, most = np.full(n_groups + 1, n_units), np.full(n_groups + 1, n_units)
    for start in range(n_starts):
        low, high = lows[start], highs[start]
        fewest[:-1] = most[:-1] = 0
        for _ in range(_MOST_STEPS):
            steps, moved, apart, filled = steps + 1, False, False, True
            for cut in range(1, n_groups):
                least, greatest = (low[cut - 1] + low[cut]) / 2, (high[cut - 1] + high[cut]) / 2
                slack = _SLACK * (1 + abs(least) + abs(greatest)) + rounding
                surely, perhaps = _counts_below(ceilings, least - slack, floors, greatest + slack)
                moved |= surely != fewest[cut] or perhaps != most[cut]
                apart |= surely != perhaps
                # A start is discarded if a group is empty, or two centres are equal.
                filled &= most[cut - 1] < surely and perhaps < n_units and high[cut - 1] + slack < low[cut]
                fewest[cut], most[cut] = surely, perhaps
            if filled and not apart:
                cuts[start] = fewest[1:-1]
            if not (filled and apart and moved):
                break
            for group in range(n_groups):
                first, last = fewest[group], fewest[group + 1]
                low[group] = (low_sums[last] - low_sums[first]) / (last - first)
                first, last = most[group], most[group + 1]
                high[group] = (high_sums[last] - high_sums[first]) / (last - first)
    return cuts, steps
