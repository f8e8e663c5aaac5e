"""Measuring an xlsx archive before it is loaded."""

import io
import re
import zipfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from inference.core.limits import Limits
from inference.tables.files.workbooks.sheet_size import WorkbookSize
from inference.tables.files.zip_members import unpack
from inference.tables.source import check_bytes

_BLOCK = 2**20
_PREFIX = rb"<(?:(?!/)[^\s<>]*:)?"
_ATTRIBUTES = rb"""((?:\s(?:[^<>"']|"[^"]*"|'[^']*')*+)?)/?>"""
_ROW_OR_CELL = re.compile(_PREFIX + rb"(row|c)(?=[\s/>])(?:" + _ATTRIBUTES + rb")?")
_REFERENCE = re.compile(rb"""[\s"']r\s*=\s*["']?([^"'\s/]*)""")
_ADDRESS = re.compile(rb"([A-Za-z]{0,6})(\d{1,10})")
_ANY_CELL = re.compile(_PREFIX + rb"c[\s/>]")
_USUAL_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"(?: (?!r=)\w+="\w*")* ?(/?)>')
_SHARED_STRING = re.compile(_PREFIX + rb"si[\s/>]")
_SHARED_INDEX = re.compile(rb"""["']s["'][^<>]{0,100}>\s*""" + _PREFIX + rb"v>(\d{1,9})<")


def checked_xlsx(archive: zipfile.ZipFile, size: WorkbookSize) -> bytes:
    """A copy of the archive that holds just what was measured, uncompressed."""
    members = {
        item.filename: item for item in archive.infolist() if item.filename.endswith((".xml", ".rels"))
    }
    size.add_bytes(sum(item.file_size for item in members.values()))
    shared = [name for name in members if name.lower().endswith("sharedstrings.xml")]
    lengths = [_string_lengths(unpack(archive, members[name])) for name in shared]
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as checked:
        for name, item in members.items():
            xml = unpack(archive, item)
            if b"sheetData" in xml:
                size.add_sheet(*_extent(xml), accounted_for=len(xml) // 8)
                for string_lengths in lengths:
                    # The XML is larger than the cells that it turns into, so the two are not added up.
                    size.n_bytes = max(size.n_bytes, _shared_text(xml, string_lengths, size.limits))
                # An error such as #DIV/0! would load as an empty cell. As text it is reported.
                xml = xml.replace(b' t="e"', b' t="str"')
            checked.writestr(name, xml)
    return copy.getvalue()


def _blocks(xml: bytes) -> Iterator[bytes]:
    """Pieces that end with a row, so that other threads run between searches."""
    start = 0
    while start < len(xml):
        end = xml.find(b"row>", start + _BLOCK)
        end = len(xml) if end < 0 else end + len(b"row>")
        yield xml[start:end]
        start = end


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and column that hold a value."""
    n_rows = n_columns = 0
    for block in _blocks(xml):
        cells = _USUAL_CELL.findall(block) if len(block) < 4 * _BLOCK else None
        if cells is None or len(cells) != len(_ANY_CELL.findall(block)):
            return _extent_tag_by_tag(xml)
        n_rows = max([n_rows, *map(int, {row for _, row, empty in cells if not empty})])
        n_columns = max(
            [n_columns, *map(_column_number, {column for column, _, empty in cells if not empty})]
        )
    return n_rows, n_columns


def _extent_tag_by_tag(xml: bytes) -> tuple[int, int]:
    """For the writers that leave out addresses, or spell the tags in another way."""
    n_rows = n_columns = row = column = 0
    for tag in _ROW_OR_CELL.finditer(xml):
        if tag[2] is None:
            raise ValueError("a tag is malformed")
        row, column = (row + 1, 0) if tag[1] == b"row" else (row, column + 1)
        for reference in _REFERENCE.findall(tag[2]):
            address = _ADDRESS.fullmatch(reference)
            if address is None:
                raise ValueError("a cell has no valid address")
            row, column = int(address[2]), _column_number(address[1])
            n_rows, n_columns = max(n_rows, row), max(n_columns, column)
        n_rows, n_columns = max(n_rows, row), max(n_columns, column)
    return n_rows, n_columns


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _string_lengths(xml: bytes) -> NDArray[np.int64]:
    starts = np.fromiter((match.start() for match in _SHARED_STRING.finditer(xml)), dtype=np.int64)
    return np.diff(starts, append=len(xml))


def _shared_text(xml: bytes, lengths: NDArray[np.int64], limits: Limits) -> int:
    """The bytes of shared strings in a sheet's cells, which must be within the limit."""
    total = 0
    for block in _blocks(xml) if len(lengths) else ():
        indices = np.fromiter(map(int, _SHARED_INDEX.findall(block)), dtype=np.int64)
        # A cell written in some other way is counted as using the longest string.
        unread = max(0, block.count(b'"s"') + block.count(b"'s'") - len(indices))
        total += int(lengths.take(indices, mode="clip").sum()) + unread * int(lengths.max())
        check_bytes(total, limits)
    return total
