import io

import pandas as pd
import pytest

from inference import InputError, ReadOptions, Table, read_table

STACKED = (
    "INFLATION,,\nyear,source,point\n2021,1,2.0\n2022,1,2.5\n,,\n"
    "OIL PRICE,,\nyear,source,point\n2021,1,80\n2022,1,81\n2023,1,x\n"
)


def workbook(text):
    file = io.BytesIO()
    pd.DataFrame([line.split(",") for line in text.splitlines()]).to_excel(file, header=False, index=False)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        STACKED.encode(),
        STACKED.replace(",,", "").encode(),
        STACKED.replace("PRICE,,\nyear", "PRICE,,\nperiod").encode(),
        workbook(STACKED),
    ],
    ids=["padded", "bare titles", "another header", "workbook"],
)
def test_several_tables_are_named_and_one_can_be_picked(data):
    with pytest.raises(InputError, match=r"'INFLATION' from \w+ 1 and 'OIL PRICE' from \w+ 6") as caught:
        read_table(data)
    assert (caught.value.code, caught.value.field) == ("several_tables", "table")
    assert read_table(data, ReadOptions(table=1)).numbers("point", field="y").tolist() == [2, 2.5]
    oil = Table.from_bytes(read_table(data, ReadOptions(table="oil price")).to_bytes())
    assert oil.labels("point", field="y").names == ["80", "81", "x"]
    assert oil.describe_row(2).endswith(" 10")
    with pytest.raises(InputError, match="called 'gas'"):
        read_table(data, ReadOptions(table="gas"))


def test_an_empty_row_or_a_subheading_begins_no_table():
    assert read_table(b"unit,year,x\na,2020,1\n,,\nb,2020,2\nAsia,,\nc,NA,NA\nd,2020,3\n").n_rows == 5


@pytest.mark.parametrize("delimiter", ["\t", " ", ";", ","])
@pytest.mark.parametrize(("names", "blank"), [("12", ""), ("47", ""), ("pq", '""')])
def test_an_r_table_whose_last_column_is_blank_is_not_shifted(delimiter, names, blank):
    text = f'"unit"|"x"|"note"\n"{names[0]}"|"a"|1.5|{blank}\n"{names[1]}"|"b"|2.5|{blank}\n'
    table = read_table(text.replace("|", delimiter).encode())
    assert table.columns == ["column 1", "unit", "x", "note"]
    assert table.numbers("x", field="x").tolist() == [1.5, 2.5]


def test_without_quotation_marks_the_doubt_is_noted():
    assert "R's row names" in read_table(b"unit\tx\tnote\n1\ta\t1.5\t\n2\tb\t2.5\t\n").notes[-1]


def periods(mark, n_parts):
    texts = [f"{year}{mark}{part:02}" for year in range(1968, 1972) for part in range(1, n_parts + 1)]
    return Table.from_columns({"t": texts}).periods("t", field="time")


@pytest.mark.parametrize("mark", [":", "", "."])
def test_only_01_to_04_year_after_year_are_quarters(mark):
    quarters = periods(mark, 4)
    assert (quarters.names[3:5], quarters.gaps) == (["1968Q4", "1969Q1"], [])
    assert quarters.between("1968Q3", f"1969{mark}02", field="periods") == range(2, 6)
    assert periods(mark, 5).names[3] == periods("-", 4).names[3] == "1968-04"
