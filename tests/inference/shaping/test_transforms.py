"""Logs and growth rates, against literal lookups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import inference
import panelinfer
from tests.inference.panel_cases import real_table, warning
from tests.inference.scoring import kind_cases as cases
from tests.inference.scoring.kind_cases import analyse, figures

MODELS = ["a", "b"]
VINTAGES = {
    "type": "leaderboard",
    "time": "date",
    "origin": "made",
    "step": "step",
    "actual": "value",
    "forecasts": MODELS,
    "models": {"names": "model", "values": "value"},
    "join": {"on": {"variable": "variable", "date": "date"}, "vintage": "published"},
    "loss": "absolute",
    "by": ["variable", "step"],
}


def vintages(seed):
    """Every vintage has its own base, and some forecasts and releases are missing."""
    generator = np.random.default_rng(seed)
    keys = [["gdp", "rate"], MODELS, range(5, 20), range(4)]
    forecasts = pd.MultiIndex.from_product(keys, names=["variable", "model", "made", "step"]).to_frame(
        index=False
    )
    keys = [["gdp", "rate"], range(1, 25), range(4, 26)]
    actuals = pd.MultiIndex.from_product(keys, names=["variable", "date", "published"]).to_frame(index=False)
    forecasts, actuals = (
        forecasts.assign(date=forecasts.made + forecasts.step),
        actuals.query("date < published"),
    )
    return [
        table.assign(value=table[vintage] * generator.uniform(1, 2, len(table)))[
            generator.random(len(table)) > 0.1
        ]
        for table, vintage in ((forecasts, "made"), (actuals, "published"))
    ]


def literal_errors(forecasts, actuals, lag, release):
    given = forecasts.set_index(["variable", "model", "made", "date"]).value.to_dict()
    releases = {
        key: sorted(zip(own.published, own.value, strict=True))
        for key, own in actuals.groupby(["variable", "date"])
    }

    def known(variable, date, by):
        return (
            [np.nan] + [value for published, value in releases.get((variable, date), []) if published <= by]
        )[-1]

    errors = {}
    for (variable, model, made, date), value in given.items():
        published, actual = releases[variable, date][release]
        if variable == "gdp":
            actual = 100 * (actual / known(variable, date - lag, published) - 1)
            value = 100 * (
                value / given.get((variable, model, made, date - lag), known(variable, date - lag, made)) - 1
            )
        if not np.isnan(actual - value):
            errors[variable, model, made, date] = abs(actual - value)
    return errors


@given(st.integers(0, 1_000), st.integers(1, 4), st.sampled_from([1, "latest"]))
@settings(max_examples=10, deadline=None)
def test_growth_rates_are_taken_within_each_vintage(seed, lag, release):
    forecasts, actuals = vintages(seed)
    analysis = VINTAGES | {"transform": {"growth": lag, "where": {"variable": "gdp"}}}
    analysis["join"] = VINTAGES["join"] | {"release": release}
    found = panelinfer.scores(forecasts, analysis, actuals=actuals.sample(frac=1, random_state=seed))
    assert found.set_index(["variable", "forecast", "made", "date"]).loss.to_dict() == approx(
        literal_errors(forecasts, actuals, lag, 0 if release == 1 else -1)
    )


def test_rows_that_where_leaves_out_still_serve_as_bases():
    forecasts, actuals = vintages(0)
    analysis = VINTAGES | {"transform": {"growth": 2}}
    whole, part = (
        inference.run(forecasts, analysis | fields, actuals=actuals)
        for fields in ({}, {"where": {"step": 3, "variable": "gdp"}})
    )
    assert part.boards[0].rows == next(board.rows for board in whole.boards if board.name == "gdp | 3")


def test_with_one_table_the_base_is_the_earlier_outcome_and_the_first_periods_are_counted_out():
    table = cases.points()
    bases = table.groupby("unit").y.shift(2)
    result = analyse(table, "epa", transform={"growth": 2}, loss="absolute")
    expected = (100 * ((table.y - table.base).abs() - (table.y - table.good).abs()) / bases).mean()
    assert result.tests[0].estimate.value == approx(expected)
    assert "24 of the 288 rows of forecasts have no earlier value" in warning(result, "no_base")


def test_a_quarterly_series_among_monthly_ones_grows_over_its_own_periods():
    table = cases.points().query("unit in ['u0', 'u1']")
    spaced = table.assign(time=np.where(table.unit == "u0", 3 * table.time, table.time))
    assert figures(spaced, transform={"growth": 1}) == approx(figures(table, transform={"growth": 1}))


@pytest.mark.parametrize("name", ["log", "log1p"])
@pytest.mark.parametrize(
    ("make", "fields"), [cases.KINDS[kind] for kind in ("intervals", "samples", "members")]
)
def test_logs_are_those_of_the_table(name, make, fields):
    table = make()
    logs = table.assign(**{column: getattr(np, name)(table[column]) for column in table.select_dtypes(float)})
    assert figures(table, transform=name, **fields) == approx(figures(logs, **fields))


@pytest.mark.parametrize("transform", ["log", {"growth": 1}])
@pytest.mark.parametrize("column", ["y", "good"])
def test_a_value_that_is_not_positive_names_its_line(transform, column):
    table = cases.points()
    table.loc[30, column] = 0
    read = inference.read_table(table.to_csv(index=False).encode())
    with pytest.raises(inference.InputError, match=f"Column '{column}' is 0 in line 32") as caught:
        analyse(read, transform=transform)
    assert caught.value.code == "transform_undefined"
    spared = {"function": "log"} if transform == "log" else transform
    assert analyse(read, transform=spared | {"where": {"unit": {"not": "u1"}}}).boards


def test_the_bank_s_levels_are_suggested_as_growth_rates_and_give_its_package_s_errors():
    forecasts, actuals = real_table("boe_forecasts.parquet"), real_table("boe_outturns.parquet")
    analysis = inference.suggest_analysis(
        forecasts, type="leaderboard", where={"forecast_horizon": 4}
    ).analysis
    assert analysis["transform"] == {"growth": 4, "where": {"variable": ["aweagg", "cpisa", "gdpkp"]}}
    result = inference.run(forecasts, analysis | {"metrics": ["rmse", "bias"]}, actuals=actuals)
    rows = next(board.rows for board in result.boards if board.name == "cpisa")
    found = next(row.metrics for row in rows if row.forecast == "mpr")
    assert (found["rmse"], found["bias"]) == approx((2.059947228, 0.5723010664))
