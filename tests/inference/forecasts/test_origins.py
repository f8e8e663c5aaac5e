import numpy as np
import pandas as pd
import pytest
from scipy import stats

import inference
from tests.inference.panel_cases import codes, frame, named, noise, per_unit, refusal, run, warning

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
KINDS = [
    "epa",
    "epa_units",
    "epa_diagnostics",
    "epa_unknown_clusters",
    "forecast_evaluation",
    "model_confidence_set",
    "epa_stability",
]


def backtest(n_origins, n_steps=6, spacing=6, n_units=10, seed=0, worse=1.0):
    """Two flat forecasts from each origin, with errors of their own."""
    generator = np.random.default_rng(seed)
    units, origins, steps = np.indices((n_units, n_origins, n_steps)).reshape(3, -1)
    table = pd.DataFrame({"unit": units, "cutoff": origins * spacing, "h": steps + 1})
    table["time"] = table.cutoff + table.h
    table["y"] = generator.normal(size=(n_units, table.time.max() + 1))[units, table.time]
    levels = generator.normal(size=(2, n_units, n_origins))
    return table.assign(a=worse * levels[0, units, origins], b=levels[1, units, origins])


def differential(table):
    return (table.y - table.a) ** 2 - (table.y - table.b) ** 2


@pytest.mark.parametrize("n_origins", [1, 3, 7])
def test_few_origins_get_the_t_test_across_units(n_origins):
    table = backtest(n_origins)
    result, expected = (
        run(table, **PAIR, origin="cutoff"),
        stats.ttest_1samp(differential(table).groupby(table.unit).mean(), 0),
    )
    test = result.tests[0]
    assert (test.statistic, test.p_value, test.df) == (
        pytest.approx(expected.statistic),
        pytest.approx(expected.pvalue),
        [9],
    )
    assert (result.panel.n_periods, result.panel.n_steps) == (n_origins, 6)
    assert "independent" in warning(result, "few_origins")


def test_clusters_across_units_each_have_their_own_t_test():
    table = backtest(2).assign(g=lambda table: table.unit < 3)
    means = differential(table).groupby([table.g, table.unit]).mean()
    own = [stats.ttest_1samp(means[side], 0).pvalue for side in (False, True)]
    result = run(table, **PAIR, origin="cutoff", clusters="g")
    assert [group.estimates["differential"].p_value for group in result.groups] == pytest.approx(own)
    assert named(result, "clustered").p_value == pytest.approx(stats.chi2.sf(stats.chi2.isf(own, 1).sum(), 2))
    assert (
        refusal(table.assign(g=table.unit < 1), **PAIR, origin="cutoff", clusters="g").code == "too_few_units"
    )


@pytest.mark.slow
def test_naming_the_origin_brings_false_rejections_down_to_the_level():
    results = [
        [run(backtest(1, 28, seed=seed), **PAIR, **fields) for fields in ({}, {"origin": "cutoff"})]
        for seed in range(150)
    ]
    unnamed, corrected = np.mean(
        [[result.tests[0].p_value <= 0.05 for result in pair] for pair in results], axis=0
    )
    assert not any(without_origin.tests[0].reject for without_origin, _ in results)
    assert unnamed > 0.3
    assert corrected < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


@pytest.mark.parametrize(("spacing", "horizon"), [(6, 1), (3, 2), (2, 3), (1, 6)])
def test_the_horizon_is_the_number_of_origins_that_share_a_target(spacing, horizon):
    result = run(backtest(40, spacing=spacing), **PAIR, origin="cutoff")
    assert result.settings.horizon == horizon
    assert result.settings.variance.terms * horizon <= 30
    assert inference.run(backtest(40, spacing=spacing), result.settings) == result


def test_origins_that_nearly_all_overlap_count_as_few():
    assert run(backtest(10, spacing=1), **PAIR, origin="cutoff").settings.variance.estimator == "across_units"


def test_a_single_series_has_only_its_origins():
    result = run(backtest(5, n_units=1), **PAIR, origin="cutoff")
    assert result.settings.variance.estimator == "cosine"
    assert "few_origins" in codes(result)
    assert refusal(backtest(1, n_units=1), **PAIR, origin="cutoff").code == "constant_differential"


def test_a_lag_within_the_overlap_is_refused():
    assert (
        refusal(backtest(20, spacing=2), **PAIR, origin="cutoff", instruments=[{"lag": 2}]).code
        == "lag_not_known"
    )


@pytest.mark.parametrize("variance", [None, {"estimator": "cosine", "terms": 9}])
def test_each_step_gets_the_test_that_it_would_get_alone(variance):
    table = backtest(20, n_steps=3, spacing=1, n_units=100).assign(h=lambda table: (table.h - 1) / 2)
    fields = PAIR | {"origin": "cutoff", "step": "h", "variance": variance}
    result = run(table, **fields)
    alone = [run(table[table.h == h], **fields) for h in (0, 0.5, 1)]
    assert [one.settings.horizon for one in alone] == [1, 2, 3]
    assert inference.run(table, result.settings) == result
    p_values = [one.tests[0].p_value for one in alone]
    assert [row.step for row in result.by_step] == [0, 0.5, 1]
    assert [row.test.p_value for row in result.by_step] == pytest.approx(p_values)
    assert [row.test.adjusted_p_value for row in result.by_step] == pytest.approx(
        inference.adjust_p_values(p_values, "holm")
    )
    first = table[table.h == 0]
    assert result.by_step[0].mean_losses == pytest.approx(
        [((first.y - first[name]) ** 2).mean() for name in "ab"]
    )


def test_the_guided_job_adjusts_the_steps_of_all_rivals_together_and_seeks_no_groups():
    table = backtest(3).assign(c=lambda table: 3 * table.b)
    result = run(table, "forecast_evaluation", actual="y", forecasts=["a", "b", "c"], origin="cutoff")
    assert [row.rival for row in result.by_step] == ["b"] * 6 + ["c"] * 6
    tests = [row.test for row in result.by_step]
    assert [test.adjusted_p_value for test in tests] == inference.adjust_p_values(
        [test.p_value for test in tests], "holm"
    )
    assert {(item.part, item.code) for item in result.comparisons[0].skipped} == {
        ("discovered_clusters", "few_origins"),
        ("wins", "few_origins"),
        ("stability", "panel_too_small"),
    }
    assert "few_origins" in codes(result)


def test_groups_are_not_sought_among_origins_that_overlap_too_much():
    assert (
        refusal(backtest(12, spacing=2), "epa_unknown_clusters", **PAIR, origin="cutoff").code
        == "few_origins"
    )
    forced = run(backtest(12, spacing=2), "epa_unknown_clusters", **PAIR, origin="cutoff", variance="cosine")
    assert "overlap_understated" in codes(forced)


def test_scaled_errors_use_the_changes_between_target_periods():
    table = backtest(4, spacing=2)
    scales = table.groupby(["unit", "time"]).y.first().groupby("unit").diff().abs().groupby("unit").mean()
    expected = (((table.y - table.a).abs() - (table.y - table.b).abs()) / table.unit.map(scales)).mean()
    assert run(table, **PAIR, origin="cutoff", loss="absolute_scaled").tests[
        0
    ].estimate.value == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("column", ["cutoff", "Forecast Date", "unrecognised"])
def test_a_table_that_shows_shared_origins_gets_no_verdict(kind, column):
    result = run(backtest(4, worse=5).rename(columns={"cutoff": column}), kind, **PAIR)
    assert result.warnings[0].code == "shared_origins"
    assert "significan" not in result.summary
    assert "evidence" not in result.summary
    assert "`origin`" in result.summary


def test_ready_losses_show_their_origins_only_by_a_column():
    assert "shared_origins" in codes(run(backtest(2), losses=["a", "b"]))


@pytest.mark.parametrize(
    "columns",
    [
        {"cutoff": np.arange(30)},
        {"origin": per_unit(["USA", "Japan"] * 3)},
        {"a": 0.0},
        {"a": 2.0},
        {"y": (noise(6, 31) > 1)[:, 1:] * 1.0, "a": (noise(6, 31) > 1)[:, :-1] * 1.0},
    ],
    ids=["one origin each", "a country of origin", "zero", "a target", "naive on rare sales"],
)
def test_other_tables_are_not_suspected(columns):
    table = frame(**{"y": noise(6, 30), "a": noise(6, 30, seed=1), "b": noise(6, 30, seed=2)} | columns)
    assert "shared_origins" not in codes(run(table, **PAIR))


def test_a_gap_is_not_a_move_of_the_outcome_beside_a_forecast_that_stands_still():
    outcomes, forecasts = np.repeat(noise(2, 6, 10), 3, axis=2)
    units, periods = np.indices(outcomes.shape).reshape(2, -1)
    table = frame(y=outcomes, a=forecasts, b=noise(6, 30, seed=2))[periods % 6 != units]
    assert "shared_origins" not in codes(run(table, **PAIR, missing="available"))


def test_a_horizon_as_long_as_the_panel_points_to_origin():
    assert "`origin`" in refusal(backtest(1), **PAIR, horizon=6).message


MONTHS = pd.date_range("2010-01-31", periods=60, freq="ME")
WORKDAYS = pd.bdate_range("2020-01-06", periods=60)
DAYS = pd.date_range("2020-01-01", periods=60)


@pytest.mark.parametrize(
    ("origins", "targets", "horizon"),
    [
        (MONTHS[:48], MONTHS[12:], 12),
        (MONTHS[:48:3], MONTHS[12::3], 4),
        (WORKDAYS[:-1], WORKDAYS[1:], 1),
        (DAYS, DAYS + pd.Timedelta(hours=36), 2),
        (np.arange(1990, 2020), np.arange(1993, 2023), 3),
        (np.arange(40), np.arange(40) + 5, 5),
        (np.arange(30), 7 * np.arange(30) + 14, 1),  # folds and days
        (np.arange(30), DAYS[:30], 1),
    ],
)
def test_one_far_step_has_the_horizon_of_its_lead(origins, targets, horizon):
    table = pd.DataFrame({"unit": "u", "cutoff": origins, "time": targets, "d": noise(len(origins))})
    assert run(table, origin="cutoff").settings.horizon == horizon


@pytest.mark.parametrize(("steps", "horizon"), [([6], 6), ([2, 3, 4], 4), ([0, 1], 2), ([0, 6, 12], 13)])
def test_without_targets_whole_steps_count_origins(steps, horizon):
    table = pd.MultiIndex.from_product([range(40), steps], names=["cutoff", "h"]).to_frame(index=False)
    request = {"type": "epa", "origin": "cutoff", "step": "h", "differential": "d"}
    assert inference.run(table.assign(d=noise(len(table))), request).settings.horizon == horizon


def test_steps_that_lack_the_rare_large_errors_do_not_pass_for_a_difference():
    def finds_a_step(seed):
        units, origins, steps = np.indices((3, 24, 6)).reshape(3, -1)
        gaps = np.random.default_rng(seed).exponential(size=len(units)) ** 2 - 2
        table = pd.DataFrame(
            {"unit": units, "cutoff": 6 * origins, "time": 6 * origins + steps + 1, "d": gaps}
        )
        result = run(table, origin="cutoff")
        assert "skewed_differential" in codes(result)
        return any(row.test.reject for row in result.by_step)

    assert sum(map(finds_a_step, range(100))) <= 10
