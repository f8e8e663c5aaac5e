"""Every metric against another library."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scores.continuous import interval_score
from sklearn import metrics as sklearn_metrics
from utilsforecast import losses

import panelinfer
from inference.scoring.metrics import METRICS
from tests.inference.panel_cases import noise
from tests.inference.scoring import kind_cases as cases
from tests.inference.scoring.kind_cases import KEYS, ORDER, analyse, figures


def by_utilsforecast(function, table, **options):
    return function(table, ["good"], id_col="unit", **options)["good"].mean()


def test_the_point_metrics():
    table = cases.points()
    pooled = table.assign(unit="all")
    assert figures(table, "mae", "mse", "rmse", "mape", "smape", "wape", "bias") == approx(
        {
            "loss": by_utilsforecast(losses.mse, pooled),
            "mae": by_utilsforecast(losses.mae, pooled),
            "mse": by_utilsforecast(losses.mse, pooled),
            "rmse": by_utilsforecast(losses.rmse, pooled),
            "mape": by_utilsforecast(losses.mape, pooled),
            "smape": 2 * by_utilsforecast(losses.smape, pooled),
            "wape": by_utilsforecast(losses.nd, pooled),
            "bias": -by_utilsforecast(losses.bias, pooled),
        }
    )


@pytest.mark.parametrize("layout", ["blank forecasts", "where", "periods", "actuals", "rows"])
def test_seasonal_scales_come_from_the_actuals_before_the_first_forecast(layout):
    table = cases.points()
    train, test = table[table.time <= 16], table[table.time > 16]
    blanked = pd.concat([train[["unit", "time", "y"]], test])
    given, fields = {
        "blank forecasts": (blanked, {}),
        "where": (table, {"where": {"time": {"from": 17}}}),
        "periods": (table, {"periods": {"from": 17}}),
        "actuals": (test.drop(columns="y"), {"actuals": table[["unit", "time", "y"]]}),
        "rows": (cases.in_rows(blanked), {"models": cases.IN_ROWS}),
    }[layout]
    result = analyse(given, loss="mase", metrics=["rmsse"], season=4, **fields)
    options = {"seasonality": 4, "train_df": train, "time_col": "time"}
    expected = {"loss": losses.mase, "rmsse": losses.rmsse}
    assert result.boards[0].rows[0].metrics == approx(
        {name: by_utilsforecast(function, test, **options) for name, function in expected.items()}
    )
    assert "over 4 periods, before its first forecast." in result.panel.scale_source


def test_without_earlier_actuals_the_scales_come_from_the_periods_scored():
    table = cases.points()
    result = analyse(table, loss="rmsse", season=4)
    expected = by_utilsforecast(losses.rmsse, table, seasonality=4, train_df=table, time_col="time")
    assert result.boards[0].rows[0].metrics["loss"] == approx(expected)
    assert "in the periods that are scored" in result.panel.scale_source


def test_a_column_of_scales_is_in_the_outcome_s_units_for_both_metrics():
    table = cases.points().assign(size=2.0)
    plain, scaled = figures(table, "mae"), figures(table, "mase", "rmsse", scale="size")
    assert scaled["mase"] == approx(plain["mae"] / 2)
    assert scaled["rmsse"] == approx(by_utilsforecast(losses.rmse, table) / 2)


@pytest.mark.parametrize("in_rows", [False, True])
def test_the_interval_score_its_parts_and_the_coverage(in_rows):
    table, parts = cases.interval_columns(), np.zeros(3)
    for level in (50, 80):
        ends = (xarray.DataArray(table[name]) for name in (f"good-lo-{level}", f"good-hi-{level}", "y"))
        found = interval_score(*ends, level / 100)
        names = "interval_width_penalty", "overprediction_penalty", "underprediction_penalty"
        parts += np.array([float(found[name]) for name in names]) * (1 - level / 100) / 2
    errors = table.y - table.good
    parts = (parts + np.array([0, (-errors).clip(0).mean(), errors.clip(0).mean()]) / 2) / 2.5
    given, fields = (cases.quantile_rows(), cases.QUANTILES) if in_rows else (table, {"loss": "wis"})
    found = figures(given, "dispersion", "overprediction", "underprediction", "coverage_80", "mae", **fields)
    coverage = by_utilsforecast(losses.coverage, table, level=80)
    assert list(found.values()) == approx([parts.sum(), *parts, coverage, errors.abs().mean()])


@given(st.integers(0, 1_000), st.integers(2, 9))
@settings(max_examples=15, deadline=None)
def test_the_crps_of_ragged_and_shuffled_samples(seed, n_draws):
    rows = cases.sample_rows(seed, n_draws).query("time < 5")
    rows = rows[(rows.draw < 2) | (noise(len(rows), seed=seed) > 0)].sample(frac=1, random_state=seed)
    found = panelinfer.scores(rows, {"type": "leaderboard", **KEYS, **cases.SAMPLES})
    expected = {
        key: scoringrules.crps_ensemble(own.y.iloc[0], own.value.to_numpy(), estimator="nrg", backend="numpy")
        for key, own in rows.groupby(["model", "unit", "time"])
    }
    assert found.set_index(["forecast", "unit", "time"]).loss.to_dict() == approx(expected)


def test_a_sample_s_mean_is_squared_and_its_median_and_quantiles_are_numpy_s():
    rows = cases.sample_rows()
    draws = rows[rows.model == "good"].pivot(index=["unit", "time", "y"], columns="draw", values="value")
    actuals, (low, high) = draws.index.get_level_values("y"), np.quantile(draws, [0.25, 0.75], axis=1)
    found = figures(rows, "mse", "mae", "coverage_50", **cases.SAMPLES)
    assert [found["mse"], found["mae"], found["coverage_50"]] == approx(
        [
            sklearn_metrics.mean_squared_error(actuals, draws.mean(axis=1)),
            sklearn_metrics.mean_absolute_error(actuals, draws.median(axis=1)),
            np.mean((low <= actuals) & (actuals <= high)),
        ]
    )


def test_the_scores_of_events():
    table = cases.events()
    assert figures(table, "log", loss="brier") == approx(
        {
            "loss": sklearn_metrics.brier_score_loss(table.y, table.good),
            "log": sklearn_metrics.log_loss(table.y, table.good),
        }
    )


def test_the_scores_of_categories():
    rows = cases.category_rows()
    chances = rows[rows.model == "good"].pivot(index=["unit", "time", "y"], columns="place", values="value")
    places = chances.index.get_level_values("y").map(ORDER.index).to_numpy()
    assert figures(rows, "brier", "log", **cases.ORDERED) == approx(
        {
            "loss": scoringrules.rps_score(places + 1, chances.to_numpy(), backend="numpy").mean(),
            "brier": sklearn_metrics.brier_score_loss(places, chances),
            "log": sklearn_metrics.log_loss(places, chances),
        }
    )


def test_the_schema_offers_every_metric_and_those_that_are_losses():
    fields = panelinfer.Leaderboard.model_json_schema()["properties"]
    assert fields["metrics"]["items"]["anyOf"][0]["enum"] == list(METRICS)
    assert set(METRICS) - set(fields["loss"]["anyOf"][0]["enum"]) == {
        *("wape", "bias", "dispersion", "overprediction", "underprediction")
    }
