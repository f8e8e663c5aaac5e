"""Reading a file."""

import csv

import pyarrow as pa
import pyarrow.csv

from inference.limits import DEFAULT_LIMITS, Limits
from inference.tables.options import ReadOptions
from inference.tables.source import Origin, check_bytes, check_shape, source_of
from inference.tables.table import Table


def read_table(data: bytes, options: ReadOptions | None = None, *, limits: Limits = DEFAULT_LIMITS) -> Table:
    """Read a CSV file."""
    check_bytes(len(data), limits)
    names = next(csv.reader([data.split(b"\n", 1)[0].decode()]))
    convert = pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    table = pa.csv.read_csv(pa.BufferReader(data), convert_options=convert)
    check_shape(table.num_rows, len(names), limits)
    origin = Origin(row_word="line", row_runs=[[0, 2]], comma_separated=True)
    return Table(source_of(names, table.columns, origin), options)
