"""Tables that are in memory already: JSON by columns or by rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import Cells, cell_text, cells_from_pandas, cells_from_values, quote
from inference.tables.eurostat import with_notes_on_marks
from inference.tables.source import Origin, Source, check_shape, source_of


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
    return with_notes_on_marks(source_of(headers_of(list(columns)), cells, Origin()))


def _cells(values: Any) -> Cells:
    if isinstance(values, np.ndarray | pd.Series | pd.Index):
        return cells_from_pandas(pd.Series(values, copy=True))
    return cells_from_values(values if isinstance(values, list) else list(values))


def rows_source(rows: Sequence[Mapping[str, Any]], limits: Limits) -> Source:
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_shape(len(rows), len(names), limits)
    columns = [cells_from_values([row.get(name) for row in rows]) for name in names]
    return with_notes_on_marks(source_of(headers_of(names), columns, Origin()))


def headers_of(names: Sequence[object]) -> list[str]:
    return [cell_text(name).encode(errors="backslashreplace").decode() for name in names]
