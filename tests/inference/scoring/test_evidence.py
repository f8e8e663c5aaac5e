import numpy as np
import pandas as pd
import pytest
from scipy import stats

from inference import InputError
from tests.inference.panel_cases import codes, frame, noise, per_unit, refusal, run, warning

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
STEPS = {**PAIR, "time": None, "origin": "made", "step": "lead"}


def with_steps(origins, steps):
    table = pd.MultiIndex.from_product([list("uvw"), origins, steps], names=["unit", "made", "lead"])
    return pd.DataFrame(noise(len(table), 3), index=table, columns=list("yab")).reset_index()


class TestStepUnit:
    @pytest.mark.parametrize(
        ("frequency", "steps", "unit", "horizon"),
        [
            ("D", [0, 6, 12, 18, 24], "hour", 2),
            ("D", [6, 12], "hour", 1),
            ("D", [72], "hour", 3),
            ("D", [1, 2], "week", 14),
            ("W", [7, 14, 21], "day", 3),
            ("ME", [1, 2, 3], "month", 3),
            ("MS", [1], "year", 12),
            ("QE", [4], "quarter", 4),
        ],
    )
    def test_the_target_is_the_origin_plus_the_step(self, frequency, steps, unit, horizon):
        table = with_steps(pd.date_range("2020-01-01", periods=40, freq=frequency), steps)
        result = run(table, **STEPS, step_unit=unit)
        assert result.settings.horizon == horizon
        assert "step_unit_assumed" not in codes(result)

    def test_the_parts_of_the_guided_job_get_it(self):
        table = with_steps(pd.date_range("2020-01-01", periods=20), [0, 12, 24])
        (comparison,) = run(table, "forecast_evaluation", **STEPS, step_unit="hour").comparisons
        assert (comparison.overall.settings.horizon, comparison.overall.settings.step_unit) == (2, "hour")

    def test_without_it_steps_count_origins_even_if_some_are_skipped(self):
        table = with_steps(range(40), [1, 6, 12])
        result = run(table.assign(y=np.sin(table.made + table.lead)), **STEPS)
        assert result.settings.horizon == 12
        assert "`step_unit`" in warning(result, "step_unit_assumed")

    def test_outcomes_show_whether_steps_without_a_gap_count_origins(self):
        table = with_steps(pd.date_range("2020-01-01", periods=60), range(25))
        days = (table.made - table.made.min()).dt.days
        daily, hourly = (table.assign(y=np.sin(per_day * days + table.lead)) for per_day in (1, 24))
        assert "step_unit_needed" not in codes(run(daily, "leaderboard", **STEPS))
        for kind in ("leaderboard", "forecast_evaluation"):
            assert "`step_unit` may change the verdict" in run(hourly, kind, **STEPS).summary
            assert "step_unit_needed" not in codes(run(hourly, kind, **STEPS, step_unit="hour"))
        assert "`step_unit`" in refusal(hourly, "strategies", **STEPS).message

    def test_what_cannot_be_added_is_refused(self):
        assert refusal(with_steps(range(9), [1]), **STEPS, step_unit="day").code == "not_dated"
        table = with_steps(pd.date_range("2020-01-01", periods=9), [1, 1.5])
        assert "1.5 in row 2" in refusal(table, **STEPS, step_unit="month").message


@pytest.mark.parametrize("kind", ["epa", "leaderboard", "forecast_evaluation"])
def test_crossed_quantiles_are_counted_and_the_first_is_shown(kind):
    cells = frame(y=noise(3, 10))
    table = pd.concat(
        [
            cells.assign(model=name, q=q, value=q * width)
            for name, width in (("a", 1), ("b", 2))
            for q in (0.1, 0.5, 0.9)
        ],
        ignore_index=True,
    )
    fields = {**PAIR, "models": {"names": "model", "values": "value", "quantiles": "q"}}
    assert "crossed_quantiles" not in codes(run(table, kind, **fields))
    table.loc[[124, 154, 160], "value"] = [0.1, 0.0, 0.5]
    message = warning(run(table, kind, **fields), "crossed_quantiles")
    assert "2 forecasts of 'b'. In row 125, the quantile 0.5" in message
    assert "crossed_quantiles" not in codes(run(table, kind, **fields, where={"time": {"from": 6}}))


class TestOneOutcome:
    OUTCOMES = per_unit(np.arange(12) % 2)
    A, B = (stats.norm.cdf(noise(12, 1, seed=seed) + 0.1 * noise(12, 30, seed=seed + 2)) for seed in (0, 1))
    TABLE = frame(y=OUTCOMES, a=A, b=B)
    LOSSES = np.mean((OUTCOMES - A) ** 2, axis=1), np.mean((OUTCOMES - B) ** 2, axis=1)

    @pytest.mark.parametrize("fields", [{}, {"time": None, "origin": "time"}])
    def test_the_default_is_the_t_test_across_units(self, fields):
        result = run(self.TABLE, **PAIR, **fields)
        assert result.tests[0].p_value == pytest.approx(stats.ttest_rel(*self.LOSSES).pvalue)
        assert "one_outcome" in codes(result)
        assert "few_origins" not in codes(result)

    def test_the_guided_job_and_the_leaderboard_follow(self):
        review = run(self.TABLE, "forecast_evaluation", **PAIR)
        assert review.comparisons[0].overall.tests == run(self.TABLE, **PAIR).tests
        assert "one outcome" in review.summary
        assert review.comparisons[0].wins is review.comparisons[0].discovered_clusters is None
        board = run(self.TABLE, "leaderboard", **PAIR)
        assert board.tests == run(self.TABLE, "leaderboard", **PAIR, variance="across_units").tests
        assert board.tests != run(self.TABLE, "leaderboard", **PAIR, variance="cosine").tests

    @pytest.mark.parametrize("kind", ["epa_units", "epa_unknown_clusters", "epa_stability"])
    def test_analyses_that_need_evidence_over_time_say_why_they_cannot_run(self, kind):
        assert "one outcome" in refusal(self.TABLE, kind, **PAIR).message

    @pytest.mark.parametrize("kind", ["epa", "leaderboard", "forecast_evaluation"])
    def test_a_single_event_gets_no_test(self, kind):
        with pytest.raises(InputError, match="of one outcome"):
            run(self.TABLE[self.TABLE.unit == "u1"], kind, **PAIR)

    @pytest.mark.parametrize("kind", ["leaderboard", "forecast_evaluation"])
    def test_a_rival_with_a_single_event_is_set_aside(self, kind):
        table = self.TABLE.assign(c=(1 - self.TABLE.a).where(self.TABLE.unit == "u1"))
        result = run(table, kind, actual="y", forecasts=["a", "b", "c"], missing="available")
        assert "'c'" in warning(result, "set_aside")

    def test_outcomes_that_change_and_errors_about_zero_are_no_events(self):
        changing = self.TABLE.assign(y=self.TABLE.y.mask(self.TABLE.index == 100, 0.5))
        assert "one_outcome" not in codes(run(changing, **PAIR))
        assert "one_outcome" not in codes(run(frame(y=0, a=noise(5, 20), b=noise(5, 20, seed=1)), **PAIR))
        assert "one_outcome" in codes(run(self.TABLE[self.TABLE.y == 1], **PAIR))
