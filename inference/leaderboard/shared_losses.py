"""The losses of some forecasts on the cells that they share, and the series that compare them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, any_step
from inference.scoring.sample import Sample, over_steps

MOST_RATIO = 100
"""One period's ratio, or one unit's, counts for no more than this, and for no less than its inverse."""

_NO_LOSS = 1e-280  # a unit's weight is the inverse of its loss, and must not overflow


@dataclass(frozen=True)
class Losses:
    """One forecast's losses.

    Attributes:
        cells: Shape (N, T), with 0 for a gap.
        by_unit: Their sums, shape (N,).
        total: The sum over its single forecasts, of which a cell averages several if there are steps.
    """

    cells: Floats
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
        self.observed = any_step(sample.observed) if sample.has_steps else sample.observed
        if sample.complete:
            self.unit_counts = np.full(sample.n_units, sample.n_periods)
            self.period_counts = np.full(sample.n_periods, sample.n_units)
        else:
            self.unit_counts, self.period_counts = self.observed.sum(axis=1), self.observed.sum(axis=0)
        self.n_cells = int(self.unit_counts.sum())
        self.units = np.full(sample.n_units, True) if self.weights is None else self.weights > 0
        self.periods = self.period_counts > 0 if self.units.all() else self.observed[self.units].any(axis=0)
        self._losses: dict[str, Losses] = {}

    def of(self, name: str) -> Losses:
        """Raises if the forecast's loss is undefined here."""
        if name not in self._losses:
            self.sample.require_sound(name)
            steps = self.sample.step_losses(name)
            cells = over_steps(steps)
            if not self.sample.complete:
                cells = np.where(self.observed, cells, 0.0)
            by_unit = cells @ np.ones(cells.shape[1])
            total = steps.sum(where=self.sample.observed) if self.sample.has_steps else by_unit.sum()
            self._losses[name] = Losses(cells, by_unit, float(total))
        return self._losses[name]

    def ratios_by_period(self, ours: Sequence[str], theirs: Sequence[str]) -> Floats:
        """The log ratio of each period's weighted sums, ours over theirs, shape (ours, theirs, T)."""
        top = self.weighted_sums(ours, theirs)
        bottom = top if ours == theirs else self.weighted_sums(theirs, ours)
        return log_ratios(top, bottom.transpose(1, 0, 2))

    def weighted_sums(self, ours: Sequence[str], theirs: Sequence[str]) -> Floats:
        """Our losses summed over the units, each weighted by the inverse of the pair's mean loss in it."""
        their_sums = np.stack([self.of(name).by_unit for name in theirs])
        counts = self.unit_counts if self.weights is None else self.unit_counts * self.weights
        sums = []
        for losses in map(self.of, ours):
            both = their_sums + losses.by_unit
            sums.append(
                np.divide(counts, both, out=np.zeros(both.shape), where=both > _NO_LOSS) @ losses.cells
            )
        return np.stack(sums)[:, :, self.periods]

    def ratios_by_unit(self, ours: Sequence[str], theirs: Sequence[str]) -> Floats:
        """The log ratio of each unit's summed losses, shape (ours, theirs, N)."""
        top, bottom = (
            np.stack([self.of(name).by_unit[self.units] for name in side]) for side in (ours, theirs)
        )
        return log_ratios(top[:, None], bottom[None])

    def means(self, names: Sequence[str], *, by_unit: bool, weighted: bool) -> Floats:
        """Each forecast's mean loss in each unit, or else in each period."""
        if by_unit:
            means = np.stack([self.of(name).by_unit for name in names]) / self.unit_counts
            return np.asarray(means[:, self.units] if weighted else means)
        if weighted and self.weights is not None:
            sums = np.stack([self.weights @ self.of(name).cells for name in names])
            return np.asarray(sums[:, self.periods] / (self.weights @ self.observed)[self.periods])
        ones = np.ones(self.sample.n_units)
        return np.asarray(np.stack([ones @ self.of(name).cells for name in names]) / self.period_counts)


def log_ratios(top: Floats, bottom: Floats) -> Floats:
    """Clipped to `MOST_RATIO`. Two zeros give 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.clip(top / bottom, 1 / MOST_RATIO, MOST_RATIO)
    ratios[np.isnan(ratios)] = 1
    return np.log(ratios, out=ratios)
