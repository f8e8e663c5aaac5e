import datetime as dt

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.core.errors import InputError
from inference.tables import ReadOptions, Table


def periods(values, **options):
    return Table.from_columns({"t": values}, ReadOptions(**options)).periods("t", field="time")


# Canonical names, and other ways to write the same periods.
SPELLINGS = {
    "1|2|10": ["0001|0002|0010", "1.0|2.0|10.0", " 1|2 |10"],
    "-2|0|1.5": [],
    "998|999|1000": ["998|999|1.000", "998|999|1,000"],
    "wave 2|wave 9|wave 10": ["wave 02|wave 09|wave 10"],
    "1999|2000|2001": ["1999-01-01|2000-01-01|2001-01-01", "1,999|2,000|2,001"],
    "2010/2011|2011/2012|2012/2013": ["2010/11|2011/12|2012/13", "2010-11|2011-12|2012-13"],
    "2019H2|2020H1|2020H2": [
        "2019-S2|2020-S1|2020-S2",
        "H2 2019|H1 2020|H2 2020",
        "2019.5|2020|2020.5",
        "2019-2|2020-1|2020-2",
    ],
    "1999Q4|2000Q1|2000Q2": [
        "Q4 1999|Q1 2000|Q2 2000",
        "1999-q4|2000-q1|2000 Q2",
        "4Q99|1Q00|2Q00",
        "99Q4|00Q1|00Q2",
        "Q4'99|Q1'00|Q2'00",
        "4th quarter 1999|1st quarter 2000|2nd quarter 2000",
        "1999:4|2000:1|2000:2",
        "1999.4|2000.1|2000.2",
        "19994|20001|20002",
        "1999.75|2000|2000.25",
        "1999-10-01|2000-01-01|2000-04-01",
    ],
    "2019-09|2019-10|2019-11|2019-12|2020-01": [
        "2019M9|2019M10|2019M11|2019M12|2020M1",
        "Sept 2019|Oct 2019|November 2019|DEC 2019|Jan. 2020",
        "Sep-19|Oct-19|Nov-19|Dec-19|Jan-20",
        "9/2019|10/2019|11/2019|12/2019|1/2020",
        "09.2019|10.2019|11.2019|12.2019|01.2020",
        "92019|102019|112019|122019|12020",
        "201909|201910|201911|201912|202001",
        "20199|201910|201911|201912|20201",
        "2019.9|2019.10|2019.11|2019.12|2020.1",
        "2019.09|2019.1|2019.11|2019.12|2020.01",
        "2019.667|2019.75|2019.833|2019.917|2020",
        "2019-09-01|2019-10-01|2019-11-01|2019-12-01|2020-01-01",
        "43709|43739|43770|43800|43831",
    ],
    "2019-W05|2019-W52|2020-W01": ["2019W5|2019W52|2020W1", "W05 2019|Week 52 2019|W01 2020"],
    "2019-02-01|2019-12-31|2020-01-02": [
        "01/02/2019|31/12/2019|02/01/2020",
        "2/1/2019|12/31/2019|1/2/2020",
        "2/1/19|12/31/19|1/2/20",
        "1.2.2019|31.12.2019|2.1.2020",
        "2019/2/1|2019/12/31|2020/1/2",
        "20190201|20191231|20200102",
        "01022019|31122019|02012020",
        "01feb2019|31dec2019|02jan2020",
        "1-Feb-19|31-Dec-19|2-Jan-20",
        "February 1st, 2019|Tue, Dec 31, 2019|Jan 2 2020",
        "2019-02-01 00:00:00|2019-12-31T00:00|2020-01-02",
        "2019-02-01T00:00+01:00|2019-12-31T00:00+02:00|2020-01-02T00:00+01:00",
    ],
    "2019-10-27 00:00|2019-10-27 01:00|2019-10-27 13:30": [
        "2019-10-27T02:00+02:00|2019-10-27T02:00+01:00|2019-10-27T13:30Z",
        "10/27/2019 12:00 AM|10/27/2019 1:00 AM|10/27/2019 1:30 PM",
    ],
}


@pytest.mark.parametrize(
    ("names", "written"),
    [(names, written) for names, ways in SPELLINGS.items() for written in (names, *ways)],
)
def test_every_spelling_gives_the_same_names_in_time_order(names, written):
    cells = written.split("|")
    result = periods(cells[::-1] + cells)
    assert result.names == names.split("|")
    assert result.codes.tolist() == [*reversed(range(len(cells))), *range(len(cells))]


@pytest.mark.parametrize(
    ("values", "names"),
    [
        ([2020.0, 2019, "2021"], ["2019", "2020", "2021"]),
        ([dt.date(2020, 1, 2), dt.datetime(2019, 12, 31)], ["2019-12-31", "2020-01-02"]),
        (pd.period_range("2019Q4", periods=2, freq="Q"), ["2019Q4", "2020Q1"]),
        (pd.period_range("2019Q4", periods=2, freq="Q-MAR"), ["2019Q4", "2020Q1"]),
        (pd.date_range("2019-03-31", periods=2, tz="Europe/Berlin"), ["2019-03-31", "2019-04-01"]),
        (pd.date_range("2019-01-01 09:00", periods=1, tz="Asia/Tokyo"), ["2019-01-01"]),
        (pd.CategoricalIndex(["10", "9"], categories=["10", "unused", "9"]), ["9", "10"]),
        ([2**60 + 1, 2**60], [str(2**60), str(2**60 + 1)]),
    ],
)
def test_typed_periods(values, names):
    assert periods(values).names == names


@pytest.mark.parametrize(
    ("written", "code", "words"),
    [
        ("01/02/2019|01/03/2019", "ambiguous_date", "2019-02-01 or 2019-01-02.*`date_order`"),
        ("01.02.2019|02.02.2019", "ambiguous_date", "`date_order`"),
        ("30/12/19|31/12/19", "ambiguous_date", "`date_order`.*'ymd'"),
        ("31/01/2019|30/01/2019|01/29/2019", "invalid_period", "row 3.*day first"),
        ("2019-02-01|13/01/2019", "mixed_periods", "swapped day and month"),
        ("2019Q1|2019-05", "mixed_periods", "row 2.*different lengths"),
        ("2019-01-01 10:00Z|2019-01-01 11:00", "mixed_periods", "row 2.*time zone"),
        ("2019-02-28|2019-02-30", "invalid_period", "row 2.*not in the calendar"),
        ("2019Q4|2019Q5", "invalid_period", "row 2"),
        ("2019-W52|2019-W53", "invalid_period", "row 2"),
        ("1|2|2|total", "invalid_period", "row 4: 'total'"),
        ("Jan|Feb", "invalid_period", "row 1: 'Jan' is not a period"),
        ("2019| |2020", "blank_period", "row 2"),
        ("98|99|00|01", "ambiguous_date", "four digits"),
        ("1119|1219|0120|0220", "ambiguous_date", "four digits"),
        ("991230|991231|000103", "ambiguous_date", "four digits"),
        ("Dec-49|Jan-50", "ambiguous_date", "century"),
        ("Jan-30|Jan-31|Feb-01|Feb-02", "ambiguous_date", "month and a day"),
        ("2019.1|2019.2|2019.11|2019.12", "ambiguous_date", "October"),
        ("20199|201911|201952|20201", "ambiguous_date", "2019-W05"),
        ("1.1|1.9|1.10", "ambiguous_date", "same number"),
    ],
)
def test_unclear_periods_are_refused(written, code, words):
    with pytest.raises(InputError, match=words) as caught:
        periods(written.split("|"))
    assert (caught.value.code, caught.value.field) == (code, "time")


@pytest.mark.parametrize("values", [[1, None], [1.0, float("nan")], pd.to_datetime(["2019-01-01", None])])
def test_a_blank_typed_period_names_its_row(values):
    with pytest.raises(InputError, match="row 2: the period is blank"):
        periods(values)


@pytest.mark.parametrize(
    ("order", "name"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_date_order_settles_a_date(order, name):
    assert periods(["01/02/03"], date_order=order).names == [name]


REGULAR = {
    "five years": pd.Index(range(1970, 2020, 5)),
    "quarters": pd.period_range("2015Q1", periods=20, freq="Q").astype(str),
    "weeks": pd.date_range("2020-11-02", periods=20, freq="7D").strftime("%G-W%V"),
    "trading hours": pd.date_range("2019-01-03 09:00", periods=60, freq="bh"),
    **{
        frequency: pd.date_range("2019-01-01", periods=30, freq=frequency)
        for frequency in ("YE", "QE", "MS", "ME", "BME", "SMS", "W-FRI", "B", "D", "h")
    },
    "Sunday to Thursday": pd.bdate_range("2019-01-01", periods=30, freq="C", weekmask="Sun Mon Tue Wed Thu"),
}


@pytest.mark.parametrize("values", REGULAR.values(), ids=REGULAR)
def test_a_regular_series_has_no_gap_until_a_period_is_removed(values):
    whole = periods(values)
    assert whole.gaps == []
    assert periods(values.delete(6)).gaps == [f"between {whole.names[5]} and {whole.names[7]}"]


QUARTERS = [f"{year}Q{quarter}" for year in (2018, 2019, 2020) for quarter in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("values", "start", "end", "expected"),
    [
        (QUARTERS, None, None, range(12)),
        (QUARTERS, 2019, 2019.0, range(4, 8)),
        (QUARTERS, "Q2 2019", "2019-12-31", range(5, 8)),
        (QUARTERS, 1900, "2018-04", range(2)),
        ([q.replace("Q", "-") for q in QUARTERS], "2018-2", "2019-1", range(1, 5)),
        ([q.replace("Q", ".") for q in QUARTERS], 2018.2, 2019, range(1, 8)),
        ([201811, 201812, 201901, 201902], 201812, "Jan 2019", range(1, 3)),
        ([1970, 1975, 1980], "1971", 5000, range(1, 3)),
        ([1970, 1975, 1980], "1975-01-01", "1979Q4", range(1, 2)),
        (["t1", "t2", "t10"], "t2", 10, range(1, 3)),
        (["2018/19", "2019/20", "2020/21"], "2019/20", "2019/2020", range(1, 2)),
        (["2010/11", "2011/12", "2012/13"], "2011/12", None, range(1, 3)),
        (["31/01/2019", "01/02/2019", "02/02/2019"], "01/02/2019", None, range(1, 3)),
        (pd.date_range("2019-01-01", periods=72, freq="h"), "2019-01-02", "2019-01-02", range(24, 48)),
        (pd.date_range("2019-01-01", periods=72, freq="h"), None, "2019-01-02 00:00", range(25)),
    ],
)
def test_bounds(values, start, end, expected):
    assert periods(values).between(start, end, field="periods") == expected


@pytest.mark.parametrize(
    ("values", "start", "end", "code"),
    [
        (QUARTERS, 2021, None, "no_periods"),
        (QUARTERS, 2020, 2018, "no_periods"),
        (QUARTERS, "soon", None, "invalid_period"),
        (QUARTERS, 3, None, "invalid_period"),
        (QUARTERS, "01/02/2019", None, "invalid_period"),
        ([1, 2, 3], None, "2019Q1", "invalid_period"),
    ],
)
def test_bad_bounds_say_what_the_data_cover(values, start, end, code):
    with pytest.raises(InputError, match=f"from {values[0]} to {values[-1]}") as caught:
        periods(values).between(start, end, field="periods")
    assert (caught.value.code, caught.value.field) == (code, "periods")


@given(
    st.lists(st.dates(dt.date(1950, 1, 1), dt.date(2034, 12, 31)), min_size=1, max_size=8, unique=True),
    st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d %B %Y", "%b %d, %Y", "%Y%m%d"]
    ),
)
def test_dates_are_right_or_called_ambiguous(dates, layout):
    try:
        result = periods([date.strftime(layout) for date in dates])
    except InputError as error:
        assert error.code == "ambiguous_date"
        assert layout[:2] in ("%d", "%m")
    else:
        assert result.codes.tolist() == [sorted(dates).index(date) for date in dates]
        starts = [pd.Period(name.replace("H2", "Q3").replace("H1", "Q1")).start_time for name in result.names]
        assert [start.date() for start in starts] == sorted(dates)


PIECES = st.sampled_from(
    ["2019", "0000", "9999", "99", "1", "01", "12", "31", "53", "Q", "M", "W", "jan", "+", "e"]
)
PIECES |= st.sampled_from([*"-/.:, T", "12:00", "pm", "+99", "{", "9" * 19])
TEXTS = st.lists(PIECES, max_size=7).map("".join) | st.text(max_size=5)


@given(st.lists(TEXTS, min_size=1, max_size=3), TEXTS | st.floats() | st.integers())
def test_any_text_gives_periods_or_a_clear_error(cells, bound):
    try:
        result = periods(cells)
        assert set(result.codes) == set(range(len(set(result.names))))
        assert result.between(bound, None, field="time").stop == len(result.names)
    except InputError as error:
        assert error.field == "time"


@pytest.mark.parametrize(
    ("written", "names"),
    [
        ("2024013112|2024020100|2024020112", "2024-01-31 12:00|2024-02-01 00:00|2024-02-01 12:00"),
        ("202401312330|202402010000|202402010030", "2024-01-31 23:30|2024-02-01 00:00|2024-02-01 00:30"),
        (
            "01/31/2023 23:00|01/31/2023 24:00|02/01/2023 01:00",
            "2023-01-31 23:00|2023-02-01 00:00|2023-02-01 01:00",
        ),
        ("2025-W52|2025-W53|2026-W01|2026-W02", "2025-W52|2025-W53|2026-W01|2026-W02"),
        ("202552|202553|202601|202602", "2025-W52|2025-W53|2026-W01|2026-W02"),
        ("202351|202352|202401|202402", "2023-W51|2023-W52|2024-W01|2024-W02"),
        ("2022-12-26/2023-01-01|2023-01-02/2023-01-08|2023-01-09/2023-01-15", "2022-W52|2023-W01|2023-W02"),
    ],
)
def test_packed_hours_hour_24_and_weeks_of_other_calendars_have_no_false_gap(written, names):
    read = periods(written.split("|"))
    assert (read.names, read.gaps) == (names.split("|"), [])


def test_a_bound_on_epidemiological_weeks_is_one_too():
    read = periods(["202552", "202553", "202601", "202602"])
    assert read.between("2026-W01", None, field="periods") == range(2, 4)
    assert read.between(202553, 202601, field="periods") == range(1, 3)
    assert read.calendar_starts[2].item() == dt.datetime(2026, 1, 4)


@pytest.mark.parametrize("written", ["2023-W53", "2023-01-02/2023-01-09", "2023-01-02 24:30"])
def test_a_week_or_an_hour_that_no_calendar_has_is_refused(written):
    with pytest.raises(InputError, match=written):
        periods([written])
