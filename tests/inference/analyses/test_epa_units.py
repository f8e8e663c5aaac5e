"""The Diebold-Mariano test of each unit, and the joint tests."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import signal, stats
from statsmodels.stats import multivariate
from statsmodels.stats.multitest import multipletests

from tests.inference.panel_cases import (
    IMF,
    codes,
    cosine_sums,
    demeaned,
    frame,
    named,
    noise,
    pair_sums,
    per_unit,
    quadratic_form,
    real_frame,
    refusal,
    run,
)

T = 40
D = noise(5, T) + per_unit([0, 1.2, -0.1, -0.9, 0.3])
TABLE = frame(d=D)


@pytest.mark.parametrize("estimator", [None, "driscoll_kraay", "independent"])
def test_the_usa_agrees_with_the_r_package_forecast(estimator):
    variance = {"variance": {"estimator": estimator, "lags": 0}} if estimator else {}
    result = run(real_frame("imf_cpi_inflation.csv"), "epa_units", **IMF, **variance)
    (usa,) = [row for row in result.units if row.unit == "USA"]
    assert (usa.statistic, usa.p_value, usa.df) == (approx(-1.704002753), approx(0.09945565774), [28])


def test_one_step_ahead_each_row_is_a_t_test_adjusted_two_ways():
    result = run(TABLE, "epa_units")
    expected = stats.ttest_1samp(D, 0, axis=1)
    assert [row.statistic for row in result.units] == approx(expected.statistic)
    assert [row.p_value for row in result.units] == approx(expected.pvalue)
    assert [row.interval.low for row in result.units] == approx(expected.confidence_interval().low)
    rejected, holm, *_ = multipletests(expected.pvalue, method="holm")
    assert [row.adjusted_p_value for row in result.units] == approx(holm)
    assert [row.reject for row in result.units] == rejected.tolist()
    assert [row.benjamini_hochberg_p_value for row in result.units] == approx(
        stats.false_discovery_control(expected.pvalue)
    )
    assert named(result, "joint").p_value == approx(multivariate.test_mvmean(D.T).pvalue)
    assert named(result, "joint_bonferroni").p_value == approx(5 * expected.pvalue.min())


def test_longer_horizons_use_lags_and_the_correction():
    h = 3
    result = run(TABLE, "epa_units", horizon=h)
    correction = (T + 1 - 2 * h + h * (h - 1) / T) / T
    for row, series in zip(result.units, D, strict=True):
        fit = sm.OLS(series, np.ones(T)).fit(
            cov_type="HAC", cov_kwds={"maxlags": h - 1, "use_correction": False}
        )
        assert row.statistic == approx(fit.tvalues[0] * np.sqrt(correction))
        assert row.p_value == approx(2 * stats.t.sf(abs(row.statistic), T - 1))
    draws = 18  # 39 / (1 + 2 (4/9 + 1/9)), rounded down
    wald = correction * T * quadratic_form(D.mean(axis=1), pair_sums(demeaned(D), h - 1))
    assert named(result, "joint").statistic == approx(wald * (draws - 4) / (5 * draws))
    assert named(result, "joint").df == [5, draws - 4]
    assert codes(result) == {"overlap_understated"}


def test_the_cosine_variance():
    result = run(TABLE, "epa_units", variance={"estimator": "cosine", "terms": 9})
    omega = cosine_sums(D, 9)
    statistics = D.mean(axis=1) / np.sqrt(np.diag(omega) / T)
    assert [row.p_value for row in result.units] == approx(2 * stats.t.sf(abs(statistics), 9))
    assert named(result, "joint").statistic == approx(T * quadratic_form(D.mean(axis=1), omega) * 5 / 45)


def test_persistent_units_get_few_cosines_even_if_their_mean_is_not_persistent():
    persistent = signal.lfilter([1], [1, -0.8], noise(1, 1000))
    table = frame(d=np.concatenate([persistent, noise(1, 1000, seed=1) - persistent]))
    assert run(table, "epa_units", variance={"estimator": "cosine"}).settings.variance.terms < 20


def test_the_joint_test_of_independent_units_adds_normal_scores():
    scores = stats.norm.isf(stats.ttest_1samp(D[:, :4], 0, axis=1).pvalue / 2)
    result = run(frame(d=D[:, :4]), "epa_units", variance={"estimator": "independent"})
    assert named(result, "joint").p_value == approx(stats.chi2.sf(scores @ scores, 5))


def test_conditional_rows_are_hotelling_tests():
    z = noise(5, T, seed=1)
    result = run(frame(d=D, z=z), "epa_units", instruments=["z"])
    expected = [
        multivariate.test_mvmean(np.column_stack([d, d * w])).pvalue for d, w in zip(D, z, strict=True)
    ]
    assert [row.p_value for row in result.units] == approx(expected)


@pytest.mark.parametrize("values", [D[:, :5], np.vstack([D, D[0]])], ids=["short", "duplicate unit"])
def test_bonferroni_leads_where_the_joint_test_is_undefined(values):
    result = run(frame(d=values), "epa_units")
    assert [test.name for test in result.tests] == ["joint_bonferroni"]
    assert codes(result) == {"joint_unavailable"}


def test_a_constant_unit_is_reported_and_left_out():
    result = run(frame(d=np.vstack([D, np.full(T, 0.1)])), "epa_units")
    *rows, constant = result.units
    assert (constant.mean, constant.p_value, constant.reject) == (approx(0.1), None, None)
    assert [row.adjusted_p_value for row in rows] == approx(
        [row.adjusted_p_value for row in run(TABLE, "epa_units").units]
    )
    assert named(result, "joint").df == [5, T - 5]
    assert codes(result) == {"constant_units"}


def test_the_summary_says_where_each_forecast_is_better():
    summary = run(frame(a=D, b=0.0), "epa_units", losses=["a", "b"]).summary
    assert "'a' is significantly better in 'u3', and 'b' is significantly better in 'u1'" in summary


def test_too_few_periods_are_refused():
    assert refusal(frame(d=D[:, :1]), "epa_units").code == "panel_too_small"
    assert (
        refusal(TABLE, "epa_units", variance={"estimator": "independent", "lags": T - 1}).code
        == "too_many_lags"
    )
