"""Compiled kernels that run the clustering from every start while the data move along a line.

Unit i has a matrix A_i and a vector s_i + x v_i, where x is the position on the line. A group's centre
a = (sum A_i)^-1 sum (s_i + x v_i) is linear in x. So a unit's cost in a group, a'A_i a - 2 (s_i + x v_i)'a,
is quadratic in x, and one iteration gives the same partition until the first root of a difference of costs.

A partition is a node. It remembers where one iteration takes it and up to which x, so starts that meet
share their work, and a path is redone only from the step that changed. Partitions are told apart by a
64-bit key that ignores the labels. Terms that the groups share link their centres, which stay linear in x.

All kernels stay in this one file: numba's disk cache does not notice a change in another file's functions.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from inference.core.arrays import Booleans, Floats, Integers

Keys = NDArray[np.uint64]

TIE = 1e-12
"""Costs, typically about 1, that differ by less than this share are equal: rounding never decides."""
MAX_STEPS = 2_000
"""A start that has not converged after this many iterations is discarded."""
DISCARDED = -1

_SINGULAR = 1e-11  # the share of a regressor that the others must leave unexplained within a group
_DEPENDENT = 1e-9  # the same for optional terms, where rounding must not hide an exact dependence
_COLUMNS = 512  # units whose costs stay in the nearest cache while the features pass by
_BLOCK = 128  # units screened at once; the room shrinks from block to block, and with it the doubts

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _kernel(function: _Function, *, reordered: bool = False) -> _Function:
    """The kernels allocate nothing, so they need not count references to the many arrays that they pass.

    A sum that may be `reordered` vectorises. Its order is still the same in every call.
    """
    options: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    options["fastmath"] = {"reassoc", "contract"} if reordered else False
    return cast("_Function", njit(**options)(function))


class Units(NamedTuple):
    """The units as columns of features, in which group sums and costs are linear.

    The rows of `features` are: 1; X'X flattened, if `has_grams` (otherwise A_i = I); X itself by term and
    period, if the model has `n_periods` period effects; s; v. A centre has `n_terms + n_periods` entries.
    Columns of zeros may follow the units'; `keys` has one entry for each unit.

    Attributes:
        n_optional: So many terms at the start get a zero where they follow from those before them.
        n_common: So many terms at the end have one coefficient for all groups.
    """

    features: Floats
    keys: Keys
    n_terms: int
    n_periods: int
    has_grams: bool
    n_optional: int
    n_common: int


class Ranking(NamedTuple):
    """For k-means on one value, where groups are ranges: the units in order, so most are placed in bulk.

    Attributes:
        highs, lows: Within a stretch of the line, no unit up to this one rises higher, and none from this one
            on falls lower. Empty for other models.
        sums, keys: Running totals of the features, shape (N + 1, 3), and of the keys.
        work: How many boundaries have been placed at the stretch's `start` and later on, and how many units
            have been looked at one by one.
    """

    highs: Floats
    lows: Floats
    sums: Floats
    keys: Keys
    start: float
    work: Integers


class Nodes(NamedTuple):
    """The partitions met so far. The first entries are the starts.

    Attributes:
        centres: Shape (capacity, 2, G, D): the centres at x = 0, and their slopes in x.
        objectives: Shape (capacity, 3): the objective's coefficients on 1, x and x^2.
        children, until: The node that one iteration gives, and the x up to which that holds.
        slots: An open-addressing table from key to node; -1 is free.
        used: One element, the number of nodes in use.
    """

    centres: Floats
    sizes: Floats
    objectives: Floats
    keys: Keys
    children: Integers
    until: Floats
    slots: NDArray[np.int32]
    used: Integers


class Endings(NamedTuple):
    """For each start, the key (0 if discarded) and objective that it converges to, and up to which x.

    In a contest, `passes` says whether it lies below the bar, and `until` allows for that too.
    """

    keys: Keys
    objectives: Floats
    until: Floats
    passes: Booleans


class Goal(NamedTuple):
    """That no start ends below the quadratic `bar`, and that some start reaches `key` unless that is 0."""

    bar: Floats
    key: np.uint64


class Scratch(NamedTuple):
    """Buffers for one iteration."""

    weights: Floats  # (3 G, F)
    costs: Floats  # (3 G, N)
    own: Floats  # (3, N)
    labels: Integers  # (N,)
    doubtful: Booleans  # (N,)
    members: Floats  # (G, N)
    sums: Floats  # (G, F)
    keys: Keys  # (G,)
    order: Integers  # (G,)
    factors: Floats  # (G, K, K)
    centre: Floats  # (D,)
    objective: Floats  # (3,)


@_kernel
def advance(
    units: Units,
    ranking: Ranking,
    nodes: Nodes,
    endings: Endings,
    scratch: Scratch,
    winner: Floats,
    objective: Floats,
    at: float,
    end: float,
    budget: int,
) -> tuple[float, int, np.uint64]:
    """Move from `at` towards `end` while the same partition wins, for about `budget` iterations at most.

    Returns the position reached, the winning start and its partition's key (-1 and 0 if every start is
    discarded). `winner`, of shape (3, G, D), receives its centres, their slopes and the group sizes, and
    `objective` its three coefficients.
    Call again to go on; a call that runs out of budget at once returns `at`.
    """
    first, key, overtaken = DISCARDED, np.uint64(0), -np.inf
    begun = False
    while at < end:
        horizon = end
        for start in range(len(endings.keys)):
            if endings.until[start] <= at:
                if budget <= 0:
                    return at, first, key
                before = endings.keys[start]
                budget -= 1 + _follow(units, ranking, nodes, endings, scratch, start, at, end)[1]
                if endings.keys[start] != before:
                    overtaken = -np.inf
            horizon = min(horizon, endings.until[start])
        if overtaken <= at:
            best, overtaken = _lowest(endings, at, end)
            best_key = endings.keys[best] if best >= 0 else np.uint64(0)
            if begun and best_key != key:
                break
            if not begun and best >= 0:
                node = _follow(units, ranking, nodes, endings, scratch, best, at, end)[0]
                _copy_winner(nodes, node, winner, objective)
            begun, first, key = True, best, best_key
        at = min(horizon, overtaken)
    return at, first, key


@_kernel
def contest(
    units: Units,
    ranking: Ranking,
    nodes: Nodes,
    endings: Endings,
    scratch: Scratch,
    goal: Goal,
    changes: Floats,
    at: float,
    end: float,
    budget: int,
) -> tuple[float, int]:
    """Move from `at` towards `end` for about `budget` iterations, and note where the goal is met.

    Returns the position reached, and how many entries of `changes` hold the ends of those ranges. While one
    start ends below the bar, the others are not followed.
    """
    count, start, n_starts = 0, int(np.argmax(endings.passes)), len(endings.keys)
    while at < end and count < len(changes) - 2:
        horizon, met = end, goal.key == 0
        for _ in range(n_starts):
            if endings.until[start] <= at:
                if budget <= 0:
                    horizon = at
                    break
                budget -= 1 + _follow(units, ranking, nodes, endings, scratch, start, at, end)[1]
                _compare(endings, goal, start, at)
            if endings.passes[start]:
                horizon, met = min(end, endings.until[start]), False
                break
            horizon, met = min(horizon, endings.until[start]), met or endings.keys[start] == goal.key
            start = start + 1 if start + 1 < n_starts else 0
        if horizon == at:
            break
        if met != (count % 2 == 1):
            changes[count] = at
            count += 1
        at = horizon
    if count % 2:
        changes[count] = at
        count += 1
    return at, count


@_kernel
def _compare(endings: Endings, goal: Goal, start: int, at: float) -> None:
    """Note whether a start's ending lies below the bar, and end its range where that changes."""
    endings.passes[start] = False
    if endings.keys[start] in (np.uint64(0), goal.key):
        return
    own, bar = endings.objectives[start], goal.bar
    level, slope, bend = own[0] - bar[0], own[1] - bar[1], own[2] - bar[2]
    tie = TIE * (1 + abs(bar[0] + at * (bar[1] + at * bar[2])))
    gap, end = level + at * (slope + at * bend), endings.until[start]
    endings.passes[start], sign = gap < -tie, -1.0 if gap < -tie else 1.0
    room = _first_root(max(sign * gap, 0.0) + 2 * tie, sign * (slope + 2 * at * bend), sign * bend, end - at)
    endings.until[start] = _ahead(at, room, end)


@_kernel
def fill_ranking(units: Units, ranking: Ranking, end: float) -> None:
    """Fill the ranking of units that are in order in the middle of its stretch."""
    values, speeds, n_units, start = units.features[1], units.features[2], len(units.keys), ranking.start
    high, low = -np.inf, np.inf
    ranking.sums[0], ranking.keys[0] = 0, 0
    for unit in range(n_units):
        high = ranking.highs[unit] = max(high, values[unit] + max(start * speeds[unit], end * speeds[unit]))
        ranking.keys[unit + 1] = ranking.keys[unit] + units.keys[unit]
        for feature in range(3):
            ranking.sums[unit + 1, feature] = ranking.sums[unit, feature] + units.features[feature, unit]
    for unit in range(n_units - 1, -1, -1):
        low = ranking.lows[unit] = min(low, values[unit] + min(start * speeds[unit], end * speeds[unit]))


@_kernel
def _copy_winner(nodes: Nodes, node: int, winner: Floats, objective: Floats) -> None:
    for power in range(3):
        objective[power] = nodes.objectives[node, power]
    for group in range(winner.shape[1]):
        for entry in range(winner.shape[2]):
            winner[0, group, entry] = nodes.centres[node, 0, group, entry]
            winner[1, group, entry] = nodes.centres[node, 1, group, entry]
            winner[2, group, entry] = nodes.sizes[node, group]


@_kernel
def _lowest(endings: Endings, at: float, end: float) -> tuple[int, float]:
    """The first start with the lowest objective at `at`, and the x at which another overtakes it."""
    curves = endings.objectives
    best, lowest = DISCARDED, np.inf
    for start in range(len(curves)):
        if endings.keys[start] != 0:
            value = curves[start, 0] + at * (curves[start, 1] + at * curves[start, 2])
            if best < 0 or (value < lowest - TIE * abs(lowest) and endings.keys[start] != endings.keys[best]):
                best, lowest = start, value
    room = end - at
    for start in range(len(curves)):
        if endings.keys[start] != 0 and endings.keys[start] != endings.keys[best]:
            level = curves[start, 0] - curves[best, 0]
            slope = curves[start, 1] - curves[best, 1]
            bend = curves[start, 2] - curves[best, 2]
            gap = max(level + at * (slope + at * bend), 0.0) + 2 * TIE * (1 + abs(lowest))
            room = _first_root(gap, slope + 2 * at * bend, bend, room)
    return best, _ahead(at, room, end)


@_kernel
def _follow(
    units: Units,
    ranking: Ranking,
    nodes: Nodes,
    endings: Endings,
    scratch: Scratch,
    start: int,
    at: float,
    end: float,
) -> tuple[int, int]:
    """Iterate one start to its fixed point. Returns that node, and how many iterations had to be computed."""
    if nodes.used[0] + MAX_STEPS >= len(nodes.keys):
        _forget(nodes, len(endings.keys))
    node, computed, until = start, 0, np.inf
    endings.keys[start] = 0
    for _ in range(MAX_STEPS):
        if nodes.until[node] <= at:
            _iterate(units, ranking, nodes, scratch, node, at, end)
            computed += 1
        until = min(until, nodes.until[node])
        child = nodes.children[node]
        if child == node:
            endings.keys[start] = nodes.keys[node]
            for power in range(3):
                endings.objectives[start, power] = nodes.objectives[node, power]
        if child in (node, DISCARDED):
            break
        node = child
    endings.until[start] = until
    return node, computed


@_kernel
def _forget(nodes: Nodes, n_starts: int) -> None:
    """Make room. The nodes are only a cache, so nothing but time is lost."""
    nodes.slots[:] = -1
    nodes.used[0] = n_starts
    for start in range(n_starts):
        if nodes.children[start] != DISCARDED:
            nodes.until[start] = -np.inf


@_kernel
def _iterate(
    units: Units, ranking: Ranking, nodes: Nodes, scratch: Scratch, node: int, at: float, end: float
) -> None:
    """Assign the units to a node's centres, and link the node to the partition that results."""
    if len(ranking.lows):
        room = _assign_ranked(units, ranking, nodes.centres[node], scratch, at, end - at)
    else:
        room = assign(units, nodes.centres[node], scratch, at, end - at)
    nodes.children[node], nodes.until[node] = _node_of(units, ranking, nodes, scratch), _ahead(at, room, end)


@_kernel
def link_starts(
    units: Units, ranking: Ranking, nodes: Nodes, scratch: Scratch, cuts: Integers, end: float
) -> None:
    """Send each start straight to the partition with these numbers of ranked units below its boundaries."""
    n_groups = len(scratch.keys)
    if nodes.used[0] + len(cuts) + 2 * MAX_STEPS >= len(nodes.keys):
        _forget(nodes, len(cuts))
    for start in range(len(cuts)):
        if cuts[start, 0] < 0:
            continue
        for group in range(n_groups):
            first = cuts[start, group - 1] if group else 0
            last = cuts[start, group] if group < n_groups - 1 else len(units.keys)
            scratch.keys[group] = ranking.keys[last] - ranking.keys[first]
            for feature in range(3):
                scratch.sums[group, feature] = ranking.sums[last, feature] - ranking.sums[first, feature]
        nodes.children[start], nodes.until[start] = _node_of(units, ranking, nodes, scratch), end


@_kernel
def _node_of(units: Units, ranking: Ranking, nodes: Nodes, scratch: Scratch) -> int:
    """Find or add the partition in the scratch. With a ranking, that holds the groups' sums already."""
    key = partition_key(scratch.keys)
    slot = np.int64(key >> np.uint64(1)) & (len(nodes.slots) - 1)
    while nodes.slots[slot] >= 0 and nodes.keys[nodes.slots[slot]] != key:
        slot = (slot + 1) & (len(nodes.slots) - 1)
    if nodes.slots[slot] < 0:
        child = nodes.used[0]
        nodes.used[0] += 1
        nodes.slots[slot], nodes.keys[child] = child, key
        if len(ranking.lows) == 0:
            _add_up(units, scratch)
        valid = _solve(units, scratch, nodes.centres[child], nodes.objectives[child])
        nodes.children[child], nodes.until[child] = DISCARDED, -np.inf if valid else np.inf
        for group in range(len(scratch.keys)):
            nodes.sizes[child, group] = scratch.sums[group, 0]
    return int(nodes.slots[slot])


@_kernel
def assign(units: Units, centres: Floats, scratch: Scratch, at: float, room: float) -> float:
    """Put each unit in its cheapest group, and return how far x can go on, at most `room`, before one moves.

    Fills the scratch's `labels`, the groups' `keys`, and `costs`: by group, power of (x - at) and unit.
    The loops over units have no branches, so they vectorise.
    """
    n_groups, costs, own, labels = centres.shape[1], scratch.costs, scratch.own, scratch.labels
    _cost_weights(units, centres, scratch, at)
    if n_groups == 2:  # Only the difference matters. Among more groups, a far one would blur the others'.
        for power in range(3):
            first, second = scratch.weights[power], scratch.weights[3 + power]
            for feature in range(len(first)):
                second[feature] -= first[feature]
        _weigh(scratch.weights[3:], units.features, costs[3:])
    else:
        _weigh(scratch.weights, units.features, costs)
    labels[:] = 0
    for power in range(3):
        for unit in range(len(labels)):
            own[power, unit] = costs[power, unit]
    for group in range(1, n_groups):
        for unit in range(len(labels)):
            cheaper = costs[3 * group, unit] < own[0, unit] - TIE * (1 + abs(own[0, unit]))
            labels[unit] = group if cheaper else labels[unit]
        for power in range(3):
            mine, theirs = own[power], costs[3 * group + power]
            for unit in range(len(labels)):
                kept, offered = mine[unit], theirs[unit]
                mine[unit] = offered if labels[unit] == group else kept
    for group in range(n_groups):
        key = np.uint64(0)
        for unit in range(len(labels)):
            key += units.keys[unit] * np.uint64(labels[unit] == group)
        scratch.keys[group] = key
        room = _first_move(costs[3 * group : 3 * group + 3], own, scratch.doubtful, room)
    return room


@_kernel
def _first_move(costs: Floats, own: Floats, doubtful: Booleans, room: float) -> float:
    """How far x can go, at most `room`, before a unit prefers the group with these costs to its own."""
    for block in range(0, len(doubtful), _BLOCK):
        size, doubts = min(_BLOCK, len(doubtful) - block), 0
        level, slope, bend = costs[0, block:], costs[1, block:], costs[2, block:]
        own_level, own_slope, own_bend = own[0, block:], own[1, block:], own[2, block:]
        for unit in range(size):
            fall = room * (slope[unit] - own_slope[unit] + room * min(bend[unit] - own_bend[unit], 0.0))
            doubtful[unit] = level[unit] - own_level[unit] + fall < 0
            doubts += doubtful[unit]
        for unit in range(size if doubts else 0):
            if doubtful[unit]:
                gap = max(level[unit] - own_level[unit], 0.0) + 2 * TIE * (1 + abs(own_level[unit]))
                room = _first_root(gap, slope[unit] - own_slope[unit], bend[unit] - own_bend[unit], room)
    return room


@_kernel
def _cost_weights(units: Units, centres: Floats, scratch: Scratch, at: float) -> None:
    """Weights on the features that give each group's cost as a quadratic in (x - at)."""
    _, n_groups, width = centres.shape
    weights, centre = scratch.weights, scratch.centre
    totals = weights.shape[1] - 2 * width
    weights[:] = 0
    for group in range(n_groups):
        drift = centres[1, group]
        level, slope, bend = weights[3 * group], weights[3 * group + 1], weights[3 * group + 2]
        for entry in range(width):
            centre[entry] = centres[0, group, entry] + at * drift[entry]
            level[totals + entry] = -2 * centre[entry]
            level[totals + width + entry] = -2 * at * centre[entry]
            slope[totals + entry] = -2 * drift[entry]
            slope[totals + width + entry] = -2 * (centre[entry] + at * drift[entry])
            bend[totals + width + entry] = -2 * drift[entry]
        _product_weights(units, centre, centre, 1.0, level)
        _product_weights(units, centre, drift, 2.0, slope)
        _product_weights(units, drift, drift, 1.0, bend)


@_kernel
def _product_weights(units: Units, left: Floats, right: Floats, factor: float, weights: Floats) -> None:
    """Weights on the features that give factor x left' A_i right."""
    n_terms, n_periods = units.n_terms, units.n_periods
    for entry in range(n_terms if units.has_grams else 0, len(left)):
        weights[0] += factor * left[entry] * right[entry]
    for term in range(n_terms if units.has_grams else 0):
        for other in range(n_terms):
            weights[1 + term * n_terms + other] = factor * left[term] * right[other]
        row = 1 + n_terms * n_terms + term * n_periods
        for period in range(n_periods):
            effect = n_terms + period
            weights[row + period] = factor * (left[term] * right[effect] + right[term] * left[effect])


@_kernel
def _assign_ranked(
    units: Units, ranking: Ranking, centres: Floats, scratch: Scratch, at: float, room: float
) -> float:
    """`assign` for k-means on one value. Fills the scratch's `sums` and `keys`, in order of the centres.

    Only the units near the midpoint of two neighbouring centres are looked at one by one.
    """
    order, sums, keys, lows = scratch.order, scratch.sums, scratch.keys, ranking.lows
    n_groups, n_units, values, speeds = len(order), len(lows), units.features[1], units.features[2]
    for group in range(n_groups):
        sums[group, 0] = centres[0, group, 0] + at * centres[1, group, 0]
    _sort(sums[:, 0], order)
    for rank in range(n_groups - 1):
        lower, upper = order[rank], order[rank + 1]
        low, high = (
            centres[0, lower, 0] + at * centres[1, lower, 0],
            centres[0, upper, 0] + at * centres[1, upper, 0],
        )
        boundary, drift = (low + high) / 2, (centres[1, lower, 0] + centres[1, upper, 0]) / 2
        margin, parting = TIE * (1 + abs(boundary)), centres[1, upper, 0] - centres[1, lower, 0]
        if high - low <= margin:  # equal centres leave one group empty until they part
            sums[:], keys[:] = 0, 0
            return min(room, 3 * margin / abs(parting))
        room = _first_root(high - low, parting, 0.0, room)
        first = unit = _count_below(ranking.highs, min(boundary, boundary + room * drift) - 2 * margin)
        last = max(boundary, boundary + room * drift) + 2 * margin
        count, level, slope, key = (
            ranking.sums[unit, 0],
            ranking.sums[unit, 1],
            ranking.sums[unit, 2],
            ranking.keys[unit],
        )
        while unit < n_units and lows[unit] <= last:  # without branches on the side, which is hard to predict
            value, speed = values[unit], speeds[unit]
            above = value + at * speed - boundary
            below = np.float64(above <= margin)
            count, level, slope = count + below, level + below * value, slope + below * speed
            key += units.keys[unit] * np.uint64(above <= margin)
            side = 1 - 2 * below
            gap, closing = side * above + 2 * margin * below, side * (drift - speed)
            if gap < room * closing:
                room = gap / closing
            unit += 1
        sums[rank, 0], sums[rank, 1], sums[rank, 2], keys[rank] = count, level, slope, key
        ranking.work[int(at > ranking.start)] += 1
        ranking.work[2] += unit - first
    keys[n_groups - 1] = ranking.keys[n_units]
    for feature in range(3):
        sums[n_groups - 1, feature] = ranking.sums[n_units, feature]
    for rank in range(n_groups - 1, 0, -1):  # from totals below each boundary to totals between them
        keys[rank] -= keys[rank - 1]
        for feature in range(3):
            sums[rank, feature] -= sums[rank - 1, feature]
    return room


@_kernel
def _add_up(units: Units, scratch: Scratch) -> None:
    """Sum the features by group, in order of the groups' keys, so that ties depend on the partition alone."""
    _sort(scratch.keys, scratch.order)
    for rank in range(len(scratch.order)):
        members, label = scratch.members[rank], scratch.order[rank]
        for unit in range(len(scratch.labels)):
            members[unit] = scratch.labels[unit] == label
    _sum_members(scratch.members, units.features, scratch.sums)


@_kernel
def centres_of_each(units: Units, partitions: NDArray[np.int16], scratch: Scratch, centres: Floats) -> None:
    """Fill `centres`, shape (rows, 2, G, D), without units labelled -1. The scratch keeps the last sums."""
    for row in range(len(partitions)):
        scratch.keys[:] = 0
        for unit in range(partitions.shape[1]):
            label = scratch.labels[unit] = partitions[row, unit]
            if label >= 0:
                scratch.keys[label] += units.keys[unit]
        _add_up(units, scratch)
        if not _solve(units, scratch, centres[row], scratch.objective):
            centres[row] = np.nan


@_kernel
def _solve(units: Units, scratch: Scratch, centres: Floats, objective: Floats) -> bool:
    """Centres and objective from the groups' sums. False if a group is empty or singular."""
    _, n_groups, width = centres.shape
    sums = scratch.sums
    totals = sums.shape[1] - 2 * width
    level = slope = bend = 0.0
    for group in range(n_groups):
        if sums[group, 0] < 0.5:
            return False
        for part in range(2):
            for entry in range(width):
                centres[part, group, entry] = sums[group, totals + part * width + entry] / sums[group, 0]
    if units.has_grams:
        if not _factorise(units, sums, scratch.factors):
            return False
        for part in range(2):
            _regress(units, sums, scratch.factors, centres[part])
    for group in range(n_groups):
        for entry in range(width):
            level -= sums[group, totals + entry] * centres[0, group, entry]
            slope -= 2 * sums[group, totals + entry] * centres[1, group, entry]
            bend -= sums[group, totals + width + entry] * centres[1, group, entry]
    objective[0], objective[1], objective[2] = level, slope, bend
    return True


@_kernel
def _factorise(units: Units, sums: Floats, factors: Floats) -> bool:
    """The Cholesky factor of the groups' joint X'X, with each group's period means taken out of X.

    Each group holds the columns of its own terms, and the first group those of the common terms too.
    """
    n_terms, n_periods, n_own = units.n_terms, units.n_periods, units.n_terms - units.n_common
    paths = 1 + n_terms * n_terms
    for group in range(len(sums)):
        own, factor = sums[group], factors[group]
        for term in range(n_terms):
            for other in range(term + 1):
                between = 0.0
                for period in range(n_periods):
                    between += (
                        own[paths + term * n_periods + period] * own[paths + other * n_periods + period]
                    )
                value = own[1 + term * n_terms + other] - between / own[0]
                for earlier in range(min(other, n_own)):
                    value -= factor[term, earlier] * factor[other, earlier]
                if other >= n_own:
                    factors[0, term, other] = value + (factors[0, term, other] if group else 0.0)
                elif other < term:
                    factor[term, other] = value / factor[other, other]
                elif term < units.n_optional and value <= _DEPENDENT * own[1 + term * n_terms + term]:
                    factor[term, term] = np.inf  # whatever it divides becomes zero
                elif value > _SINGULAR * own[1 + term * n_terms + term]:
                    factor[term, term] = np.sqrt(value)
                else:
                    return False
    factor = factors[0]
    for term in range(n_own, n_terms):
        size = 0.0
        for group in range(len(sums)):
            size += sums[group, 1 + term * n_terms + term]
        for other in range(n_own, term + 1):
            value = factor[term, other]
            for earlier in range(n_own, other):
                value -= factor[term, earlier] * factor[other, earlier]
            if other == term and value <= _SINGULAR * size:
                return False
            factor[term, other] = value / factor[other, other] if other < term else np.sqrt(value)
    return True


@_kernel
def _regress(units: Units, sums: Floats, factors: Floats, centres: Floats) -> None:
    """Turn the groups' means of s, held in `centres`, into their slopes and period effects."""
    n_terms, n_periods, n_own = units.n_terms, units.n_periods, units.n_terms - units.n_common
    paths = 1 + n_terms * n_terms
    for group in range(len(sums)):
        own, factor, centre = sums[group], factors[group], centres[group]
        for term in range(n_terms):
            value = centre[term] * own[0]
            for period in range(n_periods):
                value -= own[paths + term * n_periods + period] * centre[n_terms + period]
            for earlier in range(min(term, n_own)):
                value -= factor[term, earlier] * centre[earlier]
            if term < n_own:
                centre[term] = value / factor[term, term]
            else:
                centres[0, term] = value + (centres[0, term] if group else 0.0)
    for term in range(n_own, n_terms):
        for earlier in range(n_own, term):
            centres[0, term] -= factors[0, term, earlier] * centres[0, earlier]
        centres[0, term] /= factors[0, term, term]
    for group in range(len(sums)):
        own, factor, centre = sums[group], factors[group], centres[group]
        for term in range(n_terms - 1, -1, -1):
            if group and term >= n_own:
                centre[term] = centres[0, term]
            else:
                for later in range(term + 1, n_terms):
                    centre[term] -= factor[later, term] * centre[later]
                centre[term] /= factor[term, term]
            share = centre[term] / own[0]
            for period in range(n_periods):
                centre[n_terms + period] -= own[paths + term * n_periods + period] * share


@_kernel
def partition_key(group_keys: Keys) -> np.uint64:
    """A key that is never 0 and ignores the order of the groups. A group's key is the sum of its units'."""
    total = np.uint64(0)
    for (
        key
    ) in group_keys:  # scrambled as in SplitMix64, since a plain sum would be the same for all partitions
        mixed = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        total += mixed ^ (mixed >> np.uint64(31))
    return total | np.uint64(1)


@partial(_kernel, reordered=True)
def _weigh(weights: Floats, features: Floats, costs: Floats) -> None:
    """costs = weights @ features, four features at a time. With so few rows, BLAS is several times slower."""
    last = len(features) - 1
    for block in range(0, features.shape[1], _COLUMNS):
        size = min(_COLUMNS, features.shape[1] - block)
        costs[:, block : block + size] = 0
        for first in range(0, len(features), 4):
            picks = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
            a, b = features[picks[0], block:], features[picks[1], block:]
            c, d = features[picks[2], block:], features[picks[3], block:]
            for row in range(len(weights)):
                own, cost = weights[row], costs[row, block:]
                on_a, on_b = own[first], own[picks[1]] * (first + 1 <= last)
                on_c, on_d = own[picks[2]] * (first + 2 <= last), own[picks[3]] * (first + 3 <= last)
                for unit in range(size if on_a or on_b or on_c or on_d else 0):
                    cost[unit] += on_a * a[unit] + on_b * b[unit] + on_c * c[unit] + on_d * d[unit]


@partial(_kernel, reordered=True)
def _sum_members(members: Floats, features: Floats, sums: Floats) -> None:
    """sums = members @ features.T, two groups at a time."""
    for feature in range(len(features)):
        values = features[feature]
        for group in range(0, len(members), 2):
            other = min(group + 1, len(members) - 1)
            first, second, one, two = members[group], members[other], 0.0, 0.0
            for unit in range(len(values)):
                one += first[unit] * values[unit]
                two += second[unit] * values[unit]
            sums[group, feature], sums[other, feature] = one, two


@_kernel
def _first_root(level: float, slope: float, bend: float, room: float) -> float:
    """The least x in (0, room) at which level + slope x + bend x^2 turns negative, else `room`. level > 0."""
    if level + room * (slope + room * min(bend, 0.0)) >= 0:
        return room
    discriminant = slope * slope - 4 * level * bend
    if discriminant <= 0:
        return room
    root = np.sqrt(discriminant)
    return float(min(room, 2 * level / (root - slope) if slope < 0 else (root + slope) / (-2 * bend)))


@_kernel
def _ahead(at: float, room: float, end: float) -> float:
    """`at + room`, but always beyond `at` and never beyond `end`."""
    return end if room >= end - at else min(end, at + max(room, TIE * (1 + abs(at))))


@_kernel
def _count_below(places: Floats, value: float) -> int:
    """A binary search without branches."""
    low, size = 0, len(places)
    while size > 1:
        half = size // 2
        low += half * (places[np.uint64(low + half - 1)] < value)
        size -= half
    return low + int(places[low] < value)


@_kernel
def _sort(values: Floats | Keys, order: Integers) -> None:
    """An argsort of a few values that allocates nothing."""
    for index in range(len(order)):
        place = index
        while place > 0 and values[order[place - 1]] > values[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
