"""The manual's examples of single fields run, each on a table that has the columns it names."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import panelinfer
from tests.service.test_stored_formats import holds
from tests.test_docs import TEXTS, codes_in, first_table

GENERATOR = np.random.default_rng(0)
DATES = pd.date_range("2010-01-01", periods=36, freq="MS")
PLAIN = pd.MultiIndex.from_product([["DE", "FR", "US"], DATES], names=["location", "date"]).to_frame(False)
PLAIN[["y", "naive", "other"]] = GENERATOR.lognormal(size=(len(PLAIN), 3))
ANALYSIS = {
    "type": "leaderboard",
    "unit": "location",
    "time": "date",
    "actual": "y",
    "forecasts": ["naive", "other"],
}
BY_MODEL = PLAIN.melt(["location", "date", "y"], var_name="model", value_name="predicted")
MODELS = {"names": "model", "values": "predicted"}
FORECASTS, ACTUALS = PLAIN.drop(columns="y"), PLAIN[["location", "date", "y"]]
CATEGORIES = ["low", "medium", "high"]


def stacked(table, column, values):
    return pd.concat([table.assign(**{column: value}) for value in values], ignore_index=True)


def draws(column, names):
    """Rows for each forecast whose values rise with their names."""
    table = stacked(BY_MODEL, column, names)
    return table.assign(predicted=table.predicted + table[column].rank(method="dense"))


def probabilities(*, cumulative):
    table = stacked(BY_MODEL, "label", CATEGORIES)
    shares = GENERATOR.dirichlet([3, 3, 3], len(BY_MODEL)).T
    predicted = shares.cumsum(axis=0).round(12) if cumulative else shares
    return table.assign(predicted=predicted.ravel(), y=np.array(CATEGORIES)[np.digitize(table.y, [0.6, 1.6])])


def by_month():
    table = BY_MODEL.drop(columns="y").assign(date=BY_MODEL.date.dt.strftime("%Y-%m"))
    return table.pivot(index=["location", "model"], columns="date", values="predicted").reset_index()


QUARTERS = PLAIN[PLAIN.date.dt.month % 3 == 1]
VINTAGES = pd.concat(
    [ACTUALS.assign(vintage_date=ACTUALS.date + pd.DateOffset(months=lag)) for lag in (1, 4)]
)
BY_DAY = pd.concat(
    ACTUALS[ACTUALS.date == start].drop(columns="date").merge(pd.Series(days, name="date"), how="cross")
    for start in DATES
    for days in [pd.date_range(start, periods=start.days_in_month)]
)
BY_STEP = stacked(PLAIN, "horizon", [1, 2]).rename(columns={"date": "cutoff"})
ORDERED = {"models": MODELS | {"categories": "label", "order": CATEGORIES}}

# For the first field of each row: the table, the other fields that it needs, and any table of actuals.
CASES = {
    "unit": (stacked(PLAIN, "variable", ["gdp", "cpi"]).rename(columns={"location": "country"}), {}),
    "time": (QUARTERS.assign(year=QUARTERS.date.dt.year, quarter=QUARTERS.date.dt.quarter), {}),
    "where": (stacked(PLAIN, "horizon", [1, 2]), {}),
    "missing_codes": (PLAIN.assign(naive=PLAIN.naive.mask(PLAIN.index == 5, -999)), {}),
    "repeats": (pd.concat([PLAIN, PLAIN]), {}),
    "wide": (by_month(), {"models": MODELS | {"values": "sales"}}, ACTUALS),
    "models": (BY_MODEL, {}),
    "forecasts": (PLAIN, {}),
    "benchmark": (PLAIN, {}),
    "origin": (BY_STEP, {"time": None}),
    "step_unit": (BY_STEP, {"time": None, "origin": "cutoff", "step": "horizon"}),
    "scale": (PLAIN.assign(train_mae=2.0), {"loss": "mase"}),
    "season": (PLAIN, {"loss": "mase"}),
    "transform": (PLAIN, {}),
    "models.quantiles": (draws("quantile_level", [0.1, 0.5, 0.9]), {"models": MODELS}),
    "models.samples": (draws("sample_id", [1, 2, 3]), {"models": MODELS}),
    "models.categories": (probabilities(cumulative=False), {"models": MODELS}),
    "models.cumulative": (probabilities(cumulative=True), ORDERED),
    "members": (
        PLAIN.assign(GFS=PLAIN.other, JMA=PLAIN.other + 1, UKMO=PLAIN.other - 1),
        {"forecasts": ["naive", "ensemble"]},
    ),
    "interval_level": (PLAIN.assign(other_lower=PLAIN.other - 1, other_upper=PLAIN.other + 1), {}),
    "join.on": (
        FORECASTS.rename(columns={"date": "target_end_date"}),
        {"time": "target_end_date"},
        ACTUALS.rename(columns={"location": "fips"}),
    ),
    "join.where": (FORECASTS, {}, stacked(ACTUALS, "target", ["cases", "deaths"])),
    "join.vintage": (FORECASTS, {}, VINTAGES),
    "join.release": (FORECASTS, {"join": {"vintage": "vintage_date"}}, VINTAGES),
    "join.match": (FORECASTS, {}, ACTUALS.assign(date=ACTUALS.date + pd.offsets.MonthEnd())),
    "join.aggregate": (FORECASTS, {"join": {"match": "month"}}, BY_DAY),
    "join.clock": (
        FORECASTS.assign(date=FORECASTS.date.dt.strftime("%Y-%m-%dT09:00+01:00")),
        {},
        ACTUALS.assign(date=ACTUALS.date.dt.strftime("%Y-%m-%d 09:00")),
    ),
}


def examples():
    """Each row of the page of layouts, as its fields with their values."""
    for heading in ("Any analysis", "Forecasts", "Kinds of forecast", "Actuals in a second table"):
        prefix = "join." if heading.startswith("Actuals") else ""
        for fields, values, _ in first_table("docs/layouts.md", heading):
            pairs = zip(codes_in(fields), codes_in(values), strict=False)
            yield {prefix + field: json.loads(value) for field, value in pairs}


def with_fields(analysis, fields):
    for name, value in fields.items():
        outer, _, inner = name.partition(".")
        analysis = analysis | {outer: analysis.get(outer, {}) | {inner: value} if inner else value}
    return analysis


def ranks(result):
    return [row.rank for row in result.boards[0].rows]


@pytest.mark.parametrize("fields", list(examples()), ids=lambda fields: next(iter(fields)))
def test_each_example_of_a_layouts_field_runs(fields):
    table, needed, *actuals = CASES[next(iter(fields))]
    result = panelinfer.run(table, with_fields(ANALYSIS | needed, fields), actuals=next(iter(actuals), None))
    assert ranks(result) == [1, 2]
    if fields != {"forecasts": "all"}:  # which the settings spell out
        assert holds(result.settings.model_dump(mode="json", by_alias=True), with_fields({}, fields))


@pytest.mark.parametrize(
    "loss",
    [code for row in first_table("docs/methods/metrics.md", "Point metrics") for code in codes_in(row[0])],
)
def test_each_point_metric_has_a_value(loss):
    if loss.startswith("{"):
        assert ranks(panelinfer.run(PLAIN, ANALYSIS, loss=json.loads(loss))) == [1, 2]
    else:
        rows = panelinfer.run(PLAIN, ANALYSIS, metrics=[loss]).boards[0].rows
        assert all(np.isfinite(row.metrics[loss]) for row in rows)


@pytest.mark.parametrize(
    "transform",
    [code for row in first_table("docs/methods/metrics.md", "Transforms") for code in codes_in(row[0])],
)
def test_each_example_transform_changes_the_losses(transform):
    table, analysis = (
        stacked(PLAIN, "variable", ["gdp", "cpi"]),
        ANALYSIS | {"unit": ["location", "variable"]},
    )
    before, after = (
        panelinfer.scores(table, analysis | fields).loss.sum()
        for fields in ({}, {"transform": json.loads(transform)})
    )
    assert after != pytest.approx(before)


def test_every_table_of_examples_is_run():
    """The others are those of a regression's hypotheses and of wide steps, in tests/test_docs.py."""
    headers = [name for name, text in TEXTS.items() for _ in re.findall(r"^\|.*\| Example \|", text, re.M)]
    assert headers == ["docs/layouts.md"] * 4 + ["docs/methods/regression.md"]
