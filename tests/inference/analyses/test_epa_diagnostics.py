"""The tests of dependence, the factors, the autoregression and the guideline."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS
from pytest import approx
from scipy import signal, stats
from statsmodels.stats import multivariate

from inference.core.progress import ignore_progress
from inference.core.spells import WHOLE_SPAN
from inference.diagnostics.autocorrelation import autocorrelation_test
from tests.inference.panel_cases import IMF, codes, demeaned, frame, named, noise, real_frame, refusal, run


def diagnose(values, **fields):
    return run(frame(d=values), "epa_diagnostics", **fields)


def autoregress(values, max_lags, dependent):
    return autocorrelation_test(
        demeaned(values), WHOLE_SPAN, max_lags, dependent=dependent, alpha=0.05, progress=ignore_progress
    )


def test_imf_forecasts_agree_with_the_r_package_plm():
    result = run(real_frame("imf_cpi_inflation.csv"), "epa_diagnostics", **IMF)
    statistics = [named(result, name).statistic for name in ("cd_lm", "cd_scaled_lm", "cd_pesaran")]
    assert statistics == approx([14476.6016, 49.79333658, 22.91587841], rel=1e-8)


@pytest.mark.parametrize(("n", "t"), [(7, 25), (25, 9)])
def test_dependence_statistics_match_the_sums_over_pairs(n, t):
    values = noise(n, t) + 0.3 * noise(t, seed=1)
    r = np.corrcoef(values)[np.triu_indices(n, 1)]
    m = t - 1  # Pesaran, Ullah and Yamagata's T - k, and both of their traces
    a2 = 3 * (((m - 8) * (m + 2) + 24) / ((m + 2) * (m - 2) * (m - 4))) ** 2
    spread = np.sqrt(m**2 * (a2 - 1 / m**2) + 2 * m * a2)
    scaled, lm = (t * r**2 - 1).sum() / np.sqrt(n * (n - 1)), t * r @ r
    adjusted, cd = ((m * r**2 - 1) / spread).sum() / np.sqrt(len(r)), np.sqrt(2 * t / (n * (n - 1))) * r.sum()
    result = diagnose(values)
    assert [test.name for test in result.tests] == [
        "cd_scaled_lm",
        "cd_lm",
        "cd_bias_adjusted_lm",
        "cd_pesaran",
        "autocorrelation",
    ]
    assert [test.statistic for test in result.tests[:4]] == approx([scaled, lm, adjusted, cd])
    expected = [
        stats.norm.sf(scaled),
        stats.chi2.sf(lm, len(r)),
        stats.norm.sf(adjusted),
        2 * stats.norm.sf(abs(cd)),
    ]
    assert [test.p_value for test in result.tests[:4]] == approx(expected)
    assert result.mean_correlation == approx(r.mean())
    assert (result.tests[0].note is not None) == (n > t)


@pytest.mark.parametrize(("n", "t"), [(30, 60), (60, 30)])
def test_factors_match_the_singular_value_decomposition(n, t):
    values = noise(n, t) + noise(n, 2, seed=1) @ noise(2, t, seed=2)
    left, sizes, right = np.linalg.svd(demeaned(values), full_matrices=False)
    penalty = (n + t) / (n * t) * np.log(n * t / (n + t))
    criterion = np.array([np.log((sizes[m:] ** 2).sum() / (n * t)) + m * penalty for m in range(9)])
    factors = diagnose(values).factors
    assert factors.count == 2
    assert factors.criterion == approx(criterion - criterion[0])
    assert np.transpose(factors.loadings) @ factors.paths == approx(left[:, :2] * sizes[:2] @ right[:2])
    assert np.cov(factors.paths, bias=True) == approx(np.eye(2), abs=1e-9)
    assert np.sum(factors.loadings, axis=1).min() > 0


@pytest.mark.parametrize("dependent", [False, True])
class TestAutoregression:
    def test_a_long_panel_agrees_with_the_fixed_effects_of_linearmodels(self, dependent):
        """The correction for the unit means, of order 1 / T, is all that separates them."""
        values = signal.lfilter([1], [1, -0.3, 0.2], noise(10, 3000))
        columns = {f"lag{lag}": values[:, 2 - lag : 3000 - lag] for lag in range(3)}
        table = frame(**columns).set_index(["unit", "time"])
        cluster = {"cluster_time" if dependent else "cluster_entity": True}
        model = PanelOLS(table.lag0, table[["lag1", "lag2"]], entity_effects=True)
        fit = model.fit(cov_type="clustered", group_debias=True, **cluster)
        _, regression = autoregress(values, 2, dependent)
        assert regression.coefficients == approx(fit.params.tolist(), abs=2 / 3000)
        assert regression.std_errors == approx(fit.std_errors.tolist(), rel=0.01)

    def test_the_test_is_hotelling_s_on_the_corrected_products(self, dependent):
        values, n = noise(9, 14), 12
        now = demeaned(values[:, 2:])
        products = [
            demeaned(values[:, 2 - j : 14 - j]) * now + now**2 * (n - j) / (n * (n - 1)) for j in (1, 2)
        ]
        sums = pd.DataFrame([product.sum(axis=0 if dependent else 1) for product in products]).T
        assert autoregress(values, 2, dependent)[0].p_value == approx(
            multivariate.test_mvmean(sums.to_numpy()).pvalue
        )

    def test_the_true_order_is_found(self, dependent):
        values = signal.lfilter([1], [1, -0.3, 0.25], noise(20, 200))
        test, regression = autoregress(values, 5, dependent)
        assert (test.reject, regression.lags) == (True, 2)
        assert regression.selection_level == approx(0.25 ** (np.sqrt(4000) / 10))


def test_unit_means_do_not_pass_for_autocorrelation_in_a_short_wide_panel():
    """Uncorrected, the statistic would be centred near -7 here."""
    p_values = [autoregress(noise(400, 10, seed=seed), 2, False)[0].p_value for seed in range(300)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("shock", "persistence", "horizon", "estimator", "lags"),
    [
        (0, 0, 1, "independent", 0),
        (0, 0, 3, "independent", 2),
        (1, 0, 1, "driscoll_kraay", 0),
        (1, 0.6, 1, "driscoll_kraay", 4),
    ],
)
def test_the_guideline_follows_what_was_found(shock, persistence, horizon, estimator, lags):
    values = signal.lfilter([1], [1, -persistence], noise(30, 100) + shock * noise(100, seed=1))
    result = diagnose(values, horizon=horizon, alpha=0.001)
    guideline = result.guideline
    assert (guideline.variance.estimator, guideline.variance.lags) == (estimator, lags)
    shared = {"horizon": horizon, "alpha": 0.001}
    assert guideline.test == run(frame(d=values), variance=guideline.variance, **shared).tests[0]
    assert guideline.default_test == run(frame(d=values), **shared).tests[0]
    assert result.summary.startswith("There is evidence" if shock else "There is not enough evidence")


LINE = {"coordinates": ["place"]}
NEIGHBOURS = noise(61, 100)[1:] + 0.6 * noise(61, 100)[:-1]


@pytest.mark.parametrize(
    ("values", "spatial", "estimator"),
    [
        (noise(60, 100), LINE, "independent"),
        (noise(60, 100) + noise(100, seed=1), LINE, "factor"),
        (NEIGHBOURS, LINE, "spatial"),
        (NEIGHBOURS, None, "partial_sample"),
    ],
)
def test_the_guideline_can_choose_by_the_number_of_factors(values, spatial, estimator):
    table = frame(d=values, place=np.arange(60)[:, None])
    result = run(table, "epa_diagnostics", guideline="by_factors", spatial=spatial, alpha=0.001)
    variance = result.guideline.variance
    assert (variance.estimator, result.factors.count) == (estimator, int(estimator == "factor"))
    assert result.guideline.test == run(table, variance=variance, alpha=0.001).tests[0]
    assert f"picks the {estimator.replace('_', '-')} variance with 0 lags" in result.summary
    assert ("subset_may_mislead" in codes(result)) == (estimator == "partial_sample")


def test_distances_that_the_guideline_would_not_use_are_refused():
    with pytest.raises(ValueError, match="by_factors"):
        diagnose(NEIGHBOURS, spatial=LINE)


def test_a_constant_unit_is_left_out():
    values = noise(6, 20)
    result = diagnose(np.vstack([values, np.full(20, 0.1)]))
    assert [test.statistic for test in result.tests] == approx(
        [test.statistic for test in diagnose(values).tests]
    )
    assert "constant_units" in codes(result)


@pytest.mark.parametrize(
    "values", [noise(8, 4), noise(8, 1) * (-1.0) ** np.arange(20)], ids=["short", "exact"]
)
def test_the_rest_runs_where_autocorrelation_cannot_be_tested(values):
    result = diagnose(values)
    assert (len(result.tests), result.autocorrelation_found) == (4, None)
    assert "autocorrelation_untested" in codes(result)


def test_what_the_panel_cannot_support_is_refused():
    assert refusal(frame(d=noise(1, 20)), "epa_diagnostics").code == "panel_too_small"
    assert refusal(frame(d=noise(9, 2)), "epa_diagnostics").code == "panel_too_small"
    assert "at most 6" in refusal(frame(d=noise(9, 20)), "epa_diagnostics", max_lags=7).message
