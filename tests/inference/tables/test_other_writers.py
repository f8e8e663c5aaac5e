"""Files as weather services, Arrow, Stata and the older forecast hubs write them."""

import io
import uuid
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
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


def test_statas_times_with_leap_seconds_fall_on_their_hour():
    """There were 24 leap seconds before 2009, and 27 before 2017."""
    times = pd.to_datetime(["1971-05-01 06:00", "2009-01-01 00:00", "2020-03-01 12:00", None])
    frame = pd.DataFrame({"leap": times + pd.to_timedelta([0, 24, 27, 0], "s"), "plain": times})
    file = io.BytesIO()
    frame.to_stata(file, convert_dates={"leap": "tc", "plain": "tc"}, version=118, write_index=False)
    table = read_table(file.getvalue().replace(b"%tc", b"%tC", 1))
    leap, plain = (table.labels(name, field="time") for name in frame)
    assert (leap.names, leap.codes.tolist()) == (plain.names, [0, 1, 2, -1])


def as_feather(table, compression):
    file = io.BytesIO()
    feather.write_feather(table, file, compression=compression, chunksize=max(2, len(table) // 3))
    return file.getvalue()


def as_stream(table, compression):
    file = io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression=None if compression == "uncompressed" else compression)
    with pa.ipc.new_stream(file, table.schema, options=options) as writer:
        writer.write_table(table)
    return file.getvalue()


def as_parquet(table, _):
    file = io.BytesIO()
    pq.write_table(table, file)
    return file.getvalue()


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
@pytest.mark.parametrize("written", [as_feather, as_stream, as_parquet])
def test_arrows_files_are_read_with_their_uuids_categories_and_views(written, compression):
    ids = [uuid.UUID(int=7**45 * number % 2**128) for number in (1, 2)]
    columns = {
        "id": pa.array([ids[0].bytes, None, ids[1].bytes], pa.binary(16)).cast(pa.uuid()),
        "model": pa.array(["a", "b", "a"]).dictionary_encode(),
        "place": pa.array(["a name of over twelve bytes", None, "x"], pa.string_view()),
        "list": [[1], [], [2]],
        "y": [1.5, 2, -3],
    }
    table = read_table(written(pa.table(columns), compression))
    assert table.columns == ["id", "model", "place", "y"]
    found = table.labels("id", field="unit")
    assert [[*found.names, None][code] for code in found.codes] == [str(ids[0]), None, str(ids[1])]
    assert table.labels("model", field="unit").codes.tolist() == [0, 1, 0]
    assert table.labels("place", field="unit").names == ["a name of over twelve bytes", "x"]
    assert table.numbers("y", field="actual").tolist() == [1.5, 2, -3]


def shared_views(n_rows, text):
    view = pa.array([text], pa.string_view()).buffers()
    return pa.Array.from_buffers(
        pa.string_view(), n_rows, [None, pa.py_buffer(bytes(view[1]) * n_rows), view[2]]
    )


LARGE = {
    "zeros": lambda: pa.repeat(0, 500_000),
    "categories": lambda: pa.DictionaryArray.from_arrays(pa.repeat(0, 2_000), ["x" * 2_000]),
    "one category": lambda: pa.DictionaryArray.from_arrays([0], ["x", "y" * 4_000_000]),
    "views": lambda: shared_views(2_000, "x" * 2_000),
}


@pytest.mark.parametrize("name", LARGE)
@pytest.mark.parametrize("written", [as_feather, as_stream])
def test_a_small_arrow_file_that_unpacks_beyond_the_limit_is_refused_before_it_does(written, name):
    data, pool = written(pa.table({"x": LARGE[name]()}), "zstd"), pa.default_memory_pool()
    before = pool.total_bytes_allocated()
    with pytest.raises(LimitError, match="once unpacked"):
        read_table(data, limits=Limits(max_upload_bytes=1_000_000))
    assert pool.total_bytes_allocated() - before < 1_000_000 > 10 * len(data)


@pytest.mark.parametrize("written", [as_feather, as_stream])
def test_an_arrow_file_that_is_cut_short_is_named_as_damaged(written):
    data = written(pa.table({"x": range(1_000)}), "lz4")
    with pytest.raises(InputError, match="Arrow data"):
        read_table(data[: len(data) // 2])
