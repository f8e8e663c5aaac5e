"""Measuring an OpenDocument spreadsheet before it is loaded. Its rows, cells and spaces may repeat."""

import io
import zipfile
from xml.parsers import expat

from inference.tables.files.foreign_formats import protected_workbook
from inference.tables.files.workbooks.formula_errors import SheetErrors
from inference.tables.files.workbooks.sheet_size import SPAN_PER_CELL, WorkbookSize
from inference.tables.files.zip_members import unpack
from inference.tables.source import check_shape

_MANIFEST = "META-INF/manifest.xml"
_MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_BYTES_PER_CELL = 32  # What the loader holds for each, and about what xlsx takes to write one.
_BYTES_PER_ERROR = 256


def is_ods(archive: zipfile.ZipFile) -> bool:
    item = archive.NameToInfo.get("mimetype")
    return item is not None and item.file_size < 100 and unpack(archive, item).startswith(_MEDIA_TYPE)


def checked_ods(archive: zipfile.ZipFile, size: WorkbookSize) -> tuple[bytes, list[SheetErrors]]:
    """A copy of the archive that holds just what was measured, and the formula errors of each sheet."""
    items = [item for name in (_MANIFEST, "content.xml") if (item := archive.NameToInfo.get(name))]
    size.add_bytes(sum(item.file_size for item in items))
    members = {item.filename: unpack(archive, item) for item in items}
    if b"encryption-data" in members[_MANIFEST]:
        raise protected_workbook()
    sheets = _Sheets(size)
    sheets.measure(members["content.xml"])
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as checked:
        for name, data in ({"mimetype": _MEDIA_TYPE} | members).items():
            checked.writestr(name, data)
    return copy.getvalue(), sheets.errors


class _Sheets:
    """Follows the XML's elements. Empty cells and rows count only when a value comes after them."""

    def __init__(self, size: WorkbookSize) -> None:
        self.errors: list[SheetErrors] = []
        self._size = size
        self._depth = 0
        self._n_rows = self._n_columns = self._n_filled = 0
        self._rows = self._columns = range(0)
        self._copies = 0
        self._error: list[str] | None = None

    def measure(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated"))
            if any(name.endswith(("value", "value-type", "formula")) for name in attributes):
                self._start_value(attributes)
        elif tag == "table:table-row":
            self._rows = _after(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "text:s":
            self._size.add_bytes((self._copies + 1) * abs(int(attributes.get("text:c", 1))))
        elif tag == "table:table":
            self._depth += 1
            if self._depth == 1:
                self.errors.append({})
        else:
            self._text("\n")

    def _start_value(self, attributes: dict[str, str]) -> None:
        self._n_rows, self._n_columns = self._rows.stop, max(self._n_columns, self._columns.stop)
        check_shape(self._n_rows, self._n_columns, self._size.limits)
        count = len(self._rows) * len(self._columns)
        self._n_filled, self._copies = self._n_filled + count, max(count - 1, 0)
        if self._copies:
            texts = (attributes.get(name, "") for name in ("table:formula", "office:string-value"))
            self._size.add_bytes(self._copies * (_BYTES_PER_CELL + sum(map(len, texts))))
        if attributes.get("calcext:value-type") == "error":
            self._size.add_bytes(self._copies * _BYTES_PER_ERROR)
            self._error = []

    def _text(self, text: str) -> None:
        if self._copies:
            self._size.add_bytes(self._copies * len(text))
        if self._error is not None:
            self._error.append(text)

    def _end(self, tag: str) -> None:
        if tag in _CELLS:
            if self._error is not None:
                texts = dict.fromkeys(self._columns, "".join(self._error).strip() or "#ERROR!")
                for row in self._rows:
                    self.errors[-1].setdefault(row, {}).update(texts)
            self._copies, self._error = 0, None
        elif tag == "table:table":
            self._depth -= 1
            if not self._depth:
                self._size.add_sheet(self._n_rows, self._n_columns, SPAN_PER_CELL * self._n_filled)
                self._n_rows = self._n_columns = self._n_filled = 0
                self._rows = range(0)


def _after(previous: range, repeats: str | None) -> range:
    count = int(repeats or 1)
    if count < 0:
        raise ValueError("a count is negative")
    return range(previous.stop, previous.stop + count)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a spreadsheet declares no entities")
