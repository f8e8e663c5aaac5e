"""The stored form of a table: an Arrow IPC file, with the rest as JSON in its schema's metadata.

Stored tables outlive releases. A change to the form takes a new version, and the old ones stay readable.
Format 2 added the `files` of an origin, and the mark of an unsettled number in a mixed column.
"""

import io
import json
from dataclasses import asdict

import pyarrow as pa

from inference.core.errors import InputError
from inference.tables.cells import Cells
from inference.tables.options import ReadOptions
from inference.tables.source import FileRows, Origin, Source

_VERSION = 2
_KEY = b"panelinfer"
_ROWS_PER_BATCH = 2**16


def pack(source: Source, options: ReadOptions) -> bytes:
    about = {
        "format": _VERSION,
        "names": list(source.names),
        "n_rows": source.n_rows,
        "options": options.model_dump(exclude_none=True),
        "origin": asdict(source.origin),
    }
    columns = {str(position): cells for position, cells in enumerate(source.columns())}
    table = pa.table(columns, metadata={_KEY: json.dumps(about)})
    sink = io.BytesIO()
    settings = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False, unify_dictionaries=True)
    with pa.ipc.new_file(sink, table.schema, options=settings) as writer:
        writer.write_table(table, max_chunksize=_ROWS_PER_BATCH)
    return sink.getvalue()


def unpack(data: bytes) -> tuple[Source, ReadOptions]:
    """A column stays compressed until it is used."""
    try:
        about = json.loads(pa.ipc.open_file(data).schema.metadata[_KEY])
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        message = "These bytes are not a stored table. Use `read_table` for a file."
        raise InputError("unreadable_file", message) from error
    if about["format"] > _VERSION:
        message = f"The table was stored in format {about['format']}, by a later release. Upgrade to read it."
        raise InputError("unsupported_format", message)

    def load(position: int) -> Cells:
        settings = pa.ipc.IpcReadOptions(included_fields=[position], use_threads=False)
        return pa.ipc.open_file(data, options=settings).read_all().column(0)

    files = [FileRows(*file) for file in about["origin"].pop("files", ())]
    origin = Origin(**about["origin"], files=files)
    source = Source(names=about["names"], load=load, n_rows=about["n_rows"], nbytes=len(data), origin=origin)
    return source, ReadOptions(**about["options"])
