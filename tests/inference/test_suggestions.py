import itertools

import numpy as np
import pandas as pd
import pytest

import inference
from tests.inference.panel_cases import codes, real_table

DATES = pd.date_range("2022-01-01", periods=14, freq="7D").strftime("%Y-%m-%d")


def crossed(**columns):
    table = pd.DataFrame(itertools.product(*columns.values()), columns=list(columns))
    return table.assign(value=np.random.default_rng(0).normal(size=len(table)))


def hub():
    table = crossed(
        model_id=["team", "hub-baseline", "latecomer"],
        target=["deaths", "cases"],
        location=["01", "02", "04", "US"],
        made=range(10),
        horizon=[0, 1],
        output_type_id=["0.1", "0.5", "0.9", "large_increase"],
    )
    table["output_type"] = np.where(table.output_type_id == "large_increase", "pmf", "quantile")
    table["reference_date"], table["target_end_date"] = DATES[table.made], DATES[table.made + table.horizon]
    return table[(table.model_id != "latecomer") | (table.made > 7)].drop(columns="made")


def followed(table, actuals=None):
    suggestion = inference.suggest_analysis(table, actuals=actuals)
    return inference.run(table, suggestion.analysis, actuals=actuals), " ".join(suggestion.notes)


def test_a_table_of_no_known_layout_has_no_suggestion():
    assert inference.suggest_analysis(crossed(unit="ab", time=[1, 2])) is None
    assert inference.suggest_analysis(hub().assign(model_id="")) is None
    assert inference.suggest_analysis(crossed(unique_id="ab", ds=[1, 2], y=[1.0])) is None


def test_nixtlas_intervals_are_not_models():
    table = crossed(unique_id="abc", ds=DATES[1:], cutoff=DATES[:1]).rename(columns={"value": "y"})
    table = table.assign(
        **{"ETS": 1.0, "ETS-lo-80": 0.0, "ETS-hi-80": 2.0, "ETS-median": 1.0, "SeasonalNaive": 0.0}
    )
    settings = followed(table)[0].settings
    assert (settings.forecasts, settings.origin) == (["SeasonalNaive", "ETS"], "cutoff")


@pytest.mark.parametrize("form", ["target data", "oracle output"])
def test_a_hub_is_not_pooled_over_targets_output_types_or_its_total(form):
    actuals = crossed(target=["deaths", "cases"], location=["01", "02", "04", "US"], target_end_date=DATES)
    if form == "target data":
        actuals = actuals.rename(columns={"value": "observation"})
    else:
        kinds = pd.DataFrame(
            itertools.product(["quantile", "pmf"], [0, 1]), columns=["output_type", "horizon"]
        )
        actuals = actuals.rename(columns={"value": "oracle_value"}).merge(kinds, how="cross")
    result, notes = followed(hub(), actuals)
    assert result.settings.forecasts == ["hub-baseline", "team"]
    assert result.panel.rows_used == 2 * 3 * 10 * 2 * 3
    assert all(name in notes for name in ("'deaths'", "'pmf'", "'US'", "'latecomer'"))


def test_a_column_of_unknown_name_that_tells_forecasts_apart_is_not_pooled():
    table = crossed(model="ab", location="xyz", disease=["flu", "rsv"], target_end_date=DATES)
    result, notes = followed(table.rename(columns={"value": "predicted"}).assign(observed=0.0))
    assert result.settings.where == {"disease": "flu"}
    assert "'rsv'" in notes


def test_the_bank_of_englands_layout_takes_a_rate_and_joins_the_vintages():
    table = crossed(
        source=["mpr", "baseline ar", "baseline random walk"],
        variable=["gdp", "unemp"],
        made=range(12),
        forecast_horizon=[0, 1],
    )
    table = table.assign(
        date=DATES[table.made + table.forecast_horizon], vintage_date=DATES[table.pop("made")]
    )
    table.loc[table.variable == "gdp", "value"] += 500
    result, _ = followed(table, crossed(variable=["gdp", "unemp"], date=DATES, vintage_date=DATES[-2:]))
    assert (result.settings.where, result.settings.benchmark) == (
        {"variable": "unemp"},
        "baseline random walk",
    )


@pytest.mark.parametrize(
    ("name", "actuals", "best", "benchmark", "shape"),
    [
        ("nixtla_cross_validation.csv", None, "AutoNHITS", "AutoDeepAR", (10, 3, 28)),
        ("covid_quantiles.csv.gz", None, "EuroCOVIDhub-ensemble", "EuroCOVIDhub-baseline", (4, 11, 3)),
        ("flu_scores.csv.gz", None, "lp-normal", "Flusight-baseline", (53, 53, 4)),
        (
            "flu_hub_forecasts.zip",
            "flu_hub_actuals.csv.gz",
            "MOBS-GLEAM_FLUH",
            "Flusight-baseline",
            (51, 4, 4),
        ),
        ("boe_forecasts.parquet", "boe_outturns.parquet", *["baseline random walk model"] * 2, (1, 89, 13)),
    ],
)
def test_the_real_files_run_as_they_are(name, actuals, best, benchmark, shape):
    result, _ = followed(real_table(name), actuals and real_table(actuals))
    assert (result.ranking[0].forecast, result.settings.benchmark) == (best, benchmark)
    assert (result.panel.n_units, result.panel.n_periods, result.panel.n_steps) == shape
    assert not codes(result) & {"shared_origins", "large_revisions", "suspect_missing_code"}


def test_the_rebased_levels_of_the_bank_of_england_get_a_warning():
    forecasts, outturns = real_table("boe_forecasts.parquet"), real_table("boe_outturns.parquet")
    analysis = inference.suggest_analysis(forecasts, actuals=outturns).analysis
    for variable in ("gdpkp", "cpisa", "aweagg"):
        result = inference.run(forecasts, analysis | {"where": {"variable": variable}}, actuals=outturns)
        assert "large_revisions" in codes(result)
