"""Which period each column stands for, in arrays that have a row for each unit.

Usually column t is period t in every row. But if the units each have their own dates, such an array is
nearly all gaps. Each row then holds only a spell: a run of neighbouring periods that covers the unit's own.

Work on single cells, or along a unit's row, is the same either way. Work by period goes through `Spells`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from inference.core.arrays import AnyArray, Booleans, Floats, Integers, mean_observed, taken
from inference.core.grouping import Grouping

Matrix = Floats | sparse.csr_array
Units = slice | Integers | Booleans

_LEAST_SAVING = 4  # times fewer cells; work by period is slower for each cell of a spell
_LEAST_CELLS = 100_000  # a smaller grid is quick anyway
_LEAST_WIDTH = 2  # so that a single column always means a single period


class Spells:
    """Every row spans all T periods. W, the length of a row, is then T."""

    are_own = False

    def width_for(self, n_periods: int) -> int:
        return n_periods

    def periods_for(self, width: int) -> int:
        """T, for rows of this length."""
        return width

    def starts_of(self, units: Integers) -> Integers:
        """The period of each of these units' first column."""
        return np.zeros_like(units)

    def bounds(self, cells: Booleans) -> tuple[Integers, Integers]:
        """The period of each unit's first of some (N, W) cells, and the period after its last."""
        starts = self.starts_of(np.arange(len(cells)))
        return starts + cells.argmax(axis=1), starts + cells.shape[1] - cells[:, ::-1].argmax(axis=1)

    def of_units(self, units: Units) -> "Spells":
        return self

    def without_first(self, count: int) -> "Spells":
        """Those of arrays that have lost their first columns, among the periods from `count` on."""
        return self

    def among(self, units: Integers, *periods: Integers) -> "Spells":
        """Those that some units have in a panel of only some periods. Both are given by rising position.

        With several equally long lists of periods, such as one for each lag, the spells cover each of them.
        """
        return self

    def at_cells(self, series: AnyArray) -> AnyArray:
        """Each cell's period's value, from shape (T, ...) to one that broadcasts to (N, W, ...)."""
        return cast("AnyArray", series[None])

    def of_groups(self, series: Floats, labels: Integers) -> Floats:
        """Each cell's value in its unit's group, from shape (G, ..., T) to (N, ..., W)."""
        return series[labels]

    def sums(self, values: NDArray[Any]) -> Floats:
        """By period, from shape (N, W, ...) to (T, ...)."""
        return np.asarray(values.sum(axis=0))

    def any(self, cells: Booleans) -> Booleans:
        """By period, from shape (N, W, ...) to (T, ...)."""
        return np.asarray(cells.any(axis=0))

    def highest(self, values: Integers) -> Integers:
        """By period, from shape (N, W, ...) to (T, ...). No value may be below -1."""
        return np.asarray(values.max(axis=0))

    def means(self, values: Floats) -> Floats:
        """By period, from shape (N, W) to (T,). NaN is a gap, and a period without any value."""
        return mean_observed(values, axis=0)

    def group_sums(self, values: Floats, grouping: Grouping) -> Floats:
        """By group and period, from shape (N, ..., W) to (G, ..., T)."""
        return grouping.sums(values)

    def block_sums(self, values: Floats, firsts: Integers) -> Floats:
        """Each unit's sums over the runs of periods that begin at `firsts`."""
        return np.add.reduceat(values, firsts, axis=1)

    def matrix(self, values: Floats) -> Matrix:
        """Values of shape (N, W) as an (N, T) matrix for products, with zeros beyond the spells."""
        return values

    def spread(self, values: AnyArray, beyond: Floats | float) -> AnyArray:
        """From shape (N, ..., W) to (N, ..., T). This takes all the room that spells save."""
        return values


WHOLE_SPAN = Spells()


@dataclass(frozen=True, eq=False)
class OwnSpells(Spells):
    """Each row holds the `width` periods from its start on, all of which lie among the `n_periods`."""

    starts: Integers
    width: int
    n_periods: int

    are_own = True

    @cached_property
    def periods(self) -> Integers:
        """Each cell's, shape (N, W)."""
        return self.starts[:, None] + np.arange(self.width)

    def width_for(self, n_periods: int) -> int:
        return self.width

    def periods_for(self, width: int) -> int:
        return self.n_periods

    def starts_of(self, units: Integers) -> Integers:
        return self.starts[units]

    def of_units(self, units: Units) -> "OwnSpells":
        return OwnSpells(self.starts[units], self.width, self.n_periods)

    def without_first(self, count: int) -> "OwnSpells":
        return OwnSpells(self.starts, self.width - count, self.n_periods - count)

    def among(self, units: Integers, *periods: Integers) -> Spells:
        firsts = np.min([np.searchsorted(kept, self.starts[units]) for kept in periods], axis=0)
        ends = np.max([np.searchsorted(kept, self.starts[units] + self.width) for kept in periods], axis=0)
        return _covering(firsts, ends, len(periods[0]))

    def at_cells(self, series: AnyArray) -> AnyArray:
        return cast("AnyArray", series[self.periods])

    def of_groups(self, series: Floats, labels: Integers) -> Floats:
        return np.moveaxis(np.moveaxis(series, -1, 1)[labels[:, None], self.periods], 1, -1)

    def sums(self, values: NDArray[Any]) -> Floats:
        return _sums_at(self.periods, values, self.n_periods)

    def any(self, cells: Booleans) -> Booleans:
        return self.sums(cells) > 0

    def highest(self, values: Integers) -> Integers:
        highest = np.full((self.n_periods, *values.shape[2:]), -1)
        np.maximum.at(highest, self.periods, values)
        return highest

    def means(self, values: Floats) -> Floats:
        observed = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return self.sums(np.where(observed, values, 0)) / self.sums(observed)

    def group_sums(self, values: Floats, grouping: Grouping) -> Floats:
        places = grouping.labels[:, None] * self.n_periods + self.periods
        sums = _sums_at(places, np.moveaxis(values, -1, 1), grouping.n_groups * self.n_periods)
        return np.moveaxis(sums.reshape(grouping.n_groups, self.n_periods, *sums.shape[1:]), 1, -1)

    def block_sums(self, values: Floats, firsts: Integers) -> Floats:
        blocks = np.searchsorted(firsts, np.arange(self.n_periods), side="right") - 1
        places = np.arange(len(values))[:, None] * len(firsts) + blocks[self.periods]
        return _sums_at(places, values, len(values) * len(firsts)).reshape(len(values), -1)

    def matrix(self, values: Floats) -> Matrix:
        return sparse_rows(values, self.periods, self.n_periods)

    def spread(self, values: AnyArray, beyond: Floats | float) -> AnyArray:
        grid = np.full((*values.shape[:-1], self.n_periods), beyond, dtype=values.dtype)
        np.moveaxis(grid, -1, 1)[np.arange(len(grid))[:, None], self.periods] = np.moveaxis(values, -1, 1)
        return cast("AnyArray", grid)


def spells_for(firsts: Integers, ends: Integers, n_periods: int) -> Spells:
    """For units whose periods lie from `firsts` up to `ends`: their own spells, if that saves much."""
    is_small = len(firsts) * n_periods < _LEAST_CELLS
    if is_small or _LEAST_SAVING * int((ends - firsts).max()) > n_periods:
        return WHOLE_SPAN
    return _covering(firsts, ends, n_periods)


def _covering(firsts: Integers, ends: Integers, n_periods: int) -> Spells:
    width = max(int((ends - firsts).max()), _LEAST_WIDTH)
    if width >= n_periods:
        return WHOLE_SPAN
    return OwnSpells(np.minimum(firsts, n_periods - width), width, n_periods)


@dataclass(frozen=True, eq=False)
class Cut:
    """Some units and periods, by rising position, of arrays of shape (N, W, ...) that follow `source`.

    What is taken follows `spells`.
    """

    source: Spells
    units: Integers
    periods: Integers
    spells: Spells

    @classmethod
    def of(cls, source: Spells, units: Integers, periods: Integers) -> "Cut":
        return cls(source, units, periods, source.among(units, periods))

    @classmethod
    def around(cls, cells: Booleans, source: Spells, *, keeps_units: bool) -> "Cut":
        """The periods that have any of some (N, W) cells, and the units that do, or else all of them."""
        return cls.of(
            source, np.flatnonzero(cells.any(axis=1) | keeps_units), np.flatnonzero(source.any(cells))
        )

    def take(self, values: AnyArray) -> AnyArray:
        """A cell beyond the source's spells is NaN, false or -1. The result may be a view."""
        if not self.source.are_own:
            return taken(values, self.units, self.periods)
        if self._keeps_columns:
            return taken(values, self.units)
        cells, is_inside = self._cells
        part = values.reshape(-1, *values.shape[2:])[cells]
        part[~is_inside] = {"f": np.nan, "b": False}.get(values.dtype.kind, -1)
        return cast("AnyArray", part)

    def mark(self, marks: Booleans, cells: Booleans) -> None:
        """Set the `marks`, which follow the source, at some of the cells that are taken."""
        if not self.source.are_own:
            marks[np.ix_(self.units, self.periods)] |= cells
            return
        places, is_inside = self._cells
        marks.reshape(-1, *marks.shape[2:])[places[is_inside]] |= cells[is_inside]

    @cached_property
    def _keeps_columns(self) -> bool:
        source, spells = self.source, self.spells
        return (
            isinstance(source, OwnSpells)
            and isinstance(spells, OwnSpells)
            and (source.width, source.n_periods) == (spells.width, spells.n_periods)
            and np.array_equal(source.starts[self.units], spells.starts)
        )

    @cached_property
    def _cells(self) -> tuple[Integers, Booleans]:
        """Each cell's place among the source's N W, and whether it has one."""
        assert isinstance(self.source, OwnSpells)
        width = self.source.width
        columns = self.spells.at_cells(self.periods) - self.source.starts[self.units, None]
        return self.units[:, None] * width + columns.clip(0, width - 1), (columns >= 0) & (columns < width)


def in_full(matrix: Matrix) -> Floats:
    """As an ordinary array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def sparse_rows(values: Floats, columns: Integers, n_columns: int) -> sparse.csr_array:
    """A matrix with these values in these columns, equally many in each row. Repeated columns add up."""
    ends = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), ends), shape=(len(values), n_columns))


def _sums_at(places: Integers, values: NDArray[Any], size: int) -> Floats:
    """Add up values of shape (N, W, ...) at the places (N, W), giving shape (size, ...)."""
    rest, flat = values.shape[2:], places.ravel()
    columns = values.reshape(len(flat), math.prod(rest)).T
    sums = np.stack([np.bincount(flat, column, size) for column in columns], axis=1, dtype=np.float64)
    return sums.reshape(size, *rest)
