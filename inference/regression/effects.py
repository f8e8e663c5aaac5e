"""Taking unit and period effects out of a panel exactly, with or without gaps.

Arrays have shape (N, ..., T), and are zero in the gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats

_EVEN = 0.95  # their standard deviation is then under a quarter of their mean
_NO_EIGENVALUE = 1e-11  # of the largest. Each connected part of a panel has one zero.


@dataclass(frozen=True)
class Cells:
    """The (N, T) cells that have a value, and whether each unit has an effect of its own."""

    observed: Booleans
    unit_effects: bool

    @cached_property
    def complete(self) -> bool:
        return bool(self.observed.all())

    @cached_property
    def counts(self) -> Floats:
        """Each unit's number of cells."""
        return np.asarray(self.observed.sum(axis=1), dtype=np.float64)

    @cached_property
    def even(self) -> bool:
        """Whether the periods hold much the same number of cells, as a variance over time needs."""
        sizes = self.observed.sum(axis=0)
        return bool(sizes.mean() ** 2 >= _EVEN * np.square(sizes).mean())

    def of_units(self, units: Booleans) -> "Cells":
        return Cells(self.observed[units], self.unit_effects)

    def halves(self, *, longer_first: bool) -> tuple[Booleans, Booleans]:
        """Each unit's earlier cells and its later ones. `longer_first` places an odd one in the middle."""
        early = self.observed & (self.observed.cumsum(axis=1) <= (self.counts[:, None] + longer_first) // 2)
        return early, self.observed & ~early

    def within(self, values: Floats) -> Floats:
        """The values in the observed cells, less the unit's mean if it has an effect."""
        shape = len(self.observed), *[1] * (values.ndim - 2), -1
        if self.complete:
            return values - values.mean(axis=-1, keepdims=True) if self.unit_effects else values
        observed = self.observed.reshape(shape)
        values = np.where(observed, values, 0.0)
        if self.unit_effects:
            values -= (
                observed * values.sum(axis=-1, keepdims=True) / np.maximum(self.counts, 1).reshape(shape)
            )
        return values

    def period_effects(self, totals: Floats) -> Floats:
        """The least-squares period effects of values that are `within`, from their sums over the units.

        With unit effects their level is arbitrary. A period without cells gets zero.
        """
        return totals / len(self.observed) if self.complete else self._solve(totals)

    def without_periods(self, values: Floats) -> Floats:
        """What period effects leave of values that are `within`."""
        effects = self.period_effects(values.sum(axis=0))[None]
        return values - (effects if self.complete else self.within(effects))

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        """The normal equations, reduced to whichever of the periods and the units are fewer."""
        cells = self.observed.astype(np.float64)
        sizes = cells.sum(axis=0)
        shares = (sizes > 0) / np.maximum(sizes, 1)
        if not self.unit_effects:
            return lambda totals: totals * shares
        if len(cells) >= len(sizes):
            inverse = _inverse(np.diag(sizes) - (cells.T / np.maximum(self.counts, 1)) @ cells)
            return lambda totals: totals @ inverse
        inverse = _inverse(np.diag(self.counts) - (cells * shares) @ cells.T)
        return lambda totals: (totals + (totals * shares) @ cells.T @ inverse @ cells) * shares


def _inverse(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    real = values > _NO_EIGENVALUE * max(values[-1], 1)
    return np.asarray((vectors[:, real] / values[real]) @ vectors[:, real].T)
