"""For k-means on one value: the checks under which a start ends where both sides of its bracket do.

`clustering.enclosure` finds the brackets. They say nothing of a start that is discarded, which happens when
two of its centres are equal or when a group is left empty.
"""

from inference.clustering.kernels.basics import first_root
from inference.clustering.kernels.compiling import step
from inference.clustering.kernels.records import TIE, Nodes
from inference.core.arrays import Floats

_CLEAR = 4 * TIE  # between two centres, so that each keeps a unit that lies on it


@step
def room_apart(centres: Floats, at: float, room: float) -> float:
    """How far x can go on, at most `room`, before two of a start's centres nearly tie; 0 if they do now.

    Each centre lies on a unit, so until then the start's first iteration leaves no group empty.
    """
    for one in range(centres.shape[1]):
        place = centres[0, one, 0] + at * centres[1, one, 0]
        margin = _CLEAR * (1 + abs(place))
        for other in range(one):
            gap = place - (centres[0, other, 0] + at * centres[1, other, 0])
            if abs(gap) <= 2 * margin:
                return 0.0
            drift = centres[1, one, 0] - centres[1, other, 0]
            room = first_root(abs(gap) - margin, drift if gap > 0 else -drift, 0.0, room)
    return room


@step
def fills_groups(nodes: Nodes, low: int, high: int, n_units: int) -> bool:
    """Whether an iteration from any centres between those of two nodes leaves no group empty."""
    below, fills = 0.0, True
    for cut in range(nodes.cuts.shape[1]):
        fills &= below < nodes.cuts[low, cut] <= nodes.cuts[high, cut]
        below = nodes.cuts[high, cut]
    return fills and below < n_units
