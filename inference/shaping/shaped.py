"""The one shaping step: melt, filter, take the models' rows, join the actuals, and lay out the grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.results import Notice
from inference.core.wording import counted, listed, quoted
from inference.inputs import Inputs
from inference.shaping.filters import filtered
from inference.shaping.hints import require_column
from inference.shaping.joining import Actuals
from inference.shaping.keys import units_of
from inference.shaping.layout import Layout, count_distinct, layout_of
from inference.shaping.melting import find_header, melted
from inference.shaping.models import ModelRows, model_rows
from inference.shaping.repeats import repeated_rows_error
from inference.shaping.specs import ForecastLayout
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.specs import PanelSpec, columns_of
from inference.tables import Table

_SAME = 1e-7  # values that a table repeats may differ by the rounding of single precision
_LAYOUT_FIELDS = {*ForecastLayout.model_fields} - {"alpha", "seed", "periods", "missing"}


class Compared(NamedTuple):
    """The forecasts of an analysis, the field that names them, and the one quantile level that it needs."""

    names: tuple[str, ...]
    field: str
    level: float | None = None


@dataclass(frozen=True)
class Shaped:
    """The rows that an analysis uses, and their places on the grid.

    Attributes:
        levels: The quantile levels of the models; empty without quantiles.
        left_out: How many rows of the whole table, in long form, are not in `table`, by reason.
    """

    spec: PanelSpec
    table: Table
    layout: Layout
    levels: list[float]
    left_out: dict[str, int]
    warnings: list[Notice]
    _compared: Compared | None
    _models: Floats | None
    _joined: Floats | None
    _grids: dict[tuple[str, str], Floats] = field(default_factory=dict)

    def grid(self, column: str, field: str, level: float | None = None) -> Floats:
        """The values of a column, or of a model at one level, with NaN where there is none."""
        if self._models is not None and self._compared and self.is_model(field):
            position = 0 if level is None else self.levels.index(level)
            return np.asarray(self._models[self._compared.names.index(column), position])
        if (column, field) not in self._grids:
            joined = self._joined if field == "actual" else None
            rows = values_of(self.table, column, field, self.spec.missing_codes) if joined is None else joined
            self._grids[column, field] = self._spread(rows, column, field)
        return self._grids[column, field]

    def is_model(self, field: str) -> bool:
        """Whether a field names models, which have rows of their own, rather than columns."""
        return self._models is not None and self._compared is not None and field == self._compared.field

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


def chosen_rows(inputs: Inputs, spec: PanelSpec) -> Table:
    """The long table's rows that meet `where`."""
    return inputs.shared("filter", spec.where, lambda: filtered(_long(inputs, spec)[0], spec.where))


def _long(inputs: Inputs, spec: PanelSpec) -> tuple[Table, list[Notice]]:
    if (wide := spec.wide) is None:
        return inputs.table, []
    return inputs.shared("melt", wide, lambda: _melted(inputs.table, spec, wide.values, inputs))


def shape(
    inputs: Inputs, spec: PanelSpec, columns: Sequence[tuple[str, str]], compared: Compared | None = None
) -> Shaped:
    """Shape the table for an analysis that reads these pairs of a column and the field that names it."""
    key = {name: getattr(spec, name, None) for name in _LAYOUT_FIELDS}, list(columns), compared
    return inputs.shared("shape", key, lambda: _shape(inputs, spec, columns, compared))


def _shape(
    inputs: Inputs, spec: PanelSpec, columns: Sequence[tuple[str, str]], compared: Compared | None
) -> Shaped:
    forecasts = spec if isinstance(spec, ForecastLayout) else None
    _require_actuals_as_asked(inputs, forecasts)
    (whole, warnings), table = _long(inputs, spec), chosen_rows(inputs, spec)
    models = forecasts and forecasts.models
    keys = [(name, key) for key in ("unit", "time") for name in columns_of(getattr(spec, key))]
    own = [(name, compared.field) for name in compared.names] if compared and not models else []
    for name, source in (*keys, *own, *columns):
        if source != "actual" or inputs.actuals is None:
            require_column(table, name, source)
    left_out, rows, joined = {"where": whole.n_rows - table.n_rows}, None, None
    if models and compared:
        rows = model_rows(table, models, compared.names, compared.field, spec.missing_codes, compared.level)
        table, left_out, warnings = rows.table, left_out | rows.left_out, warnings + rows.warnings
    if forecasts and compared and inputs.actuals is not None:
        joined, notices = _join(inputs, forecasts, table, rows, compared)
        found = ~np.isnan(joined)
        left_out["no_actual"], warnings = len(found) - int(np.count_nonzero(found)), warnings + notices
        if left_out["no_actual"]:
            rows, joined = rows and rows.keeping(found), joined[found]
            table = rows.table if rows else keep_rows(table, found)
    depth = (len(compared.names), max(len(rows.levels), 1)) if rows and compared else ()
    n_values = len(columns) + (math.prod(depth) if depth else len(own))
    layout = layout_of(table, spec, n_values=n_values, limits=inputs.limits)
    cells, shape = layout.positions(), (*depth, *layout.shape)
    if rows:
        cells = rows.series * math.prod(layout.shape) + cells
    n_repeats = table.n_rows - (count_distinct(cells, math.prod(shape)) if rows else layout.n_filled)
    if n_repeats:
        warnings = [*warnings, _repeats_notice(table, spec, layout, cells, n_repeats)]
    grids = (_means if n_repeats else _placed)(cells, rows.values, shape) if rows else None
    levels = rows.levels if rows else []
    return Shaped(spec, table, layout, levels, left_out, warnings, compared, grids, joined)


def _melted(table: Table, spec: PanelSpec, values: str, inputs: Inputs) -> tuple[Table, list[Notice]]:
    """The headers go to the first column of `time`, or of `unit`, that the table lacks."""
    assert spec.wide is not None
    keys = columns_of(getattr(spec, spec.wide.columns))
    key = next((name for name in keys if name not in table.columns), keys[0])
    kept = [*spec._named_columns(), *(spec.where or ())]
    return melted(table, spec.wide.columns, key, values, kept, inputs.limits)


def _require_actuals_as_asked(inputs: Inputs, spec: ForecastLayout | None) -> None:
    if inputs.actuals is None and spec and spec.join:
        message = (
            "`join` needs a second table with the outcomes. Send it as `actuals` beside `data`, "
            "or with --actuals on the command line."
        )
        raise InputError("no_actuals", message, "join")
    if inputs.actuals is not None and not (spec and spec.actual):
        message = "A table of `actuals` serves only an analysis with `actual` and `forecasts`. Leave it out."
        raise InputError("unused_actuals", message)


def _join(
    inputs: Inputs, spec: ForecastLayout, table: Table, rows: ModelRows | None, compared: Compared
) -> tuple[Floats, list[Notice]]:
    def prepared() -> Actuals:
        actuals = inputs.actuals
        assert actuals is not None and spec.actual is not None
        if spec.wide and find_header(actuals, spec.actual) is None:
            actuals, _ = _melted(actuals, spec, spec.actual, inputs)
        return Actuals(actuals, spec)

    typical = None
    if spec.join and spec.join.vintage:
        typical = (
            rows.values if rows else values_of(table, compared.names[0], compared.field, spec.missing_codes)
        )
    matched = inputs.shared("actuals", (spec.actual, spec.join), prepared).match(table, typical)
    return matched.values, [*matched.warnings, *_unmatched_notices(table, spec, np.isnan(matched.values))]


def _unmatched_notices(table: Table, spec: ForecastLayout, lost: Booleans) -> list[Notice]:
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


def _placed(cells: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    grid = np.full(shape, np.nan)
    grid.reshape(-1)[cells] = values
    return grid


def _means(cells: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    present, size = ~np.isnan(values), math.prod(shape)
    totals = np.bincount(cells[present], values[present], size)
    with np.errstate(invalid="ignore"):
        return (totals / np.bincount(cells[present], minlength=size)).reshape(shape)
