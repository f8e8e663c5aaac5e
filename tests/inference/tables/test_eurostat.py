from math import nan

import numpy as np
import pytest

from inference.core.errors import InputError
from inference.tables import Table, read_table

BULK = "unit,sex,geo\\time\t2020 \t2021 \nPC,F,AT\t5.5 \t6.25 ep\nPC,F,BE\t: \t7 b\nPC,M,AT\t: c\t-0.5 bdu\n"


def numbers(values):
    return Table.from_columns({"x": values}).numbers("x", field="actual")


@pytest.mark.parametrize("flag", [*"bcdefnprsuz", "ep", "pe", "bp", "bdep"])
def test_a_flag_leaves_the_number(flag):
    cells = [f"5.1 {flag}", f"7 {flag} ", f": {flag}", ":", 2.5]
    np.testing.assert_array_equal(numbers(cells), [5.1, 7, nan, nan, 2.5])


def test_flags_go_with_any_style_of_number():
    assert numbers(["1 234,5 p", "\u22122,5\u00a0e", "3"]).tolist() == [1234.5, -2.5, 3]


@pytest.mark.parametrize(
    "cell", ["5 kg", "5 m", "5k", "5p", "5 B", "5 bn", "5 usd", "5 eur", "5 pp", "p", "5 p e", "::", "5% p"]
)
def test_units_are_not_flags(cell):
    with pytest.raises(InputError, match=f"row 2: '{cell}' is not a number"):
        numbers(["1 p", cell])


def test_a_flag_far_down_a_file_is_read_and_noted():
    table = read_table(b"u,t,x\n" + b"a,1,1.5\n" * 200_000 + b"b,1,2.5 p\nb,2,:\n")
    np.testing.assert_array_equal(table.numbers("x", field="actual")[-3:], [1.5, 2.5, nan])
    assert "'2.5 p' (column 'x', line 200002)" in table.notes[-2]
    assert "missing value, as in ':' (column 'x', line 200003)" in table.notes[-1]


def test_inline_data_has_the_note_too():
    assert "'2 e'" in Table.from_rows([{"x": 1.5}, {"x": "2 e"}]).notes[0]


def test_names_keep_their_letters_and_get_no_note():
    table = read_table(b"class,x\n5 b,1\nnursery,2\n")
    assert table.labels("class", field="unit").names == ["5 b", "nursery"]
    assert "flags" not in " ".join(table.notes)


@pytest.mark.parametrize("across", ["time", "TIME_PERIOD"])
def test_the_first_column_is_kept_and_split(across):
    table = read_table(BULK.replace("time", across).encode())
    assert table.columns == [f"unit,sex,geo\\{across}", "2020", "2021", "unit", "sex", "geo"]
    assert table.labels(table.columns[0], field="unit").names == ["PC,F,AT", "PC,F,BE", "PC,M,AT"]
    geo = table.labels("geo", field="unit")
    assert (geo.names, geo.codes.tolist()) == (["AT", "BE"], [0, 1, 0])
    np.testing.assert_array_equal(table.numbers("2020", field="actual"), [5.5, nan, nan])
    assert table.numbers("2021", field="actual").tolist() == [6.25, 7, -0.5]
    assert "added as columns: 'unit', 'sex', 'geo'" in " ".join(table.notes)


def test_parts_do_not_replace_columns_and_must_match_the_header():
    assert read_table(BULK.replace("2021", "Geo").encode()).columns[2:] == ["Geo", "unit", "sex"]
    assert len(read_table(BULK.replace("PC,M,", "PC,").encode()).columns) == 3
