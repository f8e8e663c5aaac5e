import numpy as np
import pandas as pd
import pytest

import inference
from tests.inference.panel_cases import codes, noise, warning

REQUEST = {"type": "epa", "unit": "unit", "time": "time", "actual": "y", "forecasts": ["a", "b"]}


def dated(times, *columns, units="uv", seed=0):
    table = pd.DataFrame([(unit, time) for unit in units for time in times], columns=["unit", "time"])
    return table.assign(**dict(zip(columns, noise(len(columns), len(table), seed=seed), strict=True)))


def tables(ours, theirs):
    return dated(ours, "a", "b"), dated(theirs, "y", seed=1)


def every(frequency, periods, start="2018-01-01", **options):
    return pd.date_range(start, periods=periods, freq=frequency, **options)


def joined(forecasts, actuals, **fields):
    return inference.run(forecasts, REQUEST | fields, actuals=actuals)


def refused(forecasts, actuals, **fields):
    with pytest.raises(inference.InputError) as caught:
        joined(forecasts, actuals, **fields)
    return caught.value


def assert_scored_against(result, forecasts, outcomes):
    outcomes = np.asarray(outcomes)
    expected = np.mean((outcomes - forecasts.a) ** 2 - (outcomes - forecasts.b) ** 2)
    assert result.tests[0].estimate.value == pytest.approx(expected)


@pytest.mark.parametrize("aggregate", ["sum", "mean"])
@pytest.mark.parametrize(
    ("ours", "theirs", "words", "match"),
    [
        (every("QS", 12), every("MS", 36), "quarterly and the actuals are monthly", "quarter"),
        (every("QE", 12), every("ME", 36), "quarterly and the actuals are monthly", "quarter"),
        (every("QS", 12).to_period("Q").astype(str), every("ME", 36), "quarterly and the", "quarter"),
        (range(2018, 2030), every("QS", 48), "yearly and the actuals are quarterly", "year"),
        (every("W-MON", 12), every("D", 84), "weekly and the actuals are daily", "week"),
        (every("W-MON", 12), every("B", 60), "weekly and the actuals are daily", "week"),
        (every("W-SAT", 12), every("D", 84, "2017-12-31"), "weekly and the actuals are daily", "week"),
        (every("D", 12), every("h", 288), "daily and the actuals are hourly", "day"),
        (every("h", 12), every("15min", 48), "hourly and the actuals are 15 minutes apart", "hour"),
    ],
)
def test_finer_actuals_are_refused_until_they_are_gathered(ours, theirs, words, match, aggregate):
    forecasts, actuals = tables(ours, theirs)
    error = refused(forecasts, actuals)
    assert error.code == "mixed_frequencies"
    assert words in error.message
    assert f'`join.match` to "{match}"' in error.message
    assert "`join.aggregate`" in refused(forecasts, actuals, join={"match": match}).message
    result = joined(forecasts, actuals, join={"match": match, "aggregate": aggregate})
    assert_scored_against(result, forecasts, getattr(np, aggregate)(actuals.y.to_numpy().reshape(24, -1), 1))


def test_a_period_that_lacks_a_part_has_no_actual():
    forecasts, actuals = tables(every("QS", 12), every("MS", 35))
    result = joined(forecasts, actuals, join={"match": "quarter", "aggregate": "sum"})
    totals = actuals.y.to_numpy().reshape(2, 35)[:, :33].reshape(22, 3).sum(axis=1)
    assert_scored_against(result, forecasts[forecasts.time < "2020-10"], totals)
    assert "2 rows" in warning(result, "incomplete_periods")


def test_each_part_is_taken_from_its_own_release():
    forecasts, actuals = tables(every("QS", 12), every("MS", 36))
    revised = actuals[actuals.time.dt.month % 3 == 1].assign(v=2, y=lambda rows: rows.y + 1)
    vintages, totals = pd.concat([actuals.assign(v=1), revised]), actuals.y.to_numpy().reshape(24, 3).sum(1)
    for release, shift in ((1, 0), ("latest", 1)):
        join = {"match": "quarter", "aggregate": "sum", "vintage": "v", "release": release}
        assert_scored_against(joined(forecasts, vintages, join=join), forecasts, totals + shift)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(every("MS", 36), every("QS", 12)), (every("MS", 24), every("W-MON", 104))]
)
def test_gathering_is_neither_advised_nor_done_where_periods_do_not_nest(ours, theirs):
    error = refused(*tables(ours, theirs))
    assert error.code == "mixed_frequencies"
    assert "aggregate" not in error.message
    join = {"match": "quarter", "aggregate": "sum"}
    assert refused(*tables(ours, theirs), join=join).code == "mixed_frequencies"


def test_equal_dates_are_matched_on_request():
    forecasts, actuals = tables(every("QS", 12), every("MS", 36))
    assert_scored_against(joined(forecasts, actuals, join={"match": "exact"}), forecasts, actuals.y[::3])


def test_one_quarterly_series_among_monthly_ones_is_found():
    forecasts, actuals = tables(every("MS", 36), every("MS", 36))
    forecasts = forecasts[(forecasts.unit == "u") | (forecasts.time.dt.month % 3 == 1)]
    assert refused(forecasts, actuals, missing="available").code == "mixed_frequencies"
    assert joined(forecasts, actuals, where={"unit": "u"}).panel.n_periods == 36


def test_one_step_of_sparse_origins_is_not_another_frequency_but_a_level_is():
    forecasts, actuals = tables(every("MS", 36), every("MS", 36))
    forecasts["horizon"] = forecasts["level"] = (forecasts.time.dt.month - 1) % 3 + 1
    assert_scored_against(joined(forecasts, actuals, where={"horizon": 1}), forecasts[::3], actuals.y[::3])
    assert refused(forecasts, actuals, where={"level": 1}).code == "mixed_frequencies"


def test_a_year_and_a_month_in_two_columns_have_a_frequency_too():
    forecasts, actuals = (
        table.assign(year=table.time.dt.year, month=table.time.dt.month).drop(columns="time")
        for table in tables(every("QS", 12), every("MS", 36))
    )
    assert refused(forecasts, actuals, time=["year", "month"]).code == "mixed_frequencies"
    result = joined(forecasts, actuals, time=["year", "month"], join={"match": "quarter", "aggregate": "sum"})
    assert_scored_against(result, forecasts, actuals.y.to_numpy().reshape(24, 3).sum(axis=1))


def test_month_ends_meet_month_starts_as_the_error_advises():
    forecasts, actuals = tables(every("ME", 12), every("MS", 12))
    assert '`join.match` to "month"' in refused(forecasts, actuals).message
    assert_scored_against(joined(forecasts, actuals, join={"match": "month"}), forecasts, actuals.y)


def test_periods_that_are_only_counted_cannot_be_matched_by_the_calendar():
    assert refused(*tables(range(12), range(12)), join={"match": "month"}).code == "not_dated"


@pytest.mark.parametrize("as_text", [False, True])
def test_local_times_beside_times_with_an_offset_need_a_clock(as_text):
    zoned = every("h", 30, "2022-07-01", tz="Europe/Berlin")
    forecasts, actuals = tables(every("h", 24, "2022-07-01"), zoned.astype(str) if as_text else zoned)
    assert refused(forecasts, actuals).code == "mixed_time_zones"
    for clock, shift in (("local", 0), ("utc", 2)):
        outcomes = actuals.y.to_numpy().reshape(2, 30)[:, shift : shift + 24].ravel()
        assert_scored_against(joined(forecasts, actuals, join={"clock": clock}), forecasts, outcomes)


def test_two_offsets_need_no_clock_and_utc_beside_none_is_warned_of():
    times = every("h", 24, tz="Europe/Berlin")
    forecasts, actuals = tables(times, times.tz_convert("UTC"))
    assert_scored_against(joined(forecasts, actuals), forecasts, actuals.y)
    assert refused(forecasts, actuals.assign(time=actuals.time.dt.tz_localize(None))).field == "join.clock"
    forecasts["time"] = actuals.time.dt.tz_localize(None)
    assert "time_zone_assumed" in codes(joined(forecasts, actuals))
    assert "time_zone_assumed" not in codes(joined(forecasts, actuals, join={"clock": "utc"}))


def test_several_steps_do_not_share_the_actual_of_their_origin():
    forecasts, actuals = tables(every("D", 12), every("D", 12))
    forecasts, actuals = (pd.concat([table.assign(h=1), table.assign(h=2)]) for table in (forecasts, actuals))
    fields, on = {"time": None, "origin": "time", "step": "h"}, {"unit": "unit", "time": "time"}
    assert "same actual" in refused(forecasts, actuals[:24], **fields, join={"on": on}).message
    result = joined(forecasts, actuals, **fields, join={"on": on | {"h": "h"}})
    assert_scored_against(result, forecasts, actuals.y)


class TestTaskColumns:
    FORECASTS, ACTUALS = tables(range(12), range(12))

    def groups(self, column, names=("young", "old")):
        forecasts = pd.concat([self.FORECASTS.assign(**{column: name}) for name in names])
        other = self.ACTUALS.assign(**{column: names[0]}, y=self.ACTUALS.y + 5)
        return forecasts, other, self.ACTUALS.assign(**{column: names[1]})

    @pytest.mark.parametrize("join", [{}, {"on": {"unit": "unit", "time": "time"}}])
    @pytest.mark.parametrize(("column", "names"), [("age_group", ("young", "old")), ("band", (18, 65))])
    def test_a_filtered_column_is_matched(self, column, names, join):
        forecasts, other, own = self.groups(column, names)
        fields = {"where": {column: names[1]}, "join": join}
        result = joined(forecasts, pd.concat([other, own]), repeats="mean", **fields)
        assert_scored_against(result, self.FORECASTS, own.y)
        assert refused(forecasts, other, **fields).code == "other_target"

    def test_filters_that_disagree_find_no_actual(self):
        forecasts, other, own = self.groups("band")
        fields = {"where": {"band": "old"}, "join": {"where": {"band": "young"}}}
        assert "band 'young'" in refused(forecasts, pd.concat([other, own]), **fields).message

    def test_a_column_that_no_filter_names_is_matched(self):
        _, other, own = self.groups("band")
        result = joined(self.FORECASTS.assign(band="old"), pd.concat([other, own]))
        assert_scored_against(result, self.FORECASTS, own.y)

    def test_a_target_under_another_name_is_taken_once_it_is_picked(self):
        forecasts, actuals = self.FORECASTS.assign(target="wk inc"), self.ACTUALS.assign(target="hosp")
        assert "`join.where`" in refused(forecasts, actuals).message
        assert_scored_against(
            joined(forecasts, actuals, join={"where": {"target": "hosp"}}), forecasts, actuals.y
        )

    def test_steps_vintages_sources_values_and_long_names_are_not_matched(self):
        forecasts = self.FORECASTS.assign(horizon=1, as_of="2020-01-01", source="us", size=7, name="U")
        actuals = self.ACTUALS.assign(horizon=0, as_of="2021-01-01", source="ons", size=self.ACTUALS.time)
        actuals["name"] = actuals.unit.str.upper()
        result = joined(forecasts, actuals, where={"horizon": 1, "source": "us"})
        assert_scored_against(result, forecasts, actuals.y)
        assert "column_not_matched" not in codes(result)


@pytest.mark.parametrize(("year", "differs"), [(2023, False), (2026, True)])
def test_numbered_weeks_beside_saturdays_are_doubted_in_a_year_whose_calendars_differ(year, differs):
    both = tables(every("W-SAT", 12, f"{year}-02-01"), [f"{year}-W{week:02}" for week in range(1, 30)])
    assert ("week_numbers_ambiguous" in codes(joined(*both, join={"match": "week"}))) == differs
