"""An Arrow table's columns in the types that the parsers take."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inference.tables.cells import Cells, cells_from_pandas, is_plain, quote
from inference.tables.source import Origin, Source, source_of

_EXTENSION = b"ARROW:extension:metadata"
_UUID = pa.binary(16)


def arrow_source(table: pa.Table, all_names: Sequence[str], notes: Sequence[str] = ()) -> Source:
    """A note lists those of `all_names` that cannot be used."""
    columns = [
        (field.name, _plain(cells, field)) for field, cells in zip(table.schema, table.columns, strict=True)
    ]
    kept = _range_index(table) + [(name, cells) for name, cells in columns if cells is not None]
    names = [name for name, _ in kept]
    if left_out := [name for name in all_names if name not in names]:
        listed = ", ".join(map(quote, left_out[:20]))
        notes = [*notes, f"Columns that hold neither numbers, text nor dates were left out: {listed}."]
    return source_of(names, [cells for _, cells in kept], Origin(notes=notes))


def is_nested(kind: pa.DataType) -> bool:
    kind = getattr(kind, "storage_type", kind)
    return is_nested(kind.value_type) if pa.types.is_dictionary(kind) else bool(pa.types.is_nested(kind))


def spelled_out_size(array: pa.Array) -> int:
    """Its bytes once each cell has its own copy of any text that several share."""
    if pa.types.is_dictionary(array.type):
        return int(pc.sum(_cell_sizes(array.dictionary).take(array.indices)).as_py() or 0)
    return (
        max(int(array.nbytes), pc.sum(_cell_sizes(array)).as_py() or 0) if _is_view(array) else array.nbytes
    )


def _is_view(array: pa.Array) -> bool:
    return bool(pa.types.is_string_view(array.type) or pa.types.is_binary_view(array.type))


def _cell_sizes(array: pa.Array) -> pa.Array:
    if _is_view(array):  # each is four numbers, of which the first is its length
        views = np.frombuffer(array.buffers()[1] or b"", np.int32, 4 * len(array), 16 * array.offset)
        return pa.array(np.maximum(views[::4], 0))
    try:
        return pc.binary_length(array)
    except pa.ArrowNotImplementedError:  # the cells are of one size
        return pa.repeat(array.nbytes // max(len(array), 1), len(array))


def _plain(cells: Cells, field: pa.Field) -> Cells | None:
    """The column in a type that the parsers take, if it has one."""
    # A pandas period is a bare count unless its frequency is applied.
    about = json.loads((field.metadata or {}).get(_EXTENSION) or "{}")
    if frequency := getattr(field.type, "freq", None) or about.get("freq"):
        ordinals = cells.cast(pa.int64()).fill_null(-(2**63)).to_numpy()
        return cells_from_pandas(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
    if pa.types.is_dictionary(cells.type):
        kind = cells.type.value_type
        kind = pa.large_string() if pa.types.is_string_view(kind) else kind  # which Arrow cannot decode
        cells = cells.cast(pa.dictionary(cells.type.index_type, kind)).cast(kind)
    if getattr(cells.type, "tz", None) and not _is_known_zone(cells.type):
        return cells.cast(pa.timestamp(cells.type.unit, "UTC"))  # which is how the instants are stored
    if is_plain(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):
        whole = cells.type.scale == 0
        return cells.cast(pa.string()) if whole else cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(cells.type):
        return cells.cast(pa.float32())
    if getattr(cells.type, "storage_type", cells.type) == _UUID:
        return pa.chunked_array([_uuid_texts(chunk) for chunk in cells.cast(_UUID).chunks], pa.string())
    try:
        return None if pa.types.is_duration(cells.type) or is_nested(cells.type) else cells.cast(pa.string())
    except pa.ArrowException:
        return None


def _uuid_texts(uuids: pa.Array) -> pa.Array:
    digits = bytes(uuids.buffers()[1] or b"")[16 * uuids.offset : 16 * (uuids.offset + len(uuids))].hex()
    grid = np.insert(np.frombuffer(digits.encode(), "S1").reshape(-1, 32), [8, 12, 16, 20], b"-", axis=1)
    return pa.array(grid.view("S36")[:, 0], mask=np.asarray(uuids.is_null())).cast(pa.string())


def _is_known_zone(kind: pa.DataType) -> bool:
    try:
        pc.local_timestamp(pa.array([0], kind))
    except pa.ArrowInvalid:
        return False
    return True


def _range_index(table: pa.Table) -> list[tuple[str, Cells]]:
    """pandas stores an evenly spaced index, such as years, as three numbers and no column."""
    indices = (table.schema.pandas_metadata or {}).get("index_columns", [])
    for index in indices:
        if isinstance(index, dict) and index["name"] not in (None, *table.column_names):
            values = pd.RangeIndex(index["start"], index["stop"], index["step"])
            if len(values) == table.num_rows:
                return [(str(index["name"]), cells_from_pandas(values))]
    return []
