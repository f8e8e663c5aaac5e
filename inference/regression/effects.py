"""Taking unit and period effects out of a panel exactly, with or without gaps.

Arrays have shape (N, ..., T), within the units' spells, and are zero in the gaps. With weights, each value is
multiplied by the root of its weight, so that least squares on those is weighted least squares on the data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from inference.core.arrays import Booleans, Floats
from inference.core.spells import Spells

_EVEN = 0.95  # their standard deviation is then under a quarter of their mean
_NO_EIGENVALUE = 1e-11  # of the largest. Each connected part of a panel has one zero.


@dataclass(frozen=True)
class Cells:
    """The (N, T) cells that have a value, and whether each unit has an effect of its own.

    Attributes:
        roots: Those of the cells' weights, and zero in the gaps; `None` for equal weights.
    """

    observed: Booleans
    spells: Spells
    unit_effects: bool
    roots: Floats | None = None

    @cached_property
    def complete(self) -> bool:
        """Whether every cell is there and weighs the same, so that effects are plain means."""
        return self.roots is None and not self.spells.are_own and bool(self.observed.all())

    @cached_property
    def constant(self) -> Floats:
        """What a value of 1 in every cell has become, shape (N, T)."""
        return self.observed.astype(np.float64) if self.roots is None else self.roots

    @cached_property
    def masses(self) -> Floats:
        """Each unit's total weight."""
        return self.counts if self.roots is None else np.square(self.roots).sum(axis=1)

    @cached_property
    def counts(self) -> Floats:
        """Each unit's number of cells."""
        return np.asarray(self.observed.sum(axis=1), dtype=np.float64)

    @cached_property
    def even(self) -> bool:
        """Whether the periods hold much the same number of cells, as a variance over time needs."""
        sizes = self.spells.sums(np.square(self.constant))
        return bool(sizes.mean() ** 2 >= _EVEN * np.square(sizes).mean())

    def of_units(self, units: Booleans) -> "Cells":
        return Cells(
            self.observed[units],
            self.spells.of_units(units),
            self.unit_effects,
            None if self.roots is None else self.roots[units],
        )

    def halves(self, *, longer_first: bool) -> tuple[Booleans, Booleans]:
        """Each unit's earlier cells and its later ones. `longer_first` places an odd one in the middle."""
        early = self.observed & (self.observed.cumsum(axis=1) <= (self.counts[:, None] + longer_first) // 2)
        return early, self.observed & ~early

    def weighted(self, values: Floats) -> Floats:
        """Values times the roots of their cells' weights."""
        return values if self.roots is None else values * self.roots.reshape(self._shape_for(values))

    def period_sums(self, values: Floats) -> Floats:
        """What each period's effect is estimated from."""
        return np.moveaxis(self.spells.sums(np.moveaxis(self.weighted(values), -1, 1)), 0, -1)

    def of_periods(self, effects: Floats) -> Floats:
        """What effects of shape (..., T) are in each unit's cells, once they are `within`."""
        return self.within(
            self.weighted(np.moveaxis(self.spells.at_cells(np.moveaxis(effects, -1, 0)), 1, -1))
        )

    def within(self, values: Floats) -> Floats:
        """The values in the observed cells, less the unit's mean if it has an effect."""
        if self.complete:
            return values - values.mean(axis=-1, keepdims=True) if self.unit_effects else values
        shape = self._shape_for(values)
        values = np.where(self.observed.reshape(shape), values, 0.0)
        if self.unit_effects:
            sums = self.weighted(values).sum(axis=-1, keepdims=True)
            values -= self.constant.reshape(shape) * sums / self._divisors.reshape(shape)
        return values

    def period_effects(self, totals: Floats) -> Floats:
        """The least-squares period effects of values that are `within`, from their `period_sums`.

        With unit effects their level is arbitrary. A period without cells gets zero.
        """
        return totals / len(self.observed) if self.complete else self._solve(totals)

    def without_periods(self, values: Floats) -> Floats:
        """What period effects leave of values that are `within`."""
        effects = self.period_effects(self.period_sums(values))
        return values - (effects if self.complete else self.of_periods(effects))

    def _shape_for(self, values: Floats) -> tuple[int, ...]:
        return len(self.observed), *[1] * (values.ndim - 2), -1

    @cached_property
    def _divisors(self) -> Floats:
        return np.where(self.masses > 0, self.masses, 1)

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        """The normal equations, reduced to the periods or to the units, whichever is quicker to solve."""
        cells = np.square(self.constant)
        sizes = self.spells.sums(cells)
        shares = (sizes > 0) / np.where(sizes > 0, sizes, 1)
        if not self.unit_effects:
            return lambda totals: totals * shares
        if self.spells.are_own:
            links = sparse.csr_array(self.spells.matrix(cells / np.sqrt(self._divisors)[:, None]))
            return _sparse_solver(sparse.csr_array(sparse.diags_array(sizes) - links.T @ links))
        if len(cells) >= len(sizes):
            inverse = _inverse(np.diag(sizes) - (cells.T / self._divisors) @ cells)
            return lambda totals: totals @ inverse
        inverse = _inverse(np.diag(self.masses) - (cells * shares) @ cells.T)
        return lambda totals: (totals + (totals * shares) @ cells.T @ inverse @ cells) * shares


def _sparse_solver(matrix: sparse.csr_array) -> Callable[[Floats], Floats]:
    """For the periods' equations. The first period of each connected part of the panel gets no effect."""
    is_free = np.ones(matrix.shape[0], dtype=np.bool_)
    is_free[np.unique(connected_components(matrix, directed=False)[1], return_index=True)[1]] = False
    if not is_free.any():
        return np.zeros_like
    factors = splu(matrix[is_free][:, is_free].tocsc(), permc_spec="NATURAL")  # it is banded as it stands

    def solve(totals: Floats) -> Floats:
        effects = np.zeros(totals.shape)
        effects[..., is_free] = factors.solve(totals[..., is_free].T).T
        return effects

    return solve


def _inverse(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    real = values > _NO_EIGENVALUE * max(values[-1], 1)
    return np.asarray((vectors[:, real] / values[real]) @ vectors[:, real].T)
