"""Tables that lack a column of targets, of origins or of periods, or that have a column for each step."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import inference
from tests.inference.panel_cases import codes, noise

BOARD = {"type": "leaderboard", "unit": "unit", "actual": "y", "forecasts": ["a", "b"], "loss": "mae"}
BY_MODEL = {"models": {"names": "model", "values": "value"}}
PLAIN = BOARD | BY_MODEL | {"time": "target", "origin": "origin", "step": "h"}
WIDE = {"wide": {"columns": "step", "values": "value"}, "step": "h"}
FREQUENCIES = {"hour": "h", "day": "D", "week": "W-SAT", "month": "MS", "quarter": "QS", "year": "YS"}


def tables(unit="week", n_origins=12, steps=(1, 2, 3), seed=0):
    dates = pd.date_range("2019-01-01", periods=n_origins + max(steps), freq=FREQUENCIES[unit])
    forecasts = pd.DataFrame(
        [
            (model, name, dates[made], h, dates[made + h])
            for model in "ab"
            for name in "uvw"
            for made in range(n_origins)
            for h in steps
        ],
        columns=["model", "unit", "origin", "h", "target"],
    )
    actuals = pd.DataFrame([(name, date) for name in "uvw" for date in dates], columns=["unit", "target"])
    return (
        forecasts.assign(value=noise(1, len(forecasts), seed=seed)[0]),
        actuals.assign(y=noise(1, len(actuals), seed=seed + 1)[0]),
    )


def by_step(table, index, values="value", header="F{}"):
    return table.pivot(index=index, columns="h", values=values).rename(columns=header.format).reset_index()


def numbers(result):
    rows = sorted(result.boards[0].rows, key=lambda row: row.forecast)
    return [
        *(next(iter(row.metrics.values())) for row in rows),
        *(row.p_value for row in rows if row.p_value is not None),
    ]


def refused(table, analysis, actuals=None):
    with pytest.raises(inference.InputError) as caught:
        inference.run(table, analysis, actuals=actuals)
    return caught.value


def without_targets(forecasts, actuals, unit):
    fields = {"origin": "origin", "step": "h", "step_unit": unit}
    return forecasts.drop(columns="target"), actuals.rename(columns={"target": "date"}), fields


def named_by_time(forecasts, actuals, unit):
    forecasts, actuals, fields = without_targets(forecasts, actuals, unit)
    return forecasts, actuals.assign(checked=actuals.date.max()), fields | {"time": "date"}


def without_origins(forecasts, actuals, unit):
    labelled = forecasts.assign(h=forecasts.h.map("{} steps ahead".format))
    return labelled.drop(columns="origin"), actuals, {"time": "target", "step": "h", "step_unit": unit}


def in_columns(forecasts, actuals, unit):
    wide = by_step(forecasts.assign(h=forecasts.h + 2), ["model", "unit", "origin"])
    offset = {"wide": WIDE["wide"] | {"step_offset": -2}}
    return wide, actuals, WIDE | offset | {"origin": "origin", "step_unit": unit}


def both_in_columns(forecasts, actuals, _):
    outcomes = forecasts[forecasts.model == "a"].merge(actuals)
    wide = by_step(outcomes.assign(h=outcomes.h + 40), ["unit", "origin"], "y", "d_{}")
    return by_step(forecasts, ["model", "unit", "origin"]), wide, WIDE | {"origin": "origin"}


def models_in_columns(forecasts, actuals, unit):
    wide = forecasts.pivot(index=["unit", "target"], columns=["model", "h"], values="value")
    wide = wide.set_axis([f"{model}_step{h}" for model, h in wide.columns], axis=1).reset_index()
    return wide, actuals, WIDE | {"time": "target", "step_unit": unit, "missing": "available"}


@pytest.mark.parametrize(
    "rewritten",
    [without_targets, named_by_time, without_origins, in_columns, both_in_columns, models_in_columns],
)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    unit=st.sampled_from(list(FREQUENCIES)),
    first=st.integers(0, 1),
    n_origins=st.integers(9, 14),
    seed=st.integers(0, 1_000),
)
def test_a_table_in_another_layout_and_shuffled_gives_the_plain_tables_numbers(
    rewritten, unit, first, n_origins, seed
):
    forecasts, actuals = tables(unit, n_origins, range(first, first + 3), seed)
    expected = numbers(inference.run(forecasts, PLAIN, actuals=actuals))
    *both, fields = rewritten(forecasts, actuals, unit)
    ours, theirs = (table.sample(frac=1, random_state=seed, ignore_index=True) for table in both)
    assert numbers(inference.run(ours, BOARD | BY_MODEL | fields, actuals=theirs)) == pytest.approx(expected)
    assert len(expected) == 3


def survey():
    forecasts, actuals = tables("quarter")
    actuals = actuals[actuals.unit == "u"].drop(columns="unit")
    expected = forecasts.merge(actuals).eval("abs(y - value)").groupby(forecasts.model).mean()
    forecasts = forecasts.assign(year=forecasts.origin.dt.year, quarter=forecasts.origin.dt.quarter)
    actuals = actuals.assign(year=actuals.target.dt.year, quarter=actuals.target.dt.quarter)
    analysis = BOARD | BY_MODEL | WIDE | {"origin": ["year", "quarter"], "step_unit": "quarter"}
    wide = by_step(forecasts, ["model", "unit", "year", "quarter"]).assign(FA=0.0)
    return wide, actuals.drop(columns="target"), analysis, expected.tolist()


def test_a_survey_of_one_series_is_matched_on_its_year_and_quarter_alone():
    forecasts, actuals, analysis, expected = survey()
    assert "set it to {}" in refused(forecasts, analysis, actuals).message
    result = inference.run(forecasts, analysis | {"join": {"on": {}}}, actuals=actuals)
    assert numbers(result)[:2] == pytest.approx(expected)


def competition():
    forecasts, actuals = tables(n_origins=1)
    joined = forecasts.merge(actuals)
    wide = by_step(joined[joined.model == "a"].assign(h=lambda rows: rows.h + 1), ["unit"], "y", "V{}")
    analysis = BOARD | BY_MODEL | WIDE | {"join": {"on": {"unit": "V1"}}}
    expected = joined.eval("abs(y - value)").groupby(joined.model).mean().tolist()
    return by_step(forecasts, ["model", "unit"]), wide.rename(columns={"unit": "V1"}), analysis, expected


def test_a_competitions_submissions_have_one_origin_and_are_matched_by_position():
    forecasts, actuals, analysis, expected = competition()
    result = inference.run(forecasts.assign(F4=np.nan), analysis, actuals=actuals)
    assert numbers(result)[:2] == pytest.approx(expected)
    assert result.panel.n_periods == 1


def test_wide_actuals_that_may_begin_with_the_history_are_refused():
    forecasts, actuals, analysis, _ = competition()
    assert "4 columns from 'V2' to 'V5'" in refused(forecasts, analysis, actuals.assign(V5=1.0)).message


def test_two_sets_of_numbered_columns_are_not_chosen_between():
    forecasts, actuals, analysis, _ = competition()
    assert refused(forecasts.assign(G1=0, G2=0, G3=0), analysis, actuals).code == "ambiguous_steps"


def test_actuals_with_two_columns_of_dates_need_time_to_name_one():
    forecasts, actuals, fields = named_by_time(*tables(), "week")
    error = refused(forecasts, BOARD | BY_MODEL | fields | {"time": None}, actuals)
    assert "'date' and 'checked'" in error.message


def test_steps_under_two_labels_are_not_pooled():
    forecasts, actuals, fields = without_origins(*tables(), "week")
    both = pd.concat([forecasts, forecasts.assign(h=forecasts.h + " in total")], ignore_index=True)
    analysis = BOARD | BY_MODEL | fields
    assert refused(both, analysis, actuals).code == "invalid_step"
    kept = inference.run(both, analysis | {"where": {"h": list(forecasts.h.unique())}}, actuals=actuals)
    assert numbers(kept) == numbers(inference.run(forecasts, analysis, actuals=actuals))


def hourly(times):
    table = pd.DataFrame([(unit, time) for time in times for unit in "uv"], columns=["unit", "time"])
    return table.assign(**dict(zip("yab", noise(3, len(table)), strict=True)))


def test_the_hour_that_clocks_repeat_is_named_and_either_remedy_keeps_it():
    times = pd.date_range("2023-10-28", periods=49, freq="h", tz="Europe/Berlin")
    local = hourly(times.tz_localize(None))
    assert "daylight saving" in refused(local, BOARD | {"time": "time"}).message
    in_order = inference.run(local, BOARD | {"time": "#row"})
    assert in_order.panel.n_periods == 49
    assert numbers(in_order) == numbers(inference.run(hourly(times), BOARD | {"time": "time"}))


def test_another_repeated_hour_is_not_blamed_on_the_clocks():
    times = pd.date_range("2023-10-24", periods=9, freq="h").repeat(2)
    assert "daylight" not in refused(hourly(times), BOARD | {"time": "time"}).message


def test_rows_in_order_need_series_of_one_length():
    assert refused(hourly(range(12))[1:], BOARD | {"time": "#row"}).code == "unequal_series"


def test_a_range_of_periods_can_be_left_out():
    table = hourly(pd.period_range("2017Q1", periods=24, freq="Q").astype(str))
    where = {"time": {"not": {"from": "2020Q2", "to": 2021}}}
    result = inference.run(table, BOARD | {"time": "time", "where": where})
    kept = table[(table.time < "2020Q2") | (table.time > "2021Q4")]
    assert numbers(result) == numbers(inference.run(kept, BOARD | {"time": "time"}))
    assert result.panel.n_periods == 17


@pytest.mark.parametrize(
    "remedy",
    [
        {"loss": "smape"},
        {"loss": "mae", "metrics": ["wape"]},
        {"where": {"y": {"not": 0}}, "missing": "available"},
    ],
)
def test_each_remedy_for_a_percentage_of_zero_works(remedy):
    table = hourly(range(12))
    table.loc[3, "y"] = 0
    analysis = BOARD | {"time": "time", "loss": "mape"}
    message = refused(table, analysis).message
    assert remedy.get("loss", "`where`") in message
    assert inference.run(table, analysis | remedy).panel.rows_used == 24 - ("where" in remedy)


def test_the_levels_0_and_1_count_in_the_score_but_give_no_interval_to_test():
    table = hourly(range(30)).merge(pd.DataFrame({"level": [0, 0.25, 0.5, 0.75, 1]}), how="cross")
    table = table.melt(["unit", "time", "y", "level"], var_name="model")
    table["value"] += table.level
    errors = table.y - table.value
    expected = (2 * errors * (table.level - (errors < 0))).groupby(table.model).mean()
    models = {"models": BY_MODEL["models"] | {"quantiles": "level"}, "loss": "wis", "time": "time"}
    result = inference.run(table, BOARD | models)
    rows = {row.forecast: row for row in result.boards[0].rows}
    assert [next(iter(rows[name].metrics.values())) for name in "ab"] == pytest.approx(expected.tolist())
    assert "100%" not in result.summary
    assert "crossed_quantiles" not in codes(result)
