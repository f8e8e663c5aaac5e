"""The groups' sums, kept up to date by moving only the units that change sides.

Each feature is split into parts on ever finer grids, which leave room for the sum over all units. Adding and
subtracting is then exact. So the sums depend on the partition alone: an outlier leaves no trace in a group
that it has passed through, and a regressor that is zero within a group sums to zero.
"""

import numpy as np

from inference.clustering.kernels.basics import segment_of, sort
from inference.clustering.kernels.compiling import kernel, routine, step
from inference.clustering.kernels.lanes import ALL, WIDTH, equal, first_lane, load
from inference.clustering.kernels.records import Names, Scratch, Segments, Tallies, Units
from inference.clustering.kernels.solving import solve
from inference.core.arrays import Floats


@kernel
def centres_of_each(
    units: Units, partitions: Names, tallies: Tallies, scratch: Scratch, centres: Floats
) -> None:
    """Fill `centres`, shape (rows, 2, G, D), from rows of names. The scratch keeps the last sums."""
    for row in range(len(partitions)):
        for first in range(0, partitions.shape[1], WIDTH):
            rename(units, tallies, 0, first, partitions[row, first:])
        read(tallies, 0, scratch)
        if not solve(units, scratch, centres[row], scratch.objective):
            centres[row] = np.nan


@step
def rename(units: Units, tallies: Tallies, tally: int, first: int, names: Names) -> None:
    """Move the units of the tile that starts at `first` to the groups with these names."""
    held, sums, keys = tallies.names[tally], tallies.sums[tally], tallies.keys[tally]
    movers = ALL ^ equal(load(names, 0), load(held, first))
    while movers:
        lane, movers = first_lane(movers), movers & (movers - 1)
        unit, old, new = units.order[first + lane], held[first + lane], names[lane]
        if old:
            keys[old - 1] -= units.keys[unit]
            _add(-1.0, units, unit, tallies, sums[old - 1])
        if new:
            keys[new - 1] += units.keys[unit]
            _add(1.0, units, unit, tallies, sums[new - 1])
        held[first + lane] = new


@step
def read(tallies: Tallies, tally: int, scratch: Scratch) -> None:
    """Put the groups' `keys` and `sums` in the scratch, and their names less 1 in its `order`.

    They come in order of the keys, so that ties depend on the partition alone.
    """
    sums, keys = tallies.sums[tally], tallies.keys[tally]
    sort(keys, scratch.order)
    for rank in range(len(keys)):
        group, total = scratch.order[rank], scratch.sums[rank]
        scratch.keys[rank] = keys[group]
        for feature in range(len(total)):
            total[feature] = sums[group, 0, feature] + sums[group, 1, feature]
        for part in range(2, sums.shape[1]):
            for feature in range(len(total)):
                total[feature] += sums[group, part, feature]


@step
def _add(sign: float, units: Units, unit: int, tallies: Tallies, sums: Floats) -> None:
    if len(units.segments.table) == 1:  # with few features, the loop over segments would double the time
        _add_at(sign, units.features[unit], 0, tallies, sums)
    else:
        _add_segments(sign, units.features[unit], units.segments, unit, tallies, sums)


@routine
def _add_segments(
    sign: float, features: Floats, segments: Segments, unit: int, tallies: Tallies, sums: Floats
) -> None:
    for segment in range(len(segments.table)):
        columns, places = segment_of(segments, segment, unit)
        _add_at(sign, features[columns], places.start, tallies, sums)


@step
def _add_at(sign: float, features: Floats, first: int, tallies: Tallies, sums: Floats) -> None:
    grids, rest = tallies.grids, tallies.rest
    for index in range(len(features)):
        rest[index] = sign * features[index]
    for part in range(len(grids)):
        for index in range(len(features)):
            place = np.uint64(first + index)
            piece = (rest[index] + grids[part, place]) - grids[part, place]
            sums[part, place] += piece
            rest[index] -= piece
