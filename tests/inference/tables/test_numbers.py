import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.core.errors import InputError
from inference.tables import ReadOptions, Table, read_table

nan = math.nan


def numbers(values, **options):
    return Table.from_columns({"x": values}, ReadOptions(**options)).numbers("x", field="actual").tolist()


def from_file(text, **options):
    return read_table(text.encode(), ReadOptions(**options)).numbers("x", field="actual").tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "-2", "+3", ".5", "5.", "1e-9", "2.5E+03"], [1.5, -2, 3, 0.5, 5, 1e-9, 2500]),
        (["1,5", "-2", "1,5E-03"], [1.5, -2, 0.0015]),
        (["1,234.5", "2,000", "12"], [1234.5, 2000, 12]),
        (["1.234,5", "2.000", "12"], [1234.5, 2000, 12]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1 234,5", "2\u00a0000", "3\u202f000,25"], [1234.5, 2000, 3000.25]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1.234", "0.123"], [1.234, 0.123]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        ([" 1.5 ", "\u22122.5", "\u00a03\u00a0"], [1.5, -2.5, 3]),
        (["TRUE", "false"], [1, 0]),
        ([True, False], [1, 0]),
        ([1, 2.5, "3.5", 10**30], [1, 2.5, 3.5, 1e30]),
        ([1.234, "1,5"], [1.234, 1.5]),
    ],
)
def test_spellings(cells, expected):
    assert numbers(cells) == expected


@pytest.mark.parametrize("blank", ["NA", "n/a", "N/A", "#N/A", ".", "..", "--", "", " ", "NaN", None, nan])
@pytest.mark.parametrize("other", [1.5, "1.5", "1,5"])
def test_missing_markers(blank, other):
    np.testing.assert_array_equal(numbers([blank, other]), [nan, 1.5])


@pytest.mark.parametrize(
    "cell",
    ["abc", "5%", "$5", "(5)", "5-", "-", "<0.1", "1.2.3", "1 2", "0x10", "1_000", "#DIV/0!", "2²", True],
)
def test_other_text_is_an_error_naming_the_row(cell):
    with pytest.raises(InputError, match=r"Column 'x', row 2: .* is not a number") as caught:
        numbers([1.5, cell, 2.5])
    assert (caught.value.code, caught.value.field) == ("not_a_number", "actual")


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999", math.inf, 10**400])
def test_infinity_is_an_error(cell):
    with pytest.raises(InputError, match="row 2: the value is infinite"):
        numbers([1.5, cell])


@pytest.mark.parametrize(
    "text",
    [
        "u;x\na;1.234\nb;2.345\n",
        "u\tx\na\t1,234\nb\t12\n",
        'u,x\na,"1,234"\nb,"2,345"\n',
        "u;x;y;z\na;1.234;0.5;0,5\nb;2.345;0.5;0,5\n",
        'u,x,ids\na,1.234,"1,2"\nb,2.345,"3,4"\n',
        "sector;x\n1.1;950\n1.2;1.234\n",
        "month;x\n01.2019;1.234\n02.2019;2.345\n",
        'u,x,y\na,1.234,0.5\nb,2.345,0.5\nc,"1,5",0.5\n',
    ],
)
def test_a_mark_that_the_table_does_not_settle_asks_for_the_option(text):
    with pytest.raises(InputError, match=r"line \d.*`decimal`") as caught:
        from_file(text)
    assert caught.value.code == "ambiguous_number"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("u;x\na;1.234\n", {"decimal": "."}, [1.234]),
        ("u;x\na;1.234\n", {"decimal": ","}, [1234]),
        ("u,x\na,1.234\nb,950\n", {}, [1.234, 950]),
        ("u;x;y\na;1.234;0,5\n", {}, [1234]),
        ("u;x;y\na;1.234;0.5\n", {}, [1.234]),
        ("u;x;y\na;1,234;0,5\n", {}, [1.234]),
        ('u,x,y\na,"1,234",0.5\n', {}, [1234]),
        ('u,x,y\na,"1,234","0,5"\n', {}, [1.234]),
    ],
)
def test_the_option_or_the_other_columns_settle_the_mark(text, options, expected):
    assert from_file(text, **options) == expected


def test_evidence_far_down_the_column_counts():
    assert numbers(["1.234"] * 500 + ["1.234.567"])[::500] == [1234, 1234567]


@pytest.mark.parametrize(
    ("cells", "options"), [(["1.5", "2.5", "3,5"], {}), (["1", "2", "3.5"], {"decimal": ","})]
)
def test_a_cell_with_the_other_mark_is_an_error(cells, options):
    with pytest.raises(InputError, match=r"row 3: .*`decimal`"):
        numbers(cells, **options)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,"))
def test_every_float_is_read_back_exactly(values, mark):
    assert numbers([repr(value).replace(".", mark) for value in values], decimal=mark) == values


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0."]),
)
def test_formatted_numbers_are_right_or_called_ambiguous(integers, places, marks):
    english = [f"{integer / 10**places:,.{places}f}" for integer in integers]
    try:
        values = numbers([text.translate(str.maketrans(",.", marks)) for text in english])
    except InputError as error:
        assert error.code == "ambiguous_number"
    else:
        assert values == [float(text.replace(",", "")) for text in english]


@given(st.lists(st.text("0123456789.,+-e '", max_size=8) | st.text(max_size=4) | st.integers(), min_size=1))
def test_any_cells_give_finite_numbers_or_an_error_naming_a_row(cells):
    try:
        values = numbers(cells)
    except InputError as error:
        assert error.message.startswith("Column 'x', row ")
    else:
        assert len(values) == len(cells)
        assert not np.isinf(values).any()


def test_yes_and_no_are_one_and_zero():
    np.testing.assert_array_equal(numbers(["yes", "No", " YES ", "NA", None, "no"]), [1, 0, 1, nan, nan, 0])
    np.testing.assert_array_equal(numbers(["yes", nan, False]), [1, nan, 0])


@pytest.mark.parametrize("other", ["maybe", "2", 2.5])
def test_yes_among_other_values_is_an_error(other):
    with pytest.raises(InputError, match="row 1: 'yes' is not a number"):
        numbers(["yes", "no"] * 20 + [other])
