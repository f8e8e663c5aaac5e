"""Passing over the tiles in which no unit can have moved since a tally was last used.

A unit's lead is how much more its second cheapest group costs. In a tile it has length 1, so its lead changes
by no more than the weights on the two groups do.
"""

import math
from typing import Any

from numpy.typing import NDArray

from inference.clustering.kernels.compiling import routine, step, summing
from inference.clustering.kernels.records import TIE, Leads, NodeNames, Tallies
from inference.core.arrays import Floats


@routine
def take_up(tallies: Tallies, leads: Leads, weights: Floats, scales: Floats, names: NodeNames) -> float:
    """Make ready a node's tally for its weights, and return the most that a lead has fallen since.

    If the tally used last had nearer weights, as on a start's first run, it is copied.
    """
    n_groups, tally, latest = len(names) - 1, names[-1], leads.latest[0]
    base = 0
    while names[base] != 1:
        base += 1
    own = other = 0.0
    for group in range(n_groups):
        if group != base:
            row, level, origin = names[group] - 2, weights[3 * group], weights[3 * base]
            kept = leads.weights[tally, row]
            to_own, to_other = _distances(level, origin, scales, kept, leads.weights[latest, row])
            own, other = max(own, to_own), max(other, to_other)
            for feature in range(len(kept)):
                kept[feature] = (level[feature] - origin[feature]) * scales[feature]
    if latest != tally and other < own:
        own = other
        _copy(tallies.names[latest], tallies.names[tally])
        _copy(tallies.keys[latest], tallies.keys[tally])
        _copy(leads.least[latest], leads.least[tally])
        for group in range(n_groups):
            for part in range(len(tallies.grids)):
                _copy(tallies.sums[latest, group, part], tallies.sums[tally, group, part])
    leads.latest[0] = tally
    return sides(n_groups) * math.sqrt(own) * (1 + TIE)


@step
def sides(n_groups: int) -> int:
    """How many groups' weights bear on a lead, when one group's count as zero."""
    return min(n_groups - 1, 2)


@summing
def _distances(
    level: Floats, origin: Floats, scales: Floats, one: Floats, other: Floats
) -> tuple[float, float]:
    """Squared, of the new weights from two earlier ones."""
    to_one = to_other = 0.0
    for feature in range(len(level)):
        weight = (level[feature] - origin[feature]) * scales[feature]
        to_one += (weight - one[feature]) ** 2
        to_other += (weight - other[feature]) ** 2
    return to_one, to_other


@step
def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for index in range(len(source)):
        target[index] = source[index]
