"""Excel workbooks."""

import io
from itertools import islice

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from inference.errors import InputError
from inference.limits import Limits
from inference.tables.cells import cell_text, cells_from_values, join_cells, quote
from inference.tables.layout import HEAD_ROWS, find_header, tidy_grid, title_note
from inference.tables.options import ReadOptions
from inference.tables.source import Origin, Source, check_shape
from inference.tables.workbook_archive import checked_archive

_CELLS_PER_BLOCK = 100_000


def read_workbook(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    with CalamineWorkbook.from_filelike(io.BytesIO(checked_archive(data, limits))) as workbook:
        sheet = _named_sheet(workbook, options.sheet) if options.sheet else _only_table(workbook)
    check_shape(sheet.height, sheet.width, limits)
    top = sheet.start[0] if sheet.start else 0
    head = _head(sheet)
    position = find_header(head)
    header_row = top + position + 1
    rows = islice(sheet.iter_rows(), header_row, None)
    blocks = []
    while block := list(islice(rows, _CELLS_PER_BLOCK // sheet.width + 1)):
        blocks.append([_column(values) for values in zip(*block, strict=True)])
    columns = [join_cells([block[i] for block in blocks]) for i in range(sheet.width)]
    notes = [
        f"Read from the sheet {quote(sheet.name)} of an Excel workbook.",
        *title_note(head, position, f"row {header_row}"),
    ]
    numbers = header_row + 1 + np.arange(len(columns[0]), dtype=np.int64)
    return tidy_grid(head[position], columns, numbers, Origin(notes=notes))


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
