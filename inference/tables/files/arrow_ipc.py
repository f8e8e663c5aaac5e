"""Arrow's own files, which are also called Feather, and its streams.

Arrow unpacks a compressed buffer to whatever size it declares, and does not show that size beforehand. So the
sizes are read here, from the FlatBuffers that the format's `Message.fbs` and `File.fbs` describe.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from inference.core.limits import Limits
from inference.tables.arrow import arrow_source, is_nested, spelled_out_size
from inference.tables.source import Source, check_bytes, check_shape

_FILE, _STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
SIGNATURES = (_FILE, _STREAM)

# The positions of fields in their tables.
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_MESSAGE_HEADER = 2
_DICTIONARY_DATA = 1
_BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 3
_FILE_END = struct.Struct("<i6x")  # the footer's length, and the signature again
_BLOCK = struct.Struct("<q16x")  # where a message begins
_BUFFER = struct.Struct("<qq")  # where it begins in the body, and its length


def read_arrow(data: bytes, limits: Limits) -> Source:
    is_file = data.startswith(_FILE)
    n_unpacked = 0
    for message in _listed_messages(data) if is_file else pa.ipc.MessageReader.open_stream(data):
        n_unpacked += _unpacked_size(message)
        check_bytes(n_unpacked, limits)
    reader = pa.ipc.open_file(data) if is_file else pa.ipc.open_stream(data)
    check_shape(1, len(reader.schema), limits)
    batches = map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
    table, n_bytes = _flat_table(batches, reader.schema, limits)
    source = arrow_source(table, reader.schema.names, ["Read as Arrow."])
    return source.having_unpacked(max(n_unpacked, n_bytes))


def _flat_table(batches: Iterable[pa.RecordBatch], schema: pa.Schema, limits: Limits) -> tuple[pa.Table, int]:
    """The columns that are not nested, and their size."""
    flat = [position for position, field in enumerate(schema) if not is_nested(field.type)]
    kept, n_rows, n_bytes = [], 0, 0
    for whole in batches:
        n_rows += whole.num_rows
        check_shape(n_rows, len(schema), limits)
        batch = whole.select(flat)
        batch.validate()
        dictionaries = [array.dictionary for array in batch.columns if pa.types.is_dictionary(array.type)]
        n_bytes += sum(map(spelled_out_size, [*batch.columns, *dictionaries]))
        check_bytes(n_bytes, limits)
        batch.validate(full=True)  # which reads all that was just measured
        kept.append(batch)
    return pa.Table.from_batches(kept) if kept else pa.table({}), n_bytes


class _FlatTable(NamedTuple):
    """A table of a FlatBuffer, which begins at `start`."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "_FlatTable":
        return cls(data, struct.unpack_from("<I", data)[0])

    def has(self, field: int) -> bool:
        return self._offset(field) > 0

    def table(self, field: int) -> "_FlatTable":
        place = self.start + self._offset(field)
        return _FlatTable(self.data, place + self._number("<I", place))

    def structs(self, field: int, form: struct.Struct) -> Iterator[tuple[int, ...]]:
        if not self.has(field):
            return iter(())
        start = self.table(field).start
        return form.iter_unpack(self.data[start + 4 : start + 4 + self._number("<I", start) * form.size])

    def _offset(self, field: int) -> int:
        index, place = self.start - self._number("<i", self.start), 4 + 2 * field
        return self._number("<H", index + place) if place < self._number("<H", index) else 0

    def _number(self, form: str, place: int) -> int:
        return int(struct.unpack_from(form, self.data, place)[0])


def _listed_messages(data: bytes) -> Iterator[pa.ipc.Message]:
    """Those that a file's footer points to, which are the ones that Arrow will read."""
    pa.ipc.open_file(data)  # which checks the footer
    end = len(data) - _FILE_END.size
    footer = _FlatTable.root(data[end - _FILE_END.unpack_from(data, end)[0] : end])
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for (start,) in footer.structs(field, _BLOCK):
            yield pa.ipc.read_message(pa.py_buffer(data).slice(start))


def _unpacked_size(message: pa.ipc.Message) -> int:
    """Each compressed buffer begins with its full size, or with -1 if it was left as it is."""
    if message.type not in ("record batch", "dictionary"):
        return 0
    batch = _FlatTable.root(message.metadata.to_pybytes()).table(_MESSAGE_HEADER)
    if message.type == "dictionary":
        batch = batch.table(_DICTIONARY_DATA)
    is_compressed = batch.has(_BATCH_COMPRESSION)
    return int(message.metadata.size) + sum(
        max(length, struct.unpack_from("<q", message.body, start)[0] if is_compressed else 0)
        for start, length in batch.structs(_BATCH_BUFFERS, _BUFFER)
        if length > 0
    )
