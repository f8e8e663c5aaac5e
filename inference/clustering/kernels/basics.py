"""Small steps that several kernels take."""

import numpy as np

from inference.clustering.kernels.compiling import kernel, step, summing
from inference.clustering.kernels.records import TIE, Keys, Segments, Units
from inference.core.arrays import Floats, Integers


@step
def first_root(level: float, slope: float, bend: float, room: float) -> float:
    """The least x in (0, room) at which level + slope x + bend x^2 turns negative, else `room`. level > 0."""
    if level + room * (slope + room * min(bend, 0.0)) >= 0:
        return room
    discriminant = slope * slope - 4 * level * bend
    if discriminant <= 0:
        return room
    root = np.sqrt(discriminant)
    return float(min(room, 2 * level / (root - slope) if slope < 0 else (root + slope) / (-2 * bend)))


@step
def ahead(at: float, room: float, end: float) -> float:
    """`at + room`, but always beyond `at` and never beyond `end`."""
    return end if room >= end - at else min(end, at + max(room, TIE * (1 + abs(at))))


@step
def sort(values: Floats | Keys, order: Integers) -> None:
    """An argsort of a few values that allocates nothing."""
    for index in range(len(order)):
        place = index
        while place > 0 and values[order[place - 1]] > values[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index


@summing
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def partition_key(group_keys: Keys) -> np.uint64:
    """A key that is never 0 and ignores the order of the groups. A group's key is the sum of its units'.

    Those are scrambled as in SplitMix64, since a plain sum would be the same for all partitions.
    """
    total = np.uint64(0)
    for key in group_keys:
        mixed = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        total += mixed ^ (mixed >> np.uint64(31))
    return total | np.uint64(1)


@step
def segment_of(segments: Segments, segment: int, row: int) -> tuple[slice, slice]:
    """Where one segment lies in a row, and where among all the features."""
    start, length = segments.table[segment, 0], segments.table[segment, 2]
    place = segments.table[segment, 1] + segments.table[segment, 3] * segments.firsts[row]
    return slice(start, start + length), slice(place, place + length)


@step
def gram_of(term: int, other: int) -> int:
    """The feature that holds this entry of X'X, for `other` up to `term`."""
    return 1 + (term * (term + 1) >> 1) + other


@step
def path_of(units: Units, term: int) -> slice:
    """The features that hold one regressor, period by period."""
    first = gram_of(units.n_terms, 0) + term * units.n_periods
    return slice(first, first + units.n_periods)


@step
def masses_of(units: Units) -> slice:
    """The features that hold the weights by period, if the model has them."""
    return path_of(units, units.n_terms)
