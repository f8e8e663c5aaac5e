"""The second half of shaping: lay out the rows that are kept on a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, Integers, read_only
from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.core.notices import Notice, warning
from inference.core.wording import counted, listed
from inference.shaping.categories import require_whole_probabilities
from inference.shaping.compared import Compared, KeptRows, compared_rows
from inference.shaping.hints import ORIGIN_COLUMNS, require_column
from inference.shaping.keys import combinations
from inference.shaping.layout import Layout, count_distinct, layout_of
from inference.shaping.melting import find_header
from inference.shaping.models import ModelRows
from inference.shaping.placed import PlacedRows, placed_rows
from inference.shaping.repeats import repeated_rows_error
from inference.shaping.rows import Rows
from inference.shaping.specs import ForecastLayout
from inference.shaping.thresholds import categories_of_steps, require_rising_probabilities
from inference.shaping.values import SAME, values_of
from inference.specs import PanelSpec, columns_of
from inference.tables import Table


@dataclass(frozen=True)
class Shaped:
    """The rows that an analysis uses, and their places on the grid.

    Attributes:
        left_out: How many rows of the whole table, in long form, are not in `table`, by reason. `models`
            has its own account of the rows that meet `where`.
        models: The forecasts, if each model has rows of its own.
    """

    spec: PanelSpec
    table: Table
    layout: Layout
    left_out: dict[str, int]
    warnings: list[Notice]
    models: PlacedRows | None
    compared: Compared | None
    _by_model: ModelRows | None
    _outcomes: Floats | None
    _grids: dict[tuple[str, str], Floats] = field(default_factory=dict)
    _placed: dict[str, PlacedRows] = field(default_factory=dict)

    @cached_property
    def likely_origin(self) -> str | None:
        """A column that is named like an origin, and of whose dates some unit's periods share one."""
        table, layout = self.table, self.layout
        for column in filter(None, (find_header(table, name) for name in ORIGIN_COLUMNS)):
            origins = table.labels(column, field="origin")
            dated = np.array([*(any(map(str.isdigit, name)) for name in origins.names), False])[origins.codes]
            if dated.any():
                keys = [
                    (layout.units.codes[dated], layout.shape[0]),
                    (origins.codes[dated], len(origins.names)),
                ]
                pairs, examples = combinations(keys)
                periods = layout.periods.codes[dated]
                if np.any(periods != periods[examples][pairs]):
                    return column
        return None

    def grid(self, column: str, field: str) -> Floats:
        """The values of a column, read-only, with NaN where there is none."""
        if (column, field) not in self._grids:
            self._grids[column, field] = read_only(self._spread(self._rows(column, field), column, field))
        return self._grids[column, field]

    def names_grid(self, column: str, field: str) -> Floats:
        """The position of each cell's value among the column's names, with NaN where there is none."""
        codes = self.table.labels(column, field=field).codes
        rows = np.where(codes < 0, np.nan, codes)
        grid = self.layout.spread(rows)
        if (
            self.layout.shares_cells
            and (differs := (grid.reshape(-1)[self.layout.cells] != rows) & (codes >= 0)).any()
        ):
            message = (
                f"Column '{column}' has several values for one unit and period, one of them in "
                f"{self.table.describe_row(int(np.argmax(differs)))}, and names cannot be averaged. Give "
                "each cell one."
            )
            raise InputError("conflicting_values", message, field)
        return grid

    def placed(self, column: str | None) -> PlacedRows:
        """The models' rows with the values of another column, or by default with their own."""
        assert self.models is not None
        assert self._by_model is not None
        if column is not None and column not in self._placed:
            rows = replace(self._by_model, values=self._rows(column, "forecasts"))
            with_repeats = self.models.n_averaged is not None
            n_cells = math.prod(self.layout.shape)
            self._placed[column] = placed_rows(
                rows, self.layout.positions(), n_cells, with_repeats=with_repeats
            )
        return self.models if column is None else self._placed[column]

    def _rows(self, column: str, field: str) -> Floats:
        if field == "actual" and self._outcomes is not None:
            return self._outcomes
        values = values_of(self.table, column, field, self.spec.missing_codes)
        transformer = self.compared.outcomes.transformer if self.compared and field == "forecasts" else None
        return transformer.forecasts(self.table, column, values) if transformer else values

    def _spread(self, rows: Floats, column: str, field: str) -> Floats:
        layout = self.layout
        if layout.shares_cells and self.spec.repeats == "mean":
            return _means(layout.positions(), rows, layout.shape)
        grid = layout.spread(rows)
        if layout.shares_cells:
            taken = grid.reshape(-1)[layout.cells]
            doubtful = np.flatnonzero(taken != rows)
            differs = np.abs(taken[doubtful] - rows[doubtful]) > SAME * np.abs(rows[doubtful])
            if differs.any():
                raise self._conflict(rows, int(doubtful[np.argmax(differs)]), taken, column, field)
        return grid

    def _conflict(self, rows: Floats, row: int, taken: Floats, column: str, field: str) -> InputError:
        cells = self.layout.positions()
        pair = sorted([row, int(np.argmax((cells == cells[row]) & (rows == taken[row])))])
        found = listed([f"{rows[one]:.10g} in {self.table.describe_row(one)}" for one in pair])
        message = (
            f"Column '{column}' has two values for {listed(self.layout.describe(row, self.spec))}: {found}. "
            "All models must share it. Correct it, or tell the rows apart with `unit` or `where`."
        )
        return InputError("conflicting_values", message, field)


def shape(
    rows: Rows,
    spec: PanelSpec,
    columns: Sequence[tuple[str, str]],
    limits: Limits,
    compared: Compared | None = None,
) -> Shaped:
    """Shape the rows for an analysis that reads these pairs of a column and the field that names it."""
    keys = [(name, key) for key in ("unit", "time") for name in columns_of(getattr(spec, key))]
    forecast_columns = [(name, compared.field) for name in compared.columns] if compared else []
    for name, source in (*keys, *forecast_columns, *columns):
        if source != "actual" or not (compared and compared.outcomes.actuals):
            require_column(rows.table, name, source)
    kept = KeptRows(rows.table, rows.left_out, rows.warnings)
    if compared:
        kept = compared_rows(kept, compared)
    table, warnings, by_model = kept.table, kept.warnings, kept.by_model
    n_values = len(columns) + (max(len(compared.names), len(compared.columns)) if compared else 0)
    layout = layout_of(table, spec, n_values=n_values, limits=limits)
    places, n_places = _places(layout, by_model, spec) if by_model else (layout.cells, layout.n_filled)
    if n_repeats := table.n_rows - n_places:
        assert places is not None
        warnings = [*warnings, _repeats_notice(table, spec, layout, places, n_repeats)]
    del places
    placed, outcomes, n_cells = None, kept.outcomes, math.prod(layout.shape)
    if by_model:
        if by_model.categories:
            outcomes = _checked_categories(by_model, outcomes, layout, spec)
        placed = placed_rows(by_model, layout.positions(), n_cells, with_repeats=n_repeats > 0)
    return Shaped(spec, table, layout, kept.left_out, warnings, placed, compared, by_model, outcomes)


def _checked_categories(
    rows: ModelRows, outcomes: Floats | None, layout: Layout, spec: PanelSpec
) -> Floats | None:
    """Check each forecast's probabilities, and give each row's outcome as a category."""
    assert isinstance(spec, ForecastLayout)
    places = layout.positions(), math.prod(layout.shape)
    is_cumulative = spec.models and spec.models.cumulative
    (require_rising_probabilities if is_cumulative else require_whole_probabilities)(rows, *places)
    if outcomes is not None and spec._has_outcome_by_threshold:
        return categories_of_steps(outcomes, rows, *places)
    return outcomes


def _places(layout: Layout, rows: ModelRows, spec: PanelSpec) -> tuple[Integers, int]:
    """A number for each row that two may not share, and how many differ."""
    n_cells = math.prod(layout.shape)
    places, size = rows.series * n_cells, rows.counts.with_value.size * n_cells
    places += layout.positions()
    if isinstance(spec, ForecastLayout) and spec.models and spec.models.samples:
        draws = rows.table.labels(spec.models.samples, field="models.samples")
        if draws.codes.min() < 0:
            message = (
                f"Column '{spec.models.samples}' is blank in "
                f"{rows.table.describe_row(int(np.argmin(draws.codes)))}. Number the draw, or leave out the "
                "rows of other kinds with `where`."
            )
            raise InputError("blank_draw", message, "models.samples")
        places *= len(draws.names)
        places += draws.codes
        size *= len(draws.names)
    return places, count_distinct(places, size)


def _repeats_notice(table: Table, spec: PanelSpec, layout: Layout, cells: Integers, n_repeats: int) -> Notice:
    """Raises unless the repeats are to be averaged."""
    if spec.repeats == "mean":
        message = (
            f"{counted(n_repeats, 'row')} repeated an earlier one's cell, and each cell's were averaged."
        )
        return warning("repeats_averaged", message)
    ordered = np.sort(cells)
    first, second = np.flatnonzero(cells == ordered[np.argmax(ordered[1:] == ordered[:-1])])[:2].tolist()
    places = layout.describe(first, spec) or ["without `unit` and `time`, the one cell"]
    cell = f"{listed(places)} {'appear' if len(places) > 1 else 'appears'}"
    raise repeated_rows_error(table, spec, cell[0].upper() + cell[1:], (first, second), n_repeats)


def _means(cells: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    present, size = ~np.isnan(values), math.prod(shape)
    totals = np.bincount(cells[present], values[present], size)
    with np.errstate(invalid="ignore"):
        return (totals / np.bincount(cells[present], minlength=size)).reshape(shape)
