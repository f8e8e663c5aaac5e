import numpy as np
import pytest
from pytest import approx

import inference
from tests.inference.forecasts.test_origins import backtest
from tests.inference.panel_cases import cosine_sums, frame, noise, real_frame, refusal, run

KIND = "epa_stability"


def test_the_fluctuation_statistic_on_german_electricity():
    fields = {"actual": "actual", "forecasts": ["lear_ensemble", "dnn_ensemble"], "loss": "absolute"}
    variance = {"estimator": "driscoll_kraay", "lags": 5}
    result = run(real_frame("electricity_prices_de.csv"), KIND, variance=variance, **fields)
    assert (result.window_periods, result.tests[0].statistic) == (218, approx(4.241570316))
    assert result.series.fluctuation["2017-12-31"] == result.tests[0].statistic


def test_the_path_is_each_windows_mean_over_the_whole_samples_standard_error():
    values = noise(5, 40)
    result, means = run(frame(d=values), KIND, window=0.25), values.mean(axis=0)
    error = np.sqrt(cosine_sums(means[None], result.settings.variance.terms)[0, 0] / 10)
    expected = {str(end): means[end - 10 : end].mean() / error for end in range(10, 41)}
    assert result.series.fluctuation == approx(expected)
    assert inference.run(frame(d=values), result.settings) == result


def test_a_long_sample_has_giacomini_and_rossis_critical_value():
    result = run(
        frame(d=noise(1, 1500)), KIND, variance={"estimator": "driscoll_kraay", "lags": 0}, draws=9_999
    )
    assert result.critical_value == approx(3.012, abs=0.06)  # three times the two simulations' errors


def test_a_short_sample_keeps_its_level():
    rejected = [
        run(frame(d=noise(1, 20, seed=seed)), KIND, draws=199, alpha=0.1).tests[0].reject
        for seed in range(400)
    ]
    assert np.mean(rejected) == approx(0.1, abs=3 * np.sqrt(0.09 / 400))


def test_the_summary_says_when_each_forecast_led():
    gain = np.where(np.arange(400) < 200, -0.6, 0.6) + noise(1, 400)
    result = run(
        frame(a=5 + gain, b=5.0), KIND, losses=["a", "b"], variance={"estimator": "driscoll_kraay", "lags": 0}
    )
    assert [lead.forecast for lead in (result.leads[0], result.leads[-1])] == ["first", "second"]
    assert f"'a' was significantly ahead from {result.leads[0].first_period} to" in result.summary
    assert result.tests[0].reject
    assert not run(frame(d=gain)).tests[0].reject


@pytest.mark.parametrize(
    ("table", "fields", "code"),
    [
        (frame(d=noise(3, 9)), {}, "panel_too_small"),
        (frame(d=noise(3, 20)), {"window": 0.01}, "bad_window"),
        (
            backtest(10, spacing=1),
            {"actual": "y", "forecasts": ["a", "b"], "origin": "cutoff"},
            "panel_too_small",
        ),
    ],
)
def test_a_panel_or_window_that_is_too_short_is_refused(table, fields, code):
    assert refusal(table, KIND, **fields).code == code
