"""Quantile forecasts, in rows or in columns, and the weighted interval score with its parts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.scoring.kinds.forecast import Forecast, Levels
from inference.shaping.models import LEVEL_DECIMALS, level_list
from inference.shaping.specs import ForecastLayout

_MIRRORED = 2e-6  # two levels, each rounded to six decimals, may miss a sum of 1 by this much


@dataclass(frozen=True, kw_only=True)
class QuantileRows(Forecast):
    """A row for each level."""

    def at(self, level: float | None) -> Floats:
        assert level is not None
        return self.spread(*self.rows_at(level))

    def rows_at(self, level: float) -> tuple[Integers, Floats]:
        """The places in the flattened grid that have this level, and their values."""
        rows = self.shaped.models
        assert rows is not None
        run = rows.run(self.position, rows.levels.index(level))
        return rows.cells[run], rows.values[run]

    def is_given(self) -> Booleans:
        return np.asarray(self._row_counts(averaged_too=False) == len(self.levels))

    def _is_row_of(self, cell: int, level: float | None) -> Booleans:
        rows, spec = super()._is_row_of(cell, level), self.shaped.spec
        if level is not None and isinstance(spec, ForecastLayout) and spec.models and spec.models.quantiles:
            levels = self.shaped.table.numbers(spec.models.quantiles, field="models.quantiles")
            rows &= levels.round(LEVEL_DECIMALS) == level
        return rows

    def _runs(self) -> list[slice]:
        rows = self.shaped.models
        assert rows is not None
        return [rows.run(self.position, rows.levels.index(level)) for level in self.levels]


@dataclass(frozen=True, kw_only=True)
class QuantileColumns(Forecast):
    """A column for each level. `None` stands for the column of the models' values."""

    columns: Mapping[float, str | None]

    def at(self, level: float | None) -> Floats:
        assert level is not None
        return self.in_column(self.columns[level])

    def is_given(self) -> Booleans:
        given = np.ones(self.shape, dtype=np.bool_)
        for level in self.levels:
            given &= ~np.isnan(self.at(level))
        return given


def pinball(errors: Floats, level: float) -> Floats:
    return np.asarray(errors * (level - (errors < 0)))


def interval_score(forecast: Forecast) -> Floats:
    """Twice the mean pinball loss over the levels (Bracher et al. 2021). A forecast needs all of them."""
    return _twice_the_mean(forecast, pinball)


def overprediction(forecast: Forecast) -> Floats:
    """The part of the score for outcomes below the intervals, and below the median."""
    return _part(forecast, lambda errors, level: np.maximum(-errors, 0) * (1 + np.sign(0.5 - level)) / 2)


def underprediction(forecast: Forecast) -> Floats:
    return _part(forecast, lambda errors, level: np.maximum(errors, 0) * (1 + np.sign(level - 0.5)) / 2)


def dispersion(forecast: Forecast) -> Floats:
    """The part for the intervals' widths. The outcome cancels between the two ends of each."""
    return _part(forecast, lambda errors, level: errors * min(level, 1 - level) * np.sign(0.5 - level))


def is_covered(forecast: Forecast) -> Floats:
    """1 where the outcome lies between the forecast's two levels, ends included, and else 0."""
    (low, high), actuals = map(forecast.at, forecast.levels), forecast.actuals
    return np.where(np.isnan(low + high + actuals), np.nan, (low <= actuals) & (actuals <= high))


def ends_of(level: float) -> Levels:
    """The quantile levels of the central interval that should hold this share of the outcomes."""
    return round((1 - level) / 2, LEVEL_DECIMALS), round((1 + level) / 2, LEVEL_DECIMALS)


def central_intervals(levels: Levels) -> list[Levels]:
    """The pairs of levels that mirror each other, the narrowest first."""
    pairs = [
        (low, high) for low in levels for high in levels if low < high and abs(low + high - 1) < _MIRRORED
    ]
    return list(reversed(pairs))


def _part(forecast: Forecast, of_level: Callable[[Floats, float], Floats]) -> Floats:
    if 2 * len(central_intervals(forecast.levels)) + (0.5 in forecast.levels) < len(forecast.levels):
        message = (
            f"The score has parts only if the levels pair up into central intervals, and '{forecast.name}' "
            f"has {level_list(forecast.levels)}. Keep such pairs with `where`."
        )
        raise InputError("loss_undefined", message, "metrics")
    return _twice_the_mean(forecast, of_level)


def _twice_the_mean(forecast: Forecast, of_level: Callable[[Floats, float], Floats]) -> Floats:
    """Rows are never spread into a grid, since a model may have few of its cells."""
    totals, actuals = np.zeros(math.prod(forecast.shape)), forecast.actuals.reshape(-1)
    for level in forecast.levels:
        if isinstance(forecast, QuantileRows):
            cells, values = forecast.rows_at(level)
            totals[cells] += of_level(actuals[cells] - values, level)
        else:
            totals += of_level(actuals - forecast.at(level).reshape(-1), level)
    return np.where(forecast.is_whole(), totals.reshape(forecast.shape) * (2 / len(forecast.levels)), np.nan)
