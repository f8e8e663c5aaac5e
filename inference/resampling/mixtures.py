"""The matrix X that the rotation test mixes, with a row for each unit and W columns."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from inference.core.arrays import Floats
from inference.core.spells import OwnSpells
from inference.variance.blocks import unit_blocks
from inference.variance.principal_components import smaller_gram
from inference.variance.unit_cosines import cosines_of

Reals = NDArray[Any]
"""In single or in double precision."""

_SINGLE_FROM = 100_000  # entries; then the products are most of the work, and are made in single precision


class Mixtures(ABC):
    """The products are those of X over `scale`, since single precision cannot hold every value."""

    def __init__(self, n_units: int, width: int, largest: float) -> None:
        self.n_units, self.width = n_units, width
        self.is_single = n_units * width >= _SINGLE_FROM
        self.precision: type[np.floating] = np.float32 if self.is_single else np.float64
        self.scale = 2.0 ** math.frexp(largest)[1] if self.is_single else 1.0

    @abstractmethod
    def mixed(self, directions: Reals) -> Reals:
        """X u for each of some directions u: shape (D, W) gives (D, N)."""

    @abstractmethod
    def summed(self, weights: Reals) -> Reals:
        """Weighted sums of the rows: shape (D, N) gives (D, W)."""

    @abstractmethod
    def total(self) -> Floats:
        """The sum of the rows."""

    @abstractmethod
    def squared_lengths(self) -> Floats:
        """Those of the rows."""

    @abstractmethod
    def gram(self) -> Floats:
        """X X' or X'X, whichever is smaller."""


class Columns(Mixtures):
    """X as an array."""

    def __init__(self, values: Floats) -> None:
        super().__init__(len(values), values.shape[1], float(np.abs(values).max()))
        self._values = values
        self._columns = np.ascontiguousarray(values.T / self.scale, self.precision)  # twice as fast to read

    def mixed(self, directions: Reals) -> Reals:
        return np.asarray(directions @ self._columns)

    def summed(self, weights: Reals) -> Reals:
        return np.asarray(weights @ self._columns.T)

    def total(self) -> Floats:
        return np.asarray(self._values.sum(axis=0))

    def squared_lengths(self) -> Floats:
        return np.asarray(np.vecdot(self._values, self._values))

    def gram(self) -> Floats:
        return smaller_gram(self._values)


class SpellColumns(Mixtures):
    """X for units with their own spells, which only `gram` forms.

    X holds the cosine coefficients 0..W-1 of `contrasts` times their `gains`, plus those of any `common`.
    A direction becomes a weight for each period, and so meets only the cells of the spells.
    """

    def __init__(self, spells: OwnSpells, contrasts: Floats, gains: Floats, common: Floats | None) -> None:
        self._spells = spells
        self._parts = [(contrasts, gains)] + ([] if common is None else [(common, np.ones(len(gains)))])
        super().__init__(
            len(contrasts), len(gains), max(float(np.abs(rows).max()) for rows, _ in self._parts)
        )
        self._scaled = [
            (spells.matrix(rows / self.scale).astype(self.precision), its_gains.astype(self.precision))
            for rows, its_gains in self._parts
        ]

    def mixed(self, directions: Reals) -> Reals:
        n_periods = self._spells.n_periods
        parts = (
            rows @ fft.idct(directions * gains, n=n_periods, norm="ortho").T for rows, gains in self._scaled
        )
        return np.ascontiguousarray(np.transpose(sum(parts)))

    def summed(self, weights: Reals) -> Reals:
        return np.asarray(sum(self._coefficients(weights @ rows) * gains for rows, gains in self._scaled))

    def total(self) -> Floats:
        return np.asarray(
            sum(self._coefficients(self._spells.sums(rows)) * gains for rows, gains in self._parts)
        )

    def squared_lengths(self) -> Floats:
        totals = np.sum([rows.sum(axis=1) * gains[0] for rows, gains in self._parts], axis=0)
        squares, n_unused = totals**2 / self._spells.n_periods, self._spells.n_periods - self.width
        for rows, gains in self._parts:
            cosines = cosines_of(rows, self._spells)
            for others, their_gains in self._parts:
                squares += np.vecdot(
                    cosines.filtered(np.pad((gains * their_gains)[1:], (0, n_unused))), others
                )
        return np.asarray(np.maximum(squares, 0))

    def gram(self) -> Floats:
        values = np.zeros((self.n_units, self.width))
        for units in unit_blocks(self.n_units, self._spells.n_periods):
            for rows, gains in self._parts:
                values[units] += (
                    self._coefficients(self._spells.of_units(units).spread(rows[units], 0)) * gains
                )
        return smaller_gram(values)

    def _coefficients(self, series: Reals) -> Reals:
        return np.asarray(fft.dct(series, norm="ortho")[..., : self.width])
