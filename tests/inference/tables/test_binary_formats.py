import datetime as dt
import gzip
import io
import random
import re
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables import ReadOptions, Table, read_table

FRAME = pd.DataFrame(
    {
        "unit": ["007", "7", "NA", "Türkiye"],
        "id": [10, 9, 7, 1],
        "time": pd.to_datetime(["2020-01-01", "2019-10-01", "2019-07-01", "2019-04-01"]),
        "x": [1.234, np.nan, -3.0, 1e-9],
    }
)
GRID = [["unit", "year", "x"], ["a", 2019, 1.5], ["a", 2020, 2.5]]


def saved(write, *args, **options):
    buffer = io.BytesIO()
    write(*args, buffer, **options)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def edited(data, edit, **added):
    """The workbook with its first sheet's XML passed through `edit`."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as new:
        members = {name: old.read(name) for name in old.namelist()}
        members["xl/worksheets/sheet1.xml"] = edit(members["xl/worksheets/sheet1.xml"])
        for name, xml in (members | {f"xl/{name}.xml": xml for name, xml in added.items()}).items():
            new.writestr(name, xml)
    return copy.getvalue()


FORMATS = {
    "csv": saved(FRAME.to_csv, index=False),
    "xlsx": saved(FRAME.to_excel, index=False),
    "parquet": saved(FRAME.to_parquet),
    "stata 114": saved(FRAME.to_stata, version=114, convert_dates={"time": "tq"}),
    "stata 117": saved(FRAME.to_stata, version=117),
    "stata 118": saved(FRAME.to_stata, version=118, convert_dates={"time": "td"}, byteorder=">"),
    "stata 119": saved(FRAME.to_stata, version=119, convert_strl=["unit"]),
}


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
@pytest.mark.parametrize("data", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_the_same_table(data, wrap):
    table = Table.from_bytes(read_table(wrap(data)).to_bytes())
    assert table.labels("unit", field="unit").names == ["007", "7", "NA", "Türkiye"]
    assert table.labels("id", field="unit").names == ["1", "7", "9", "10"]
    periods = table.periods("time", field="time")
    assert (periods.names, periods.codes.tolist()) == (["2019Q2", "2019Q3", "2019Q4", "2020Q1"], [3, 2, 1, 0])
    np.testing.assert_array_equal(table.numbers("x", field="actual"), FRAME["x"])


@pytest.mark.parametrize("name", list(FORMATS)[1:])
def test_a_file_cut_short_is_refused(name):
    with pytest.raises(InputError, match="damaged or cut short"):
        read_table(FORMATS[name][: -20 if name == "stata 114" else len(FORMATS[name]) // 2])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("data", FORMATS.values(), ids=FORMATS)
def test_damaged_bytes_raise_only_input_errors(data):
    generator, refused = random.Random(0), 0
    for _ in range(40):
        damaged = bytearray(data)
        for _ in range(5):
            damaged[generator.randrange(len(data))] = generator.randrange(256)
        try:
            Table.from_bytes(read_table(bytes(damaged)).to_bytes()).periods("time", field="time")
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("data", FORMATS.values(), ids=FORMATS)
def test_too_many_cells(data):
    with pytest.raises(LimitError, match="limit of 15 cells") as caught:
        read_table(data, limits=Limits(max_cells=15))
    assert caught.value.field == "max_cells"


def shared_string_bomb():
    cells = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(4, 400))
    return edited(
        workbook(data=GRID),
        lambda xml: xml.replace(b"</sheetData>", f"{cells}</sheetData>".encode()),
        sharedStrings=f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
    )


LONG_TEXTS = pa.table({"a": ["x" * 30_000] * 400})
EXPANDING = {
    "gzip": lambda: gzip.compress(b"a,b\n" + b"1,2\n" * 10**6),
    "xlsx": lambda: edited(workbook(data=GRID), lambda xml: xml + b" " * 2_000_000),
    "xlsx shared string": shared_string_bomb,
    "parquet runs": lambda: saved(pq.write_table, pa.table({"a": np.zeros(10**6)})),
    "parquet dictionary": lambda: saved(pq.write_table, LONG_TEXTS),
    "parquet pages": lambda: saved(pq.write_table, LONG_TEXTS, use_dictionary=False, compression="zstd"),
    "parquet prefixes": lambda: saved(
        pq.write_table, LONG_TEXTS, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
    "stata long string": lambda: saved(LONG_TEXTS.to_pandas().to_stata, version=118),
    "stata label": lambda: saved(LONG_TEXTS.to_pandas().astype("category").to_stata, version=118),
}


@pytest.mark.parametrize("make", EXPANDING.values(), ids=EXPANDING)
def test_a_small_file_that_expands_is_refused(make):
    data = make()
    assert len(data) < 100_000
    with pytest.raises(LimitError) as caught:
        read_table(data, limits=Limits(max_upload_bytes=10**6))
    assert caught.value.field == "max_upload_bytes"


@pytest.mark.parametrize(
    "cell",
    [
        '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
        "<row><c t='n' r = 'xfd1048576'><v>1</v></c></row>",
        '<row><x:c xmlns:x="x" r="XFD1048576"><v>1</v></x:c></row>',
        '<row><c t="n"r="XFD1048576"><v>1</v></c></row>',
        '<row><:c r="XFD1048576"><v>1</v></:c></row>',
        '<row><c r="A4" r="XFD1048576"><v>1</v></c></row>',
        '<row r="1048576">' + "<c/>" * 999 + "<c><v>1</v></c></row>",
    ],
)
def test_one_far_away_cell_is_refused(cell):
    data = edited(
        workbook(data=GRID), lambda xml: xml.replace(b"</sheetData>", f"{cell}</sheetData>".encode())
    )
    with pytest.raises(LimitError, match="1,048,576 rows"):
        read_table(data)


def test_a_stray_cell_within_the_cell_limit_is_refused_too():
    cell = b'<row r="900000"><c r="Z900000"><v>1</v></c></row></sheetData>'
    with pytest.raises(InputError, match="900,000 rows by 26 columns, nearly all of them empty"):
        read_table(edited(workbook(data=GRID), lambda xml: xml.replace(b"</sheetData>", cell)))


def test_empty_lines_count_towards_the_cell_limit():
    with pytest.raises(LimitError, match="1,001 rows by 3 columns"):
        read_table(b"a,b,c\n1,2,3\n" + b"\n\r\r\n\r\n" * 250, limits=Limits(max_cells=3000))


def test_far_away_formatting_and_missing_addresses_do_no_harm():
    styled = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    for edit in (
        lambda xml: xml.replace(b"</sheetData>", styled),
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
    ):
        assert read_table(edited(workbook(data=GRID), edit)).numbers("x", field="x").tolist() == [1.5, 2.5]


def test_a_sheet_laid_out_for_people():
    rows = [[], ["Forecasts"], [], ["unit", "day", "x"], [7, dt.date(2019, 12, 31), "n/a"], []]
    rows += [["007", "2020-01-02", 1.234], [7.0, dt.datetime(2020, 1, 3), "1,5"], ["Source: IMF"]]
    table = read_table(workbook(data=[[None, *row] for row in rows]))
    assert table.labels("unit", field="unit").codes.tolist() == [1, 0, 1]
    assert table.periods("day", field="time").names == ["2019-12-31", "2020-01-02", "2020-01-03"]
    np.testing.assert_array_equal(table.numbers("x", field="actual"), [np.nan, 1.234, 1.5])
    assert [table.describe_row(row) for row in range(3)] == ["row 5", "row 7", "row 8"]


def test_a_column_may_change_type_far_down_a_sheet(monkeypatch):
    monkeypatch.setattr("inference.tables.files.workbooks.reading._CELLS_PER_BLOCK", 1)
    table = read_table(workbook(data=[*GRID, ["b", 2019, None], ["b", 2020, "n/a"], [7, 2019, 1.234]]))
    np.testing.assert_array_equal(table.numbers("x", field="actual"), [1.5, 2.5, np.nan, np.nan, 1.234])
    assert table.labels("unit", field="unit").names == ["7", "a", "b"]


def test_shared_strings_are_read():
    row = b'<row r="4"><c r="A4" t="s"><v>1</v></c><c r="B4"><v>2019</v></c><c r="C4"><v>3</v></c></row>'
    data = edited(
        workbook(data=GRID),
        lambda xml: xml.replace(b"</sheetData>", row + b"</sheetData>"),
        sharedStrings="<sst><si><t>unused</t></si><si><t>007</t></si></sst>",
    )
    assert read_table(data).labels("unit", field="unit").names == ["007", "a"]


def test_a_formula_error_is_not_a_missing_value():
    table = read_table(workbook(data=[*GRID, ["b", 2019, "#N/A"], ["b", 2020, "#DIV/0!"]]))
    with pytest.raises(InputError, match="row 5: '#DIV/0!' is not a number"):
        table.numbers("x", field="actual")


def test_the_sheet_is_the_only_table_or_the_one_named():
    assert "'data'" in read_table(workbook(cover=[["Read me"]], data=GRID, empty=[])).notes[0]
    two = workbook(old=GRID, new=[*GRID, ["a", 2021, 3.5]])
    assert [read_table(two, ReadOptions(sheet=sheet)).n_rows for sheet in ("old", "New", 1, "2")] == [
        2,
        3,
        2,
        3,
    ]
    for sheet, code in ((None, "ambiguous_sheet"), ("newer", "unknown_sheet")):
        with pytest.raises(InputError, match="'old', 'new'") as caught:
            read_table(two, ReadOptions(sheet=sheet))
        assert (caught.value.code, caught.value.field) == (code, "sheet")


def test_parquet_types_and_indices():
    frame = pd.DataFrame(
        {
            "quarter": pd.period_range("2019Q4", periods=2, freq="Q"),
            "price": [Decimal("1.234"), None],
            "unit": pd.Categorical(["b", "a"]),
            "raw": [b"x", b"y"],
            "lists": [[1], [2]],
            "nothing": None,
        },
        index=pd.RangeIndex(2000, 2002, name="year"),
    )
    table = read_table(saved(frame.to_parquet))
    assert table.periods("quarter", field="time").names == ["2019Q4", "2020Q1"]
    assert table.periods("year", field="time").names == ["2000", "2001"]
    np.testing.assert_array_equal(table.numbers("price", field="actual"), [1.234, np.nan])
    assert np.isnan(table.numbers("nothing", field="actual")).all()
    assert table.labels("unit", field="unit").codes.tolist() == [1, 0]
    assert table.labels("raw", field="unit").names == ["x", "y"]
    assert "left out: 'lists'" in table.notes[1]


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_parquet_text_encodings(encoding):
    data = saved(pq.write_table, pa.table({"u": ["b", "a"]}), use_dictionary=False, column_encoding=encoding)
    assert read_table(data).labels("u", field="unit").names == ["a", "b"]


def test_stata_value_labels_name_units_and_leave_numbers_alone():
    frame = pd.DataFrame({"country": [1, 2, 3], "member": [0, 1, np.nan], "twice": [1, 2, 2]})
    labels = {"country": {1: "Peru", 2: "Chile"}, "member": {0: "no", 1: "yes"}}
    table = read_table(saved(frame.to_stata, value_labels=labels))
    assert table.labels("country", field="unit").names == ["3", "Chile", "Peru"]
    np.testing.assert_array_equal(table.numbers("member", field="x"), [0, 1, np.nan])
    merged = read_table(saved(frame.to_stata, value_labels={"twice": {1: "same", 2: "same"}}))
    assert merged.labels("twice", field="unit").names == ["1", "2"]


def test_stata_labels_yes_and_no_keep_their_own_values():
    data = saved(pd.DataFrame({"x": [1, 2]}).to_stata, value_labels={"x": {1: "yes", 2: "no"}})
    assert read_table(data).numbers("x", field="x").tolist() == [1, 2]


def test_a_last_date_in_a_sheet_is_not_called_a_footnote():
    rows = [
        ["day", "x", "y"],
        [dt.date(2019, 1, 2), 1, 2],
        [dt.date(2019, 1, 3), 3, 4],
        [dt.date(2019, 1, 4)],
    ]
    table = read_table(workbook(data=rows))
    assert (table.n_rows, table.notes[-1]) == (2, "Row 4, '2019-01-04', was skipped as a row with no values.")
