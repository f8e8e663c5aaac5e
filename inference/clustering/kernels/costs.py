"""A unit's cost in each group, in full precision."""

import numpy as np

from inference.clustering.kernels.basics import dot, gram_of, masses_of, path_of, segment_of
from inference.clustering.kernels.compiling import kernel, routine, step, summing
from inference.clustering.kernels.records import TIE, Scratch, Units
from inference.core.arrays import Floats, Integers


@kernel
def assign_each(units: Units, centres: Floats, scratch: Scratch, labels: Integers, costs: Floats) -> None:
    """At x = 0, fill the `labels`, the scratch's `keys`, and `costs` by unit, group and power of x."""
    fill_weights(units, centres, scratch, 0.0)
    scratch.keys[:] = 0
    for unit in range(len(labels)):
        labels[unit] = cheapest(scratch.weights, units, unit, costs[unit])
        scratch.keys[labels[unit]] += units.keys[unit]


@step
def cheapest(weights: Floats, units: Units, unit: int, costs: Floats) -> int:
    """Fill one unit's `costs`, by group and power, and return the first group in which it costs least."""
    own = 0
    for group in range(len(costs)):
        level = slope = bend = 0.0
        for segment in range(len(units.segments.table) if group >= first_weighed(len(costs)) else 0):
            columns, places = segment_of(units.segments, segment, unit)
            part = _weigh(weights[3 * group :], places.start, units.features[unit, columns])
            level, slope, bend = level + part[0], slope + part[1], bend + part[2]
        costs[group, 0], costs[group, 1], costs[group, 2] = level, slope, bend
        own = group if costs[group, 0] < costs[own, 0] - TIE * (1 + abs(costs[own, 0])) else own
    return own


@step
def first_weighed(n_groups: int) -> int:
    """Of two groups, the first counts as free and the second has the difference of their costs.

    Among more groups, a far one would blur the others' differences.
    """
    return 1 if n_groups == 2 else 0


@summing
def _weigh(weights: Floats, first: int, features: Floats) -> tuple[float, float, float]:
    level = slope = bend = 0.0
    for index in range(len(features)):
        place = np.uint64(first + index)  # unsigned, so that it needs no check for counting from the end
        level += weights[0, place] * features[index]
        slope += weights[1, place] * features[index]
        bend += weights[2, place] * features[index]
    return level, slope, bend


@routine
def fill_weights(units: Units, centres: Floats, scratch: Scratch, at: float) -> None:
    """Weights on the features that give each group's cost as a quadratic in (x - at)."""
    _, n_groups, width = centres.shape
    weights, centre = scratch.weights, scratch.centre
    totals = weights.shape[1] - 2 * width
    for group in range(n_groups):
        origin, drift = centres[0, group], centres[1, group]
        level, slope, bend = weights[3 * group], weights[3 * group + 1], weights[3 * group + 2]
        for entry in range(width):
            centre[entry] = origin[entry] + at * drift[entry]
        _combine(-2.0, centre, 0.0, drift, level[totals:])
        _combine(-2 * at, centre, 0.0, drift, level[totals + width :])
        _combine(0.0, centre, -2.0, drift, slope[totals:])
        _combine(-2.0, centre, -2 * at, drift, slope[totals + width :])
        _combine(0.0, centre, 0.0, drift, bend[totals:])
        _combine(0.0, centre, -2.0, drift, bend[totals + width :])
        _product_weights(units, centre, centre, 1.0, level)
        _product_weights(units, centre, drift, 2.0, slope)
        _product_weights(units, drift, drift, 1.0, bend)
    for power in range(3 * first_weighed(n_groups)):
        first, second = weights[power], weights[3 + power]
        for feature in range(len(first)):
            first[feature], second[feature] = 0.0, second[feature] - first[feature]


@step
def _product_weights(units: Units, left: Floats, right: Floats, factor: float, weights: Floats) -> None:
    """Weights on the features that give factor x left' A_i right."""
    n_terms = units.n_terms if units.has_grams else 0
    if units.has_masses:
        weights[0], of_masses = 0.0, weights[masses_of(units)]
        for period in range(len(of_masses)):
            of_masses[period] = factor * left[n_terms + period] * right[n_terms + period]
    else:
        weights[0] = factor * dot(left[n_terms:], right[n_terms:])
    for term in range(n_terms):
        row, on_left, on_right = weights[gram_of(term, 0) :], factor * left[term], factor * right[term]
        _combine(on_left, right[:term], on_right, left, row)
        row[term] = on_left * right[term]
        _combine(on_left, right[n_terms:], on_right, left[n_terms:], weights[path_of(units, term)])


@step
def _combine(first: float, left: Floats, second: float, right: Floats, result: Floats) -> None:
    for index in range(len(left)):
        result[index] = first * left[index] + second * right[index]
