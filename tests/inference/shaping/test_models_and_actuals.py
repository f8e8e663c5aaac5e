import numpy as np
import pandas as pd
import pytest

import inference
from tests.inference.panel_cases import codes, frame, noise, refusal, run, warning

WIDE = frame(y=noise(5, 12), a=noise(5, 12, seed=1), b=noise(5, 12, seed=2))
LONG = WIDE.melt(["unit", "time", "y"], var_name="model")
PAIR = {"actual": "y", "forecasts": ["a", "b"]}
MODELS = {"models": {"names": "model", "values": "value"}}
QUANTILES = {"models": MODELS["models"] | {"quantiles": "q"}}
GUIDED = "forecast_evaluation"


def losses_of(result):
    return {rank.forecast: rank.mean_loss for rank in result.ranking}


class TestModels:
    def test_a_model_that_is_no_column_points_to_its_column(self):
        assert "'a' is a value of column 'model'" in refusal(LONG, **PAIR).message

    def test_an_unknown_model_gets_a_suggestion(self):
        error = refusal(LONG.replace("b", "arima"), actual="y", forecasts=["a", "ARIMA"], **MODELS)
        assert (error.code, error.field) == ("unknown_model", "forecasts")
        assert "Did you mean 'arima'?" in error.message

    def test_the_models_must_agree_on_the_outcome(self):
        error = refusal(LONG.assign(y=LONG.y.mask(LONG.index == 63, 9)), **PAIR, **MODELS)
        assert error.code == "conflicting_values"
        assert "in row 4 and 9 in row 64" in error.message

    def test_an_outcome_in_only_one_models_row_serves_all(self):
        assert (
            run(LONG.assign(y=LONG.y.mask(LONG.model == "b")), **PAIR, **MODELS).tests
            == run(WIDE, **PAIR).tests
        )

    def test_a_model_that_lacks_a_cell_is_named(self):
        assert (
            "model 'b' has no value for unit 'u4' in period 12"
            in refusal(LONG[:-1], **PAIR, **MODELS).message
        )

    def test_a_forecast_without_a_model_is_refused(self):
        assert (
            refusal(LONG.assign(model=LONG.model.mask(LONG.index == 5)), **PAIR, **MODELS).code
            == "blank_model"
        )

    def test_other_models_do_not_widen_the_panel(self):
        table = pd.concat([LONG, LONG[:1].assign(model="c", unit="new", time=99)])
        result = run(table, **PAIR, **MODELS)
        assert (result.tests, result.panel.rows_left_out) == (run(WIDE, **PAIR).tests, {"other_models": 1})

    def test_a_spread_past_the_limit_is_refused(self):
        table = pd.DataFrame(
            {"unit": [*range(399), 0], "time": range(400), "model": ["a", "b"] * 200, "value": 1.0}
        )
        analysis = {"type": "epa", "unit": "unit", "time": "time", "losses": ["a", "b"], **MODELS}
        with pytest.raises(inference.LimitError, match="319,200 cells"):
            inference.check(table, analysis, limits=inference.Limits(max_cells=300_000))

    @pytest.mark.parametrize(
        ("names", "benchmark", "first"),
        [
            (["z", "Naive_1"], None, "Naive_1"),
            (["z", "hub-baseline"], None, "hub-baseline"),
            (["z", "m"], None, "m"),
            (["z", "m"], "z", "z"),
        ],
    )
    def test_the_benchmark_of_all_goes_by_name(self, names, benchmark, first):
        renamed = dict(zip("ab", names, strict=True))
        for table, fields in ((WIDE.rename(columns=renamed), {}), (LONG.replace(renamed), MODELS)):
            settings = run(table, GUIDED, actual="y", forecasts="all", benchmark=benchmark, **fields).settings
            assert settings.forecasts == [first, *set(names) - {first}]

    def test_all_passes_over_intervals_and_says_what_else(self):
        table = WIDE.assign(**{"a-lo-80": 0.0, "a-median": 0.0, "note": "text", "cutoff": WIDE.time})
        result = run(table, GUIDED, actual="y", forecasts="all")
        assert set(losses_of(result)) == {"a", "b"}
        assert "'note'" in warning(result, "columns_passed_over")

    def test_all_does_not_pass_over_a_forecast_with_one_faulty_cell(self):
        table = WIDE.assign(c=[*WIDE.a[:-1].astype(str), "#DIV/0!"])
        assert "Column 'c', row 60" in refusal(table, GUIDED, actual="y", forecasts="all").message

    def test_ready_scores_may_be_negative(self):
        result = run(WIDE.assign(a=WIDE.a - 5), GUIDED, losses=["a", "b", "y"])
        assert losses_of(result) == pytest.approx(
            {"a": WIDE.a.mean() - 5, "b": WIDE.b.mean(), "y": WIDE.y.mean()}
        )
        assert {rank.relative_loss for rank in result.ranking} == {None}


class TestQuantiles:
    LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)

    def table(self):
        rows = [
            {"unit": unit, "time": 1, "y": y, "model": model, "q": q, "value": value + shift}
            for unit, y in enumerate([11, 15, 3])
            for model, shift in (("a", 0), ("b", 4))
            for q, value in zip(self.LEVELS, [6, 8, 10, 12, 14], strict=True)
        ]
        return pd.DataFrame(rows)

    def evaluate(self, table, **fields):
        return run(table, GUIDED, **{"time": None, **PAIR, **QUANTILES, **fields})

    def test_the_weighted_interval_score_is_that_of_scoringutils(self):
        result = self.evaluate(self.table())
        assert result.settings.loss == "wis"
        assert result.series.unit_values["a"] == pytest.approx([0.92, 3.32, 5.32])

    def test_coverage_includes_the_ends(self):
        coverage = self.evaluate(self.table().replace({"y": {15: 14}})).coverage
        expected = [("a", 0.5, 1 / 3), ("a", 0.8, 2 / 3), ("b", 0.5, 1 / 3), ("b", 0.8, 2 / 3)]
        assert [(row.forecast, row.level, row.covered) for row in coverage] == expected

    def test_other_losses_take_one_quantile(self):
        assert self.evaluate(self.table(), loss="absolute").series.unit_values["a"] == [1, 5, 7]
        pinball = self.evaluate(self.table(), loss={"kind": "pinball", "quantile": 0.9})
        assert pinball.series.unit_values["a"] == pytest.approx([0.3, 0.9, 1.1])

    def test_models_are_scored_on_the_levels_that_all_have(self):
        table = self.table()
        result = self.evaluate(table[(table.model == "a") | table.q.between(0.2, 0.8)])
        assert losses_of(result) == losses_of(self.evaluate(table[table.q.between(0.2, 0.8)]))
        assert "0.1 and 0.9 are not given by 'b'" in warning(result, "levels_differ")

    def test_a_forecast_that_lacks_a_level_is_missing(self):
        assert "has no quantile 0.1 for unit '0'" in refusal(self.table()[1:], **PAIR, **QUANTILES).message

    @pytest.mark.parametrize("level", [50, np.nan, "mean"])
    def test_a_level_that_is_none_points_to_where(self, level):
        table = self.table().astype({"q": object})
        table.loc[7, "q"] = level
        message = refusal(table, **PAIR, **QUANTILES).message
        assert "row 8" in message
        assert "`where`" in message


class TestActuals:
    FORECASTS, ACTUALS = WIDE.drop(columns="y"), WIDE[["unit", "time", "y"]]

    def joined(self, actuals, forecasts=FORECASTS, **fields):
        analysis = {"type": "epa", "unit": "unit", "time": "time", **PAIR, **fields}
        return inference.run(forecasts, analysis, actuals=actuals)

    def refused(self, actuals, **fields):
        with pytest.raises(inference.InputError) as caught:
            self.joined(actuals, **fields)
        return caught.value

    def test_forecasts_without_an_actual_are_counted(self):
        result = self.joined(self.ACTUALS[(WIDE.time < 12) & (WIDE.unit != "u0")])
        assert result.tests == run(WIDE[(WIDE.time < 12) & (WIDE.unit != "u0")], **PAIR).tests
        assert result.panel.rows_left_out == {"no_actual": 16}
        assert "none at all for 'u0'" in warning(result, "no_actual")
        assert "leaves out 27%" in result.summary

    def test_two_actuals_for_a_cell_are_an_error_unless_a_filter_settles_it(self):
        actuals = pd.concat([self.ACTUALS.assign(kind="count"), self.ACTUALS.assign(kind="rate", y=0.0)])
        error = self.refused(actuals)
        assert error.code == "duplicate_actuals"
        assert "row 1 and row 61 of the actuals. They differ in 'kind'" in error.message
        assert self.joined(actuals, join={"where": {"kind": "count"}}).tests == run(WIDE, **PAIR).tests

    def test_the_outer_filter_leaves_the_actuals_alone(self):
        result = self.joined(self.ACTUALS.assign(h=9), self.FORECASTS.assign(h=1), where={"h": 1})
        assert result.tests == run(WIDE, **PAIR).tests

    @pytest.mark.parametrize(("release", "shift"), [(1, 1), (2, 2), ("latest", 3)])
    def test_releases_count_from_the_first_vintage_that_has_the_period(self, release, shift):
        vintages = [self.ACTUALS.assign(v=WIDE.time + n, y=WIDE.y + n if n else np.nan) for n in range(4)]
        result = self.joined(pd.concat(vintages[::-1]), join={"vintage": "v", "release": release})
        assert result.tests == run(WIDE.assign(y=WIDE.y + shift), **PAIR).tests

    def test_a_change_of_base_is_noticed(self):
        for factor, warned in ((0.1, False), (30, True)):
            vintages = pd.concat([self.ACTUALS.assign(v=1), self.ACTUALS.assign(v=2, y=WIDE.y + factor)])
            assert ("large_revisions" in codes(self.joined(vintages, join={"vintage": "v"}))) == warned

    def test_periods_match_whatever_their_spelling_and_the_columns_names(self):
        months = pd.to_datetime({"year": 2020, "month": WIDE.time, "day": 1})
        actuals = self.ACTUALS.assign(time=months.dt.strftime("%b %Y")).set_axis(["id", "date", "y"], axis=1)
        result = self.joined(
            actuals, self.FORECASTS.assign(time=months), join={"on": {"unit": "id", "time": "date"}}
        )
        assert result.tests == run(WIDE, **PAIR).tests

    def test_months_are_not_matched_with_their_first_days(self):
        days = pd.to_datetime({"year": 2020, "month": WIDE.time, "day": 1})
        daily = pd.concat([self.ACTUALS.assign(time=days + pd.Timedelta(days=n)) for n in range(2)])
        assert self.refused(daily, forecasts=self.FORECASTS.assign(time=days)).code == "mixed_frequencies"
        exact = self.joined(daily, self.FORECASTS.assign(time=days), join={"match": "exact"})
        assert exact.tests == run(WIDE, **PAIR).tests
        months = self.FORECASTS.assign(time=days.dt.strftime("%Y-%m"))
        assert self.refused(daily, forecasts=months).code == "mixed_frequencies"

    def test_a_name_spelt_otherwise_is_not_silently_lost(self):
        error = self.refused(self.ACTUALS.replace("u1", "1"), forecasts=self.FORECASTS.replace("u1", "01"))
        assert "'01' where the actuals have '1'" in error.message

    def test_errors_say_which_table_is_at_fault(self):
        assert self.refused(self.ACTUALS.rename(columns={"time": "date"})).message.startswith(
            "In the actuals"
        )
        assert "`actuals`" in self.refused(None).message
        assert self.refused(None, join={}).code == "no_actuals"
        with pytest.raises(inference.InputError, match="Leave it out"):
            inference.run(
                WIDE, {"type": "epa", "unit": "unit", "time": "time", "differential": "a"}, actuals=WIDE
            )


def test_a_column_of_scales_serves_a_series_that_never_changes():
    table = WIDE.assign(y=WIDE.y.mask(WIDE.unit == "u0", 0), s=np.repeat([1, 2, 3, 4, 5], 12))
    message = refusal(table, **PAIR, loss="absolute_scaled").message
    assert all(words in message for words in ("'u0'", "`scale`", "`where`"))
    expected = (((table.y - table.a).abs() - (table.y - table.b).abs()) / table.s).mean()
    result = run(table, **PAIR, loss="absolute_scaled", scale="s")
    assert result.tests[0].estimate.value == pytest.approx(expected)
    assert (
        "'s' is not positive"
        in refusal(table.assign(s=table.s - 1), **PAIR, loss="absolute_scaled", scale="s").message
    )


def test_losses_given_as_errors_are_noticed():
    assert "errors_one_signed" in codes(run(WIDE.assign(a=WIDE.a**2, b=WIDE.b**2), errors=["a", "b"]))
    assert "errors_one_signed" not in codes(run(WIDE.assign(a=WIDE.a**2), errors=["a", "b"]))


@pytest.mark.parametrize("kind", ["epa", "epa_units", "epa_diagnostics", "epa_unknown_clusters", GUIDED])
def test_a_total_among_the_units_is_noticed(kind):
    parts = noise(2, 10, 20) ** 2
    first, second = np.concatenate([parts, parts.sum(axis=1, keepdims=True)], axis=1)
    assert "'u10'" in warning(run(frame(a=first, b=second), kind, losses=["a", "b"]), "dominant_unit")
    assert "dominant_unit" not in codes(run(frame(a=parts[0], b=parts[1]), kind, losses=["a", "b"]))


def test_the_guided_job_offers_only_remedies_that_it_takes():
    table = frame(a=noise(500, 30) + 0.3 * noise(500, 1, seed=1), b=0.0)
    (comparison,) = run(table, GUIDED, losses=["a", "b"]).comparisons
    found = comparison.discovered_clusters
    assert "`method" in warning(inference.run(table, found.settings), "short_truncation_set")
    assert "`method" not in warning(found, "short_truncation_set")
