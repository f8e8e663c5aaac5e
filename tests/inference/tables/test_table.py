import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables import ReadOptions, Table, read_table


def labels(values):
    return Table.from_columns({"u": values}).labels("u", field="unit")


def test_names_stay_text_distinct_and_unchanged():
    result = labels(["NA", "7", "007", "Türkiye", "=1+1", "", None, "7.0", "nan", "1e3"])
    assert result.names == ["1e3", "007", "7", "7.0", "=1+1", "NA", "nan", "Türkiye"]
    assert result.codes.tolist() == [5, 2, 1, 7, 4, -1, -1, 3, 6, 0]


@pytest.mark.parametrize(
    "values",
    [
        [10, 7, None],
        [10.0, 7.0, float("nan")],
        ["10", " 7 ", " "],
        [10.0, "7", None],
        pd.Series([10, 7, None], dtype="Int8"),
        pd.Series([10, 7, None], dtype="float32"),
        pd.Series([10, 7, None], dtype="category"),
        pd.Series(["10", "7", None], dtype=pd.CategoricalDtype(["unused", "10", "7"])),
        pd.Series([np.int64(10), 7, pd.NA], dtype=object),
    ],
)
def test_names_do_not_depend_on_the_type(values):
    result = labels(values)
    assert (result.names, result.codes.tolist()) == (["7", "10"], [1, 0, -1])


def test_names_are_in_natural_order_whatever_the_order_of_rows():
    names = ["2", "10", "A", "a", "b 2", "B 10", "b 10", "c"]
    assert labels(names[::-1]).names == labels(names[3:] + names[:3]).names == names


def test_names_that_look_the_same_are_one_name():
    result = labels(["Côte d\u2019Ivoire", "Côte d'Ivoire", "Co\u0302te\u00a0d'Ivoire\u200b"])
    assert (len(result.names), result.codes.tolist()) == (1, [0, 0, 0])
    assert labels(["New\nYork", "New York", "New  York", "\u200b"]).names == ["New York"]
    assert labels(["Côte d\u2019Ivoire"]).names == ["Côte d\u2019Ivoire"]


def test_headers_match_exactly_then_loosely():
    table = Table.from_columns({"x": [1], "X": [2], " Real  GDP": [3]})
    assert [table.resolve(name, field="y") for name in ("x", "X", "real_gdp ")] == ["x", "X", " Real  GDP"]


def test_a_mistyped_header_gets_a_suggestion():
    with pytest.raises(InputError, match=r"no column 'acutal'\. Did you mean 'Actual'\?") as caught:
        Table.from_columns({"Actual": [1], "imf": [2]}).numbers("acutal", field="actual")
    assert (caught.value.code, caught.value.field) == ("unknown_column", "actual")


def test_a_repeated_header_is_an_error_only_when_it_is_used():
    table = read_table(b"x,x,y\n1,2,3\n")
    assert table.numbers("y", field="y").tolist() == [3]
    with pytest.raises(InputError, match="2 columns answer to 'x'"):
        table.numbers("x", field="y")


def test_a_frame_offers_its_named_index_and_ignores_later_edits():
    frame = pd.DataFrame(
        {"u": ["b", "a"], "t": pd.period_range("2019-12", periods=2, freq="M"), "x": [1.0, 2.0]}
    )
    frame = frame.assign(odd=[{}, 1j]).set_index(["u", "t"])
    table = Table.from_frame(frame)
    frame.iloc[0, 0] = 99
    for each in (table, Table.from_bytes(table.to_bytes())):
        assert each.columns == ["u", "t", "x", "odd"]
        assert each.numbers("x", field="y").tolist() == [1, 2]
        assert each.labels("u", field="unit").codes.tolist() == [1, 0]
        assert each.periods("t", field="time").names == ["2019-12", "2020-01"]


def test_dates_are_not_numbers():
    with pytest.raises(InputError, match="holds dates"):
        Table.from_frame(pd.DataFrame({"x": pd.to_datetime(["2019-01-01"])})).numbers("x", field="y")


def test_a_key_that_a_row_lacks_is_a_blank_cell():
    table = Table.from_rows([{"a": 1}, {"b": "2.5", "a": "n/a"}])
    np.testing.assert_array_equal(
        [table.numbers(name, field="y") for name in "ab"], [[1, np.nan], [np.nan, 2.5]]
    )


def test_inline_tables_are_checked():
    with pytest.raises(InputError, match="'b' has 1 values and 'a' has 2"):
        Table.from_columns({"a": [1, 2], "b": [1]})
    for empty in (lambda: Table.from_rows([]), lambda: Table.from_columns({"a": []})):
        with pytest.raises(InputError, match="no data"):
            empty()
    with pytest.raises(LimitError, match="100 rows by 100 columns"):
        Table.from_rows([{str(i): 1} for i in range(100)], limits=Limits(max_cells=9999))


def test_threads_share_one_read_only_parse():
    table = Table.from_columns({"x": ["1", "2"]})
    with ThreadPoolExecutor(4) as pool:
        arrays = list(pool.map(lambda _: table.numbers("X", field="y"), range(8)))
    assert all(array is arrays[0] for array in arrays)
    for array in (arrays[0], table.labels("x", field="unit").codes, table.periods("x", field="time").codes):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert weakref.WeakKeyDictionary({table: 1})[table] == 1


def check_stored_example(table):
    assert table.columns == ["unit", "day", "x"]
    assert table.periods("day", field="time").names == ["2019-02-01", "2019-02-02"]
    assert table.numbers("x", field="y").tolist() == [1234, 2500]
    assert table.describe_row(1) == "line 5"
    assert "semicolons" in table.notes[0]


def test_storage_keeps_notes_options_and_lines():
    data = b"Title\nunit;day;x\na;01/02/2019;1.234\n\na;02/02/2019;2.500\n"
    table = read_table(data, ReadOptions(decimal=",", date_order="dmy"))
    check_stored_example(Table.from_bytes(table.to_bytes()))


def test_storage_format_1_still_opens():
    folder = Path(__file__).parent
    check_stored_example(Table.from_bytes((folder / "format_1_text.arrow").read_bytes()))
    mixed = Table.from_bytes((folder / "format_1_mixed.arrow").read_bytes())
    assert mixed.numbers("x", field="y").tolist() == [1.234, 1.5]


def test_other_bytes_are_not_a_stored_table():
    with pytest.raises(InputError, match="not a stored table"):
        Table.from_bytes(b"a,b\n1,2\n")
