"""Files as weather services, Arrow, Stata and the older forecast hubs write them."""

import io
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from inference.core.errors import InputError
from inference.tables.files.reading import read_table


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("gap", [" ", "   "])
def test_spaces_part_the_columns_below_comments(gap, end):
    rows = [" " * (len(gap) - 1) + gap.join(row) for row in (["site", "obs"], ["a", "1.5"], ["b", "-2"])]
    table = read_table(end.join(['# the "air" temperature, in C', "# a b", *rows, ""]).encode())
    assert table.columns == ["site", "obs"]
    assert table.numbers("obs", field="actual").tolist() == [1.5, -2]
    assert table.describe_row(1) == "line 5"


def test_lines_of_prose_are_no_table():
    with pytest.raises(InputError, match="No commas"):
        read_table(b"roses are red\nviolets are blue\nsugar is sweet\n")


def test_folders_that_name_a_value_become_a_column_and_metadata_is_skipped():
    files = {
        "data/as_of=2023-06-03/place=New%20York/part-0.csv": "t,y\n1,2\n",
        "data/as_of=2023-06-10/place=Ohio/part-0.csv": "t,y\n1,3\n",
        "data/_metadata": "PAR1\0",
        "data/metadata-team-model.txt": "team_name: A team\n",
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    table = read_table(packed.getvalue())
    assert table.periods("as_of", field="time").names == ["2023-06-03", "2023-06-10"]
    assert table.labels("place", field="unit").names == ["New York", "Ohio"]


def test_parquet_times_in_an_unknown_zone_are_read_in_utc():
    file = io.BytesIO()
    times = pa.array([3_600_000, 7_200_000], pa.timestamp("ms", "Nowhere/Unknown"))
    pq.write_table(pa.table({"t": times, "y": [1, 2]}), file)
    assert read_table(file.getvalue()).periods("t", field="time").names == [
        "1970-01-01 01:00",
        "1970-01-01 02:00",
    ]


@pytest.mark.parametrize("version", [114, 118])
def test_statas_left_aligned_quarters_are_quarters(version):
    file = io.BytesIO()
    frame = pd.DataFrame({"t": pd.to_datetime(["2019-10-01", "2020-01-01"]), "y": [1.0, 2.0]})
    frame.to_stata(file, convert_dates={"t": "tq"}, version=version)
    data = file.getvalue().replace(b"%tq\0", b"%-tq")
    assert b"%-tq" in data
    assert read_table(data).periods("t", field="time").names == ["2019Q4", "2020Q1"]
