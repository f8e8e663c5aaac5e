import numpy as np
import pandas as pd
import pytest
from scipy import stats

import inference
from tests.inference.panel_cases import codes, frame, noise, refusal, run, warning

TABLE = frame(d=noise(4, 12))
QUARTERS = [f"{2019 + period // 4}Q{period % 4 + 1}" for period in range(12)]


def as_file(table):
    return inference.read_table(table.to_csv(index=False).encode())


def analyse(table, **fields):
    return inference.run(table, {"type": "epa", "unit": "unit", "time": "time", "differential": "d"} | fields)


def refused(table, **fields):
    with pytest.raises(inference.InputError) as caught:
        analyse(table, **fields)
    return caught.value


@pytest.mark.parametrize(
    ("column", "condition", "kept"),
    [
        (["a", "b", "c", "d"], "b", [1]),
        (["a", "b", "c", "d"], ["a", "d"], [0, 3]),
        (["a", "b", "", "d"], {"not": ["a", None]}, [1, 3]),
        (["a", "b", "", "d"], {"not": "a"}, [1, 2, 3]),
        (["1.0", "01", "2", "NA"], 1, [0, 1]),
        (["01", "1", "US", "2"], "01", [0]),
        (["s7", "s007", "s8", "s9"], "s7", [0]),
        (["01", "02", "US", "10"], [2, "US"], [1, 2]),
        ([0.15000000000000002, 0.1, 0.2, 0.3], 0.15, [0]),
        (np.float32([0.1, 0.2, 0.3, 0.4]), {"from": 0.2, "to": 0.3}, [1, 2]),
        ([20190101, 20190102, 7, 8], 20190102, [1]),
        ([-1, 2, 10, 9], {"from": 0, "to": 9, "not": [2]}, [3]),
        ([True, False, True, False], True, [0, 2]),
        (["Q4 2019", "2019Q3", "2020Q1", "NA"], "2019Q4", [0]),
        (["2019Q4", "2019Q3", "2020Q1", ""], 2019, [0, 1]),
        (["Dec 2019", "Jan 2020", "Feb 2020", "Nov 2019"], {"from": "2019-12", "to": "2020-01"}, [0, 1]),
        ([201912, 202001, 202002, 201911], {"from": 2020}, [1, 2]),
    ],
    ids=str,
)
@pytest.mark.parametrize("read", [as_file, lambda table: table], ids=["file", "frame"])
def test_where_keeps_the_rows_that_match(column, condition, kept, read):
    result = analyse(read(TABLE.assign(g=np.repeat(column, 12))), where={"g": condition})
    assert result.series.units == [f"u{unit}" for unit in kept]
    assert (result.panel.rows_used, result.panel.rows_left_out) == (
        12 * len(kept),
        {"where": 48 - 12 * len(kept)},
    )


@pytest.mark.parametrize("condition", ["Deahts", ["Cases", "Deahts"], {"not": ["deaths"]}])
def test_a_value_that_occurs_nowhere_gets_a_suggestion(condition):
    error = refused(TABLE.assign(g=np.repeat(["Cases", "Deaths"], 24)), where={"g": condition})
    assert (error.code, error.field) == ("unknown_value", "where")
    assert "Did you mean 'Deaths'?" in error.message


def test_conditions_that_leave_nothing_are_named():
    assert (
        "'time' together with what it asks of 'unit'"
        in refused(TABLE[:-1], where={"unit": "u3", "time": 12}).message
    )
    assert refused(TABLE.assign(g="x"), where={"g": {"from": 1}}).code == "not_ordered"


def test_an_error_after_a_filter_names_the_line_of_the_file():
    table = TABLE.astype({"d": object})
    table.loc[[3, 30], "d"] = "oops"
    assert "line 32" in refused(as_file(table), where={"unit": {"not": "u0"}}).message
    assert analyse(as_file(table), where={"unit": ["u1", "u3"]}).panel.n_units == 2


def test_rows_that_are_filtered_out_still_settle_the_order_of_day_and_month():
    days = [f"{day:02}/01/2020" for day in range(1, 13)]
    table = pd.concat([TABLE.assign(time=days * 4), TABLE[:1].assign(unit="other", time="31/01/2020")])
    assert analyse(as_file(table), where={"unit": {"not": "other"}}).panel.last_period == "2020-01-12"


@pytest.mark.parametrize(
    ("columns", "first", "last"),
    [
        (
            {"year": [2019] * 4 + [2020] * 4 + [2021] * 4, "q": ["Q1", "Q2", "Q3", "Q4"] * 3},
            "2019Q1",
            "2021Q4",
        ),
        ({"month": [*range(7, 13), *range(1, 7)], "year": [2019] * 6 + [2020] * 6}, "2019-07", "2020-06"),
        (
            {"year": [2019] * 12, "name": list(pd.date_range("2019", periods=12, freq="MS").month_name())},
            "2019-01",
            "2019-12",
        ),
        (
            {"year": [2020] * 12, "month": [2] * 4 + [3] * 8, "day": [*range(26, 30), *range(1, 9)]},
            "2020-02-26",
            "2020-03-08",
        ),
        (
            {"hour": [8, 9, 10, 11] * 3, "date": np.repeat(["2020-01-09", "2020-01-10", "2020-01-11"], 4)},
            "2020-01-09 / 8",
            "2020-01-11 / 11",
        ),
        ({"year": [2014] * 4 + [2015] * 8, "week": [*range(50, 54), *range(1, 9)]}, "2014 / 50", "2015 / 8"),
    ],
)
def test_periods_in_several_columns_come_in_time_order(columns, first, last):
    table = TABLE.assign(**{name: np.tile(values, 4) for name, values in columns.items()}).sample(
        frac=1, random_state=0
    )
    result = analyse(as_file(table), time=list(columns))
    assert (result.panel.first_period, result.panel.last_period) == (first, last)
    assert result.tests == analyse(as_file(TABLE)).tests
    assert analyse(table, time=list(columns), periods={"to": last, "from": first}).panel.n_periods == 12


def test_a_fault_in_a_period_of_two_columns_names_its_line():
    table = TABLE.assign(year=2020, month=TABLE.time.mask(TABLE.index == 20, 13))
    assert "line 22" in refused(as_file(table), time=["year", "month"]).message


def test_units_of_two_columns_never_merge():
    table = TABLE.assign(p=np.repeat(["a / b", "a", "c", "c"], 12), q=np.repeat(["c", "b / c", "1", "2"], 12))
    assert len(set(analyse(table, unit=["p", "q"]).series.units)) == 4


def test_one_series_and_one_cross_section():
    series, section = TABLE[TABLE.unit == "u0"], TABLE[TABLE.time == 1]
    assert analyse(series[["time", "d"]], unit=None).tests == analyse(series).tests
    result = analyse(section[["unit", "d"]], time=None)
    assert result.tests[0].p_value == pytest.approx(stats.ttest_1samp(section.d, 0).pvalue)
    assert codes(result) == {"few_origins"}
    assert "Give `unit`" in refused(TABLE, unit=None).message


def test_repeated_rows_name_the_column_that_tells_them_apart():
    table = pd.concat([TABLE.assign(horizon=1), TABLE.assign(horizon=2, d=TABLE.d + 1)])
    message = refused(as_file(table)).message
    assert all(
        words in message for words in ("line 2 and line 50", "'horizon'", "`where`", "`origin`", "`repeats`")
    )
    averaged = analyse(table, repeats="mean")
    assert averaged.tests[0].estimate.value == pytest.approx(TABLE.d.mean() + 0.5)
    assert "48 rows" in warning(averaged, "repeats_averaged")


class TestWide:
    WIDE = {"wide": {"columns": "time", "values": "d"}}  # noqa: RUF012

    def table(self, headers, **others):
        return pd.DataFrame(
            {"unit": list("pqrs"), **others, **dict(zip(headers, noise(4, 12).T, strict=True))}
        )

    @pytest.mark.parametrize(
        "headers",
        [
            [str(year) for year in range(2008, 2020)],
            [f"{year} [YR{year}]" for year in range(2008, 2020)],
            [f"X{year}" for year in range(2008, 2020)],
            [f"d_{day}" for day in range(1, 13)],
            list(pd.date_range("2019-03", periods=12, freq="MS").strftime("%B %Y")),
            QUARTERS,
        ],
        ids=lambda headers: headers[0],
    )
    def test_only_the_columns_of_periods_are_stacked(self, headers):
        table = as_file(self.table(headers, iso2="x", iso3="y", note="text"))
        assert analyse(table, **self.WIDE).tests[0].statistic == pytest.approx(run(TABLE).tests[0].statistic)
        assert '"columns": "time"' in refused(table).message

    def test_where_applies_to_the_stacked_headers_and_errors_name_the_cell(self):
        table = self.table(QUARTERS).astype({"2019Q2": object})
        table.loc[2, "2019Q2"] = "oops"
        assert "line 4 under '2019Q2'" in refused(as_file(table), **self.WIDE).message
        assert analyse(as_file(table), **self.WIDE, where={"time": {"from": 2020}}).panel.n_periods == 8

    def test_a_last_row_or_column_of_totals_is_left_out(self):
        table = self.table(QUARTERS).set_index("unit")
        table.loc["Total"] = table.sum()
        across = table.T.rename_axis("time").reset_index()
        for wide, columns in ((table.reset_index(), "time"), (across, "unit")):
            result = analyse(as_file(wide), wide={"columns": columns, "values": "d"})
            assert result.tests[0].statistic == pytest.approx(run(TABLE).tests[0].statistic)
            assert "'Total'" in warning(result, "total_left_out")

    def test_a_table_that_cannot_be_stacked_says_why(self):
        assert refused(TABLE, **self.WIDE).code == "same_column"
        assert refused(self.table(list("efghijklmnop")), **self.WIDE).code == "nothing_to_melt"


class TestMissing:
    @pytest.mark.parametrize(
        ("level", "planted", "shown"),
        [
            (5, [-999] * 3, "[-999]"),
            (500, [-99, -99, -88, -88], "[-88, -99]"),
            (0, [9999], "[9999]"),
            (0, [1234.5] * 2, "[1234.5]"),
        ],
    )
    def test_a_code_for_a_missing_value_is_noticed(self, level, planted, shown):
        table = TABLE.assign(d=TABLE.d + level)
        table.loc[: len(planted) - 1, "d"] = planted
        assert shown in warning(run(table), "suspect_missing_code")
        assert "a code for missing data" in run(table).summary
        named = run(table, missing_codes=planted, missing="available")
        assert named.tests == run(table[len(planted) :], missing="available").tests
        assert "suspect_missing_code" not in codes(named)

    @pytest.mark.parametrize(
        "values",
        [
            noise(4, 12) > 0,
            np.exp(3 * noise(4, 12)).round(),
            np.clip(80 * noise(4, 12), -99, 99),
            noise(4, 12).round(),
        ],
        ids=["dummy", "counts", "clipped", "rounded"],
    )
    def test_ordinary_repeated_values_are_not_suspected(self, values):
        assert "suspect_missing_code" not in codes(run(frame(d=values.astype(float))))

    def test_a_name_in_two_spellings_is_pointed_out(self):
        table = TABLE.assign(unit=TABLE.unit.replace("u1", "Austria").mask(TABLE.index == 13, "AUSTRIA"))
        assert "'AUSTRIA' and 'Austria' may be one unit" in refusal(table).message

    def test_the_summary_says_when_much_was_dropped(self):
        assert "leaves out 23% of the rows" in run(TABLE[1:], missing="drop_units").summary
        assert "leaves out" not in run(TABLE[1:], missing="drop_periods").summary


def test_a_level_that_looks_like_a_confidence_gets_a_warning():
    assert "0.05 is probably meant" in warning(run(TABLE, alpha=0.95), "high_alpha")


def test_a_variance_may_be_given_by_name_and_a_nowcast_has_no_overlap():
    expected = run(TABLE, variance={"estimator": "driscoll_kraay"}).tests
    assert run(TABLE, variance="driscoll_kraay", horizon=0).tests == expected
    assert run(TABLE, "epa_units", horizon=0).units == run(TABLE, "epa_units").units


def test_the_defaults_of_a_plain_request_can_be_read_from_it():
    spec = inference.Epa(unit="unit", time="time", differential="d")
    assert (spec.horizon, spec.variance.estimator) == (1, "cosine")
    assert spec.model_fields_set == {"unit", "time", "differential"}


def test_many_clusters_of_one_size_are_described_plainly():
    table = frame(y=noise(45, 6), x=noise(45, 6, seed=1), g=np.arange(45)[:, None] // 5)
    assert (
        "9 known clusters of 5 units each"
        in run(table, "group_regression", y="y", x=["x"], clusters="g").summary
    )
