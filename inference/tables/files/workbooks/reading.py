"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import cell_text, cells_from_values, join_cells, quote
from inference.tables.files.layout import HEAD_ROWS, Top, find_header, tidy_grid, title_note
from inference.tables.files.workbooks.formula_errors import SheetErrors
from inference.tables.files.workbooks.ods import checked_ods, is_ods
from inference.tables.files.workbooks.sheet_size import WorkbookSize
from inference.tables.files.workbooks.xls import measure_xls
from inference.tables.files.workbooks.xlsb import checked_xlsb
from inference.tables.files.workbooks.xlsx import checked_xlsx
from inference.tables.options import ReadOptions
from inference.tables.source import Origin, Source, check_shape, source_of

_CELLS_PER_BLOCK = 100_000
_XLSX, _XLSB = "xl/workbook.xml", "xl/workbook.bin"


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return _XLSX in archive.NameToInfo or _XLSB in archive.NameToInfo or is_ods(archive)


def read_xls(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    size = WorkbookSize(limits)
    return _read(data, measure_xls(data, size), "an Excel workbook", options, size)


def read_zipped_workbook(archive: zipfile.ZipFile, options: ReadOptions, limits: Limits) -> Source:
    """An archive that `is_workbook`."""
    size = WorkbookSize(limits)
    if _XLSX in archive.NameToInfo:
        return _read(checked_xlsx(archive, size), [], "an Excel workbook", options, size)
    if _XLSB in archive.NameToInfo:
        return _read(checked_xlsb(archive, size), [], "an Excel workbook", options, size)
    return _read(*checked_ods(archive, size), "an OpenDocument spreadsheet", options, size)


def _read(
    data: bytes, errors: list[SheetErrors], kind: str, options: ReadOptions, size: WorkbookSize
) -> Source:
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        sheet = _named_sheet(workbook, options.sheet) if options.sheet else _only_table(workbook)
        sheet_errors = dict(zip(workbook.sheet_names, errors, strict=False)).get(sheet.name, {})
    check_shape(sheet.height, sheet.width, size.limits)
    if not sheet.height:
        return source_of([], [], Origin()).having_unpacked(size.n_bytes, size.n_cells)
    top = sheet.start[0] if sheet.start else 0
    head = _head(sheet)
    position = find_header(head)
    header_row = top + position + 1
    rows = islice(_rows(sheet, sheet_errors), header_row, None)
    blocks = []
    while block := list(islice(rows, _CELLS_PER_BLOCK // sheet.width + 1)):
        blocks.append([_column(values) for values in zip(*block, strict=True)])
    columns = [join_cells([block[i] for block in blocks]) for i in range(sheet.width)]
    notes = [
        f"Read from the sheet {quote(sheet.name)} of {kind}.",
        *title_note(head, position, f"row {header_row}"),
    ]
    numbers = header_row + 1 + np.arange(len(columns[0]), dtype=np.int64)
    source = tidy_grid(
        Top(head[position], header_row, head[:position]), columns, numbers, Origin(notes=notes), options.table
    )
    return source.having_unpacked(size.n_bytes, size.n_cells)


def _rows(sheet: CalamineSheet, errors: SheetErrors) -> Iterator[list[Any]]:
    """From the sheet's first row, and from the first column that is used."""
    left = sheet.start[1] if sheet.start else 0
    for number, row in enumerate(sheet.iter_rows()):
        for column, text in errors.get(number, {}).items():
            if 0 <= column - left < len(row):
                row[column - left] = text
        yield row


def _head(sheet: CalamineSheet) -> list[list[str]]:
    return [[cell_text(value) for value in row] for row in sheet.to_python(nrows=HEAD_ROWS)]


def _column(values: tuple[object, ...]) -> pa.ChunkedArray:
    return cells_from_values([None if value == "" else value for value in values])


def _named_sheet(workbook: CalamineWorkbook, wanted: str) -> CalamineSheet:
    names = workbook.sheet_names
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    by_name = {name.strip().casefold(): name for name in names}
    if name := (by_position | by_name).get(wanted.strip().casefold()):
        return workbook.get_sheet_by_name(name)
    message = f"The workbook has no sheet {quote(wanted)}. Its sheets are {_listed(names)}."
    raise InputError("unknown_sheet", message, "sheet")


def _only_table(workbook: CalamineWorkbook) -> CalamineSheet:
    """The one visible sheet that holds a table. Covers and pages of notes do not count."""
    names = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(names) > 1:
        names = [name for name in names if _holds_table(workbook.get_sheet_by_name(name))] or names
    if len(names) == 1:
        return workbook.get_sheet_by_name(names[0])
    message = (
        f"The workbook has several sheets that could be the table: {_listed(names or workbook.sheet_names)}. "
        "Name one with the option `sheet`."
    )
    raise InputError("ambiguous_sheet", message, "sheet")


def _holds_table(sheet: CalamineSheet) -> bool:
    """A panel needs a unit, a period and a value, in a header and two rows at least."""
    return sum(sum(map(bool, row)) >= 3 for row in _head(sheet)) >= 3


def _listed(names: list[str]) -> str:
    return ", ".join(map(quote, names[:20]))
