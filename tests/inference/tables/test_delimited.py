import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from inference.core.errors import InputError
from inference.tables import ReadOptions, read_table

CLEAN = "unit,year,x\nTürkiye,2019,1234.5\nTürkiye,2020,-0.25\nNA,2019,3\nNA,2020,4.125\n"
ROWS = [("Türkiye", "2019", 1234.5), ("Türkiye", "2020", -0.25), ("NA", "2019", 3), ("NA", "2020", 4.125)]
HEADER, BODY = CLEAN.split("\n", 1)


def read(data, **options):
    return read_table(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def rows(table):
    units, years = table.labels("unit", field="unit"), table.periods("year", field="time")
    values = table.numbers("x", field="actual")
    return [
        (units.names[u], years.names[t], x) for u, t, x in zip(units.codes, years.codes, values, strict=True)
    ]


SAVED_AS = {
    "clean": (CLEAN, "commas"),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), "UTF-8"),
    "UTF-16": (CLEAN.replace(",", "\t").encode("utf-16"), "UTF-16"),
    "UTF-16 unmarked": (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
    "UTF-32": (CLEAN.encode("utf-32"), "UTF-32"),
    "Windows-1252": (CLEAN.encode("cp1252"), "Windows-1252, which gives 'Türkiye'"),
    "gzip": (gzip.compress(CLEAN.encode()), "gzip"),
    "CRLF": (CLEAN.replace("\n", "\r\n"), "commas"),
    "CR": (CLEAN.replace("\n", "\r"), "commas"),
    "doubled CR": (CLEAN.replace("\n", "\r\r\n"), "empty rows"),
    "no last newline": (CLEAN.strip(), "commas"),
    "bars": (CLEAN.replace(",", "|"), "vertical bars"),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"), "decimal comma"),
    "thousands": (CLEAN.replace("1234.5", '"1,234.5"'), "commas"),
    "declared delimiter": ("sep=:\n" + CLEAN.replace(",", ":"), "':'"),
    "title": ("Inflation forecasts\n\n" + CLEAN, "header is line 3"),
    "padded title": ("Inflation forecasts,,\n,,\n" + CLEAN, "'Inflation forecasts'"),
    "title with commas": ("Inflation, by country, in percent\n\n" + CLEAN, "header is line 3"),
    "key and value above": ("Source,IMF\nEdition,2024\n" + CLEAN, "header is line 3"),
    "comments": ("# made by a script, at noon, today\n# another\n" + CLEAN, "header is line 3"),
    "empty rows": (CLEAN.replace("NA,2019", "\n,,\n  \nNA,2019") + "\n\n", "empty rows"),
    "footnote": (CLEAN + "\nSource: IMF\n", "Line 7, 'Source: IMF', was skipped"),
    "padded footnote": (CLEAN + "Source: IMF,,\n", "Line 6, 'Source: IMF', was skipped"),
    "total": (CLEAN + "Total,8078,1241.375\n", "skipped as a total"),
    "header case and spaces": (" Unit ,YEAR,\u00a0x\n" + BODY, "commas"),
    "spaces in cells": (CLEAN.replace(",", " , "), "commas"),
    "delimiter after rows": (HEADER + "\n" + BODY.replace("\n", ",\n"), "commas"),
    "delimiter after header": (HEADER + ",\n" + BODY, "commas"),
    "unnamed index": (
        f",{HEADER}\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
        "commas",
    ),
    "empty first column": ("".join(f",{row}\n" for row in CLEAN.split()), "commas"),
}


@pytest.mark.parametrize(("data", "note"), SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_as_people_save_it_equals_the_clean_one(data, note):
    table = read(data)
    assert rows(table) == ROWS
    assert note in " ".join(table.notes)


def test_a_unit_called_total_is_kept():
    assert read("unit,year,x\nBP,1,1\nTotal,1,2\nBP,2,3\nTotal,2,4\n").n_rows == 4
    assert read("unit,year,x\nBP,1,1\nShell,1,2\nTotal,1,4\n").n_rows == 3


def test_a_header_may_hold_numbers_and_rows_may_have_blanks():
    table = read("unit,year,1,2\na,2019,,\nb,2019,3,4\n")
    assert (table.columns, table.n_rows) == (["unit", "year", "1", "2"], 2)


def test_errors_name_the_line_of_the_file():
    table = read('Title\n\nunit,note,x\na,"two\nlines",1\n\n \nb,,2\nc,,oops\n')
    assert [table.describe_row(row) for row in range(3)] == ["line 4", "line 8", "line 9"]
    with pytest.raises(InputError, match="Column 'x', line 9: 'oops'"):
        table.numbers("x", field="actual")


def test_a_remark_of_several_lines_may_hold_commas():
    table = read('unit,x,remark\na,1,"late, low,\nrevised, twice"\nb,2,\n')
    assert table.numbers("x", field="actual").tolist() == [1, 2]


def test_lines_are_counted_across_blocks():
    table = read("unit,year,x\n" + "a,2019,1.5\n" * 300_000 + " \n\nb,2019,2\n")
    assert (table.n_rows, table.describe_row(300_000)) == (300_001, "line 300004")


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [
        (CLEAN.replace("-0.25", "-0,25"), "ragged_rows", "Line 3 has 4 cells"),
        (CLEAN.replace("Türkiye,2020,-0.25", "Türkiye"), "ragged_rows", "Line 3 has 1 cell"),
        (CLEAN + "NA,20", "ragged_rows", "Line 6 has 2 cells"),
        ("unit,year,x\na,1,1,5\na,2,2,5\n", "ragged_rows", "header has 3 cells"),
        ("unit,year,x,y\na,1,1\na,2,2\n", "ragged_rows", "header has 4 cells"),
        (CLEAN.replace("-0.25", '"-0.25'), "unreadable_file", "opened in line 3"),
        (CLEAN.replace("NA,", '"NA,'), "unreadable_file", "opened in line 4"),
        ("unit year x\na 1 2\n", "unknown_delimiter", "`delimiter`"),
        ("", "empty_table", "no data"),
        (HEADER, "empty_table", "no data"),
        (HEADER + "\n,,\n", "empty_table", "no data"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "unsupported_format", "not CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "unsupported_format", r"\.xls"),
        ('[{"a": 1, "b": 2}]', "unsupported_format", "JSON"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "unreadable_file", "cut short"),
        (CLEAN.encode() + "Curaçao,2019,1\n".encode("cp1252"), "ambiguous_encoding", "Line 2 is in UTF-8"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(data, code, words):
    with pytest.raises(InputError, match=words) as caught:
        read(data)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Россия", "cp1251"),
        ("Ελλάδα", "cp1253"),
        ("Łódź", "cp1250"),
        ("日本", "shift_jis"),
        ("中国", "gbk"),
        ("Türkiye", "mac_roman"),
        ("Türkiye", "cp850"),
    ],
)
def test_another_code_page_needs_the_option(name, encoding):
    data = f"unit,year,x\n{name},2019,1\n".encode(encoding)
    with pytest.raises(InputError, match=r"(?i)line 2.*`encoding`"):
        read(data)
    assert rows(read(data, encoding=encoding)) == [(name, "2019", 1)]


@pytest.mark.parametrize(
    "name", ["Côte d\u2019Ivoire", "São Tomé", "ÖSTERREICH", "Île", "€ area", "m³", "Åland"]
)
def test_western_names_are_read_as_windows_1252(name):
    assert rows(read(f"unit,year,x\n{name},2019,1\n".encode("cp1252"))) == [(name, "2019", 1)]


def test_a_wrong_encoding_names_the_line():
    with pytest.raises(InputError, match="Line 2 is not valid utf-8"):
        read(CLEAN.encode("cp1252"), encoding="utf-8")


def test_the_delimiter_can_be_given():
    assert rows(read(CLEAN.replace(",", " "), delimiter="space")) == ROWS


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": "ab"},
        {"delimiter": '"'},
        {"encoding": "zlib"},
        {"encoding": "punycode"},
        {"decimal": ";"},
        {"x": 1},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


@given(st.lists(st.sampled_from([*(bytes([b]) for b in b',,;\t"\n\n\r a1.#\xe9\0'), b"a,b,c\n", b"1,2,3\n"])))
def test_any_bytes_give_a_table_or_a_clear_error(pieces):
    try:
        table = read(b"".join(pieces))
    except InputError as error:
        assert error.message.endswith(".")
    else:
        assert table.describe_row(table.n_rows - 1).startswith("line ")


def from_r(separator, names=("1", "2", "3", "4"), mark='"', decimal="."):
    lines = [[f"{mark}{name}{mark}" for name in ("unit", "year", "x")]]
    for name, (unit, year, x) in zip(names, ROWS, strict=True):
        lines.append([f"{mark}{name}{mark}", f"{mark}{unit}{mark}", year, str(x).replace(".", decimal)])
    return "".join(separator.join(line) + "\n" for line in lines)


FROM_R = {
    "spaces": from_r(" "),
    "spaces, CRLF and an empty line": from_r(" ").replace("\n", "\r\n") + "\r\n",
    "spaces and decimal commas": from_r(" ", decimal=","),
    "spaces, unquoted": from_r(" ", mark=""),
    "spaces, named rows": from_r(" ", ["a b", "c, d", "e", "f"]),
    "tabs": from_r("\t"),
    "a tab after every line": from_r("\t").replace("\n", "\t\n"),
    "tabs, unquoted subset": from_r("\t", [7, 3, 12, 40], mark=""),
    "tabs, unquoted names": from_r("\t", "abcd", mark=""),
    "semicolons": from_r(";", decimal=","),
    "commas": from_r(","),
    "commas, named rows": from_r(",", "abcd"),
}


@pytest.mark.parametrize("text", FROM_R.values(), ids=FROM_R)
def test_row_names_from_r_are_a_column_of_their_own(text):
    table = read(text)
    assert (table.columns, rows(table)) == (["column 1", "unit", "year", "x"], ROWS)
    assert "one cell short" in " ".join(table.notes)


def test_r_without_row_names_is_separated_by_spaces_too():
    assert rows(read('"unit" "year" "x"\n"New York" 2019 1.5\n')) == [("New York", "2019", 1.5)]


@pytest.mark.parametrize(
    "text",
    [
        "unit,year,x\na,2019,1,5\nb,2019,2,5\n",
        "id,year,x\n1,2019,1,5\n2,2019,2,5\n",
        '"id","year","x"\n1,2019,1,5\n2,2019,2,5\n',
        '"unit","year","x"\n"a",2019,1,5\n"b",2019,2,5\n',
        '"id","y","x"\n1,0.5,1,234.5\n2,0.5,2,345.5\n',
        "name,year,x\nKorea, South,2019,1.5\nCongo, DR,2019,2.5\n",
        "id,name,x\n1,Korea, South,1.5\n2,Congo, DR,2.5\n",
        "year\tx\ty\n2019\t1\t2\t3\n2020\t1\t2\t3\n",
        from_r("\t", "aabb"),
        from_r("\t", ["a", "", "b", "c"]),
    ],
)
def test_a_header_that_is_short_for_another_reason_is_refused(text):
    with pytest.raises(InputError, match="header has 3 cells") as caught:
        read(text)
    assert caught.value.code == "ragged_rows"


@pytest.mark.parametrize("padding", ["", ",,"])
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2019-11-30", "2019-12-31"),
        ("2019Q4", "2020Q1"),
        ("Dec 2019", "Jan 2020"),
        (9, 10),
        ("wave 9", "wave 10"),
    ],
)
def test_a_last_row_with_only_a_period_is_skipped_and_not_called_a_footnote(first, last, padding):
    table = read(f"time,unit,x\n{first},a,1\n{first},b,2\n{last}{padding}\nSource: IMF 2019{padding}\n")
    assert table.numbers("x", field="actual").tolist() == [1, 2]
    assert table.notes[2:] == [
        f"Line 4, '{last}', was skipped as a row with no values.",
        "Line 5, 'Source: IMF 2019', was skipped as a footnote.",
    ]


def test_a_short_last_row_with_a_unit_and_a_period_is_not_called_a_footnote():
    table = read("unit,year,x,y\na,2019,1,2\na,2020,1,2\nb,2019,1,2\nb,2020\nIMF, 2021\n")
    assert [note.split(" as ")[1] for note in table.notes[2:]] == ["a row with no values.", "a footnote."]


def test_a_delimiter_after_each_row_is_not_taken_for_row_names_but_the_doubt_is_noted():
    table = read('"id"\t"x"\t"y"\n1\t5\t7\t\n2\t6\t8\t\n')
    assert (table.columns, table.numbers("x", field="x").tolist()) == (["id", "x", "y"], [5, 6])
    assert "R's row names" in table.notes[-1]
