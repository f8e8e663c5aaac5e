"""Each unit's orthonormal cosine coefficients 1..T-1, where a gap counts as zero.

For units with their own spells, all N (T - 1) coefficients would take far more room than the data. What is
asked of them is then worked out from the spells. With w = pi j / T, coefficient j of a row x has the square

    (1 / T) times the sum over t and s of x_t x_s (cos(w (t - s)) + cos(w (t + s + 1)))

so a row's squares follow from its sums of products at each difference t - s and at each total t + s + 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from inference.core.arrays import Floats, Integers
from inference.core.grouping import Grouping
from inference.core.spells import Matrix, OwnSpells, Spells, Units, in_full, sparse_rows
from inference.variance.blocks import unit_blocks
from inference.variance.spectrum import MOST_COMPARED, effective_units, effective_units_in_blocks

_LOST_IN_ROUNDING = 1e-13  # of the largest of the squares that one Fourier transform gives


class CosineSquares(ABC):
    """What the squares of the coefficients say of the units' persistence. No result is to be written."""

    n_units: int
    n_periods: int

    @abstractmethod
    def weighted_squares(self, weights: Floats, widths: Integers) -> Iterator[tuple[slice, Floats]]:
        """Each unit's weighted sums of them, by blocks of n units.

        Weights of shape (D, B) give (D, n). Each of the B columns is for a band of so many terms.
        """

    @abstractmethod
    def group_squares(self, grouping: Grouping) -> Floats:
        """Each group's sum of them, shape (G, T - 1)."""

    @abstractmethod
    def effective_units(self) -> float:
        """As how many independent units these count."""

    def unit_squares(self, weights: Floats) -> Floats:
        """Each unit's one weighted sum of them. Weights of shape (T - 1,) give (N,)."""
        blocks = self.weighted_squares(weights[None], np.ones(len(weights), dtype=np.int64))
        return np.concatenate([sums[0] for _, sums in blocks])


class UnitCosines(CosineSquares):
    """The coefficients themselves too."""

    @abstractmethod
    def mixed(self, weights: Floats) -> Floats:
        """Each unit's weighted sums of them. Weights of shape (D, T - 1) give (N, D)."""

    @abstractmethod
    def term_squares(self, weights: Matrix) -> Floats:
        """Weighted sums of their squares over the units. Weights of shape (G, N) give (G, T - 1)."""

    @abstractmethod
    def filtered(self, gains: Floats) -> Floats:
        """The rows, within their spells, that have these multiples of the coefficients and a mean of zero."""

    def group_squares(self, grouping: Grouping) -> Floats:
        return self.term_squares(grouping.membership)

    def pooled_squares(self) -> Floats:
        """Summed over all the units, shape (T - 1,)."""
        return np.asarray(self.term_squares(np.ones((1, self.n_units)))[0])


def cosines_of(rows: Floats, spells: Spells) -> UnitCosines:
    """`rows` has shape (N, W), with zeros in its gaps."""
    return _OnSpells(rows, spells) if isinstance(spells, OwnSpells) else _OnGrid(rows)


def squares_less_groups(rows: Floats, spells: OwnSpells, grouping: Grouping) -> CosineSquares:
    """Those of the rows less their group's mean, which is taken out beyond their spells too."""
    return _LessGroups(rows, spells, grouping)


class _OnGrid(UnitCosines):
    def __init__(self, rows: Floats) -> None:
        self.n_units, self.n_periods = rows.shape
        self._with_means: Floats = fft.dct(rows, norm="ortho")
        self._values = self._with_means[:, 1:]

    @cached_property
    def _squares(self) -> Floats:
        return np.square(self._with_means)[:, 1:]  # whole rows are several times as fast

    def mixed(self, weights: Floats) -> Floats:
        return self._values @ weights.T

    def weighted_squares(self, weights: Floats, widths: Integers) -> Iterator[tuple[slice, Floats]]:
        squares = self._squares
        if len(widths) < squares.shape[1]:
            squares = np.add.reduceat(squares, np.cumsum(widths) - widths, axis=1)
        for units in unit_blocks(self.n_units, len(weights)):
            yield units, weights @ squares[units].T

    def term_squares(self, weights: Matrix) -> Floats:
        return np.asarray(weights @ self._squares)

    def effective_units(self) -> float:
        return effective_units(self._values)

    def filtered(self, gains: Floats) -> Floats:
        return _series_of(self._values * gains)


class _OnSpells(UnitCosines):
    def __init__(self, rows: Floats, spells: OwnSpells) -> None:
        self.n_units, self.n_periods = len(rows), spells.n_periods
        self._rows, self._spells = rows, spells
        self._length = fft.next_fast_len(2 * spells.width - 1, real=True)  # so that no product wraps around

    def of_units(self, units: Units) -> "_OnSpells":
        return _OnSpells(self._rows[units], self._spells.of_units(units))

    def lowest(self, n_terms: int) -> Iterator[tuple[slice, Floats]]:
        """The first few coefficients over `scale`, by blocks of units. They are only of single precision."""
        angles = np.arange(1, n_terms + 1, dtype=np.float32) * (np.pi / self.n_periods)
        cosines = np.outer(np.arange(0.5, self.n_periods, dtype=np.float32), angles)
        np.cos(cosines, out=cosines)
        # Each block costs its reader a pass over a matrix of n_terms by n_terms, so the blocks are large.
        for units in unit_blocks(self.n_units, math.ceil(n_terms / 4)):
            rows = self._rows[units] * (math.sqrt(2 / self.n_periods) / self.scale)
            yield units, np.asarray(self._spells.of_units(units).matrix(rows).astype(np.float32) @ cosines)

    @cached_property
    def scale(self) -> float:
        return float(np.abs(self._rows).max()) or 1.0

    def mixed(self, weights: Floats) -> Floats:
        return np.asarray(self._spells.matrix(self._rows) @ _series_of(weights).T)

    def weighted_squares(self, weights: Floats, widths: Integers) -> Iterator[tuple[slice, Floats]]:
        kernels = np.ascontiguousarray(_kernels_of(np.repeat(weights, widths, axis=1)).T)
        for units in unit_blocks(self.n_units, len(weights)):
            yield units, np.maximum(self._products[units] @ kernels, 0).T

    def term_squares(self, weights: Matrix) -> Floats:
        sums = in_full(weights @ self._products)
        squares = fft.rfft(sums).real[:, 1 : self.n_periods] / self.n_periods
        return np.where(squares > _LOST_IN_ROUNDING * squares.max(axis=1, keepdims=True), squares, 0)

    def effective_units(self) -> float:
        blocks = self.lowest(min(MOST_COMPARED, self.n_periods - 1))
        return effective_units_in_blocks(block for _, block in blocks)

    def filtered(self, gains: Floats) -> Floats:
        kernel, width, length = _kernels_of(gains), self._spells.width, self._length
        of_differences = 2 * fft.rfft(kernel[:width], length).real - kernel[0]  # mirrored about lag 0
        of_totals = fft.rfft(kernel[self._totals], length)
        transforms = fft.rfft(self._rows, length)
        sums = fft.irfft(transforms * of_differences + transforms.conj() * of_totals, length)
        return np.asarray(sums[:, :width])

    @property
    def _totals(self) -> Integers:
        """The values that t + s + 1 takes within each spell."""
        return np.asarray(2 * self._spells.starts[:, None] + np.arange(1, 2 * self._spells.width))

    @cached_property
    def _products(self) -> sparse.csr_array:
        """Shape (N, 2T): each row's sum of the x_t x_s at each difference, and at each total."""
        transforms, width = fft.rfft(self._rows, self._length), self._spells.width
        by_difference = fft.irfft(transforms * transforms.conj(), self._length)[:, :width]
        by_difference[:, 1:] *= 2
        by_total = fft.irfft(transforms**2, self._length)[:, : 2 * width - 1]
        places = np.hstack([np.broadcast_to(np.arange(width), by_difference.shape), self._totals])
        return sparse_rows(np.hstack([by_difference, by_total]), places, 2 * self.n_periods)


class _LessGroups(CosineSquares):
    """With c a unit's coefficient and m its group's, this expands (c - m)^2."""

    def __init__(self, rows: Floats, spells: OwnSpells, grouping: Grouping) -> None:
        self.n_units, self.n_periods = len(rows), spells.n_periods
        self._whole, self._grouping = _OnSpells(rows, spells), grouping
        self._of_groups = fft.dct(spells.group_sums(rows, grouping), norm="ortho")[:, 1:]
        self._of_groups /= grouping.sizes[:, None]

    def weighted_squares(self, weights: Floats, widths: Integers) -> Iterator[tuple[slice, Floats]]:
        by_term = np.repeat(weights, widths, axis=1)
        changes = np.empty((self.n_units, len(weights)))  # the weighted sums of m^2 - 2 c m
        for group, shared in enumerate(self._of_groups):
            inside = self._grouping.labels == group
            changes[inside] = by_term @ shared**2 - 2 * self._whole.of_units(inside).mixed(by_term * shared)
        for units, sums in self._whole.weighted_squares(weights, widths):
            yield units, np.maximum(sums + changes[units].T, 0)

    def group_squares(self, grouping: Grouping) -> Floats:
        assert grouping is self._grouping
        whole = self._whole.group_squares(grouping)
        left = whole - grouping.sizes[:, None] * self._of_groups**2
        return np.where(left > _LOST_IN_ROUNDING * whole.max(axis=1, keepdims=True), left, 0)

    def effective_units(self) -> float:
        n_terms, labels = min(MOST_COMPARED, self.n_periods - 1), self._grouping.labels
        shared = (self._of_groups[:, :n_terms] / self._whole.scale).astype(np.float32)
        blocks = (block - shared[labels[units]] for units, block in self._whole.lowest(n_terms))
        return effective_units_in_blocks(blocks)


def _series_of(coefficients: Floats) -> Floats:
    """The rows with a mean of zero that have these coefficients 1..T-1."""
    return np.asarray(fft.idct(np.pad(coefficients, ((0, 0), (1, 0))), norm="ortho", overwrite_x=True))


def _kernels_of(weights: Floats) -> Floats:
    """For m = 0..2T-1, the sum over j of weight_j cos(pi j m / T) / T. Shape (..., T - 1) gives (..., 2T)."""
    ends = [(0, 0)] * (weights.ndim - 1) + [(1, 1)]
    return np.asarray(fft.irfft(np.pad(weights, ends)))
