"""Every model's forecasts on one grid, with the outcomes and the periods that they are for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, read_only
from inference.shaping.keys import combinations
from inference.shaping.placed import PlacedRows
from inference.shaping.shaped import Shaped

_Column = TypeVar("_Column", Floats, Integers)

Levels = tuple[float, ...]
"""Quantile levels, rising. Point forecasts have none."""


@dataclass(frozen=True)
class Forecasts:
    """All arrays have the shape of the layout: units by periods, and by steps if there are origins.

    Attributes:
        names: The benchmark first.
        form: The field that names them: `forecasts`, `errors`, `losses` or `differential`.
        actual: The column of outcomes, which only the form `forecasts` has.
    """

    shaped: Shaped
    names: list[str]
    form: str
    actual: str | None
    _taken: dict[tuple[str, Levels], "Forecast"] = field(default_factory=dict)

    @property
    def are_quantiles(self) -> bool:
        return bool(self.shaped.models and self.shaped.models.levels)

    @property
    def actuals(self) -> Floats:
        assert self.actual is not None
        return self.shaped.grid(self.actual, "actual")

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def levels(self) -> dict[str, Levels]:
        """The levels that each model gives."""
        rows = self.shaped.models
        if rows is None or not rows.levels:
            return dict.fromkeys(self.names, ())
        given = rows.counts.with_value > 0
        return {
            name: tuple(np.compress(given[row], rows.levels).tolist()) for name, row in self.positions.items()
        }

    def is_blank(self, name: str) -> bool:
        """Whether a model that should have rows of its own has none with a value."""
        rows = self.shaped.models
        return rows is not None and not rows.counts.with_value[self.positions[name]].any()

    def of(self, name: str, levels: Levels) -> "Forecast":
        if (name, levels) not in self._taken:
            self._taken[name, levels] = Forecast(self, name, levels)
        return self._taken[name, levels]

    @cached_property
    def targets(self) -> Integers | None:
        """With origins and `time`, the position of each forecast's target period; -1 without a row."""
        layout = self.shaped.layout
        if layout.steps is None or layout.steps.targets is None:
            return None
        return np.nan_to_num(layout.spread(layout.steps.targets.codes.astype(np.float64)), nan=-1).astype(
            np.int64
        )

    @cached_property
    def outcome_codes(self) -> Integers | None:
        """A number that the forecasts of one unit's one target share, rising with the unit and the target."""
        if (targets := self.targets) is None:
            return None
        units = np.repeat(np.arange(len(targets)), targets[0].size)
        parts = [(units, len(targets)), (targets.reshape(-1) + 1, int(targets.max()) + 2)]
        return combinations(parts)[0].reshape(targets.shape)


@dataclass(frozen=True)
class Forecast:
    """One model's forecasts at some of its levels: what a metric scores."""

    source: Forecasts
    name: str
    levels: Levels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shaped.layout.shape

    @property
    def actuals(self) -> Floats:
        return self.source.actuals

    @property
    def values(self) -> Floats:
        """What the table gives; of quantiles, the middle one."""
        return self.at(self.levels[len(self.levels) // 2] if self.levels else None)

    def at(self, level: float | None) -> Floats:
        """The values at one level, with NaN where there is none."""
        if (rows := self.source.shaped.models) is None:
            return self.source.shaped.grid(self.name, self.source.form)
        run, grid = self._run(rows, level), np.full(self.shape, np.nan)
        grid.reshape(-1)[rows.cells[run]] = rows.values[run]
        return grid

    def errors(self) -> Floats:
        """Actual less forecast, in a new array."""
        return self.actuals - self.values if self.source.actual else self.values.copy()

    def rows(self) -> tuple[Integers, Floats, Floats]:
        """Each quantile's place in the flattened grid, its value and its level."""
        rows = self.source.shaped.models
        assert rows is not None
        runs = [self._run(rows, level) for level in self.levels]
        levels = np.repeat(self.levels, [run.stop - run.start for run in runs])
        return _joined(rows.cells, runs), _joined(rows.values, runs), levels

    def is_given(self) -> Booleans:
        """Where it has a value at every level."""
        if self.levels:
            return np.asarray(self._row_counts(averaged_too=False) == len(self.levels))
        return ~np.isnan(self.values)

    def is_whole(self) -> Booleans:
        """Where it is given, and has an outcome if it needs one."""
        whole = self.is_given()
        return whole & ~np.isnan(self.actuals) if self.source.actual else whole

    @cached_property
    def has_row(self) -> Booleans:
        """For a model with rows of its own, where they lie."""
        return read_only(self._row_counts(averaged_too=False) > 0)

    @cached_property
    def spanned(self) -> tuple[Booleans, Booleans]:
        """The units that have such a row, and the periods, or origins by steps, that do."""
        units = self.has_row.reshape(self.shape[0], -1).any(axis=1)
        return np.asarray(units), np.asarray(self.has_row.any(axis=0))

    def rows_in(self, cells: Booleans) -> int:
        """How many of the table's rows it has in these cells."""
        return int(self._row_counts(averaged_too=True).sum(where=cells))

    def _row_counts(self, *, averaged_too: bool) -> Integers:
        rows = self.source.shaped.models
        assert rows is not None
        runs = [self._run(rows, level) for level in self.levels or [None]]
        repeats = _joined(rows.n_averaged, runs) if averaged_too and rows.n_averaged is not None else None
        counts = np.bincount(_joined(rows.cells, runs), repeats, math.prod(self.shape))
        return counts.astype(np.int64, copy=False).reshape(self.shape)

    def _run(self, rows: PlacedRows, level: float | None) -> slice:
        return rows.run(self.source.positions[self.name], 0 if level is None else rows.levels.index(level))


def _joined(values: _Column, runs: Sequence[slice]) -> _Column:
    return values[runs[0]] if len(runs) == 1 else np.concatenate([values[run] for run in runs])
