"""Replaying the choice of models, against a literal replay and averages that are scored as models."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import inference
import panelinfer
from inference.core.progress import ignore_progress
from inference.decisions.replay import Chooser, replay
from tests.inference.panel_cases import frame, noise, per_unit, refusal, run
from tests.inference.scoring.kind_cases import KEYS, KINDS, analyse, figures

BY_UNIT = ("per_unit", "per_group", "shrunk")


def strategies(values, **fields):
    return run(frame(**dict(zip("abcd", values, strict=False))), "strategies", **{"losses": "all"} | fields)


def row(result, name):
    return next(item for item in result.strategies if item.name == name)


def sided(n_units=30, n_periods=40, lead=0.4, seed=0):
    """The first model leads in the even units, and the second in the odd ones."""
    values = np.exp(0.5 * noise(3, n_units, n_periods, seed=seed))
    return values * (1 - lead * (per_unit(np.arange(n_units) % 2) == np.arange(3)[:, None, None]))


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_mean_losses_are_those_of_a_literal_replay(horizon):
    values, units, chosen = sided(lead=0.1), np.arange(30), {"single": [], "per_unit": []}
    for period in range(10 + horizon - 1, 40):
        past = values[:, :, : period - horizon + 1].mean(axis=2)
        chosen["single"].append(values[(past / past.mean(axis=0)).mean(axis=1).argmin(), :, period])
        chosen["per_unit"].append(values[past.argmin(axis=0), units, period])
    result = strategies(values, horizon=horizon)
    for name, losses in chosen.items():
        assert row(result, name).mean_loss == approx(np.mean(losses))
    assert result.hindsight.mean_loss == approx(values[:, :, 9 + horizon :].mean(axis=2).min(axis=0).mean())
    pair = frame(**{name: np.transpose(losses) for name, losses in chosen.items()})
    rows = run(pair, "leaderboard", losses=["single", "per_unit"]).boards[0].rows
    (expected,), ours = [item for item in rows if item.forecast == "per_unit"], row(result, "per_unit")
    assert (ours.typical_ratio, ours.ratio_low, ours.p_value) == approx(
        (expected.typical_ratio, expected.ratio_low, expected.p_value)
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1_000), known=st.integers(4, 16), horizon=st.integers(1, 3), gaps=st.booleans())
def test_changing_the_future_changes_no_earlier_choice(seed, known, horizon, gaps):
    def choices(losses):
        chooser = Chooser(losses, ("single", *BY_UNIT), in_differences=False, seed=0)
        steps = replay(chooser, 3 + horizon, horizon, ignore_progress)
        return {(period, rule): picks.tolist() for period, rule, picks in steps}

    losses, other = np.exp(noise(2, 24, 3, 2, 12, seed=seed))
    losses[np.random.default_rng(seed).random(losses.shape) < 0.2 * gaps] = np.nan
    changed = np.concatenate([losses[:known], (losses * other**3)[known:]])
    before, after = choices(losses), choices(changed)
    assert all(after[key] == picks for key, picks in before.items() if key[0] < known + horizon)
    assert before != after


def test_overlapping_origins_wait_for_their_outcomes():
    """The models swap places after origin 19. With three steps, origin 23 is the first that can know."""
    rows = pd.DataFrame(
        [(made, made + step) for made in range(26) for step in (1, 2, 3)], columns=["made", "t"]
    )
    rows = rows.assign(a=np.where(rows.made < 20, 1, 100), b=2).merge(
        pd.Series(["u", "v"], name="u"), "cross"
    )
    request = {"type": "strategies", "unit": "u", "time": "t", "origin": "made", "losses": ["a", "b"]}
    result = inference.run(rows, request)
    assert row(result, "single").mean_loss == approx((12 * 1 + 3 * 100 + 3 * 2) / 18)


def test_real_groups_are_found_and_each_unit_gets_its_model():
    result = strategies(sided())
    assert result.recommended in BY_UNIT
    assert {choice.unit: choice.per_group for choice in result.choices} == {
        f"u{unit}": "ab"[unit % 2] for unit in range(30)
    }
    assert panelinfer.frames(result)["choices"].model.tolist() == [
        getattr(choice, result.recommended) for choice in result.choices
    ]
    assert "Each unit&#39;s model" in panelinfer.report(result).html


def test_where_no_unit_differs_hindsight_gains_and_nothing_is_recommended():
    results = [strategies(sided(lead=0, seed=seed)) for seed in range(40)]
    assert sum(result.recommended != "single" for result in results) <= 3
    assert max(result.hindsight.typical_ratio for result in results) < 0.98
    assert set(results[0].left_out) == {"mean", "median"}


def test_a_model_gains_nothing_by_skipping_the_hard_periods():
    values = np.exp(0.1 * noise(3, 10, 40)) * np.array([1, 1.3, 1.6])[:, None, None]
    values[:, :, ::2] *= 50
    values[1, :, ::2] = np.nan
    result = strategies(values)
    assert {choice.per_unit for choice in result.choices} == {"a"}
    assert row(result, "single").mean_loss == approx(values[0, :, 10:].mean())


def test_the_next_best_model_fills_a_gap_and_a_retired_one_is_not_chosen():
    values = np.exp(0.1 * noise(3, 10, 40)) * np.array([1, 1.3, 1.6])[:, None, None]
    values[0, :, 30:] = np.nan
    result = strategies(values)
    assert row(result, "single").mean_loss == approx(
        np.hstack([values[0, :, 10:30], values[1, :, 30:]]).mean()
    )
    assert {choice.model for choice in result.choices} == {"b"}


def test_averages_take_the_models_that_each_cell_has():
    values, outcomes = noise(4, 100, 40), noise(100, 40, seed=1)
    values[3][noise(100, 40, seed=2) > 0] = np.nan
    table = frame(y=outcomes, **dict(zip("abcd", values, strict=True)))
    result = run(table, "strategies", actual="y", forecasts="all")
    for name, average in (("mean", np.nanmean), ("median", np.nanmedian)):
        assert row(result, name).mean_loss == approx(
            np.mean((outcomes - average(values, axis=0))[:, 10:] ** 2)
        )
    assert result.recommended in ("mean", "median")
    assert {choice.model for choice in result.choices} == {None}


@pytest.mark.parametrize("kind", KINDS)
def test_the_mean_of_every_kind_of_forecast_scores_as_it_would_as_a_model(kind):
    make, fields = KINDS[kind]
    table = make()
    if kind == "members":
        for name in ("base", "good"):
            table[table.filter(like=name).columns] = np.sort(table.filter(like=name), axis=1)
    if "model" in table:
        keys = ["unit", "time", *table.columns.intersection(["level", "draw", "label", "edge"])]
        if "draw" in table:
            table["value"] = table.groupby(["model", "unit", "time"]).value.transform(np.sort)
        means = table.groupby(keys).value.transform("mean")
        merged = table.assign(value=means.where(table.model == "good", table.value))
    else:
        good = table.filter(like="good")
        merged = table.assign(**(good + table.filter(like="base").set_axis(good.columns, axis=1)) / 2)
    expected = figures(merged, **fields, periods={"from": 7})["loss"]
    assert row(analyse(table, "strategies", **fields), "mean").mean_loss == approx(expected)


def test_too_few_periods_are_refused_with_the_number_that_serves():
    values = sided(n_periods=12)
    error = refusal(frame(a=values[0, :, :11], b=values[1, :, :11]), "strategies", losses="all")
    assert "at least 12 periods" in error.message
    assert strategies(values).first_replayed == "5"


def test_one_series_has_only_averages_and_negative_losses_have_differences():
    outcomes, *forecasts = noise(4, 1, 40)
    table = frame(y=outcomes, **dict(zip("abc", forecasts, strict=True)))
    result = run(table, "strategies", **KEYS | {"forecasts": "all"})
    assert [item.name for item in result.strategies] == ["single", "mean", "median"]
    negative = strategies(np.log(sided()))
    assert (negative.recommended in BY_UNIT, row(negative, "per_unit").typical_ratio) == (True, None)
    assert "Difference" in panelinfer.report(negative).html


def test_on_the_demo_the_stores_need_models_of_their_own():
    fields = {"unit": "store", "time": "week", "actual": "sales", "forecasts": "all", "loss": "absolute"}
    assert panelinfer.run("examples/demand.csv", type="strategies", **fields).recommended in BY_UNIT
