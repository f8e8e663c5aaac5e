"""Probabilities of an event, or of each of some categories, and their scores.

An event is a plain forecast whose outcome is 0 or 1. The outcome of categories is the position of one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.scoring.kinds.forecast import Forecast


@dataclass(frozen=True, kw_only=True)
class Categories(Forecast):
    """A row for each category. One without a row has probability 0.

    Where one number must stand for it, that is the expected position among ordered categories. Without an
    order it is the highest probability, and the outcome is whether that category came about.
    """

    are_ordered: bool

    def probabilities(self) -> Iterator[Floats]:
        """Those of each category in turn."""
        rows = self.shaped.models
        assert rows is not None
        for category in range(len(rows.categories)):
            run, grid = rows.run(self.position, category), np.where(self.has_row, 0.0, np.nan)
            grid.reshape(-1)[rows.cells[run]] = rows.values[run]
            yield grid

    def at(self, level: float | None) -> Floats:
        if not self.are_ordered:
            return self._favourites()[0]
        return np.asarray(sum(category * grid for category, grid in enumerate(self.probabilities())))

    def errors(self) -> Floats:
        if self.are_ordered:
            return super().errors()
        highest, favourites = self._favourites()
        return np.where(np.isnan(self.actuals), np.nan, (favourites == self.actuals) - highest)

    def parts(self) -> Iterator[tuple[float | None, Floats]]:
        return ((None, grid) for grid in self.probabilities())

    def is_given(self) -> Booleans:
        return self.has_row

    def _favourites(self) -> tuple[Floats, Floats]:
        """The highest probability, and the first category that has it."""
        highest, favourites = np.zeros((2, *self.shape))
        for category, grid in enumerate(self.probabilities()):
            favourites[grid > highest] = category
            np.maximum(highest, grid, out=highest)
        return highest, favourites


@dataclass(frozen=True, kw_only=True)
class Cumulative(Categories):
    """A row for the probability of each category or a lower one. The last category, above them, has none."""

    def probabilities(self) -> Iterator[Floats]:
        rows = self.shaped.models
        assert rows is not None
        below = np.where(self.has_row, 0.0, np.nan)
        for reached in islice(super().probabilities(), len(rows.categories) - 1):
            np.maximum(reached, below, out=reached)  # rounding can make it dip
            yield reached - below
            below = reached
        yield 1 - below


def chances_and_outcomes(forecast: Forecast) -> Iterator[tuple[Floats, Floats]]:
    """For the event, or for each category: its probability, and 1 if it came about, else 0."""
    actuals = forecast.actuals
    if not isinstance(forecast, Categories):
        yield forecast.values, actuals
        return
    for category, grid in enumerate(forecast.probabilities()):
        yield grid, np.where(np.isnan(actuals), np.nan, actuals == category)


def brier_score(forecast: Forecast) -> Floats:
    """The squared error of an event's probability; of categories, the sum of those of all."""
    return np.asarray(sum(np.square(chance - outcome) for chance, outcome in chances_and_outcomes(forecast)))


def log_score(forecast: Forecast) -> Floats:
    """Less the natural log of the outcome's probability. It is infinite where that was 0."""
    return np.asarray(0.0 - np.log(chance_of_outcome(forecast)))


def chance_of_outcome(forecast: Forecast) -> Floats:
    if isinstance(forecast, Categories):
        return np.asarray(sum(chance * outcome for chance, outcome in chances_and_outcomes(forecast)))
    values, actuals = forecast.values, forecast.actuals
    return np.asarray(actuals * values + (1 - actuals) * (1 - values))


def ranked_score(forecast: Forecast) -> Floats:
    """The sum over the categories of the squared error of the cumulative probability (Epstein 1969)."""
    errors, total = np.zeros((2, *forecast.shape))
    for chance, outcome in chances_and_outcomes(forecast):
        errors += chance - outcome
        total += errors**2
    return np.asarray(total)
