"""Following every start along the line.

A partition is a node. It remembers where one iteration takes it and up to which x, so starts that meet
share their work, and a path is redone only from the step that changed. Partitions are told apart by a
64-bit key that ignores the labels. Where a start has a bracket whose two sides meet, those are followed in
its place, which skips its first steps.
"""

import numpy as np

from inference.clustering.kernels.basics import ahead, first_root
from inference.clustering.kernels.brackets import fills_groups, room_apart
from inference.clustering.kernels.compiling import by_record, kernel, pasted, routine, step
from inference.clustering.kernels.nodes import forget_all_but, node_of
from inference.clustering.kernels.ranked import assign_ranked
from inference.clustering.kernels.records import (
    DISCARDED,
    MAX_STEPS,
    TIE,
    Endings,
    Goal,
    Nodes,
    Ranking,
    Scratch,
    Screen,
    Units,
)
from inference.clustering.kernels.screened import assign_screened
from inference.core.arrays import Floats

_UNDECIDED = -2  # in place of a node: the sides of a bracket do not tell where its start ends

# Puts each unit in the cheapest of a node's groups, and returns how far x can go on before one moves.
_assign = by_record({Ranking: assign_ranked, Screen: assign_screened})


@kernel
def advance(
    units: Units,
    placer: Ranking | Screen,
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
                budget -= 1 + _follow(units, placer, nodes, endings, scratch, start, at, end)[1]
                if endings.keys[start] != before:
                    overtaken = -np.inf
            horizon = min(horizon, endings.until[start])
        if overtaken <= at:
            best, overtaken = _lowest(endings, at, end)
            best_key = endings.keys[best] if best >= 0 else np.uint64(0)
            if begun and best_key != key:
                break
            if not begun and best >= 0:
                node = _follow(units, placer, nodes, endings, scratch, best, at, end)[0]
                if endings.keys[best] != best_key:  # forgotten steps were redone just where a unit ties
                    overtaken = -np.inf
                    continue
                _copy_winner(nodes, node, winner, objective)
            begun, first, key = True, best, best_key
        at = min(horizon, overtaken)
    return at, first, key


@kernel
def contest(
    units: Units,
    placer: Ranking | Screen,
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
                budget -= 1 + _follow(units, placer, nodes, endings, scratch, start, at, end)[1]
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


@step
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
    room = first_root(max(sign * gap, 0.0) + 2 * tie, sign * (slope + 2 * at * bend), sign * bend, end - at)
    endings.until[start] = ahead(at, room, end)


@routine
def _copy_winner(nodes: Nodes, node: int, winner: Floats, objective: Floats) -> None:
    for power in range(3):
        objective[power] = nodes.objectives[node, power]
    for group in range(winner.shape[1]):
        for entry in range(winner.shape[2]):
            winner[0, group, entry] = nodes.centres[node, 0, group, entry]
            winner[1, group, entry] = nodes.centres[node, 1, group, entry]
            winner[2, group, entry] = nodes.sizes[node, group]


@routine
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
            room = first_root(gap, slope + 2 * at * bend, bend, room)
    return best, ahead(at, room, end)


@routine
def _follow(
    units: Units,
    placer: Ranking | Screen,
    nodes: Nodes,
    endings: Endings,
    scratch: Scratch,
    start: int,
    at: float,
    end: float,
) -> tuple[int, int]:
    """Note a start's ending. Returns its node, and how many iterations had to be computed."""
    node, computed, until = DISCARDED, 0, end
    for bracket in range(nodes.brackets.shape[1]):
        if nodes.useless_until[start, bracket] > at:
            continue
        low, high = nodes.brackets[start, bracket, 0], nodes.brackets[start, bracket, 1]
        room = end - at if low == high else room_apart(nodes.centres[start], at, end - at)
        if room == 0:
            continue
        node, until, count = _converge(units, placer, nodes, scratch, low, high, at, end)
        computed += count
        if low != high:
            until = min(until, ahead(at, room, end))
        if node != _UNDECIDED:
            break
        nodes.useless_until[start, bracket] = until
    endings.keys[start], endings.until[start] = 0, until
    if node != DISCARDED:
        endings.keys[start] = nodes.keys[node]
        for power in range(3):
            endings.objectives[start, power] = nodes.objectives[node, power]
    return node, computed


@pasted
def _converge(
    units: Units,
    placer: Ranking | Screen,
    nodes: Nodes,
    scratch: Scratch,
    low: int,
    high: int,
    at: float,
    end: float,
) -> tuple[int, float, int]:
    """Iterate the sides of a bracket together, and once they have met, on to their fixed point.

    Returns that node, `DISCARDED` or `_UNDECIDED`; the x up to which that holds; and how many iterations had
    to be computed.
    """
    computed, until = 0, np.inf
    for _ in range(MAX_STEPS):
        if nodes.used[0] + 2 > len(nodes.keys):
            low, high = forget_all_but(nodes, low, high)
        for side in range(1 if low == high else 2):
            node = high if side else low
            if nodes.until[node] <= at:
                room = _assign(placer, units, nodes, scratch, node, at, end - at)
                nodes.children[node] = node_of(units, nodes, scratch)
                nodes.until[node] = ahead(at, room, end)
                computed += 1
            until = min(until, nodes.until[node])
        next_low, next_high = nodes.children[low], nodes.children[high]
        if low == high:
            if next_low in (low, DISCARDED):
                return next_low, until, computed
        elif (next_low == low and next_high == high) or not fills_groups(nodes, low, high, len(units.keys)):
            break
        low, high = next_low, next_high
    return DISCARDED if low == high else _UNDECIDED, until, computed
