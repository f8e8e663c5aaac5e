"""`by`, `weights`, and the forecasts that cannot be compared."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import inference
from tests.inference.leaderboard import twin
from tests.inference.leaderboard.twin import KEYS, ROWS, STEPS, forecasts, leaderboard, rows_of
from tests.inference.panel_cases import codes, warning

SIZES = {"base": 1.0, "good": 0.6, "poor": 1.5}
TABLE = forecasts(SIZES, gaps=0.1)
WEIGHTS = pd.Series([5.0, 0.0, 1.0, 2.0, 0.5, 9.0], index=[f"u{unit}" for unit in range(6)])
WEIGHTED = TABLE.assign(revenue=TABLE.unit.map(WEIGHTS))


def refused(table, actuals=None, limits=inference.DEFAULT_LIMITS, **fields):
    with pytest.raises(inference.InputError) as caught:
        inference.check(table, {"type": "leaderboard"} | KEYS | ROWS | fields, actuals=actuals, limits=limits)
    return caught.value


def two_targets():
    parts = [
        forecasts(SIZES, n_steps=3, seed=seed, gaps=0.1).assign(target=name) for seed, name in enumerate("ab")
    ]
    return pd.concat(parts, ignore_index=True)


def test_each_board_is_the_leaderboard_of_its_own_rows():
    table = two_targets()
    result = leaderboard(table, **STEPS, by=["target", "step"])
    assert [board.name for board in result.boards] == [
        f"{name} | {step}" for name in "ab" for step in (1, 2, 3)
    ]
    for board in result.boards:
        alone = leaderboard(table, **STEPS, where=board.by).boards[0]
        assert (board.rows, board.findings) == (alone.rows, alone.findings)
        assert board.horizon == int(board.by["step"])
    assert (result.panel.rows_used, result.panel.n_steps, result.panel.last_period) == (len(table), 3, "29")
    p_values = [row.p_value for board in result.boards for row in board.rows if row.p_value]
    assert result.tests[0].p_value == approx(12 * min(p_values))
    assert result.summary.startswith("'good' leads on all 6 boards.")


def test_the_actuals_are_matched_on_the_target_but_not_on_the_step():
    table = two_targets()
    actuals = table.drop_duplicates(["target", "unit", "time"])[["target", "unit", "time", "y"]]
    joined = leaderboard(table.drop(columns="y"), actuals.assign(step=0), **STEPS, by=["target", "step"])
    assert [board.rows for board in joined.boards] == [
        board.rows for board in leaderboard(table, **STEPS, by=["target", "step"]).boards
    ]


def test_a_board_makes_do_with_the_forecasts_that_it_has():
    table = TABLE.assign(part=TABLE.unit.map({"u0": "a", "u1": "a", "u2": "b", "u3": "b", "u4": "c"}))
    table = table[
        ~((table.part == "b") & (table.model == "base")) & ~((table.part == "c") & (table.model != "poor"))
    ]
    result = leaderboard(table, by="part")
    assert {board.name: board.benchmark for board in result.boards}.keys() == {"a", "b", "(blank)"}
    assert list(rows_of(result, 1)) == ["good", "poor"]
    assert f"'{result.boards[1].benchmark}' is the benchmark in its place" in warning(
        result, "benchmark_replaced"
    )
    assert "For 'c': Only 'poor' has any forecast" in warning(result, "board_left_out")


def test_a_fault_on_one_board_names_the_board_and_the_line():
    table = two_targets()
    error = refused(pd.concat([table, table.tail(1)]), **STEPS, by="target")
    assert (error.code, error.message[:9]) == ("duplicate_rows", "For 'b': ")
    assert f"row {len(table) + 1}" in error.message


def test_too_many_boards_are_refused_by_the_name_of_the_column():
    error = refused(two_targets(), by=["target", "value"])
    assert (error.code, error.field) == ("too_many_boards", "by")
    assert "Column 'value' has" in error.message
    assert refused(TABLE, by="regoin").field == "by"
    assert refused(TABLE, by=["unit", "Unit"]).code == "same_column"
    assert refused(TABLE, by="model").code == "too_few_cells"


def test_the_boards_together_keep_to_the_limit_on_cells():
    table = forecasts(SIZES, n_units=40, n_origins=40)
    table = table[table.unit == "u" + table.made.astype(str)]
    table = pd.concat([table.assign(part=part) for part in range(10)])
    assert refused(table, by="part", limits=inference.Limits(max_cells=20_000)).code == "too_many_cells"


def test_weights_multiply_those_of_the_units():
    row = rows_of(leaderboard(WEIGHTED, weights="revenue", variance={"estimator": "cosine", "terms": 5}))[
        "good"
    ]
    series = twin.by_period(twin.shared_cells(TABLE, "good", "base"), WEIGHTS)
    assert (row.typical_ratio, row.p_value) == approx((np.exp(series.mean()), twin.cosine_test(series, 5)[0]))
    assert row.mean_ratio == rows_of(leaderboard(TABLE))["good"].mean_ratio


@pytest.mark.parametrize("variance", ["cosine", "across_units"])
def test_equal_weights_change_nothing_and_a_weight_of_zero_leaves_a_unit_out(variance):
    table = TABLE[(TABLE.made != 7) | (TABLE.unit == "u1")]
    table = table.assign(revenue=3.0 * (table.unit != "u1"))
    weighted = rows_of(leaderboard(table, weights="revenue", variance=variance))["good"]
    without = rows_of(leaderboard(table[table.unit != "u1"], variance=variance))["good"]
    assert (weighted.ratio_low, weighted.p_value) == approx((without.ratio_low, without.p_value))


def test_across_units_the_mean_is_weighted():
    ratios = twin.by_unit(twin.shared_cells(TABLE, "good", "base"))
    row = rows_of(leaderboard(WEIGHTED, weights="revenue", variance="across_units"))["good"]
    assert row.typical_ratio == approx(np.exp(np.average(ratios, weights=WEIGHTS)))


def test_weights_may_be_in_the_actuals_and_are_not_ranked_as_a_forecast():
    actuals = WEIGHTED.drop_duplicates(["unit", "time"])[["unit", "time", "y", "revenue"]]
    expected = leaderboard(WEIGHTED, weights="revenue")
    assert (
        leaderboard(TABLE.drop(columns="y"), actuals, weights="revenue").boards[0].rows
        == expected.boards[0].rows
    )
    wide = WEIGHTED.pivot(
        index=["unit", "time", "y", "revenue"], columns="model", values="value"
    ).reset_index()
    assert list(rows_of(leaderboard(wide, models=None, weights="revenue"))) == list(rows_of(expected))
    assert expected.provenance != leaderboard(WEIGHTED).provenance
    actuals.iloc[4, 3] = -1
    assert "row 5 of the actuals" in refused(TABLE.drop(columns="y"), actuals, weights="revenue").message


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (WEIGHTED.revenue.mask(TABLE.index == 8, -2), "Column 'revenue' is -2 in row 9"),
        (WEIGHTED.revenue.mask(TABLE.index == 8), "Column 'revenue' is blank in row 9"),
        (0.0, "Column 'revenue' is 0 for every unit"),
        (TABLE.time, "Column 'revenue' changes over time"),
    ],
)
def test_a_bad_weight_is_refused_by_its_column(weights, words):
    error = refused(TABLE.assign(revenue=weights), weights="revenue")
    assert (error.field, words in error.message) == ("weights", True)


def with_extra(**spells):
    """More models, each with the first and the last origin that it has."""
    extra = (
        forecasts(dict.fromkeys(spells, 0.8))
        .drop(columns="y")
        .merge(TABLE[["unit", "time", "y"]].drop_duplicates())
    )
    return pd.concat(
        [
            TABLE,
            *(extra[(extra.model == name) & extra.made.between(*spell)] for name, spell in spells.items()),
        ]
    )


@pytest.mark.parametrize("kind", ["leaderboard", "forecast_evaluation"])
def test_what_cannot_be_compared_is_set_aside_and_changes_no_other_figure(kind):
    once = TABLE.head(1).assign(model="once")
    blank = TABLE[TABLE.model == "good"].assign(model="blank", value=np.nan)
    broken = TABLE[TABLE.model == "good"].assign(model="broken", value=lambda rows: rows.value * 1e200)
    fields = {"type": kind, "missing": "available", "forecasts": [*SIZES, "once", "blank", "broken"]}
    result = leaderboard(pd.concat([TABLE, once, blank, broken]), **fields)
    rows = getattr(result, "leaderboard", result).boards[0].rows
    assert rows[:3] == leaderboard(TABLE).boards[0].rows
    assert [(row.forecast, row.rank) for row in rows[3:]] == [
        ("once", None),
        ("blank", None),
        ("broken", None),
    ]
    for row, words in zip(rows[3:], ("only 1 cell", "is blank in every row", "too large"), strict=True):
        assert words in row.note
        assert row.note in warning(result, "set_aside")
    assert "'once', 'blank' and 'broken' could not be compared." in result.summary
    if kind == "forecast_evaluation":
        assert result.ranking == leaderboard(TABLE, type=kind, missing="available").ranking


def test_two_rivals_that_share_no_cell_are_each_compared_with_the_benchmark():
    table = with_extra(early=(0, 13), late=(14, 29))
    result = leaderboard(table, type="forecast_evaluation", missing="available")
    rows = rows_of(result.leaderboard)
    for name in ("early", "late"):
        assert rows[name].typical_ratio == approx(twin.typical_ratio(table, name, "base"))
    assert (result.ranking, result.shared_cells, len(result.tests)) == ([], 0, 4)
    assert "`ranking` is empty" in warning(result, "samples_differ")
    assert inference.run(table, result.settings) == result


def test_a_forecast_that_never_meets_the_benchmark_is_placed_through_the_others():
    table = with_extra(early=(0, 13), late=(14, 29))
    rows = rows_of(leaderboard(table, benchmark="early"))
    through = [
        twin.typical_ratio(table, "late", name) * twin.typical_ratio(table, name, "early") for name in SIZES
    ]
    place = 1 + sum(
        row.typical_ratio < np.prod(through) ** (1 / 3) for row in rows.values() if row.typical_ratio
    )
    assert (rows["late"].rank, rows["late"].typical_ratio, rows["late"].p_value) == (place, None, None)
    assert "placed through the others" in rows["late"].note


def test_two_shared_cells_do_not_rank_a_forecast():
    table = with_extra(brief=(0, 29))
    table = table[(table.model != "brief") | ((table.unit == "u0") & (table.made > 20))]
    table = table[(table.model != "base") | (table.made < 23)]
    last = leaderboard(table).boards[0].rows[-1]
    assert (last.forecast, last.rank, last.typical_ratio) == ("brief", None, None)
    assert "with the benchmark" in last.note


def test_a_benchmark_with_too_little_gives_way_unless_it_was_asked_for():
    table = pd.concat([TABLE[TABLE.model != "base"], TABLE.head(1)])
    result = leaderboard(table)
    assert result.settings.benchmark == result.boards[0].benchmark != "base"
    assert {"benchmark_replaced", "set_aside"} <= codes(result)
    assert inference.run(table, result.settings).boards[0].rows == result.boards[0].rows
    assert refused(table, benchmark="base").code == "too_few_cells"


def test_faults_of_the_request_are_not_set_aside():
    assert refused(TABLE, missing="error").code == "missing_values"
    assert refused(TABLE.assign(y=TABLE.y.mask(TABLE.time == 3, 0)), loss="mape").code == "loss_undefined"
    assert refused(with_extra(a=(0, 9), b=(10, 20)), forecasts=["a", "b"]).code == "nothing_left"
    assert refused(TABLE, variance={"estimator": "cosine", "terms": 30}).code == "cosine_terms"
    with pytest.raises(ValueError, match="`metrics` need the forecasts"):
        leaderboard(TABLE, actual=None, forecasts=None, losses="all", metrics=["mae"])


def test_a_thousand_forecasts_are_ranked_and_one_more_is_refused():
    losses = np.random.default_rng(0).uniform(1, 2, size=(40, 1_001))
    table = pd.DataFrame(losses, columns=[f"m{model}" for model in range(1_001)]).assign(task=range(40))
    request = {"type": "leaderboard", "unit": "task", "losses": "all"}
    rows = inference.run(table.drop(columns="m1000"), request).boards[0].rows
    assert [row.forecast for row in rows] == list(np.log(table.iloc[:, :1_000]).mean().sort_values().index)
    with pytest.raises(inference.InputError, match="From 2 to 1,000 forecasts"):
        inference.check(table, request)
