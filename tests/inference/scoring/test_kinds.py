"""Every kind of forecast in every analysis, in each of its layouts, and its faults."""

import numpy as np
import pydantic
import pytest
from pytest import approx

import inference
import panelinfer
from tests.inference.panel_cases import codes, frame, p_values, real_frame, real_table, warning
from tests.inference.scoring import kind_cases as cases
from tests.inference.scoring.kind_cases import IN_ROWS, KEYS, KINDS, MODELS, analyse, figures

ANALYSES = {
    "epa": {},
    "epa_units": {},
    "epa_stability": {"draws": 99},
    "epa_diagnostics": {},
    "model_confidence_set": {"draws": 99},
    "epa_unknown_clusters": {"groups": 2, "starts": 3},
}


def error_of(table, **fields):
    """From the checks that come before a job is accepted, on the table as a CSV file."""
    with pytest.raises(inference.InputError) as caught:
        inference.check(
            inference.read_table(table.to_csv(index=False).encode()), {"type": "epa", **KEYS, **fields}
        )
    return caught.value


def with_cell(table, row, **values):
    changed = table.astype(dict.fromkeys(values, object))
    changed.loc[row, list(values)] = list(values.values())
    return changed


@pytest.mark.parametrize("kind", KINDS)
def test_each_analysis_gives_what_it_gives_on_the_same_scores_ready_made(kind):
    make, fields = KINDS[kind]
    scores = panelinfer.scores(make(), {"type": "leaderboard", **KEYS, **fields})
    ready = scores.pivot(index=["unit", "time"], columns="forecast", values="loss").reset_index()
    for name, more in ANALYSES.items():
        expected = inference.run(
            ready, {"type": name, "unit": "unit", "time": "time", "losses": MODELS, **more}
        )
        assert p_values(analyse(make(), name, **fields, **more)) == approx(p_values(expected), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_guided_job_finds_the_better_forecast_and_its_parts_run_alone(kind):
    make, fields = KINDS[kind]
    result = analyse(make(), "forecast_evaluation", **fields)
    assert result.summary.startswith("'good' leads. ")
    assert not result.skipped
    for part in (result, result.leaderboard, result.comparisons[0].overall, *result.efficiency):
        assert p_values(inference.run(make(), part.settings)) == p_values(part)
    page = panelinfer.report(result).html
    assert ("Probabilities against outcomes" in page) == (result.reliability is not None)
    assert ("Promised and actual coverage" in page) == (result.reliability is None)


@pytest.mark.parametrize(
    "names",
    [
        ["{}-q-10", "{}-q-25", "{}-q-50", "{}-q-75", "{}-q-90"],
        ["{}_ql0.1", "{}_ql0.25", "{}_ql0.5", "{}_ql0.75", "{}_ql0.9"],
        ["{}_p10", "{}_p25", "{}", "{}_p75", "{}_p90"],
        ["{}_lower", "{}_lwr50", "{}-median", "{}_upr50", "{}_upper"],
    ],
)
def test_quantiles_in_columns_of_any_spelling_score_as_their_rows_do(names):
    rows = cases.quantile_rows()
    wide = rows.pivot(index=["unit", "time", "y"], columns=["model", "level"], values="value")
    headers = [names[sorted(set(rows.level)).index(level)].format(model) for model, level in wide.columns]
    result = analyse(wide.set_axis(headers, axis=1).reset_index(), forecasts="all", loss="wis")
    assert result.boards[0].rows[0].metrics == approx(figures(rows, **cases.QUANTILES))
    assert result.settings.forecasts == MODELS
    assert codes(result) - {"poor_coverage"} == ({"interval_level_assumed"} if "{}_lower" in names else set())


def test_a_row_for_each_model_may_have_a_column_for_each_quantile():
    rows = cases.quantile_rows()
    wide = rows.pivot(index=["unit", "time", "y", "model"], columns="level", values="value").rename(
        columns=str
    )
    table = wide.reset_index().assign(value=0.0).sample(frac=1, random_state=0)
    assert figures(table, models=IN_ROWS, loss="wis") == approx(figures(rows, **cases.QUANTILES))


def test_an_interval_s_level_can_be_given():
    table = cases.interval_columns().rename(
        columns=lambda name: name.replace("-lo-50", "_lower").replace("-hi-50", "_upper")
    )
    expected = figures(cases.interval_columns(), loss="wis")
    assert figures(table, loss="wis", interval_level=0.5) == approx(expected)
    assert "both read as the quantile 0.1" in error_of(table, loss="wis").message


def test_a_point_loss_reads_the_point_column_and_the_interval_score_the_median():
    table = cases.interval_columns()
    table["good-median"] = table.y
    assert figures(table, "mae")["mae"] == approx((table.y - table.good).abs().mean())
    assert figures(table, "mae", loss="wis")["mae"] == 0


def test_members_in_columns_score_as_their_rows_do():
    table, expected = cases.member_columns(), figures(cases.sample_rows(), "coverage_50", **cases.SAMPLES)
    assert figures(table, "coverage_50", loss="crps", forecasts="all") == approx(expected)
    listed = {name: [column for column in table if column.startswith(name)] for name in MODELS}
    assert figures(table, "coverage_50", members=listed, forecasts="all") == approx(expected)


def test_a_point_forecast_among_ensembles_has_its_absolute_error_and_a_warning():
    table = cases.member_columns().assign(single=10.0)
    result = analyse(table, loss="crps", forecasts=["single", "good"])
    assert result.boards[0].rows[1].metrics["loss"] == approx((table.y - 10).abs().mean())
    assert "'single' has 1 member and 'good' has 7" in warning(result, "ensemble_sizes_differ")


def test_categories_take_outcomes_from_a_second_table_and_may_leave_out_a_zero():
    rows = cases.category_rows()
    rows.loc[:2, "value"] = [0.5, 0.0, 0.5]
    actuals = rows[["unit", "time", "y"]].drop_duplicates()
    sparse = rows[rows.value > 0].drop(columns="y")
    found = figures(sparse, actuals=actuals, name="base", **cases.ORDERED)
    assert found == approx(figures(rows, name="base", **cases.ORDERED))


def test_being_too_sure_of_events_does_not_pay():
    chances = np.random.default_rng(0).random((3_000, 1))
    sure = chances**3 / (chances**3 + (1 - chances) ** 3)
    table = frame(y=np.random.default_rng(1).random((3_000, 1)) < chances, good=chances, base=sure)
    result = inference.run(table, {"type": "leaderboard", **KEYS, "time": None, "loss": "brier"})
    leader = result.boards[0].rows[0]
    assert (leader.forecast, leader.typical_ratio) == ("good", approx(leader.mean_ratio))
    assert leader.is_shown_to_differ(0.05)
    assert "Brier score is on average" in result.summary


def test_the_reliability_bins_are_those_of_pandas():
    table = cases.events()
    bins = [item for item in analyse(table, loss="brier").boards[0].reliability if item.forecast == "good"]
    expected = table.groupby((table.good * 10).astype(int)).agg(
        p=("good", "mean"), f=("y", "mean"), n=("y", "size")
    )
    assert np.array([(item.probability, item.frequency, item.count) for item in bins]) == approx(
        expected.to_numpy()
    )


class TestFaults:
    @pytest.mark.parametrize(
        ("change", "code", "words"),
        [
            ({"value": 1.2}, "invalid_probability", "is 1.2 in line 9"),
            ({"value": 0.999}, "invalid_probability", "begins in line 8 add up to"),
            ({"label": "huge"}, "invalid_category", "is 'huge' in line 9"),
            ({"y": "huge"}, "invalid_category", "outcome in line 9 is 'huge'"),
        ],
    )
    def test_categories(self, change, code, words):
        error = error_of(with_cell(cases.category_rows(), 7, **change), **cases.ORDERED)
        assert (error.code, words in error.message) == (code, True)

    def test_an_outcome_of_the_actuals_that_is_no_category(self):
        rows = cases.category_rows()
        actuals = with_cell(rows[["unit", "time", "y"]].drop_duplicates(ignore_index=True), 4, y="huge")
        with pytest.raises(inference.InputError, match=r"row 5 of the actuals is 'huge'"):
            analyse(rows.drop(columns="y"), actuals=actuals, **cases.ORDERED)

    @pytest.mark.parametrize(
        ("change", "words"),
        [({"good": 62}, "'good' is no probability"), ({"y": 2}, "'y' is neither 0 nor 1")],
    )
    def test_events(self, change, words):
        message = error_of(with_cell(cases.events(), 7, **change), loss="brier").message
        assert words in message
        assert "line 9" in message

    def test_infinite_log_scores_are_counted_and_never_dropped(self):
        table = cases.events()
        table.loc[[3, 9], "good"] = 1.0 - table.y
        assert "probability of 0, so its log score is infinite (2 such cell(s), the first in line 5)" in (
            error_of(table, loss="log").message
        )
        result = analyse(table, loss="brier", metrics=["log"])
        assert {row.forecast for row in result.boards[0].rows if row.metrics["log"] is None} == {"good"}
        assert "2 such cell(s)" in warning(result, "metric_undefined")

    def test_draws(self):
        rows = cases.sample_rows()
        assert "single draw in 1 forecast(s), the first in line 9" in (
            error_of(rows.drop(range(8, 14)), **cases.SAMPLES).message
        )
        assert "in line 2 and line 3" in error_of(with_cell(rows, 1, draw=0), **cases.SAMPLES).message
        assert "blank in line 3" in error_of(with_cell(rows, 1, draw=None), **cases.SAMPLES).message

    @pytest.mark.parametrize("loss", ["wis", "crps"])
    def test_plain_columns_have_no_spread(self, loss):
        assert error_of(cases.points(), loss=loss).code == "wrong_kind"

    @pytest.mark.parametrize(
        ("fields", "words"),
        [
            ({"metrics": ["crps"]}, "does not score point forecasts; give `models.samples`"),
            ({"metrics": ["coverage_100"]}, "or a coverage such as coverage_90"),
            (cases.SAMPLES | {"loss": "wis"}, 'does not score samples; use "crps"'),
            (cases.ORDERED | {"metrics": ["mae"]}, "does not score categories"),
            (cases.UNORDERED | {"loss": "rps"}, "give it in `models.order`"),
            (cases.QUANTILES | {"loss": "brier"}, "does not score quantiles"),
            (cases.QUANTILES | {"transform": {"growth": 1}}, "growth rates need point forecasts"),
            ({"loss": "brier", "transform": "log"}, "does not apply to probabilities"),
            ({"season": 4}, '`season` goes with "mase"'),
        ],
    )
    def test_a_metric_that_the_kind_cannot_have(self, fields, words):
        with pytest.raises(pydantic.ValidationError) as caught:
            inference.Leaderboard(**KEYS, **fields)
        assert words in str(caught.value)

    def test_the_parts_of_the_interval_score_need_central_intervals(self):
        result = analyse(
            cases.quantile_rows().query("level > 0.1"), metrics=["dispersion"], **cases.QUANTILES
        )
        assert "pair up into central intervals" in warning(result, "metric_undefined")

    def test_crossed_columns_name_their_line(self):
        table = with_cell(cases.interval_columns(), 3, **{"good-lo-80": 99.0})
        result = analyse(inference.read_table(table.to_csv(index=False).encode()), loss="wis")
        assert "In line 5, the quantile 0.25 of 'good'" in warning(result, "crossed_quantiles")


def test_the_hub_s_samples_and_categories_are_recognised():
    for name, order, loss in (
        ("samples", {}, 50.86248922),
        ("categories", {"order": cases.ORDER}, 0.1844140625),
    ):
        table = real_table(f"covid_{name}.csv.gz")
        analysis = inference.suggest_analysis(table, type="leaderboard").analysis
        result = inference.run(table, analysis | {"models": analysis["models"] | order})
        leader = next(board.rows[0] for board in result.boards if board.name == "Deaths")
        assert (leader.forecast, leader.metrics["loss"]) == ("EuroCOVIDhub-ensemble", approx(loss))


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("only_quantile_columns", {"loss": "wis"}, {"NHITS": 0.485833, "TFT": 1.256389}),
        ("seasonal_mase", {"loss": "mase", "season": 12}, {"A": 0.541864, "B": 0.716439}),
    ],
)
def test_files_of_other_tools_give_their_values(name, fields, expected):
    result = panelinfer.run(real_frame(f"../cases/{name}.csv"), type="leaderboard", **fields)
    assert {row.forecast: row.metrics["loss"] for row in result.boards[0].rows} == approx(expected, abs=1e-6)


def test_prophet_s_one_forecast_has_its_error_and_its_coverage():
    keys = {"unit": "unique_id", "time": "ds", "origin": "cutoff", "forecasts": ["yhat"]}
    result = analyse(real_table("../cases/prophet_cv.csv"), "forecast_efficiency", **keys)
    assert np.mean([row.rmse**2 for row in result.by_step]) == approx(8.765952)
    assert [(row.level, row.covered) for row in result.coverage] == [(0.8, approx(0.845238))]


def test_intervals_without_a_middle_have_a_score_but_no_test_of_bias():
    table = cases.interval_columns().drop(columns=MODELS)
    result = analyse(table, "forecast_evaluation", loss="wis", parts=["efficiency"])
    assert result.summary.startswith("'good' leads.")
    assert "no point forecast or median" in result.skipped[0].reason


def test_members_are_not_averaged_without_a_word():
    assert "'base_0'" in warning(analyse(cases.member_columns(), "epa"), "members_averaged")
