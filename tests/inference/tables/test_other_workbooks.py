"""The xls, xlsb and ods formats. Only the first has a small writer, so the others are written here."""

import contextlib
import datetime as dt
import io
import random
import struct
import zipfile
from math import nan

import numpy as np
import pytest
import xlwt

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables import ReadOptions, read_table

WORKSHEET = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
ERROR_CODES = {"#DIV/0!": 7, "#N/A": 42}
GRID = [["unit", "year", "x"], ["a", 2019, 1.5], ["a", 2020, 2.5]]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def filled(rows):
    """The rows of a list, or of a dict by row number, each with its cells by column number."""
    for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
        yield number, {column: value for column, value in enumerate(row) if value is not None}


def xls(**sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in filled(rows):
            for column, value in cells.items():
                if value in ERROR_CODES:
                    sheet.row(row).set_cell_error(column, ERROR_CODES[value])
                else:
                    sheet.write(row, column, value, *([dated] if isinstance(value, dt.date) else []))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def record(kind, body=b""):
    def packed(number):
        return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + packed(number // 128)

    return packed(kind) + packed(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(short=False, **sheets):
    strings, members, listed, links = {}, {}, b"", ""

    def cell(column, value):
        kind, style = 5, int(isinstance(value, dt.date))
        if value in ERROR_CODES:
            kind, body = 3, bytes([ERROR_CODES[value]])
        elif isinstance(value, str):
            kind, body = 7, struct.pack("<I", strings.setdefault(value, len(strings)))
        else:
            body = struct.pack("<d", (value - dt.date(1899, 12, 30)).days if style else value)
        body = struct.pack("<II", column, style) + body
        return record(kind + 11, body[4:]) if short and column else record(kind, body)

    for number, (name, rows) in enumerate(sheets.items(), 1):
        body = b"".join(
            record(0, struct.pack("<I13x", row)) + b"".join(map(cell, cells, cells.values()))
            for row, cells in filled(rows)
        )
        members[f"xl/worksheets/sheet{number}.bin"] = (
            record(129) + record(148, bytes(16)) + record(145) + body + record(146) + record(130)
        )
        listed += record(156, struct.pack("<II", 0, number) + wide(f"r{number}") + wide(name))
        links += f'<Relationship Id="r{number}" Type="{WORKSHEET}" Target="worksheets/sheet{number}.bin"/>'
    items = b"".join(record(19, b"\0" + wide(text)) for text in strings)
    styles = b"".join(record(47, struct.pack("<HH12x", 0, code)) for code in (0, 14))
    return zipped(
        members
        | {
            "xl/workbook.bin": record(131) + record(143) + listed + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
            "xl/sharedStrings.bin": record(159, struct.pack("<II", len(strings), len(strings))) + items,
            "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles + record(618),
        }
    )


def ods_cell(value, repeats=1):
    if value is None:
        kind, text = "", ""
    elif value in ERROR_CODES:
        kind, text = 'office:value-type="float" office:value="0" calcext:value-type="error"', value
    elif isinstance(value, str):
        kind, text = 'office:value-type="string"', value
    elif isinstance(value, dt.date):
        kind, text = f'office:value-type="date" office:date-value="{value}"', ""
    else:
        kind, text = f'office:value-type="float" office:value="{value}"', ""
    kind += f' table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>' * bool(
        repeats
    )


def ods(more="", manifest="<manifest:manifest/>", **sheets):
    """Rows and sheets end in empty cells up to their edges, as LibreOffice writes them."""
    tables = ""
    for name, rows in sheets.items():
        body, last = "", -1
        for row, cells in filled(rows):
            written = "".join(ods_cell(cells.get(column)) for column in range(max(cells, default=-1) + 1))
            body += ods_row(ods_cell(None), row - last - 1) + ods_row(written + ods_cell(None, 16_000))
            last = row
        body += more + ods_row(ods_cell(None, 16_384), 980_000)
        tables += f'<table:table table:name="{name}">{body}</table:table>'
    content = f"<office:document-content>{tables}</office:document-content>"
    media_type = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": media_type, "META-INF/manifest.xml": manifest, "content.xml": content})


every_format = pytest.mark.parametrize("write", [xls, xlsb, ods])


@every_format
def test_a_sheet_laid_out_for_people(write):
    rows = [[], ["Forecasts"], [], ["unit", "day", "x"], [7, dt.date(2019, 12, 31), "#N/A"], []]
    rows += [["007", dt.date(2020, 1, 2), 1.234], ["Türkiye", "2020-01-03", -3], ["Source: IMF"]]
    table = read_table(write(cover=[["Read me"]], data=[[None, *row] for row in rows]))
    assert table.labels("unit", field="unit").names == ["007", "7", "Türkiye"]
    assert table.periods("day", field="time").names == ["2019-12-31", "2020-01-02", "2020-01-03"]
    np.testing.assert_array_equal(table.numbers("x", field="actual"), [nan, 1.234, -3])
    assert [table.describe_row(row) for row in range(3)] == ["row 5", "row 7", "row 8"]


@every_format
def test_a_formula_error_is_not_a_missing_value_or_a_zero(write):
    data = write(good=GRID, bad=[[], *([None, *row] for row in [*GRID, ["b", 2020, "#DIV/0!"]])])
    assert read_table(data, ReadOptions(sheet="good")).numbers("x", field="x").tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match="row 5: '#DIV/0!' is not a number"):
        read_table(data, ReadOptions(sheet="bad")).numbers("x", field="x")


@every_format
def test_a_stray_cell_is_refused(write):
    with pytest.raises(InputError, match="65,001 rows by 251 columns, nearly all of them empty"):
        read_table(write(data=dict(enumerate(GRID)) | {65_000: [None] * 250 + [1]}))


@every_format
def test_too_many_cells(write):
    with pytest.raises(LimitError, match="limit of 8 cells"):
        read_table(write(data=GRID), limits=Limits(max_cells=8))


@pytest.mark.parametrize("write", [xls, xlsb])
def test_a_shared_string_counts_for_each_cell(write):
    long_ones = [["é" * 9000, 1, 1], ["Ж" * 9000, 1, 1]]
    limits = Limits(max_upload_bytes=10**6)
    assert read_table(write(data=GRID + long_ones + [["b", 1, 1]] * 400), limits=limits).n_rows == 404
    data = write(data=GRID + long_ones + [["x" * 30_000, 1, 1]] * 400)
    with pytest.raises(LimitError, match="max_upload_bytes"):
        read_table(data, limits=limits)


def test_xlsb_cells_may_leave_out_their_column():
    assert read_table(xlsb(short=True, data=GRID)).numbers("x", field="x").tolist() == [1.5, 2.5]


def test_repeated_ods_rows_and_cells_are_read():
    table = read_table(ods(ods_row(ods_cell("b") + ods_cell(4, 2), 2), data=GRID))
    assert table.numbers("x", field="x").tolist() == [1.5, 2.5, 4, 4]


@pytest.mark.parametrize(
    ("more", "limit"),
    [
        (ods_row(ods_cell(1, 1000), 10**6), "max_cells"),
        (ods_row(ods_cell(1, 40), 10**6), "max_upload_bytes"),
        (ods_row(ods_cell("x" * 30_000), 10**5), "max_upload_bytes"),
        (ods_row(ods_cell('<text:s text:c="2000000000"/>')), "max_upload_bytes"),
    ],
    ids=["cells", "numbers", "text", "spaces"],
)
def test_ods_repeats_count_in_full(more, limit):
    with pytest.raises(LimitError) as caught:
        read_table(ods(more, data=GRID))
    assert caught.value.field == limit


def with_stream_named(name):
    data, old = xls(data=GRID), "Workbook".encode("utf-16-le").ljust(64, b"\0") + b"\x12\0"
    return data.replace(old, name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H", 2 * len(name) + 2))


NOT_READ = {
    "encrypted xlsx": (with_stream_named("EncryptedPackage"), "password-protected"),
    "encrypted xls": (xls(data=GRID).replace(b"\xe1\0\2\0", b"\x2f\0\2\0", 1), "password-protected"),
    "encrypted ods": (ods(manifest="<manifest:encryption-data/>", data=GRID), "password-protected"),
    "Word": (with_stream_named("WordDocument"), "Word document"),
    "PowerPoint": (with_stream_named("PowerPoint Document"), "PowerPoint"),
    "other": (with_stream_named("Catalog"), "OLE container"),
}


@pytest.mark.parametrize(("data", "words"), NOT_READ.values(), ids=NOT_READ)
def test_protected_workbooks_and_other_office_files_are_named(data, words):
    with pytest.raises(InputError, match=words) as caught:
        read_table(data)
    assert caught.value.code == "unsupported_format"


@every_format
def test_damaged_bytes_raise_only_input_errors(write):
    data, generator = write(data=GRID), random.Random(0)
    with pytest.raises(InputError, match="damaged or cut short"):
        read_table(data[: len(data) // 2])
    for _ in range(100):
        damaged = bytearray(data)
        for _ in range(5):
            damaged[generator.randrange(len(data))] = generator.randrange(256)
        with contextlib.suppress(InputError):
            assert read_table(bytes(damaged)).n_rows
