"""Measuring a binary Excel workbook before it is loaded. The records are those of [MS-XLSB]."""

import io
import re
import zipfile
from collections.abc import Iterator

from inference.tables.files.workbooks.formula_errors import error_text
from inference.tables.files.workbooks.sheet_size import SPAN_PER_CELL, WorkbookSize
from inference.tables.files.zip_members import unpack

_NEEDED = re.compile(
    r"_rels/\.rels|xl/(?:_rels/workbook\.bin\.rels|(?:\w*sheets/)?[^/]+(?<!vbaProject)\.bin)"
)
_ROW, _BLANK, _TEXT, _SHARED_STRING, _STRING_ITEM, _BEGIN_CELLS, _END_CELLS = 0, 1, 6, 7, 19, 145, 146
_CELLS, _ERRORS = range(1, 12), (3, 11)
# The first seven kinds of cell again, without their column. The loader would pass over them.
_SHORT_CELLS = range(12, 19)


def checked_xlsb(archive: zipfile.ZipFile, size: WorkbookSize) -> bytes:
    """A copy of the archive that holds just what was measured, uncompressed."""
    members = {item.filename: item for item in archive.infolist() if _NEEDED.fullmatch(item.filename)}
    size.add_bytes(sum(item.file_size for item in members.values()))
    shared = (
        unpack(archive, item) for name, item in members.items() if name.lower() == "xl/sharedstrings.bin"
    )
    lengths = [len(body) // 2 for data in shared for kind, body in _records(data) if kind == _STRING_ITEM]
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as checked:
        for name, item in members.items():
            data = unpack(archive, item)
            checked.writestr(name, _checked_part(data, lengths, size) if name.endswith(".bin") else data)
    return copy.getvalue()


def _checked_part(data: bytes, lengths: list[int], size: WorkbookSize) -> bytes:
    """The records again, with formula errors as text."""
    copy, in_cells = bytearray(), False
    n_rows = n_columns = n_filled = n_bytes = row = 0
    column = -1
    for kind, body in _records(data):
        in_cells = kind == _BEGIN_CELLS or (in_cells and kind != _END_CELLS)
        if in_cells and kind in _SHORT_CELLS:
            kind, body = _CELLS[kind - _SHORT_CELLS.start], (column + 1).to_bytes(4, "little") + body
        if in_cells and kind == _ROW:
            row, column = int.from_bytes(body[:4], "little"), -1
        elif in_cells and kind in _CELLS:
            column = int.from_bytes(body[:4], "little")
            if kind != _BLANK:
                n_rows, n_columns, n_filled = max(n_rows, row + 1), max(n_columns, column + 1), n_filled + 1
            if kind == _SHARED_STRING:
                n_bytes += lengths[int.from_bytes(body[8:12], "little")]
            elif kind in _ERRORS:
                text = error_text(body[8])
                kind, body = _TEXT, body[:8] + len(text).to_bytes(4, "little") + text.encode("utf-16-le")
        copy += _packed(kind) + _packed(len(body)) + body
    size.add_bytes(n_bytes)
    size.add_sheet(n_rows, n_columns, SPAN_PER_CELL * n_filled)
    return bytes(copy)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(data):
        kind, position = _unpacked(data, position)
        length, position = _unpacked(data, position)
        position += length
        if position > len(data):
            raise ValueError("a record is cut short")
        yield kind, data[position - length : position]


def _unpacked(data: bytes, position: int) -> tuple[int, int]:
    """A number in seven bits to a byte, and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte, position = data[position], position + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number, position


def _packed(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _packed(number >> 7)
