"""Parquet files."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from inference.core.limits import Limits
from inference.tables.cells import Cells, cells_from_pandas, is_plain, quote
from inference.tables.source import Origin, Source, check_bytes, check_shape, source_of

_ROWS_PER_BATCH = 2**16
_EXTENSION = b"ARROW:extension:metadata"


def read_parquet(data: bytes, limits: Limits) -> Source:
    table, n_bytes = _read_within(data, limits)
    columns = [
        (field.name, _plain(cells, field)) for field, cells in zip(table.schema, table.columns, strict=True)
    ]
    kept = _range_index(table) + [(name, cells) for name, cells in columns if cells is not None]
    notes = ["Read as Parquet."]
    names = [name for name, _ in kept]
    if left_out := [name for name in pq.read_schema(pa.BufferReader(data)).names if name not in names]:
        listed = ", ".join(map(quote, left_out[:20]))
        notes.append(f"Columns that hold neither numbers, text nor dates were left out: {listed}.")
    return source_of(names, [cells for _, cells in kept], Origin(notes=notes)).having_unpacked(n_bytes)


def _read_within(data: bytes, limits: Limits) -> tuple[pa.Table, int]:
    """The columns that are not nested, and their size. Batches are measured before text is spelled out."""
    metadata = pq.read_metadata(pa.BufferReader(data))
    check_shape(metadata.num_rows, metadata.num_columns, limits)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    page_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
    check_bytes(page_bytes, limits)
    check_bytes(metadata.num_rows * sum(max(column.length or 0, 0) for column in metadata.schema), limits)
    flat = [field.name for field in metadata.schema.to_arrow_schema() if not _is_nested(field.type)]
    # Arrow cannot read these as dictionaries, and each value may repeat all of the one before.
    deltas = [chunk for chunk in chunks if any(name.endswith("BYTE_ARRAY") for name in chunk.encodings)]
    widest_row = sum(
        chunk.total_uncompressed_size for chunk in deltas if "DELTA_BYTE_ARRAY" in chunk.encodings
    )
    batch_size = min(_ROWS_PER_BATCH, limits.max_upload_bytes // max(widest_row, 1) + 1)
    as_dictionaries = set(flat) - {chunk.path_in_schema for chunk in deltas}
    file = pq.ParquetFile(
        pa.BufferReader(data), read_dictionary=as_dictionaries, arrow_extensions_enabled=False
    )
    batches, n_rows, n_bytes = [], 0, 0
    for batch in file.iter_batches(batch_size, columns=flat, use_threads=False):
        batch.validate(full=True)
        n_rows, n_bytes = n_rows + batch.num_rows, n_bytes + sum(map(_full_size, batch.columns))
        check_shape(n_rows, len(flat), limits)
        check_bytes(n_bytes, limits)
        batches.append(batch.cast(_without_dictionaries(batch.schema)))
    return pa.Table.from_batches(batches) if batches else pa.table({}), max(page_bytes, n_bytes)


def _is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def _full_size(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type):
        return int(array.nbytes)
    return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)


def _without_dictionaries(schema: pa.Schema) -> pa.Schema:
    fields = [f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in schema]
    return pa.schema(fields, schema.metadata)


def _plain(cells: Cells, field: pa.Field) -> Cells | None:
    """The column in a type that the parsers take, if it has one."""
    # A pandas period is a bare count unless its frequency is applied.
    about = json.loads((field.metadata or {}).get(_EXTENSION) or "{}")
    if frequency := getattr(field.type, "freq", None) or about.get("freq"):
        ordinals = cells.cast(pa.int64()).fill_null(-(2**63)).to_numpy()
        return cells_from_pandas(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
    if is_plain(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):
        whole = cells.type.scale == 0
        return cells.cast(pa.string()) if whole else cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(cells.type):
        return cells.cast(pa.float32())
    try:
        return None if pa.types.is_duration(cells.type) else cells.cast(pa.string())
    except pa.ArrowException:
        return None


def _range_index(table: pa.Table) -> list[tuple[str, Cells]]:
    """pandas stores an evenly spaced index, such as years, as three numbers and no column."""
    indices = (table.schema.pandas_metadata or {}).get("index_columns", [])
    for index in indices:
        if isinstance(index, dict) and index["name"] not in (None, *table.column_names):
            values = pd.RangeIndex(index["start"], index["stop"], index["step"])
            if len(values) == table.num_rows:
                return [(str(index["name"]), cells_from_pandas(values))]
    return []
