"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from inference.core.limits import Limits
from inference.tables.arrow import arrow_source, is_nested, spelled_out_size
from inference.tables.source import Source, check_bytes, check_shape

_ROWS_PER_BATCH = 2**16


def read_parquet(data: bytes, limits: Limits) -> Source:
    table, n_bytes = _read_within(data, limits)
    stored = pq.read_schema(pa.BufferReader(data)).names
    return arrow_source(table, stored, ["Read as Parquet."]).having_unpacked(n_bytes)


def _read_within(data: bytes, limits: Limits) -> tuple[pa.Table, int]:
    """The columns that are not nested, and their size. Batches are measured before text is spelled out."""
    metadata = pq.read_metadata(pa.BufferReader(data))
    check_shape(metadata.num_rows, metadata.num_columns, limits)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    page_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
    check_bytes(page_bytes, limits)
    check_bytes(metadata.num_rows * sum(max(column.length or 0, 0) for column in metadata.schema), limits)
    flat = [field.name for field in metadata.schema.to_arrow_schema() if not is_nested(field.type)]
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
        n_rows, n_bytes = n_rows + batch.num_rows, n_bytes + sum(map(spelled_out_size, batch.columns))
        check_shape(n_rows, len(flat), limits)
        check_bytes(n_bytes, limits)
        batches.append(batch.cast(_without_dictionaries(batch.schema)))
    return pa.Table.from_batches(batches) if batches else pa.table({}), max(page_bytes, n_bytes)


def _without_dictionaries(schema: pa.Schema) -> pa.Schema:
    fields = [f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in schema]
    return pa.schema(fields, schema.metadata)
