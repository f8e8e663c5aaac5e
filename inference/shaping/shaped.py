"""The second half of shaping: take the models' rows, join the actuals, and lay out the grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, read_only
from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.core.notices import Notice
from inference.core.wording import counted, listed, quoted
from inference.shaping.hints import require_column
from inference.shaping.joining import Actuals
from inference.shaping.keys import units_of
from inference.shaping.layout import Layout, count_distinct, layout_of
from inference.shaping.models import ModelRows, model_rows
from inference.shaping.placed import PlacedRows, placed_rows
from inference.shaping.repeats import repeated_rows_error
from inference.shaping.rows import Rows
from inference.shaping.specs import ForecastLayout
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.specs import PanelSpec, columns_of
from inference.tables import Table

_SAME = 1e-7  # values that a table repeats may differ by the rounding of single precision


class Compared(NamedTuple):
    """The forecasts of an analysis, the field that names them, and the quantile levels that it needs."""

    names: Sequence[str]
    field: str
    levels: Sequence[float] | None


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
    _joined: Floats | None
    _grids: dict[tuple[str, str], Floats] = field(default_factory=dict)

    def grid(self, column: str, field: str) -> Floats:
        """The values of a column, read-only, with NaN where there is none."""
        if (column, field) not in self._grids:
            joined = self._joined if field == "actual" else None
            rows = values_of(self.table, column, field, self.spec.missing_codes) if joined is None else joined
            self._grids[column, field] = read_only(self._spread(rows, column, field))
        return self._grids[column, field]

    def _spread(self, rows: Floats, column: str, field: str) -> Floats:
        layout = self.layout
        if layout.shares_cells and self.spec.repeats == "mean":
            return _means(layout.positions(), rows, layout.shape)
        grid = layout.spread(rows)
        if layout.shares_cells:
            taken = grid.reshape(-1)[layout.cells]
            doubtful = np.flatnonzero(taken != rows)
            differs = np.abs(taken[doubtful] - rows[doubtful]) > _SAME * np.abs(rows[doubtful])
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
    actuals: Actuals | None = None,
) -> Shaped:
    """Shape the rows for an analysis that reads these pairs of a column and the field that names it."""
    table, left_out, warnings = rows.table, rows.left_out, rows.warnings
    models = spec.models if isinstance(spec, ForecastLayout) else None
    keys = [(name, key) for key in ("unit", "time") for name in columns_of(getattr(spec, key))]
    forecast_columns = [(name, compared.field) for name in compared.names] if compared and not models else []
    for name, source in (*keys, *forecast_columns, *columns):
        if source != "actual" or actuals is None:
            require_column(table, name, source)
    by_model, joined = None, None
    if models and compared:
        by_model = model_rows(
            table, models, compared.names, compared.field, spec.missing_codes, compared.levels
        )
        table = by_model.table
    if compared and actuals:
        joined, notices = _join(actuals, spec, table, by_model, compared)
        found = ~np.isnan(joined)
        left_out, warnings = left_out | {"no_actual": int(np.count_nonzero(~found))}, warnings + notices
        if left_out["no_actual"]:
            by_model, joined = by_model and by_model.keeping(found), joined[found]
            table = by_model.table if by_model else keep_rows(table, found)
    layout = layout_of(
        table, spec, n_values=len(columns) + len(compared.names if compared else ()), limits=limits
    )
    n_cells = math.prod(layout.shape)
    places, n_places = layout.cells, layout.n_filled
    if by_model:
        places = by_model.series * n_cells + layout.positions()
        n_places = count_distinct(places, by_model.counts.with_value.size * n_cells)
    if n_repeats := table.n_rows - n_places:
        assert places is not None
        warnings = [*warnings, _repeats_notice(table, spec, layout, places, n_repeats)]
    placed = None
    if by_model:
        placed = placed_rows(by_model, layout.positions(), n_cells, with_repeats=n_repeats > 0)
    return Shaped(spec, table, layout, left_out, warnings, placed, joined)


def _join(
    actuals: Actuals, spec: PanelSpec, table: Table, by_model: ModelRows | None, compared: Compared
) -> tuple[Floats, list[Notice]]:
    typical = None
    if actuals.has_vintages:
        first = compared.names[0]
        typical = by_model.values if by_model else values_of(table, first, compared.field, spec.missing_codes)
    matched = actuals.match(table, typical)
    return matched.values, [*matched.warnings, *_unmatched_notices(table, spec, np.isnan(matched.values))]


def _unmatched_notices(table: Table, spec: PanelSpec, lost: Booleans) -> list[Notice]:
    if not lost.any():
        return []
    message = (
        f"{np.count_nonzero(lost):,} of the {counted(len(lost), 'row')} of forecasts have no actual and were "
        f"left out, the first in {table.describe_row(int(np.argmax(lost)))}."
    )
    units = units_of(table, columns_of(spec.unit))
    counts = np.bincount(units.codes[~lost], minlength=len(units.names))
    if absent := [units.names[unit] for unit in np.flatnonzero(counts == 0).tolist()]:
        message += f" There is none at all for {quoted(absent)}."
    return [Notice(code="no_actual", message=message)]


def _repeats_notice(table: Table, spec: PanelSpec, layout: Layout, cells: Integers, n_repeats: int) -> Notice:
    """Raises unless the repeats are to be averaged."""
    if spec.repeats == "mean":
        message = (
            f"{counted(n_repeats, 'row')} repeated an earlier one's cell, and each cell's were averaged."
        )
        return Notice(code="repeats_averaged", message=message)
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
