"""Placing the units for any model: in single precision where that is sure, and in full where it is not.

A unit is sure if its group stays the cheapest all through the room, by more than rounding could hide. A sum
of n products is off by at most about n roundings times the lengths of both vectors, and a tile's units have
length 1. So only units that may tie, or may be the first to move, are looked at one by one, and the outcome
is that of looking at all of them.
"""

import math

import numpy as np

from inference.clustering.kernels.basics import first_root, segment_of
from inference.clustering.kernels.compiling import kernel, step, summing
from inference.clustering.kernels.costs import cheapest, fill_weights, first_weighed
from inference.clustering.kernels.lanes import (
    ALL,
    WIDTH,
    Lanes,
    below,
    equal,
    filled,
    first_lane,
    fused,
    least,
    load,
    minus,
    pick,
    plus,
    store,
)
from inference.clustering.kernels.leads import sides, take_up
from inference.clustering.kernels.records import TIE, NodeNames, Nodes, Scratch, Screen, Tiles, Units
from inference.clustering.kernels.tallies import read, rename
from inference.core.arrays import Floats

_RUN = 128  # features that are summed apart, so that no product goes through thousands of roundings
_ROUNDING = 2.0**-24
_OTHER_ROUNDINGS = 16  # of the operands, and in comparing two costs
_UNDERFLOW = 1e-30  # far more than single precision can lose, where the longest weights have length 1
_MOST_ROOM = 1e15  # its square still fits

Cheapest = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""For a tile's units: the least cost's three coefficients, the most that it is off, and the group's name."""


@kernel
def fill_tiles(units: Units, tiles: Tiles) -> None:
    for position in range(len(units.order)):
        unit, tile, lane, squares = units.order[position], position // WIDTH, position % WIDTH, 0.0
        for segment in range(len(units.segments.table)):
            columns, places = segment_of(units.segments, segment, unit)
            features, scales = units.features[unit, columns], units.scales[places]
            for index in range(len(features)):
                squares += (features[index] / scales[index]) ** 2
        length = math.sqrt(squares)
        for segment in range(len(units.segments.table)):
            columns, places = segment_of(units.segments, segment, unit)
            tile_columns, tile_places = segment_of(tiles.segments, segment, tile)
            first = tile_columns.start + places.start - tile_places.start
            features, scales = units.features[unit, columns], units.scales[places]
            for index in range(len(features)):
                tiles.values[tile, first + index, lane] = features[index] / (scales[index] * length)


def assign_screened(
    screen: Screen, units: Units, nodes: Nodes, scratch: Scratch, node: int, at: float, room: float
) -> float:
    """Put each unit in its cheapest group, and return how far x can go on, at most `room`, before one moves.

    Fills the scratch as `read` does. The groups' names go to the first free node, which this partition
    takes if it is new.
    """
    names, heirs, n_groups = nodes.names[node], nodes.names[nodes.used[0]], len(scratch.keys)
    tally, room = names[n_groups], min(room, _MOST_ROOM)
    fill_weights(units, nodes.centres[node], scratch, at)
    longest, slope, bend = _round_weights(scratch.weights, units.scales, screen)
    fall = take_up(screen.tallies, screen.leads, scratch.weights, units.scales, names) + TIE * longest
    leads, slope, bend = screen.leads.least[tally], sides(n_groups) * slope, sides(n_groups) * bend
    _bound_errors(screen.errors, room)
    for tile in range(len(leads)):
        leads[tile] -= fall
        if leads[tile] > room * (slope + room * bend):
            continue
        first = tile * WIDTH
        own, present = _weigh_tile(screen, names, tile), (1 << min(WIDTH, len(units.keys) - first)) - 1
        store(screen.names, 0, pick(present, own[4], 0.0))
        sure, lead = _sure(screen, names, own, room)
        leads[tile], doubts = longest * least(pick(present, lead, np.inf)), present & ~sure
        while doubts:
            lane, before = first_lane(doubts), room
            group = cheapest(scratch.weights, units, units.order[first + lane], scratch.costs)
            screen.names[lane], room = names[group], _room_of(scratch.costs, group, room)
            doubts &= doubts - 1
            if room < before:
                _bound_errors(screen.errors, room)
                doubts &= ~_sure(screen, names, own, room)[0] if doubts else 0
        rename(units, screen.tallies, tally, first, screen.names)
    read(screen.tallies, tally, scratch)
    for rank in range(n_groups):
        heirs[rank] = scratch.order[rank] + 1
    heirs[n_groups] = tally + 1 if (tally + 1) % screen.n_kept else tally
    return room


@step
def _round_weights(weights: Floats, scales: Floats, screen: Screen) -> tuple[float, float, float]:
    """Bring the weights to the tiles' scales, and note the errors that they allow.

    Returns the greatest length, by which all are divided, and the greatest among the slopes and the bends.
    """
    errors, first, level, slope, bend = screen.errors, first_weighed(len(screen.errors)), TIE, 0.0, 0.0
    for group in range(first, len(errors)):
        for power in range(3):
            errors[group, power] = _length(weights[3 * group + power], scales)
        level = max(level, errors[group, 0])
        slope, bend = max(slope, errors[group, 1]), max(bend, errors[group, 2])
    longest, n_features = max(level, slope, bend), len(scales)
    n_columns, n_segments = screen.tiles.values.shape[1], len(screen.tiles.segments.table)
    roundings = _ROUNDING * (min(n_columns, _RUN) + n_columns // _RUN + n_segments + _OTHER_ROUNDINGS)
    factor, share = 1 / longest, roundings / (1 - roundings)
    for group in range(first, len(errors)):
        for power in range(3):
            exact, rounded = weights[3 * group + power], screen.weights[3 * group + power]
            for feature in range(n_features):
                rounded[feature] = exact[feature] * scales[feature] * factor
            errors[group, power] = errors[group, power] * factor * share + _UNDERFLOW
        errors[group, 0] += 2 * TIE * factor
    return longest, slope, bend


@summing
def _length(weights: Floats, scales: Floats) -> float:
    squares = 0.0
    for feature in range(len(weights)):
        squares += (weights[feature] * scales[feature]) ** 2
    return math.sqrt(squares)


@step
def _bound_errors(errors: Floats, room: float) -> None:
    for group in range(len(errors)):
        errors[group, 3] = errors[group, 0] + room * (errors[group, 1] + room * errors[group, 2])


@step
def _weigh_tile(screen: Screen, names: NodeNames, tile: int) -> Cheapest:
    """Fill the screen's costs for one tile."""
    n_columns, n_groups = screen.tiles.values.shape[1], len(screen.errors)
    own_level, own_name = filled(np.inf), filled(names[0])
    own_slope = own_bend = own_error = filled(0.0)
    for group in range(n_groups):
        if group < first_weighed(n_groups):
            level = slope = bend = filled(0.0)
        elif len(screen.tiles.segments.table) == 1 and n_columns <= _RUN:
            level, slope, bend = _weigh_run(screen, group, tile * n_columns, 0, n_columns)
        else:
            level, slope, bend = _weigh_runs(screen, group, tile)
        store(screen.costs, 3 * group * WIDTH, level)
        store(screen.costs, (3 * group + 1) * WIDTH, slope)
        store(screen.costs, (3 * group + 2) * WIDTH, bend)
        cheaper = below(level, own_level)
        own_level, own_name = pick(cheaper, level, own_level), pick(cheaper, names[group], own_name)
        own_slope, own_bend = pick(cheaper, slope, own_slope), pick(cheaper, bend, own_bend)
        own_error = pick(cheaper, screen.errors[group, 3], own_error)
    return own_level, own_slope, own_bend, own_error, own_name


@step
def _weigh_runs(screen: Screen, group: int, tile: int) -> tuple[Lanes, Lanes, Lanes]:
    """For a tile with many features, or with several segments."""
    level = slope = bend = filled(0.0)
    for segment in range(len(screen.tiles.segments.table)):
        columns, places = segment_of(screen.tiles.segments, segment, tile)
        column, place = tile * screen.tiles.values.shape[1] + columns.start, places.start
        while place < places.stop:
            run = _weigh_run(screen, group, column, place, min(_RUN, places.stop - place))
            level, slope, bend = plus(level, run[0]), plus(slope, run[1]), plus(bend, run[2])
            column, place = column + _RUN, place + _RUN
    return level, slope, bend


@step
def _weigh_run(screen: Screen, group: int, column: int, place: int, count: int) -> tuple[Lanes, Lanes, Lanes]:
    """`column` counts through all the tiles, and holds the feature at `place`."""
    weights = screen.weights[3 * group :]
    level = slope = bend = filled(0.0)
    for index in range(count):
        values, feature = load(screen.tiles.values, (column + index) * WIDTH), np.uint64(place + index)
        level = fused(weights[0, feature], values, level)
        slope = fused(weights[1, feature], values, slope)
        bend = fused(weights[2, feature], values, bend)
    return level, slope, bend


@step
def _sure(screen: Screen, names: NodeNames, own: Cheapest, room: float) -> tuple[int, Lanes]:
    """The lanes whose lead lasts through the room, and the least that each is now. NaN counts as none."""
    own_level, own_slope, own_bend, own_error, own_name = own
    sure, ceiling, smallest = ALL, plus(own_level, own_error), filled(np.inf)
    for group in range(len(screen.errors)):
        lead = minus(minus(load(screen.costs, 3 * group * WIDTH), ceiling), screen.errors[group, 3])
        lead = pick(equal(own_name, names[group]), np.inf, pick(below(0.0, lead), lead, 0.0))
        slope = minus(load(screen.costs, (3 * group + 1) * WIDTH), own_slope)
        bend = minus(load(screen.costs, (3 * group + 2) * WIDTH), own_bend)
        sure &= below(0.0, fused(room, fused(room, pick(below(0.0, bend), 0.0, bend), slope), lead))
        smallest = pick(below(lead, smallest), lead, smallest)
    return sure & below(0.0, smallest), smallest


@step
def _room_of(costs: Floats, own: int, room: float) -> float:
    """How far x can go, at most `room`, before a unit with these costs prefers another group to its own."""
    for group in range(len(costs)):
        gap = max(costs[group, 0] - costs[own, 0], 0.0) + 2 * TIE * (1 + abs(costs[own, 0]))
        room = first_root(gap, costs[group, 1] - costs[own, 1], costs[group, 2] - costs[own, 2], room)
    return room
