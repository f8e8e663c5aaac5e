"""A column's cells as an Arrow array, and the one spelling that each typed cell has as text."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Cells: TypeAlias = Any  # pyarrow.ChunkedArray, which has no type annotations

# A column that mixes kinds of cell. Each has its text, and a cell that was a number keeps its value
# too, so that no decimal mark applies to it. NaN beside text such as 1.234 means that the cell's own file
# left its decimal mark open.
MIXED = pa.struct([("text", pa.large_string()), ("number", pa.float64())])

_LARGEST_EXACT_INTEGER = 2**53


class CellError(Exception):
    """A fault of one cell or column. The table adds the column's name and the place of `row`."""

    def __init__(self, code: str, problem: str, row: int | None = None) -> None:
        super().__init__(problem)
        self.code = code
        self.problem = problem
        self.row = row


def quote(text: str, width: int = 60) -> str:
    """A user's text as it appears in a message."""
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def cell_text(value: object) -> str:
    """The text of one cell: "" when it is empty, "7" for 7.0, ISO 8601 for a date."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        whole = abs(float(value)) <= _LARGEST_EXACT_INTEGER and value == int(value)
        return str(int(value)) if whole else str(value)
    if isinstance(value, Decimal):
        return "" if value.is_nan() else format(value.normalize(), "f")
    if isinstance(value, dt.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr.startswith(("Q", "Y")) else cell_text(value.start_time)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def cells_from_values(values: Sequence[object]) -> Cells:
    """Python values of any kinds, as JSON or a spreadsheet holds them."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds <= {str}:
            return pa.chunked_array([pa.array(values, pa.string())])
        if kinds <= {int, float}:
            return pa.chunked_array([pa.array(values, pa.int64() if kinds == {int} else pa.float64())])
    except (OverflowError, UnicodeError, pa.ArrowException):
        pass
    return _mixed_from_values(values)


def _mixed_from_values(values: Sequence[object]) -> Cells:
    texts = [cell_text(value).encode(errors="backslashreplace") for value in values]
    numbers = [float(value) if isinstance(value, float | np.floating | Decimal) else None for value in values]
    return mixed_cells(pa.array(texts, pa.large_string()), pa.array(numbers, pa.float64()))


def mixed_cells(texts: pa.Array, numbers: pa.Array) -> Cells:
    return pa.chunked_array([pa.StructArray.from_arrays([texts, numbers], fields=list(MIXED))])


def join_cells(parts: Sequence[Cells]) -> Cells:
    """Stretches of one column, each from `cells_from_values`, end to end."""
    kinds = {part.type for part in parts if part.null_count < len(part)} or {pa.string()}
    kind = kinds.pop() if len(kinds) == 1 else MIXED
    return pa.chunked_array([chunk for part in parts for chunk in _as_type(part, kind).chunks], kind)


def _as_type(cells: Cells, kind: pa.DataType) -> Cells:
    if cells.type == kind or kind != MIXED:
        return cells.cast(kind)
    return _mixed_from_values(cells.to_pylist())


def cells_from_pandas(values: "pd.Series[Any] | pd.Index[Any]") -> Cells:
    """A pandas column, without a copy where Arrow can share its memory."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = _period_categories(pd.PeriodIndex(values))
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        try:
            array = pa.array(values, from_pandas=True)
        except (TypeError, UnicodeError, pa.ArrowException):
            pass
        else:
            cells = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
            if is_plain(cells.type):
                return cells
    return cells_from_values(values.tolist())


def _period_categories(periods: pd.PeriodIndex) -> "pd.Index[Any]":
    """Periods as their first days, except that a fiscal quarter or year keeps its name."""
    codes, uniques = pd.factorize(periods)
    distinct = pd.PeriodIndex(uniques)
    spelled: Any = distinct.astype(str) if periods.freqstr.startswith(("Q", "Y")) else distinct.to_timestamp()
    return pd.CategoricalIndex(pd.Categorical.from_codes(codes, spelled))


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64()))


def is_plain(kind: pa.DataType) -> bool:
    """Whether the parsers take this type as it is."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    dated = pa.types.is_timestamp(kind) or pa.types.is_date(kind)
    return bool(is_text(kind) or is_number(kind) or dated or kind == pa.bool_())


def unmixed(cells: Cells) -> Cells:
    """The text of a mixed column, and any other column as it is."""
    return pc.struct_field(cells, "text") if cells.type == MIXED else cells


def factorize(cells: Cells) -> tuple[NDArray[np.int32], pa.Array]:
    """Each row's position among the distinct values, and those values, null among them if it occurs."""
    cells = unmixed(cells)
    if pa.types.is_dictionary(cells.type):
        categorical = cells.combine_chunks()
        codes, used = factorize(pa.chunked_array([categorical.indices]))
        return codes, categorical.dictionary.take(used)
    encoded = cells.dictionary_encode(null_encoding="encode").combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary


def texts_of(values: pa.Array) -> list[str]:
    """The text of each value, without the spaces around it."""
    if pa.types.is_integer(values.type):
        return list(values.cast(pa.string()).fill_null("").to_pylist())
    if values.type == pa.float32():
        return [cell_text(value) for value in values.to_numpy(zero_copy_only=False)]
    return [cell_text(value).strip() for value in values.to_pylist()]
