"""Moving one unit at a time, with the groups fitted anew (Hartigan's method).

An iteration holds the centres still while it places the units, so it stops where a unit that left its group
would take the centre's pull away with it. These moves go on from there.
"""

import numpy as np

from inference.clustering.kernels.basics import segment_of
from inference.clustering.kernels.compiling import kernel, routine
from inference.clustering.kernels.costs import cheapest, fill_weights
from inference.clustering.kernels.records import Scratch, Units
from inference.clustering.kernels.solving import solve
from inference.core.arrays import Floats, Integers

_GAIN = 1e-9  # of the objective's size; a smaller one may be rounding
_RIVALS = 2  # the cheapest other groups, which a unit tries


@kernel
def descend(units: Units, labels: Integers, scratch: Scratch, centres: Floats, most_passes: int) -> float:
    """Move units in `labels` while that pays, and return the objective. It is infinite without a fit.

    A label of -1 is a unit that is still to join its cheapest group.
    """
    if not _fit_all(units, labels, scratch, centres):
        return np.inf
    for unit in range(len(labels)):
        if labels[unit] < 0:
            labels[unit] = cheapest(scratch.weights, units, unit, scratch.costs)
    for _ in range(most_passes):
        if not _fit_all(units, labels, scratch, centres):  # from scratch, so that no rounding builds up
            return np.inf
        objective, has_moved = scratch.objective[0], False
        for unit in range(len(labels)):
            lower = _move(units, labels, unit, scratch, centres, objective)
            has_moved, objective = has_moved or lower < objective, lower
        if not has_moved:
            break
    return scratch.objective[0] if _fit_all(units, labels, scratch, centres) else np.inf


@routine
def _fit_all(units: Units, labels: Integers, scratch: Scratch, centres: Floats) -> bool:
    scratch.sums[:] = 0
    for unit in range(len(labels)):
        if labels[unit] >= 0:
            _add(scratch.sums[labels[unit]], units, unit, 1.0)
    if not _solved(units, scratch, centres):
        return False
    _weigh(units, centres, scratch)
    return True


@routine
def _move(
    units: Units, labels: Integers, unit: int, scratch: Scratch, centres: Floats, objective: float
) -> float:
    """The objective after the unit's move, if one pays."""
    costs, own = scratch.costs, labels[unit]
    cheapest(scratch.weights, units, unit, costs)
    costs[own, 0] = np.inf
    for _ in range(min(_RIVALS, len(costs) - 1)):
        rival = 0
        for group in range(len(costs)):
            rival = group if costs[group, 0] < costs[rival, 0] else rival
        costs[rival, 0] = np.inf
        _add(scratch.sums[own], units, unit, -1.0)
        _add(scratch.sums[rival], units, unit, 1.0)
        if _solved(units, scratch, centres) and scratch.objective[0] < objective - _GAIN * (
            1 + abs(objective)
        ):
            labels[unit] = rival
            _weigh(units, centres, scratch)
            return float(scratch.objective[0])
        _add(scratch.sums[rival], units, unit, -1.0)
        _add(scratch.sums[own], units, unit, 1.0)
    return objective


@routine
def _solved(units: Units, scratch: Scratch, centres: Floats) -> bool:
    """So that it is compiled once, and not inlined at each use."""
    return solve(units, scratch, centres, scratch.objective)


@routine
def _weigh(units: Units, centres: Floats, scratch: Scratch) -> None:
    fill_weights(units, centres, scratch, 0.0)


@routine
def _add(sums: Floats, units: Units, unit: int, factor: float) -> None:
    for segment in range(len(units.segments.table)):
        columns, places = segment_of(units.segments, segment, unit)
        features, totals = units.features[unit, columns], sums[places]
        for index in range(len(features)):
            totals[index] += factor * features[index]
