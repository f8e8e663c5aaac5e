"""Columns that a request asks for and the table lacks: the rows' order, their targets or their origins."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from inference.core.errors import InputError
from inference.shaping.filters import filtered
from inference.shaping.keys import numbered, periods_of
from inference.shaping.melting import find_header
from inference.shaping.specs import DERIVED_ORIGIN, ONE_ORIGIN, ROW_ORDER, ForecastLayout
from inference.shaping.steps import step_numbers
from inference.shaping.subsets import keep_rows, positions_in
from inference.shaping.targets import dates_moved
from inference.specs import PanelSpec, columns_of
from inference.tables import Table
from inference.tables.cells import Cells

DERIVED_TARGET = "(origin plus step)"


def with_derived_columns(table: Table, spec: PanelSpec, *, is_joined: bool) -> Table:
    """The table with every such column that the request names, or that its join needs."""
    if ROW_ORDER in columns_of(spec.time) and ROW_ORDER not in table.columns:
        table = Widened(table, ROW_ORDER, lambda rows: _row_order(rows, spec))
    if not isinstance(spec, ForecastLayout):
        return table
    if spec.origin == ONE_ORIGIN:
        table = Widened(table, ONE_ORIGIN, lambda rows: pa.array(np.ones(rows.n_rows, dtype=np.int64)))
    if spec.origin == DERIVED_ORIGIN:
        return Widened(table, DERIVED_ORIGIN, lambda rows: _moved(rows, spec, "time"))
    name = spec.time if spec.time or not is_joined else DERIVED_TARGET
    if spec.step_unit and isinstance(name, str) and find_header(table, name) is None:
        return Widened(table, name, lambda rows: _moved(rows, spec, "origin"))
    return table


class Widened(Table):
    """A table with one more column, which is made from the others when it is first read."""

    def __init__(self, narrow: Table, name: str, make: Callable[[Table], pa.Array]) -> None:
        source = narrow._source
        made = cache(lambda: pa.chunked_array([make(narrow)]))

        def load(position: int) -> Cells:
            return source.load(position) if position < len(source.names) else made()

        super().__init__(replace(source, names=[*source.names, name], load=load), narrow._options)
        self._narrow, self._style = narrow, narrow._style

    def describe_row(self, row: int) -> str:
        return self._narrow.describe_row(row)


def _moved(table: Table, spec: ForecastLayout, field: str) -> pa.Array:
    """The origins moved on by their steps, or the targets moved back. Blank in rows that are left out."""
    assert spec.step is not None
    assert spec.step_unit is not None
    rows = _meeting_own_conditions(table, spec)
    steps = step_numbers(rows, spec.step)
    dates = np.full(table.n_rows, np.datetime64("NaT", "us"))
    if (has_step := ~np.isnan(steps)).any():
        rows = keep_rows(rows, has_step)
        codes, values = pd.factorize(steps[has_step])
        starts = periods_of(rows, columns_of(getattr(spec, field)), field)
        moved = dates_moved(rows, starts, codes, values, spec.step_unit, is_back=field == "time")
        dates[positions_in(table, rows)] = moved
    return pa.array(dates, from_pandas=True)


def _row_order(table: Table, spec: PanelSpec) -> pa.Array:
    """Each row's place among those of its series, which must be equally long to share their periods."""
    rows = _meeting_own_conditions(table, spec)
    models = getattr(spec, "models", None)
    columns = [*columns_of(spec.unit), *columns_of(getattr(spec, "by", None))]
    columns += [name for field, name in (models._columns if models else {}).items() if field != "values"]
    series = numbered(rows, columns, "unit")
    lengths = np.bincount(series)
    if lengths.min() < lengths.max():
        short = rows.describe_row(int(np.argmax(series == lengths.argmin())))
        message = (
            f"The series that begins in {short} has {lengths.min():,} rows and another has "
            f"{lengths.max():,}, so their order does not say which periods they share. Add a column of "
            "periods, and name it in `time`."
        )
        raise InputError("unequal_series", message, "time")
    places = np.zeros(table.n_rows, dtype=np.int64)
    in_turn = positions_in(table, rows)[np.argsort(series, kind="stable")]
    places[in_turn] = np.tile(np.arange(1, lengths[0] + 1), len(lengths))
    return pa.array(places, mask=places == 0)


def _meeting_own_conditions(table: Table, spec: PanelSpec) -> Table:
    """A condition on a column that is still to be derived is met later."""
    return filtered(
        table, {name: rule for name, rule in (spec.where or {}).items() if find_header(table, name)}
    )
