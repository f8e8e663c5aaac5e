"""A leaderboard's figures, against their definitions and against the other analyses."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests
from utilsforecast import losses as theirs

import inference
from inference.leaderboard import pairs
from tests.inference.leaderboard import twin
from tests.inference.leaderboard.twin import KEYS, ROWS, STEPS, forecasts, leaderboard, rows_of
from tests.inference.panel_cases import codes

SIZES = {"base": 1.0, "good": 0.6, "near": 0.95, "poor": 1.5}
RIVALS = list(SIZES)[1:]
FIVE = {"variance": {"estimator": "cosine", "terms": 5}}


@pytest.mark.parametrize(("gaps", "n_steps"), [(0, 1), (0.3, 1), (0, 3), (0.4, 3)])
def test_the_typical_ratio_and_its_test_follow_their_definition(gaps, n_steps):
    table = forecasts(SIZES, n_steps=n_steps, gaps=gaps)
    rows = rows_of(leaderboard(table, **STEPS, **FIVE))
    for name in RIVALS:
        row, cells = rows[name], twin.shared_cells(table, name, "base")
        series = twin.by_period(cells)
        assert row.typical_ratio == approx(np.exp(series.mean()))
        assert (row.p_value, row.ratio_low, row.ratio_high) == approx(twin.cosine_test(series, 5))
        assert (row.mean_ratio, row.n_cells) == (approx(cells[name].mean() / cells.base.mean()), len(cells))
        given = table[table.model == name]
        assert (row.count, row.metrics) == (
            len(given),
            {"loss": approx(((given.y - given.value) ** 2).mean())},
        )
    adjusted = multipletests([rows[name].p_value for name in RIVALS], method="simes-hochberg")[1]
    assert [rows[name].adjusted_p_value for name in RIVALS] == approx(adjusted)


@pytest.mark.parametrize(("n_origins", "n_steps"), [(5, 2), (30, 1), (40, 4)])
@pytest.mark.slow
def test_both_tests_choose_their_variance_as_epa_does(n_origins, n_steps):
    table = forecasts(SIZES, n_origins=n_origins, n_steps=n_steps, gaps=0.1)
    drifting = table.value + (table.model == "near") * table.y * np.sin(table.made / 8) / 4
    table = table.assign(value=drifting)
    rows = rows_of(leaderboard(table, **STEPS))
    for name in RIVALS:
        request = {
            "type": "epa",
            **KEYS,
            **ROWS,
            **STEPS,
            "forecasts": ["base", name],
            "missing": "available",
        }
        alone = inference.run(table, request)
        assert rows[name].mean_p_value == approx(alone.tests[0].p_value)
        assert rows[name].variance == alone.settings.variance.estimator
        if n_origins >= 8:
            series = twin.by_period(twin.shared_cells(table, name, "base")).rename("d").reset_index()
            spread = series.merge(pd.DataFrame({"step": range(1, n_steps + 1)}), how="cross")
            same = inference.run(spread, {"type": "epa", "differential": "d", **STEPS})
            named = rows_of(leaderboard(table, **STEPS, variance="cosine"))[name]
            assert named.p_value == approx(same.tests[0].p_value)
            through_weights = twin.through_weights(twin.shared_cells(table, name, "base"))
            wider = twin.cosine_test(
                series.set_index("made").d + through_weights, same.settings.variance.terms
            )
            assert rows[name].p_value == approx(max(named.p_value, wider[0]), rel=1e-4)


def test_with_few_origins_it_is_the_geometric_mean_over_the_units():
    table = forecasts(SIZES, n_units=20, n_origins=3, gaps=0.2)
    result = leaderboard(table, **STEPS)
    ratios, row = twin.by_unit(twin.shared_cells(table, "good", "base")), rows_of(result)["good"]
    expected = stats.ttest_1samp(ratios, 0)
    assert (row.typical_ratio, row.p_value) == approx((stats.gmean(np.exp(ratios)), expected.pvalue))
    assert (row.ratio_low, row.ratio_high) == approx(np.exp(expected.confidence_interval()))
    assert "few_origins" in codes(result)


def test_a_table_of_tasks_needs_no_time_and_is_not_told_that_it_lacks_origins():
    table = forecasts(SIZES, n_units=20, n_origins=1)
    result = leaderboard(table, time=None)
    assert rows_of(result)["good"].typical_ratio == approx(twin.typical_ratio(table, "good", "base"))
    assert codes(result) == {"units_independent"}
    assert "origin" not in result.summary


def test_zeros_and_huge_ratios_are_held_in_bounds():
    table = forecasts(SIZES, n_units=3)
    exact = (table.unit == "u0") | (table.made == 4) | ((table.model == "good") & (table.made == 9))
    table = table.assign(
        value=table.value.mask(exact, table.y).mask((table.model == "poor") & (table.made == 2), 1e9)
    )
    rows = rows_of(leaderboard(table))
    for name in RIVALS:
        assert rows[name].typical_ratio == approx(twin.typical_ratio(table, name, "base"))


def test_the_units_scales_do_not_matter_and_the_ratio_is_symmetric():
    table = forecasts(SIZES, gaps=0.2)
    factors = np.where(table.unit == "u1", 1e6, 1)
    first = rows_of(leaderboard(table))["good"]
    scaled = rows_of(leaderboard(table.assign(y=table.y * factors, value=table.value * factors)))["good"]
    mirrored = rows_of(leaderboard(table, benchmark="good"))["base"]
    assert (scaled.typical_ratio, scaled.p_value) == approx((first.typical_ratio, first.p_value))
    assert (1 / mirrored.ratio_high, mirrored.p_value) == approx((first.ratio_low, first.p_value))


def test_the_ranges_of_ranks_count_the_pairs_that_are_shown():
    sizes = {f"m{model}": 1.12**model for model in range(8)}
    table = forecasts(sizes, n_units=10, gaps=0.25)
    rows = rows_of(leaderboard(table, benchmark="m3", **FIVE))
    series = {
        pair: twin.by_period(twin.shared_cells(table, *pair)) for pair in itertools.combinations(sizes, 2)
    }
    beats = []
    for method, with_benchmark in (("simes-hochberg", True), ("fdr_bh", False)):
        family = [pair for pair in series if ("m3" in pair) == with_benchmark]
        shown = multipletests([twin.cosine_test(series[pair], 5)[0] for pair in family], method=method)[0]
        beats += [
            pair if series[pair].mean() < 0 else pair[::-1] for pair in itertools.compress(family, shown)
        ]
    assert 5 < len(beats) < len(series)
    for name, row in rows.items():
        best = 1 + sum(loser == name for _, loser in beats)
        worst = len(sizes) - sum(winner == name for winner, _ in beats)
        assert (row.best_rank, row.worst_rank) == (min(best, row.rank), max(worst, row.rank))
    assert [row.rank for row in sorted(rows.values(), key=lambda row: row.typical_ratio)] == list(range(1, 9))


def test_relative_skill_is_the_geometric_mean_of_the_ratios_on_shared_forecasts():
    table = forecasts(SIZES, n_steps=3, gaps=0.3)

    def ratio(name, other):
        return 1 if name == other else np.divide(*twin.shared_forecasts(table, name, other).mean())

    skills = {name: stats.gmean([ratio(name, other) for other in SIZES]) for name in SIZES}
    found = {name: row.relative_skill for name, row in rows_of(leaderboard(table, **STEPS)).items()}
    assert found == approx({name: skill / skills["base"] for name, skill in skills.items()})


def test_many_forecasts_give_the_same_in_tiles_as_at_once(monkeypatch):
    table = forecasts({f"m{model}": 1 + model / 10 for model in range(9)})
    table = table[(table.model < "m5") | (table.made > 5)]
    whole = leaderboard(table).boards[0].rows
    monkeypatch.setattr(pairs, "_VALUES_AT_ONCE", 4 * 30)
    for tiled, row in zip(leaderboard(table).boards[0].rows, whole, strict=True):
        assert tiled.model_dump(exclude={"metrics"}) == approx(row.model_dump(exclude={"metrics"}))


def test_quantile_forecasts_are_compared_on_the_levels_that_each_pair_shares():
    table = forecasts(SIZES).merge(pd.DataFrame({"level": [0.1, 0.25, 0.5, 0.75, 0.9]}), how="cross")
    table = table.assign(value=table.value + table.y * (table.level - 0.5) / 3)
    table = table[(table.model != "good") | table.level.between(0.2, 0.8)]
    fields = {"models": ROWS["models"] | {"quantiles": "level"}}
    result = leaderboard(table, **fields)
    for name in RIVALS:
        alone = rows_of(leaderboard(table[table.model.isin(["base", name])], **fields))[name]
        assert rows_of(result)[name].typical_ratio == approx(alone.typical_ratio)
    assert "levels_differ" in codes(result)


def test_rmse_has_the_tests_of_squared_loss_and_the_roots_of_its_figures():
    table = forecasts(SIZES, gaps=0.2)
    squared, root = (rows_of(leaderboard(table, loss=loss))["good"] for loss in ("squared", "rmse"))
    for field in ("typical_ratio", "ratio_low", "mean_ratio", "relative_skill"):
        assert getattr(root, field) ** 2 == approx(getattr(squared, field))
    assert root.metrics["loss"] ** 2 == approx(squared.metrics["loss"])
    assert (root.p_value, root.mean_p_value) == (squared.p_value, squared.mean_p_value)


def test_the_metrics_agree_with_utilsforecast():
    table = forecasts(SIZES, gaps=0.2)
    rows = rows_of(leaderboard(table, metrics=["mae", "mse", "rmse", "mape", "smape", "bias", "wape"]))
    for name, given in table.groupby("model"):
        pooled = given.assign(unique_id=0)
        expected = {
            metric: getattr(theirs, metric)(pooled, ["value"]).value[0] * factor
            # Its smape is half of ours, and its bias is the forecast less the actual.
            for metric, factor in {"mae": 1, "mse": 1, "rmse": 1, "mape": 1, "smape": 2, "bias": -1}.items()
        }
        expected["wape"] = (given.y - given.value).abs().sum() / given.y.abs().sum()
        assert rows[name].metrics == approx(expected | {"loss": expected["mse"]})


def test_a_metric_that_is_undefined_is_left_out_and_the_rest_stands():
    table = forecasts(SIZES)
    result = leaderboard(table.assign(y=table.y.mask(table.time == 3, 0)), metrics=["mape", "mae"])
    assert {(row.metrics["mape"], row.metrics["mae"] > 0) for row in result.boards[0].rows} == {(None, True)}
    assert "is zero" in next(item.message for item in result.warnings if item.code == "metric_undefined")


def test_losses_that_can_be_negative_are_compared_by_their_difference():
    table = forecasts(SIZES, gaps=0.1)
    table = table.assign(value=np.log((table.y - table.value) ** 2))
    fields = {"actual": None, "forecasts": None, "losses": ["base", "good"]}
    result = leaderboard(table, **fields)
    row, alone = (
        rows_of(result)["good"],
        inference.run(table, {"type": "epa", "missing": "available"} | KEYS | ROWS | fields),
    )
    gain = alone.tests[0].estimate
    assert (row.difference, row.difference_low, row.p_value) == approx(
        (-gain.value, -gain.interval.high, gain.p_value)
    )
    assert (row.rank, row.typical_ratio, row.mean_ratio, row.relative_skill) == (1, None, None, None)
    assert "negative_losses" in codes(result)
    assert f"on average {gain.value:.3g} lower" in result.summary


def test_a_ratio_that_never_varies_gets_the_sign_test():
    table = forecasts({"base": 1.0}, n_origins=12)
    half = table.assign(model="half", value=(table.y + table.value) / 2)
    result = leaderboard(pd.concat([table, half, table.assign(model="twin")]))
    rows = rows_of(result)
    assert (rows["half"].typical_ratio, rows["half"].ratio_low) == (approx(0.25), None)
    assert rows["half"].p_value == approx(stats.binomtest(12, 12).pvalue)
    assert (rows["twin"].typical_ratio, rows["twin"].p_value, rows["twin"].rank) == (1, 1, rows["base"].rank)


def test_periods_that_were_forecast_at_once_get_sizes_and_no_tests():
    table = forecasts(SIZES, n_origins=3, n_steps=12)
    table = table.assign(time=12 * table.made + table.step, cutoff=12 * table.made)
    table["y"] = table.groupby(["unit", "time"]).y.transform("first")
    result = leaderboard(table)
    assert "shared_origins" in codes(result)
    assert {
        (row.p_value, row.ratio_low, row.best_rank, row.mean_p_value) for row in result.boards[0].rows
    } == {(None,) * 4}
    assert "shown" not in result.summary
    assert not result.tests[0].reject


def test_the_settings_give_the_same_result_whatever_the_order_of_the_rows():
    table = forecasts(SIZES, n_steps=2, gaps=0.2)
    result = leaderboard(table, **STEPS, by="step", metrics=["mae"])
    again = inference.run(table.sample(frac=1, random_state=0), result.settings)
    assert (again.boards, again.provenance, again.summary) == (
        result.boards,
        result.provenance,
        result.summary,
    )


def test_one_short_series_gets_a_cosine_for_every_four_periods():
    table = forecasts({"a": 1, "b": 2}, n_units=1, n_origins=12)
    logs = twin.by_period(twin.shared_cells(table, "b", "a"))
    assert rows_of(leaderboard(table))["b"].p_value == approx(twin.cosine_test(logs, 3)[0])
