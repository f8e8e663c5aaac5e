"""One model's forecasts, as a metric sees them. As it stands, this is the point forecast."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, read_only
from inference.shaping.shaped import Shaped
from inference.shaping.specs import ForecastLayout

_Column = TypeVar("_Column", Floats, Integers)

Kind = Literal["point", "quantile", "sample", "event", "category"]
Levels = tuple[float, ...]
"""Quantile levels, rising. Point forecasts have none."""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """All arrays have the shape of the layout, with NaN where there is no forecast.

    Attributes:
        position: Its place among the models, if each has rows of its own.
        form: The field that names it: `forecasts`, `errors`, `losses` or `differential`.
        actual: The column of outcomes, which only the form `forecasts` has.
        column: The one that holds it, unless it has rows of its own.
        levels: Those that it is taken at.
    """

    shaped: Shaped
    name: str
    position: int
    form: str
    actual: str | None
    column: str | None = None
    levels: Levels = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.shaped.layout.shape

    @property
    def actuals(self) -> Floats:
        assert self.actual is not None
        return self.shaped.grid(self.actual, "actual")

    @property
    def values(self) -> Floats:
        """The one number that stands for it; of quantiles, the middle one."""
        return self.at(self.levels[len(self.levels) // 2] if self.levels else None)

    def at(self, level: float | None) -> Floats:
        """Its values at one level."""
        return self.in_column(self.column)

    def in_column(self, column: str | None) -> Floats:
        """What a column holds for this model. `None` stands for the column of the models' values."""
        if self.shaped.models is None:
            assert column is not None
            return self.shaped.grid(column, self.form)
        rows = self.shaped.placed(column)
        run = rows.run(self.position)
        return self.spread(rows.cells[run], rows.values[run])

    def spread(self, cells: Integers, values: Floats) -> Floats:
        """Put values at these places of the flattened grid."""
        grid = np.full(self.shape, np.nan)
        grid.reshape(-1)[cells] = values
        return grid

    def errors(self) -> Floats:
        """Actual less forecast, in a new array."""
        return self.actuals - self.values if self.actual else self.values.copy()

    def parts(self) -> Iterator[tuple[float | None, Floats]]:
        """Arrays that together identify it, each with its level if it has one."""
        for level in self.levels or [None]:
            yield level, self.at(level)

    def is_given(self) -> Booleans:
        """Where it has all that it is scored on."""
        return ~np.isnan(self.values)

    def is_whole(self) -> Booleans:
        """Where it is given, and has an outcome if it needs one."""
        whole = self.is_given()
        return whole & ~np.isnan(self.actuals) if self.actual else whole

    @cached_property
    def has_row(self) -> Booleans:
        """For a model with rows of its own, where they lie."""
        return read_only(self._row_counts(averaged_too=False) > 0)

    @cached_property
    def spanned(self) -> tuple[Booleans, Booleans]:
        """The units that have such a row, and the periods, or origins by steps, that do."""
        units = self.has_row.reshape(self.shape[0], -1).any(axis=1)
        return np.asarray(units), self.shaped.layout.spells.any(self.has_row)

    def rows_in(self, cells: Booleans) -> int:
        """How many of the table's rows it has in these cells."""
        return int(self._row_counts(averaged_too=True).sum(where=cells))

    def line_of(self, cell: int, level: float | None = None) -> str:
        """Where the table holds it for one cell of the flattened grid, such as 'line 12'."""
        return self.shaped.table.describe_row(int(np.argmax(self._is_row_of(cell, level))))

    def _is_row_of(self, cell: int, level: float | None) -> Booleans:
        rows, spec = self.shaped.layout.positions() == cell, self.shaped.spec
        if isinstance(spec, ForecastLayout) and spec.models:
            labels = self.shaped.table.labels(spec.models.names, field="models.names")
            rows &= labels.codes == labels.names.index(self.name)
        return np.asarray(rows)

    def _runs(self) -> list[slice]:
        """Its part of the models' rows."""
        assert self.shaped.models is not None
        return [self.shaped.models.run(self.position)]

    def _row_counts(self, *, averaged_too: bool) -> Integers:
        rows, runs = self.shaped.models, self._runs()
        assert rows is not None
        repeats = _joined(rows.n_averaged, runs) if averaged_too and rows.n_averaged is not None else None
        counts = np.bincount(_joined(rows.cells, runs), repeats, math.prod(self.shape))
        return counts.astype(np.int64, copy=False).reshape(self.shape)


def _joined(values: _Column, runs: Sequence[slice]) -> _Column:
    return values[runs[0]] if len(runs) == 1 else np.concatenate([values[run] for run in runs])
