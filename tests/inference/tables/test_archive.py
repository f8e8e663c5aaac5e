import datetime as dt
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables import ReadOptions, Table, read_table

CSV = "unit,year,x\na,2019,1.5\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def read(members, **options):
    """As an analysis sees it: stored and fetched again."""
    return Table.from_bytes(read_table(zipped(members), ReadOptions(**options)).to_bytes())


def saved(method, columns, **options):
    buffer = io.BytesIO()
    getattr(pd.DataFrame(columns), method)(buffer, **options)
    return buffer.getvalue()


def names(table, column):
    labels = table.labels(column, field="unit")
    return [labels.names[code] if code >= 0 else "" for code in labels.codes]


def periods(table, column):
    found = table.periods(column, field="time")
    return [found.names[code] for code in found.codes]


def test_files_are_stacked_with_their_names_and_innermost_folders():
    table = read({"top.csv": CSV, "out/a/x.csv": CSV + "b,2019,2\n", "out/": "", "out\\b\\x.csv": CSV})
    assert table.columns == ["unit", "year", "x", "file", "folder"]
    assert names(table, "file") == ["x.csv", "x.csv", "x.csv", "top.csv"]
    assert names(table, "folder") == ["a", "a", "b", ""]
    assert table.numbers("x", field="x").tolist() == [1.5, 2, 1.5, 1.5]


def test_a_name_in_unmarked_utf8_is_decoded():
    data = zipped({"Z??rich.csv": CSV}).replace(b"Z??", "Zü".encode())
    assert names(read_table(data), "file") == ["Zürich.csv"]


def test_folders_may_be_periods_or_numbers():
    table = read({"2020/a.csv": CSV, "2019/a.csv": CSV, "2019/b.csv": CSV})
    assert periods(table, "folder") == ["2019", "2019", "2020"]
    assert table.numbers("folder", field="x").tolist() == [2019, 2019, 2020]
    with pytest.raises(InputError, match=r"line 2 of '2019/a\.csv': 'a\.csv' is not a number"):
        table.numbers("file", field="x")


def test_formats_types_and_orders_may_differ():
    day = pd.Timestamp("2020-01-03")
    table = read(
        {
            "1.csv": "location,day,x\n01,2020-01-01,1.25\nUS,2020-01-01,NA\n",
            "2.csv.gz": gzip.compress(b"X;Location;day\n1.234,5;02;2020-01-02\n"),
            "3.parquet": saved("to_parquet", {"day": [day.date()], "x": [1.234], "location": ["01"]}),
            "4.xlsx": saved("to_excel", {"x": [7], "location": [12], "day": [day]}, index=False),
            "5.dta": saved(
                "to_stata", {"x": np.float32([0.5]), "location": [12], "day": [day]}, write_index=False
            ),
        }
    )
    assert names(table, "location") == ["01", "US", "02", "01", "12", "12"]
    assert periods(table, "day") == [f"2020-01-0{number}" for number in (1, 1, 2, 3, 3, 3)]
    np.testing.assert_array_equal(table.numbers("x", field="x"), [1.25, np.nan, 1234.5, 1.234, 7, 0.5])
    assert [table.describe_row(row) for row in (1, 3, 4, 5)] == [
        "line 3 of '1.csv'",
        "row 1 of '3.parquet'",
        "row 2 of '4.xlsx'",
        "observation 1 of '5.dta'",
    ]


@pytest.mark.parametrize(
    ("written", "typed", "expected"),
    [
        ("31/12/2019", dt.date(2020, 1, 2), ["2019-12-31", "2020-01-02"]),
        ("2019Q4", pd.Timestamp("2020-01-01"), ["2019Q4", "2020Q1"]),
        ("2019Q4", pd.Period("2020Q1"), ["2019Q4", "2020Q1"]),
        ("2019-12", pd.Period("2020-01"), ["2019-12", "2020-01"]),
        ("2019", 2020.0, ["2019", "2020"]),
    ],
)
def test_typed_periods_join_written_ones(written, typed, expected):
    members = {"a.csv": f"t,x\n{written},1\n", "b.parquet": saved("to_parquet", {"t": [typed], "x": [1]})}
    assert periods(read(members), "t") == expected


def test_quarters_do_not_join_days():
    days = saved("to_parquet", {"t": [dt.date(2019, 12, 31)], "x": [1]})
    with pytest.raises(InputError, match="different lengths"):
        periods(read({"a.csv": "t,x\n2019Q4,1\n", "b.parquet": days}), "t")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("x,y\n1.234,0.5\n", "x;y\n1.234;0,5\n", [1.234, 1234]),
        ("x,y\n1.234,1\n", "x;y\n2,5;1\n", [1.234, 2.5]),
        ('x,y\n"1,234",0.5\n', "x;y\n1,234;0,5\n", [1234, 1.234]),
        ("x,y\n0.5,1\n", "x;y\n2,5 p;1\n", [0.5, 2.5]),
        ("x,y\n1.234,1\n", "x,y\n2.345,1\n", [1.234, 2.345]),
        ("x,y\nyes,1\n", "x,y\n0,1\n", [1, 0]),
    ],
)
def test_each_file_keeps_its_own_style_of_numbers(first, second, expected):
    assert read({"a.csv": first, "b.csv": second}).numbers("x", field="x").tolist() == expected


@pytest.mark.parametrize("other", ["x,y\n0.5,0.5\n", "x;y\n0,5;0,5\n"])
def test_one_file_does_not_settle_the_decimal_mark_of_another(other):
    members = {"a.csv": other, "b.csv": "x;y\n12;1\n1.234;1\n"}
    with pytest.raises(InputError, match=r"line 3 of 'b\.csv': '1\.234'.*`decimal`") as caught:
        read(members).numbers("x", field="x")
    assert caught.value.code == "ambiguous_number"
    assert names(read(members), "x")[1:] == ["12", "1.234"]
    mark, expected = (",", 1234) if ";" in other else (".", 1.234)
    assert read(members, decimal=mark).numbers("x", field="x").tolist() == [0.5, 12, expected]


def test_an_error_names_the_file_and_its_line():
    table = read(
        {"a.csv": "unit;year;x\na;1;0,5\nb;1;1,5\n", "out/b/x.csv": f"Title\n\n{CSV}\nb,2019,oops\n"}
    )
    with pytest.raises(InputError, match=r"Column 'x', line 6 of 'out/b/x\.csv': 'oops' is not a number"):
        table.numbers("x", field="x")


def test_the_stored_format_is_2():
    stored = pa.ipc.open_file(read({"a.csv": CSV}).to_bytes())
    assert json.loads(stored.schema.metadata[b"panelinfer"])["format"] == 2


def test_other_files_are_skipped_with_a_note():
    others = [
        "README",
        "LICENSE.txt",
        "a/meta.yml",
        "x.JSON",
        "__MACOSX/a/._x.csv",
        ".git/HEAD",
        "a/~$x.xlsx",
    ]
    empty = {"none.csv": "", "header.csv": "unit,year,x\n"}
    table = read({"./a/x.csv": CSV, "license.csv": CSV} | dict.fromkeys(others, b"\0") | empty)
    assert names(table, "file") == ["x.csv", "license.csv"]
    assert table.notes[-2:] == [
        "Skipped as hidden or not a table: 'LICENSE.txt', 'README', 'a/meta.yml' and 4 more.",
        "Skipped as empty: 'header.csv', 'none.csv'.",
    ]


def test_notes_stay_short_for_many_files():
    members = {
        f"{i:03}.csv": f"Run {i}\n" + "\n" * (i % 9) + CSV + f"b,2019,{i} p\nSource: {i}\n"
        for i in range(200)
    }
    notes = read(members | {f"{i}.md": "" for i in range(2000)}).notes
    assert len(" ".join(notes)) < 1000
    assert "In '000.csv', and likewise in 199 more: Line 5, 'Source: 0', was skipped as a footnote." in notes


def test_the_files_own_column_stays():
    table = read({"d/a.csv": "File,x\nmine,1\n"})
    assert (table.columns, names(table, "file")) == (["File", "x", "folder"], ["mine"])
    assert "their own column 'file'" in table.notes[1]


def encrypted():
    data = bytearray(zipped({"a.csv": CSV}))
    data[6] |= 1
    data[data.index(b"PK\1\2") + 8] |= 1
    return bytes(data)


REFUSED = {
    "columns": (
        zipped({"a.csv": CSV, "b.csv": CSV.replace("x", "y")}),
        "different_columns",
        "only 'a.csv' has 'x', and only 'b.csv' has 'y'",
    ),
    "one more column": (
        zipped({"a.csv": CSV, "b.csv": "unit,year,x,x\na,1,2,3\n"}),
        "different_columns",
        "'a.csv' and 'b.csv' have different columns: only 'b.csv' has 'x'",
    ),
    "ragged": (zipped({"d/a.csv": CSV * 2 + "1,2,3,4\n"}), "ragged_rows", "In 'd/a.csv': Line 5 has 4 cells"),
    "nested": (zipped({"a.zip": zipped({"a.csv": CSV})}), "unsupported_format", "inside another"),
    "R": (zipped({"a.rds": b"X\n\0\0\0\3"}), "unsupported_format", "In 'a.rds': The file is an R object"),
    "encrypted": (encrypted(), "unsupported_format", "encrypted zip archive"),
    "method": (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unsupported_format", "Deflate"),
    "no table": (zipped({"README.md": "a"}), "unsupported_format", "no table in it.*'README.md'"),
    "nothing": (zipped({}), "unsupported_format", "no table in it"),
    "cut short": (zipped({"a.csv": CSV})[:-30], "unreadable_file", "cut short"),
    "checksum": (
        zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"1.5", b"1.6"),
        "unreadable_file",
        "In 'a.csv'.*damaged",
    ),
    "many files": (zipped({f"{i}.csv": "" for i in range(10_001)}), "too_many_files", "10,001 files"),
}


@pytest.mark.parametrize(("data", "code", "words"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_one_table_is_refused_with_its_cause(data, code, words):
    with pytest.raises(InputError, match=words) as caught:
        read_table(data)
    assert caught.value.code == code


@pytest.mark.parametrize("bound", ["archive.MAX_COLUMNS_IN_ALL", "zip_members._MOST_ENTRIES"])
def test_columns_and_entries_are_bounded_too(monkeypatch, bound):
    monkeypatch.setattr(f"inference.tables.files.{bound}", 3)
    with pytest.raises(InputError) as caught:
        read({f"{i}.csv": CSV for i in range(4)})
    assert caught.value.code == "too_many_files"


LONG = {"a": ["x" * 1000] * 300, "b": 1}
LARGE = {
    "csv": saved("to_csv", LONG),
    "gzip": gzip.compress(saved("to_csv", LONG)),
    "xlsx": saved("to_excel", LONG),
    "parquet": saved("to_parquet", LONG),
    "stata": saved("to_stata", LONG, version=118, convert_strl=["a"]),
}


@pytest.mark.parametrize("data", LARGE.values(), ids=LARGE)
@pytest.mark.parametrize(("field", "limit"), [("max_upload_bytes", 10**6), ("max_cells", 2000)])
def test_limits_count_all_files_unpacked(data, field, limit):
    limits = Limits(**{field: limit})
    assert read_table(zipped({"a": data}), limits=limits).n_rows == 300
    with pytest.raises(LimitError, match=f"limit of {limit:,}") as caught:
        read_table(zipped(dict.fromkeys("abcd", data)), limits=limits)
    assert caught.value.field == field


def test_empty_rows_count_across_files():
    with pytest.raises(LimitError, match="max_cells"):
        read_table(zipped(dict.fromkeys("ab", CSV + "\n" * 200)), limits=Limits(max_cells=1000))
