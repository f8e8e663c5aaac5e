"""Measuring an Excel 95-2003 workbook before it is loaded. The records are those of [MS-XLS]."""

import struct
from collections.abc import Iterator
from itertools import accumulate

from inference.tables.files.foreign_formats import protected_workbook, unsupported
from inference.tables.files.workbooks.formula_errors import SheetErrors, error_text
from inference.tables.files.workbooks.ole import CompoundFile
from inference.tables.files.workbooks.sheet_size import SPAN_PER_CELL, WorkbookSize

_RECORD = struct.Struct("<HH")
_BOF, _EOF, _CONTINUE, _PASSWORD, _SHEET, _STRINGS = 0x809, 0x0A, 0x3C, 0x2F, 0x85, 0xFC
_DIMENSIONS, _SHARED_STRING, _RUN_OF_NUMBERS, _FORMULA, _BOOL_OR_ERROR = 0x200, 0xFD, 0xBD, 0x06, 0x205
_CELLS = {_SHARED_STRING, _RUN_OF_NUMBERS, _FORMULA, _BOOL_OR_ERROR, 0x203, 0x204, 0x27E, 0xD6}
_OTHER_FILES = {
    "WordDocument": "a Word document (.doc)",
    "PowerPoint Document": "a PowerPoint presentation (.ppt)",
    "__properties_version1.0": "an Outlook message (.msg)",
}


def measure_xls(data: bytes, size: WorkbookSize) -> list[SheetErrors]:
    """Adds the workbook to `size`, and returns the formula errors of each sheet."""
    stream = _workbook_stream(CompoundFile(data))
    starts: list[int] = []
    strings: list[bytes] = []
    last_begun = None
    for kind, body in _records(stream, 0):
        last_begun = last_begun if kind == _CONTINUE else kind
        if kind == _PASSWORD:
            raise protected_workbook()
        if kind == _SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif last_begun == _STRINGS:
            strings.append(body)
    lengths = _string_lengths(strings)
    return [_measure_sheet(stream, start, lengths, size) for start in starts]


def _workbook_stream(file: CompoundFile) -> bytes:
    names = file.names
    if "EncryptedPackage" in names:
        raise protected_workbook()
    for name in ("Workbook", "Book", "WORKBOOK", "BOOK"):
        if name in names:
            return file.stream(name)
    for name, kind in _OTHER_FILES.items():
        if name in names:
            raise unsupported(kind)
    raise unsupported("an OLE container, as old Office files are, with no .xls workbook in it")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the workbook's own part or of a sheet, with those of the charts inside it."""
    depth = 0
    while position < len(stream):
        kind, length = _RECORD.unpack_from(stream, position)
        position += _RECORD.size + length
        yield kind, stream[position - length : position]
        depth += (kind == _BOF) - (kind == _EOF)
        if kind == _EOF and depth <= 0:
            return


def _measure_sheet(stream: bytes, start: int, lengths: list[int], size: WorkbookSize) -> SheetErrors:
    errors: SheetErrors = {}
    n_rows = n_columns = n_filled = n_bytes = n_begun = 0
    for kind, body in _records(stream, start):
        n_bytes += _RECORD.size + len(body)
        n_begun += kind == _BOF
        if kind == _DIMENSIONS and len(body) == 14:
            _check_dimensions(*struct.unpack_from("<IIHH", body))
        if kind not in _CELLS:
            continue
        row, column = _RECORD.unpack_from(body)
        count = (len(body) - 6) // 6 if kind == _RUN_OF_NUMBERS else 1
        n_rows, n_columns, n_filled = max(n_rows, row + 1), max(n_columns, column + count), n_filled + count
        if kind == _SHARED_STRING and (index := int.from_bytes(body[6:10], "little")) < len(lengths):
            n_bytes += lengths[index]
        elif n_begun == 1 and (code := _error_code(kind, body)) is not None:
            errors.setdefault(row, {})[column] = error_text(code)
    size.add_bytes(n_bytes)
    size.add_sheet(n_rows, n_columns, SPAN_PER_CELL * n_filled)
    return errors


def _check_dimensions(first_row: int, end_row: int, first_column: int, end_column: int) -> None:
    """The loader reserves room for the range that a sheet declares."""
    backwards = end_row and end_column and (first_row > end_row or first_column > end_column)
    if backwards or end_row * end_column > 2**25:
        raise ValueError("a sheet declares an impossible range")


def _error_code(kind: int, body: bytes) -> int | None:
    if kind == _BOOL_OR_ERROR and body[7]:
        return body[6]
    if kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
        return body[8]
    return None


def _string_lengths(records: list[bytes]) -> list[int]:
    """The characters in each shared string. One that runs on into a record states its width again."""
    data, ends, lengths = b"".join(records), accumulate(map(len, records)), []
    position, end = 8, next(ends, 0)
    while position + 3 <= len(data):
        n_left, flags = struct.unpack_from("<HB", data, position)
        lengths.append(n_left)
        position, trailer = position + 3, 0
        for flag, n_bytes, unit in ((8, 2, 4), (4, 4, 1)):  # Runs of formatting, and phonetic text.
            if flags & flag:
                trailer += unit * int.from_bytes(data[position : position + n_bytes], "little")
                position += n_bytes
        while end < position <= len(data):
            end = next(ends)
        while position + (n_left << (flags & 1)) > end and end < len(data):
            n_left -= (end - position) >> (flags & 1)
            flags, position, end = data[end], end + 1, next(ends)
        position += (n_left << (flags & 1)) + trailer
    return lengths
