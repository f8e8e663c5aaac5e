"""What the kernels work on. They allocate nothing, so their callers make all of these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inference.core.arrays import Booleans, Floats, Integers

Keys = NDArray[np.uint64]
Names = NDArray[np.int16]
NodeNames = NDArray[np.int32]
Singles = NDArray[np.float32]

TIE = 1e-12
"""Costs, typically about 1, that differ by less than this share are equal: rounding never decides."""
MAX_STEPS = 2_000
"""A start that has not converged after this many iterations is discarded."""
DISCARDED = -1


class Segments(NamedTuple):
    """Where the columns of some rows lie among the F features. A row's other features are zero.

    Usually one segment holds them all. If units have their own spells, a row holds only its spell's part of
    the features that go by period.

    Attributes:
        table: For each segment: its start in a row, its start among the features, its length, and 1 if it
            goes by period. It then starts later among the features, by the row's first period.
        firsts: Each row's first period.
    """

    table: Integers
    firsts: Integers


class Units(NamedTuple):
    """The units as rows of features, in which group sums and costs are linear.

    The F features are: 1; the lower triangle of X'X, if `has_grams` (otherwise A_i = I); X itself by term and
    period, if the model has `n_periods` period effects; the unit's weight in each period, if `has_masses`
    (otherwise it is 1); s; v. A centre has `n_terms + n_periods` entries.

    Attributes:
        features: A row for each unit, which `segments` places among the F.
        order: The units by their first period. Tiles and tallies hold them in this order.
        scales: Each feature's mean absolute value, or 1 if that is 0.
        span: No feature's mean is more than 2^span times the least of its values that are not 0.
        n_optional: So many terms at the start get a zero where they follow from those before them.
        n_common: So many terms at the end have one coefficient for all groups.
    """

    features: Floats
    segments: Segments
    order: Integers
    scales: Floats
    span: int
    keys: Keys
    n_terms: int
    n_periods: int
    has_grams: bool
    has_masses: bool
    n_optional: int
    n_common: int

    @property
    def n_features(self) -> int:
        """F, which is more than a row's length if the units have their own spells."""
        return len(self.scales)

    @property
    def is_one_value(self) -> bool:
        """Whether this is k-means on one value, where groups are ranges."""
        return self.n_terms == 1 and not self.has_grams


class Ranking(NamedTuple):
    """For k-means on one value, where groups are ranges: the units in order, so most are placed in bulk.

    Attributes:
        values, speeds: Each unit's place at x = 0, and how fast it moves with x.
        floors, ceilings: Each unit's least and greatest place within a stretch of the line.
        highs, lows: Within the stretch, no unit up to this one rises higher, and none from this one on falls
            lower.
        sums, keys: Running totals of the features, shape (N + 1, 3), and of the keys.
        work: How many boundaries have been placed at the stretch's `start` and later on, and how many units
            have been looked at one by one.
    """

    values: Floats
    speeds: Floats
    floors: Floats
    ceilings: Floats
    highs: Floats
    lows: Floats
    sums: Floats
    keys: Keys
    start: float
    work: Integers


class Tallies(NamedTuple):
    """Some partitions with their groups' sums, from which those of a similar partition follow quickly.

    Groups have the names 1..G here, and 0 is no group. Zeros are a valid tally, with no unit in any group.

    Attributes:
        names: Each unit's group, shape (tallies, N), padded to whole lanes.
        sums: Shape (tallies, G, parts, F), from the features' coarsest parts to their finest.
        keys: Shape (tallies, G).
        grids: Shape (parts, F). Adding one and taking it away again rounds off a part.
        rest: Shape (F,), for what is left of one unit's features.
    """

    names: Names
    sums: Floats
    keys: Keys
    grids: Floats
    rest: Floats


class Leads(NamedTuple):
    """For each tally, how surely its units lay in their groups when it was last used.

    Attributes:
        weights: Shape (tallies, G - 1, F): those of the groups 2..G less those of 1, on the tiles' scales.
        least: Shape (tallies, tiles). No unit of a tile had a smaller lead under those weights.
        latest: One element, the tally that was used last.
    """

    weights: Floats
    least: Floats
    latest: Integers


class Tiles(NamedTuple):
    """The units in single precision, so many side by side as there are lanes.

    Attributes:
        values: Shape (tiles, columns, lanes). Each feature is divided by its scale, and each unit by its
            length.
        segments: Places each tile's columns among the features.
    """

    values: Singles
    segments: Segments


class Screen(NamedTuple):
    """For all other models: the units in single precision, which is enough to place nearly all of them.

    Attributes:
        weights, costs: The scratch's weights to match, and one tile's costs, shape (3 G, lanes).
        errors: Shape (G, 4): the most that those costs are off by power of x, and in all within the room.
        names: The groups of one tile's units.
        n_kept: For so many of a start's first steps there is a tally each. The last serves the later ones.
    """

    tiles: Tiles
    weights: Singles
    costs: Singles
    errors: Floats
    names: Names
    tallies: Tallies
    leads: Leads
    n_kept: int


class Nodes(NamedTuple):
    """The partitions met so far. The first entries are the starts, and then the sides of their brackets.

    A bracket is a pair of nodes that a start's path lies between; see `clustering.enclosure`.

    Attributes:
        centres: Shape (capacity, 2, G, D): the centres at x = 0, and their slopes in x.
        objectives: Shape (capacity, 3): the objective's coefficients on 1, x and x^2.
        children, until: The node that one iteration gives, and the x up to which that holds.
        names: With a screen, the groups' names, which they keep from step to step, and then the tally to use.
        cuts: With a ranking, how many units that iteration puts below each boundary, shape (capacity, G - 1).
        brackets: For each start, the lower and upper node of its brackets in the order in which they are
            tried, shape (starts, brackets, 2). The last is the start itself, on both sides.
        useless_until: The x up to which each bracket does not tell where its start ends.
        slots: An open-addressing table from key to node; -1 is free.
        used: One element, the number of nodes in use.
    """

    centres: Floats
    sizes: Floats
    objectives: Floats
    keys: Keys
    children: Integers
    until: Floats
    names: NodeNames
    cuts: Floats
    brackets: Integers
    useless_until: Floats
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
    costs: Floats  # (G, 3)
    sums: Floats  # (G, F)
    keys: Keys  # (G,)
    order: Integers  # (G,)
    factors: Floats  # (G, K, K)
    centre: Floats  # (D,)
    objective: Floats  # (3,)
