"""Tables that are in memory already: data frames, and JSON by columns or by rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import Cells, cell_text, cells_from_pandas, cells_from_values, quote
from inference.tables.eurostat import with_notes_on_marks
from inference.tables.source import Origin, Source, check_shape, source_of


def frame_source(frame: pd.DataFrame, limits: Limits) -> Source:
    frame = frame.copy(deep=False)  # Copy-on-write keeps the caller's later edits out.
    levels = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    names = [*(frame.index.names[level] for level in levels), *frame.columns]
    check_shape(len(frame), len(names), limits)

    def load(position: int) -> Cells:
        if position >= len(levels):
            return cells_from_pandas(frame.iloc[:, position - len(levels)])
        return cells_from_pandas(_index_level(frame.index, levels[position]))

    nbytes = 8 * len(frame) * len(names)
    return Source(names=_headers(names), load=load, n_rows=len(frame), nbytes=nbytes, origin=Origin())


def _index_level(index: "pd.Index[Any]", level: int) -> "pd.Index[Any]":
    if isinstance(index, pd.MultiIndex):
        return pd.CategoricalIndex(pd.Categorical.from_codes(index.codes[level], index.levels[level]))
    return index


def columns_source(columns: Mapping[str, Any], limits: Limits) -> Source:
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        message = (
            f"Column {quote(short)} has {lengths[short]:,} values and {quote(long)} has {lengths[long]:,}. "
            "Give every column one value for each row, with null where it is missing."
        )
        raise InputError("unequal_columns", message)
    check_shape(max(lengths.values(), default=0), len(columns), limits)
    cells = [_cells(values) for values in columns.values()]
    return with_notes_on_marks(source_of(_headers(list(columns)), cells, Origin()))


def _cells(values: Any) -> Cells:
    if isinstance(values, np.ndarray | pd.Series | pd.Index):
        return cells_from_pandas(pd.Series(values, copy=True))
    return cells_from_values(values if isinstance(values, list) else list(values))


def rows_source(rows: Sequence[Mapping[str, Any]], limits: Limits) -> Source:
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_shape(len(rows), len(names), limits)
    columns = [cells_from_values([row.get(name) for row in rows]) for name in names]
    return with_notes_on_marks(source_of(_headers(names), columns, Origin()))


def _headers(names: Sequence[object]) -> list[str]:
    return [cell_text(name).encode(errors="backslashreplace").decode() for name in names]
