import numpy as np
import pytest
from linearmodels import PooledOLS
from pytest import approx
from scipy import stats

import inference
from tests.inference.forecasts.test_origins import backtest
from tests.inference.panel_cases import (
    codes,
    frame,
    named,
    noise,
    per_unit,
    real_frame,
    refusal,
    run,
)

KIND = "forecast_efficiency"
KERNEL = {"estimator": "driscoll_kraay", "lags": 3}
SIGNAL, SIDE = 10 + noise(8, 50) + noise(50, seed=1), per_unit(np.arange(8) % 2)
TABLE = frame(y=SIGNAL + noise(8, 50, seed=2), f=1.5 * SIGNAL - 5 + SIDE, rival=SIGNAL, g=SIDE)


def test_the_values_of_linearmodels_on_the_imfs_growth_forecasts():
    table = real_frame("imf_gdp_growth.csv")
    shared = {"unit": "iso3", "time": "year", "actual": "actual", "variance": KERNEL}
    result = run(table, KIND, forecasts=["imf"], **shared)
    assert [test.statistic for test in result.tests] == approx([-2.51062662, 24.69639656], rel=1e-8)
    assert [item.value for item in result.estimates.values()] == approx(
        [-0.4346062835, 0.4399528582, 0.7898456281]
    )
    test = named(run(table, KIND, forecasts=["random_walk", "imf"], **shared), "encompassing")
    assert (test.statistic, test.p_value) == approx((3.042758066, 0.00117210359), rel=1e-8)


def test_the_regression_is_that_of_linearmodels_overall_and_in_each_cluster():
    result = run(TABLE, KIND, actual="y", forecasts=["f"], clusters="g", variance=KERNEL)
    samples = [
        (TABLE, result.estimates),
        *((TABLE[TABLE.g == side], result.groups[side].estimates) for side in (0, 1)),
    ]
    for table, estimates in samples:
        indexed = table.set_index(["unit", "time"]).assign(one=1)
        fit = PooledOLS(indexed.y, indexed[["one", "f"]]).fit(cov_type="kernel", bandwidth=3, debiased=False)
        assert [estimates[term].value for term in ("intercept", "slope")] == approx(fit.params.tolist())
        assert [estimates[term].std_error for term in ("intercept", "slope")] == approx(
            fit.std_errors.tolist()
        )
    assert [test.name for test in result.tests] == [
        "bias",
        "mincer_zarnowitz",
        "bias_clustered",
        "mincer_zarnowitz_clustered",
    ]
    assert "significantly too high by" in result.summary
    assert inference.run(TABLE, result.settings) == result


def test_bias_and_encompassing_are_tests_of_a_mean():
    first, second = TABLE.y - TABLE.f, TABLE.y - TABLE.rival
    variance = {"estimator": "cosine", "terms": 10}
    result = run(TABLE, KIND, actual="y", forecasts=["f", "rival"], variance=variance)
    assert result.tests[0].p_value == approx(run(TABLE.assign(d=first), variance=variance).tests[0].p_value)
    product = run(TABLE.assign(d=first * (first - second)), variance=variance, alternative="second_better")
    assert named(result, "encompassing").p_value == approx(product.tests[0].p_value)
    from_errors = run(TABLE.assign(e=first, e2=second), KIND, errors=["e", "e2"], variance=variance)
    assert [test.p_value for test in from_errors.tests] == approx(
        [result.tests[0].p_value, result.tests[2].p_value]
    )


def test_the_level_of_the_data_does_not_matter():
    near, far = (
        run(TABLE.assign(y=TABLE.y + shift, f=TABLE.f + shift), KIND, actual="y", forecasts=["f"])
        for shift in (0, 1e7)
    )
    assert far.tests[1].statistic == approx(near.tests[1].statistic, rel=1e-5)


def test_steps_are_pooled_and_few_origins_are_tested_across_units():
    table = backtest(3).assign(g=lambda table: table.unit % 2)
    result = run(table, KIND, actual="y", forecasts=["a"], origin="cutoff", clusters="g")
    assert result.tests[0].p_value == approx(
        stats.ttest_1samp((table.y - table.a).groupby(table.unit).mean(), 0).pvalue
    )
    own = table[table.g == 1]
    assert result.groups[1].estimates["slope"].value == approx(np.polyfit(own.a, own.y, 1)[0])
    assert "few_origins" in codes(result)
    assert "significant" not in run(table, KIND, actual="y", forecasts=["a"]).summary


def test_gaps_weigh_the_periods_equally():
    table = TABLE[noise(400, seed=3) < 1]
    weights = np.sqrt(1 / table.groupby("time").y.transform("size"))
    result = run(table, KIND, actual="y", forecasts=["f"], missing="available")
    assert result.estimates["slope"].value == approx(np.polyfit(table.f, table.y, 1, w=weights)[0])


def test_a_test_that_is_undefined_is_left_out_and_the_rest_run():
    result = run(TABLE.assign(f=2.0, twin=2.0), KIND, actual="y", forecasts=["f", "twin"])
    assert [test.name for test in result.tests] == ["bias"]
    assert [notice.code for notice in result.warnings].count("test_undefined") == 2
    assert "at least 3 periods" in refusal(TABLE[TABLE.time < 3], KIND, actual="y", forecasts=["f"]).message
    assert refusal(TABLE, KIND, actual="y", forecasts=["y"]).code == "constant_group"
    with pytest.raises(ValueError, match="`loss` does not apply"):
        run(TABLE, KIND, actual="y", forecasts=["f"], loss="absolute")


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_tied_forecasts_fill_the_bins_in_the_order_of_units_and_periods(decimals):
    table = frame(y=noise(23, 31), f=noise(23, 31, seed=1).round(decimals))
    parts = np.array_split(table.sort_values("f", kind="stable")[["f", "y"]].to_numpy(), 20)
    bins = run(table, KIND, actual="y", forecasts=["f"]).bins
    expected = np.array([part.mean(axis=0) for part in parts])
    assert np.array([[one.forecast, one.actual] for one in bins]) == approx(expected)


@pytest.mark.parametrize(
    ("level", "scale", "power"), [(0, 1, 9), (1e6, 1, 1), (-5, 1e-3, 3), (0, 1e-30, 1), (0, 1e30, 1)]
)
def test_the_bins_follow_the_ranks_of_forecasts_of_any_size(level, scale, power):
    forecasts = level + scale * noise(101, 53, seed=1) ** power
    table = frame(y=forecasts + scale * noise(101, 53), f=forecasts)
    parts = np.array_split(table.assign(error=table.y - table.f).sort_values("f").error.to_numpy(), 20)
    bins = run(table, KIND, actual="y", forecasts=["f"]).bins
    biases = [(one.actual - one.forecast) / scale for one in bins]
    assert biases == approx([part.mean() / scale for part in parts], abs=1e-8)
