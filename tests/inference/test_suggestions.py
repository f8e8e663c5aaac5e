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


def losses(table, actuals=None, **wishes):
    suggestion = inference.suggest_analysis(table, actuals=actuals, type="leaderboard", **wishes)
    result = inference.run(table, suggestion.analysis, actuals=actuals)
    return {row.forecast: next(iter(row.metrics.values())) for row in result.boards[0].rows}, result


def medians_of_a_hub():
    table = crossed(model=["sunday", "monday"], location=["01", "02"], made=range(10), horizon=[1, 2])
    table["origin_date"], table["date"] = DATES[table.made], DATES[table.made + table.horizon]
    truth = crossed(date=DATES, location=["01", "02"])
    joined = table.merge(truth, on=["date", "location"])
    expected = (joined.value_x - joined.value_y).abs().groupby(joined.model).mean()
    return table.drop(columns="made"), truth, expected.to_dict()


def test_the_older_hub_format_pools_its_steps_and_aligns_teams_that_date_a_round_differently():
    table, truth, expected = medians_of_a_hub()
    days = pd.to_timedelta(np.where(table.model == "sunday", 1, 2), "D")
    table = table.assign(
        forecast_date=pd.to_datetime(table.origin_date) + days,
        target=table.horizon.map("{} wk ahead inc death".format),
        target_end_date=table.date,
        type="quantile",
        quantile=0.5,
    ).drop(columns=["origin_date", "horizon", "date"])
    other = table[table.location == "01"].assign(target="1 wk ahead cum death", value=99.0)
    found, result = losses(pd.concat([table, other], ignore_index=True), truth)
    assert found == pytest.approx(expected)
    assert (result.panel.n_periods, result.panel.n_steps) == (10, 2)


def test_a_hub_without_target_dates_counts_its_horizon_in_the_unit_that_the_target_names():
    table, truth, expected = medians_of_a_hub()
    table = table.drop(columns="date").assign(output_type="median", output_type_id=None)
    assert losses(table.assign(target="wk inc hosp"), truth)[0] == pytest.approx(expected)
    assert inference.suggest_analysis(table.assign(target="inc hosp")) is None


@pytest.mark.parametrize(("kind", "expected"), [("sample", [0.25, 1.25]), ("pmf", [0.125, 1.125])])
def test_a_hubs_samples_and_categories_get_their_own_score(kind, expected):
    cells = {"location": ["01", "02"], "target_end_date": DATES}
    table = crossed(model_id="ab", **cells, output_type=["sample", "pmf"], output_type_id=["x", "y"])
    is_a, is_x = table.model_id == "a", table.output_type_id == "x"
    table["value"] = np.where(table.output_type == "pmf", 0.25 + 0.5 * (is_a == is_x), 1.0 * ~is_a + is_x)
    oracle = pd.concat(
        [
            crossed(**cells, output_type=["sample"], output_type_id=[None], oracle_value=[0]),
            crossed(**cells, output_type=["pmf"], output_type_id=["x"], oracle_value=[1]),
            crossed(**cells, output_type=["pmf"], output_type_id=["y"], oracle_value=[0]),
        ],
        ignore_index=True,
    )
    found, _ = losses(table, oracle.drop(columns="value"), where={"output_type": kind})
    assert [found["a"], found["b"]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "task", "score"),
    [
        ("model_name", "task_name", "test_error"),
        ("model", "dataset", "eval_metrics/mean_weighted_sum_quantile_loss"),
    ],
)
def test_a_benchmarks_tasks_are_its_units(model, task, score):
    table = crossed(**{model: ["Naive", "Chronos"], task: "abcdefgh"})
    table[score] = np.exp(table.pop("value"))
    found, result = losses(table)
    assert found == pytest.approx(table.groupby(model)[score].mean().to_dict())
    assert result.panel.n_units == 8


def test_autogluons_quantiles_are_scored():
    table = crossed(model="ab", item_id="xyz", timestamp=DATES).rename(columns={"value": "0.5"})
    table["0.1"] = table["0.9"] = table["0.5"]  # with all quantiles equal, the score is the absolute error
    expected = table["0.5"].abs().groupby(table.model).mean().to_dict()
    assert losses(table.assign(target=0.0, mean=9.0))[0] == pytest.approx(expected)


def test_prophets_one_forecast_is_tested_for_bias():
    table = crossed(made=range(12), step=[1, 2]).rename(columns={"value": "y"})
    table = table.assign(cutoff=DATES[table.made], ds=DATES[table.made + table.step], yhat=table.y**2)
    result, _ = followed(table.drop(columns=["made", "step"]))
    assert result.tests[0].estimate.value == pytest.approx((table.y - table.yhat).mean())
