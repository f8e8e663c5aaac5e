"""Brackets for k-means on one value: centres that a start's path lies between all along a stretch of line.

A start's first steps cut through the bulk of the units, where one changes sides at almost every move along
the line. With heavy tails, the later steps hardly notice. A step is monotone: higher centres and higher
values give higher centres. So the steps on the units' least and greatest values in the stretch enclose the
true ones. A bracket is the lower and the upper centres after some of those steps.

At any x in the stretch, the true steps from a bracket's two sides go on enclosing the start's. If they meet,
the start ends where they do, and its steps through the bulk need not be followed.
"""

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.core.kernel_cache import compiled

N_BRACKETS = 2
"""For each start. The second comes after half the steps of the first: it meets more often, at more cost."""

_SLACK = 1e-9  # of a centre: far more than the kernels' tolerance for ties
_MOST_STEPS = 20  # later brackets save little more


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
def bracket_starts(
    floors: Floats, ceilings: Floats, lows: Floats, highs: Floats
) -> tuple[Floats, Booleans, int]:
    """The brackets, shape (starts, `N_BRACKETS`, 2, G); which of them exist; and the steps taken.

    A unit is in doubt at a step if the two sides may put it in different groups. A start's first bracket is
    the one that leaves the fewest in doubt. There is none if that is so of the start itself.

    Args:
        floors, ceilings: The units' least and greatest values in the stretch, each sorted.
        lows, highs: The same for each start's centres, shape (starts, G).
    """
    (n_starts, n_groups), n_units, steps = lows.shape, len(floors), 0
    low_sums, high_sums = np.empty(n_units + 1), np.empty(n_units + 1)
    low_sums[0] = high_sums[0] = low_sum = high_sum = size = 0.0
    for unit in range(n_units):
        low_sum, high_sum = low_sum + floors[unit], high_sum + ceilings[unit]
        low_sums[unit + 1], high_sums[unit + 1] = low_sum, high_sum
        size += abs(floors[unit]) + abs(ceilings[unit])
    rounding = 1e-13 * size
    brackets = np.empty((n_starts, N_BRACKETS, 2, n_groups))
    exists = np.empty((n_starts, N_BRACKETS), dtype=np.bool_)
    low, high = np.empty((_MOST_STEPS, n_groups)), np.empty((_MOST_STEPS, n_groups))
    # How many units surely, and perhaps, lie below each group.
    fewest, most = np.full(n_groups + 1, n_units), np.full(n_groups + 1, n_units)
    for start in range(n_starts):
        fewest[:-1] = most[:-1] = 0
        best, least_doubt = 0, n_groups * n_units
        for step in range(_MOST_STEPS):
            for group in range(n_groups):
                least, greatest = lows[start, group], highs[start, group]
                if step:  # a group holds at least one unit, wherever the cuts may be
                    first = min(fewest[group], n_units - 1)
                    last = max(fewest[group + 1], first + 1)
                    least = (low_sums[last] - low_sums[first]) / (last - first)
                    last = max(most[group + 1], 1)
                    first = min(most[group], last - 1)
                    greatest = (high_sums[last] - high_sums[first]) / (last - first)
                low[step, group] = least - _SLACK * (1 + abs(least)) - rounding
                high[step, group] = greatest + _SLACK * (1 + abs(greatest)) + rounding
            steps, doubt, moved, filled = steps + 1, 0, False, True
            for cut in range(1, n_groups):
                least = (low[step, cut - 1] + low[step, cut]) / 2
                greatest = (high[step, cut - 1] + high[step, cut]) / 2
                surely, perhaps = _counts_below(ceilings, least, floors, greatest)
                doubt += perhaps - surely
                moved |= surely != fewest[cut] or perhaps != most[cut]
                filled &= most[cut - 1] < surely and perhaps < n_units
                fewest[cut], most[cut] = surely, perhaps
            if doubt < least_doubt:
                best, least_doubt = step, doubt
            # An empty group would discard the start. For the first step, the kernels rule that out exactly.
            if not (doubt and moved and (filled or step == 0)):
                break
        for bracket in range(N_BRACKETS):
            step = best >> bracket
            exists[start, bracket] = step > 0
            for group in range(n_groups):
                brackets[start, bracket, 0, group] = low[step, group]
                brackets[start, bracket, 1, group] = high[step, group]
    return brackets, exists, steps
