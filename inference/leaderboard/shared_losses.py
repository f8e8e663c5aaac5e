"""The losses of some forecasts on the cells that they share, and the series that compare them."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.core.spells import Matrix
from inference.scoring.sample import Sample, over_steps

MOST_RATIO = 100
"""One period's ratio, or one unit's, counts for no more than this, and for no less than its inverse."""

_NO_LOSS = 1e-280  # a unit's weight is the inverse of its loss, and must not overflow


@dataclass(frozen=True)
class Losses:
    """One forecast's losses.

    Attributes:
        cells: Shape (N, T), with 0 for a gap.
        matrix: The same, for sums by period.
        by_unit: Their sums, shape (N,).
        total: The sum over its single forecasts, of which a cell averages several if there are steps.
    """

    cells: Floats
    matrix: Matrix
    by_unit: Floats
    total: float


class SharedLosses:
    """A sample in the form that its pairs are compared in.

    Attributes:
        weights: Each of the sample's units' weight; `None` for equal ones.
        units, periods: Which of them have a cell with some weight. The series hold only these.
    """

    def __init__(self, sample: Sample, weights: Floats | None) -> None:
        self.sample = sample
        self.weights = None if weights is None else weights[sample.unit_positions]
        self._losses: dict[str, Losses] = {}
        self._cover(sample.observed_cells)

    def _cover(self, observed: Booleans) -> None:
        self.observed, (n_units, n_periods) = observed, observed.shape
        if self.sample.complete:
            self.unit_counts, self.period_counts = np.full(n_units, n_periods), np.full(n_periods, n_units)
        else:
            self.unit_counts, self.period_counts = observed.sum(axis=1), self.sample.spells.sums(observed)
        self.n_cells = int(self.unit_counts.sum())
        self.units = (self.unit_counts > 0) & (True if self.weights is None else self.weights > 0)
        self.periods = self.period_counts > 0
        if not self.units.all():
            self.periods = self.sample.spells.any(observed & self.units[:, None])

    def period_sums(self, factors: Floats) -> Floats:
        """Each period's sum of a factor for each unit that it has. Shape (..., N) gives (..., T)."""
        cells = self.sample.spells.matrix(self.observed.astype(np.float64))
        return np.asarray(factors.reshape(-1, factors.shape[-1]) @ cells).reshape(*factors.shape[:-1], -1)

    def of(self, name: str) -> Losses:
        """Raises if the forecast's loss is undefined here."""
        if name not in self._losses:
            self.sample.require_sound(name)
            self.add(name, self.sample.step_losses(name))
        return self._losses[name]

    def add(self, name: str, steps: Floats) -> None:
        """Take the losses of a forecast at each step of the sample's cells."""
        cells = over_steps(steps)
        if not self.sample.complete:
            cells = np.where(self.observed, cells, 0.0)
        by_unit = cells @ np.ones(cells.shape[1])
        total = steps.sum(where=self.sample.observed) if self.sample.has_steps else by_unit.sum()
        self._losses[name] = Losses(cells, self.sample.spells.matrix(cells), by_unit, float(total))

    def within(self, periods: slice, names: Iterable[str]) -> "SharedLosses":
        """These forecasts as if the sample had only some of its periods. Their totals are then of cells."""
        assert not self.sample.spells.are_own
        part = copy(self)
        part._cover(self.observed[:, periods])
        part._losses = {}
        for name in names:
            cells = self.of(name).cells[:, periods]
            by_unit = cells @ np.ones(cells.shape[1])
            part._losses[name] = Losses(cells, cells, by_unit, float(by_unit.sum()))
        return part

    def ratios_by_period(self, ours: Sequence[str], theirs: Sequence[str]) -> "PeriodRatios":
        return PeriodRatios(self, [self.of(name) for name in ours], [self.of(name) for name in theirs])

    def ratios_by_unit(self, ours: Sequence[str], theirs: Sequence[str]) -> Floats:
        """The log ratio of each unit's summed losses, shape (ours, theirs, N)."""
        top, bottom = (
            np.stack([self.of(name).by_unit[self.units] for name in side]) for side in (ours, theirs)
        )
        return log_ratios(top[:, None], bottom[None])

    def relative_differences(self, ours: Losses, theirs: Losses, *, in_ratios: bool) -> Floats:
        """Each unit's part in the comparison of each period, to first order. NaN is a gap."""
        factors = np.ones(self.sample.n_units) if self.weights is None else self.weights
        if in_ratios:
            both = ours.by_unit + theirs.by_unit
            factors = np.divide(
                factors * self.unit_counts, both, out=np.zeros(len(both)), where=both > _NO_LOSS
            )
        counted = self.observed & self.units[:, None]
        return np.where(counted, (ours.cells - theirs.cells) * factors[:, None], np.nan)

    def means(self, names: Sequence[str], *, by_unit: bool, weighted: bool) -> Floats:
        """Each forecast's mean loss in each unit, or else in each period."""
        if by_unit:
            means = np.stack([self.of(name).by_unit for name in names]) / np.maximum(self.unit_counts, 1)
            return np.asarray(means[:, self.units] if weighted else means)
        if weighted and self.weights is not None:
            sums = np.stack([self.weights @ self.of(name).matrix for name in names])
            return np.asarray(sums[:, self.periods] / self.period_sums(self.weights)[self.periods])
        ones = np.ones(self.sample.n_units)
        sums, kept = np.stack([ones @ self.of(name).matrix for name in names]), self.period_counts > 0
        return np.asarray(sums[:, kept] / self.period_counts[kept])


class PeriodRatios:
    """Each of our forecasts against each of theirs, period by period. Arrays begin with those two axes.

    Attributes:
        top, bottom: Our losses and theirs, summed over the units. Each unit weighs the inverse of the pair's
            mean loss in it.
    """

    def __init__(self, shared: SharedLosses, ours: list[Losses], theirs: list[Losses]) -> None:
        self._shared, self._ours, self._theirs = shared, ours, theirs
        both = np.stack([item.by_unit for item in ours])[:, None] + np.stack(
            [item.by_unit for item in theirs]
        )
        self._inverses = np.divide(1, both, out=np.zeros(both.shape), where=both > _NO_LOSS)
        counts = shared.unit_counts if shared.weights is None else shared.unit_counts * shared.weights
        self._weights = self._inverses * counts
        self.top, self.bottom = self._sums(self._weights)

    def logs(self) -> Floats:
        return log_ratios(self.top, self.bottom)[:, :, self._shared.periods]

    def through_weights(self) -> Floats:
        """How far each period moves the sum of the `logs` by way of the units' weights, to first order.

        A period with large losses in a unit lowers that unit's weight in every period. That matters where
        the units disagree on who is better, and a few periods have most of the loss.
        """
        shared, top, bottom = self._shared, self.top, self.bottom
        is_unclipped = (top < MOST_RATIO * bottom) & (bottom < MOST_RATIO * top) & (top > _NO_LOSS)
        of_ours, of_theirs = (
            np.divide(1, sums, out=np.zeros(sums.shape), where=is_unclipped) for sums in (top, bottom)
        )
        gains = np.empty(self._weights.shape)  # the sum's derivative by the log of each unit's weight
        for row, losses in enumerate(self._ours):
            gains[row] = of_ours[row] @ losses.matrix.T
        for column, losses in enumerate(self._theirs):
            gains[:, column] -= of_theirs[:, column] @ losses.matrix.T
        gains *= self._weights
        # The units' gains add up to 0, so without gaps the counts of cells have no effect.
        counts = np.maximum(shared.unit_counts, 1)
        by_counts = 0.0 if shared.sample.complete else shared.period_sums(gains / counts)
        gains *= self._inverses
        return np.asarray(by_counts - np.add(*self._sums(gains)))[:, :, shared.periods]

    def _sums(self, factors: Floats) -> tuple[Floats, Floats]:
        """Each period's sum of our losses and of theirs, with a factor for each pair and unit."""
        ours = [factors[row] @ losses.matrix for row, losses in enumerate(self._ours)]
        theirs = [factors[:, column] @ losses.matrix for column, losses in enumerate(self._theirs)]
        return np.stack(ours), np.stack(theirs, axis=1)


def log_ratios(top: Floats, bottom: Floats) -> Floats:
    """Clipped to `MOST_RATIO`. Two zeros give 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.clip(top / bottom, 1 / MOST_RATIO, MOST_RATIO)
    ratios[np.isnan(ratios)] = 1
    return np.log(ratios, out=ratios)


def ratios_of_means(top: Floats, bottom: Floats, weights: Floats | None) -> Floats:
    """Series whose means are the logs of the ratios of the rows' means, and that vary as those logs do.

    A geometric mean of the ratios of Brier scores would reward a forecast for being too sure.
    """
    ours, theirs = (np.average(side, axis=1, weights=weights)[:, None] for side in (top, bottom))
    shares = [
        np.divide(side, mean, out=np.ones(side.shape), where=mean > 0)
        for side, mean in ((top, ours), (bottom, theirs))
    ]
    return np.asarray(log_ratios(ours, theirs) + shares[0] - shares[1])
