"""Data frames: those of pandas, and those that speak Arrow's stream protocol, as Polars' do."""

import sys
from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.arrow import arrow_source
from inference.tables.cells import MIXED, Cells, cells_from_pandas, unmixed
from inference.tables.inline import headers_of
from inference.tables.source import Origin, Source, check_shape

_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class _LazyFrame(Protocol):
    def collect_schema(self) -> Any: ...


Frame: TypeAlias = pd.DataFrame | _ArrowStream | _LazyFrame


def frame_source(frame: Any, limits: Limits) -> Source:
    if isinstance(frame, pd.DataFrame):
        return _pandas_source(frame, limits)
    if hasattr(frame, "collect_schema") and hasattr(frame, "collect"):
        frame = frame.collect()
    if not hasattr(frame, "__arrow_c_stream__") or isinstance(frame, pd.Series):
        raise _not_a_table(f"The data is of the type {type(frame).__name__}.")
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except pa.ArrowException as error:
        cause = f"Arrow cannot read this {type(frame).__name__} as a table: {str(error)[:200]}."
        raise _not_a_table(f"{cause} Cast or drop any column of a rare type, such as Int128.") from None
    check_shape(table.num_rows, table.num_columns, limits)
    return arrow_source(table, table.column_names)


def _not_a_table(cause: str) -> InputError:
    remedy = "Give a pandas or Polars frame or an Arrow table; `import panelinfer` also takes a path."
    return InputError("not_a_table", f"{cause} {remedy}")


def as_parquet(frame: Frame) -> bytes:
    """A file that is read as the frame would be. Its reader applies the limits."""
    source = frame_source(frame, Limits(max_cells=sys.maxsize))
    file = pa.BufferOutputStream()
    pq.write_table(pa.table(list(map(_storable, source.columns())), names=list(source.names)), file)
    return bytes(file.getvalue())


def _storable(cells: Cells) -> Cells:
    """A mixed column goes as text, in which the number 1.234 gains a zero so that it is no thousand."""
    if cells.type != MIXED:
        return cells
    padded = pc.replace_substring_regex(unmixed(cells), r"(\.\d{3})$", r"\10")
    return pc.if_else(pc.struct_field(cells, "number").is_valid(), padded, unmixed(cells))


def _pandas_source(frame: pd.DataFrame, limits: Limits) -> Source:
    levels = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    names = [*(frame.index.names[level] for level in levels), *frame.columns]
    check_shape(len(frame), len(names), limits)
    frame = frame.copy(deep=not _COPIES_ON_WRITE)  # to keep the caller's later edits out

    def load(position: int) -> Cells:
        if position >= len(levels):
            return cells_from_pandas(frame.iloc[:, position - len(levels)])
        return cells_from_pandas(_index_level(frame.index, levels[position]))

    nbytes = 8 * len(frame) * len(names)
    return Source(names=headers_of(names), load=load, n_rows=len(frame), nbytes=nbytes, origin=Origin())


def _index_level(index: "pd.Index[Any]", level: int) -> "pd.Index[Any]":
    if isinstance(index, pd.MultiIndex):
        return pd.CategoricalIndex(pd.Categorical.from_codes(index.codes[level], index.levels[level]))
    return index
