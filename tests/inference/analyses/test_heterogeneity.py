"""Patton and Weller's tests against their printed formulas, and the defaults against other software."""

import numpy as np
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from pytest import approx
from scipy import linalg, signal, stats
from statsmodels.stats import multivariate

from tests.inference.panel_cases import (
    averaging,
    codes,
    cosine_sums,
    demeaned,
    frame,
    noise,
    p_values,
    per_unit,
    quadratic_form,
    real_frame,
    refusal,
    run,
)

N, P = 36, 8
TRUTH = np.repeat([0, 1, 2], [18, 12, 6])
# The groups are plain in the early half, and differ only a little in the late half.
SIZES = np.repeat([10, 0.15], P)
Y = noise(N, 2, 2 * P) * np.linspace(0.5, 1.5, N)[:, None, None] + TRUTH[:, None, None] * SIZES
LATE = Y[:, :, P:]
TABLE = frame(a=Y[:, 0], b=Y[:, 1])
BOTH = {"variables": ["a", "b"], "groups": 3}
IID, BY_UNIT = {"variance": {"estimator": "iid"}}, {"variance": {"estimator": "by_unit"}}


def analyse(table=TABLE, **fields):
    return run(table, "heterogeneity", **fields)


def printed_statistic(estimates, variances, n_periods=P, n_large=3):
    """F_NPR from each unit's estimates and its contribution to Omega."""
    shares = np.bincount(TRUTH) / N
    omega = linalg.block_diag(*[variances[g == TRUTH].sum(axis=0) / N / shares[g] ** 2 for g in range(3)])
    rows = np.kron([[1, -1, 0], [1, 0, -1]][: n_large - 1], np.eye(estimates.shape[1]))
    means = (averaging(TRUTH) @ estimates).ravel()
    return N * n_periods * quadratic_form(rows @ means, rows @ omega @ rows.T)


@pytest.mark.parametrize(("min_share", "n_large"), [(0, 3), (1 / 6, 3), (0.2, 2)])
def test_theorems_1_and_4(min_share, n_large):
    result = analyse(**BOTH, **IID, variant="published", min_share=min_share)
    variances = demeaned(LATE) @ demeaned(LATE).swapaxes(1, 2) / P
    statistic = printed_statistic(LATE.mean(axis=2), variances, n_large=n_large)
    (test,) = result.tests
    assert (test.name, test.statistic, test.df) == ("homogeneity", approx(statistic), [2 * (n_large - 1)])
    assert test.p_value == approx(stats.chi2.sf(statistic, 2 * (n_large - 1)))
    assert [group.size for group in result.groups] == [18, 12, 6]
    assert ("small_groups_left_out" in codes(result)) == (n_large == 2)


def test_theorem_5_for_any_number_of_groups_and_variables():
    totals = (LATE - (averaging(TRUTH) @ LATE.mean(axis=2))[TRUTH, :, None]).sum(axis=2)
    statistic = printed_statistic(LATE.mean(axis=2), totals[:, :, None] * totals[:, None] / P)
    assert analyse(**BOTH, **BY_UNIT, variant="published").tests[0].statistic == approx(statistic)


def test_theorem_3_with_a_regressor_and_a_lag():
    x, slopes = noise(N, 61, seed=1), per_unit(TRUTH) * np.repeat([5, 0.03], [31, 30])
    y = noise(N, 61, seed=2) + slopes * x
    estimates, variances = [], []
    for unit in range(N):
        regressors, outcomes = sm.add_constant(np.column_stack([x[unit, 31:], y[unit, 30:-1]])), y[unit, 31:]
        estimates.append(sm.OLS(outcomes, regressors).fit().params)
        left_out = [
            np.linalg.lstsq(np.delete(regressors, t, 0), np.delete(outcomes, t))[0] for t in range(30)
        ]
        variances.append(29**2 * np.cov(np.transpose(left_out), bias=True))
    statistic = printed_statistic(np.array(estimates)[:, 1:2], np.array(variances)[:, 1:2, 1:2], 30)
    result = analyse(
        frame(y=y, x=x), y="y", x=["x", {"lag": 1}], terms=["x"], groups=3, variant="published", **IID
    )
    assert result.tests[0].statistic == approx(statistic)
    assert (result.early.first_period, result.late.first_period) == ("2", "32")


def test_groups_of_autoregressive_coefficients_are_found():
    y = np.vstack([signal.lfilter([1], [1, -rho], noise(n, 400, seed=n)) for rho, n in ((0.1, 12), (0.8, 8))])
    result = analyse(frame(y=y + 5 * noise(20, 1)), y="y", x=[{"lag": 1}], groups=2)
    assert [group.size for group in result.groups] == [12, 8]
    assert [group.estimates["lag_1"].value for group in result.groups] == approx([0.1, 0.8], abs=0.06)
    assert result.tests[0].p_value < 1e-6


def test_two_periods_give_welch_s_statistic():
    values = np.column_stack([TRUTH > 0, noise(N)])
    result = analyse(frame(a=values), variables=["a"], groups=2)
    expected = stats.ttest_ind(values[:18, 1], values[18:, 1], equal_var=False)
    assert result.settings.variance.estimator == "by_unit"
    assert (result.tests[0].statistic, result.tests[0].df) == (approx(expected.statistic**2), [1, 34])
    interval = result.groups[0].estimates["a"].interval
    assert (interval.low, interval.high) == approx(stats.ttest_1samp(values[:18, 1], 0).confidence_interval())


def test_two_equal_groups_give_hotelling_s_two_sample_test():
    values = np.stack([np.repeat([[0.0, 0], [1, 1]], 18, axis=0), noise(N, 2)], axis=2)
    result = analyse(frame(a=values[:, 0], b=values[:, 1]), variables=["a", "b"], groups=2)
    expected = multivariate.test_mvmean_2indep(values[:18, :, 1], values[18:, :, 1])
    assert result.tests[0].p_value == approx(expected.pvalue)


def test_iid_with_equal_groups_is_the_analysis_of_variance_within_units():
    values = np.hstack([per_unit(TRUTH > 0) * np.ones(3), noise(N, 3)])
    late = values[:, 3:]
    between = 27 * (late[:18].mean() - late[18:].mean()) ** 2
    expected = stats.f.sf(between / late.var(axis=1, ddof=1).mean(), 1, 2 * N)
    assert analyse(frame(a=values), variables=["a"], groups=2, **IID).tests[0].p_value == approx(expected)


def test_the_cosine_variance_tests_the_series_of_contrasts():
    series = np.einsum("gi,ikt->gkt", averaging(TRUTH), LATE)
    contrasts = (series[0] - series[1:]).reshape(4, P)
    wald = P * quadratic_form(contrasts.mean(axis=1), cosine_sums(contrasts, 6))
    result = analyse(**BOTH, variance={"estimator": "cosine", "terms": 6})
    assert result.tests[0].p_value == approx(stats.f.sf(wald * 3 / 24, 4, 3))


@pytest.mark.parametrize(
    ("n_periods", "n_variables", "estimator"), [(38, 1, "by_unit"), (40, 1, "cosine"), (40, 4, "by_unit")]
)
def test_the_default_variance_depends_on_the_periods_left(n_periods, n_variables, estimator):
    columns = {f"v{k}": noise(N, n_periods, seed=k) for k in range(n_variables)}
    assert analyse(frame(**columns), variables=list(columns)).settings.variance.estimator == estimator


def test_a_range_of_groups_is_combined_by_bonferroni():
    result = analyse(variables=["a"], groups={"max": 4}, **IID)
    alone = [analyse(variables=["a"], groups=count, **IID) for count in (2, 3, 4)]
    expected = [one.tests[0].p_value for one in alone]
    assert [test.name for test in result.tests] == [
        "homogeneity",
        "homogeneity_2",
        "homogeneity_3",
        "homogeneity_4",
    ]
    assert p_values(result) == approx([min(1, 3 * min(expected)), *expected])
    assert [group.units for group in result.groups] == [
        group.units for group in alone[np.argmin(expected)].groups
    ]
    assert result.groups[0].estimates["a"].interval is None


def test_the_late_periods_have_no_say_in_the_groups():
    other = frame(a=np.hstack([Y[:, 0, :6], 100 * noise(N, 10, seed=5)]))
    fields = {"variables": ["a"], "groups": 5, "split_at": 9, "gap": 2}
    result = analyse(other, **fields)
    assert [group.units for group in result.groups] == [group.units for group in analyse(**fields).groups]
    assert (result.early.last_period, result.late.first_period) == ("6", "9")


def test_no_variable_s_scale_or_origin_matters():
    table = frame(a=noise(N, 6), b=noise(N, 6, seed=1))
    changed = table.assign(a=1e9 * table.a, b=1e-9 * (table.b + 1000))
    assert p_values(analyse(changed, variables=["a", "b"])) == approx(
        p_values(analyse(table, variables=["a", "b"]))
    )


def test_an_outlier_alone_in_its_group_is_not_tested():
    table = frame(a=noise(N, 4) + 1000 * (per_unit(range(N)) == 0))
    with pytest.raises(ValueError, match="groups of 35 and 1 unit"):
        analyse(table, variables=["a"], groups=2)
    result = analyse(table, variables=["a"], groups={"max": 3})
    assert codes(result) == {"partition_untested", "small_groups_left_out"}
    assert result.tests[0].p_value == min(1, 2 * result.tests[1].p_value)


def test_autocorrelated_noise_calls_for_a_gap():
    table = frame(a=signal.lfilter([1], [1, -0.7], noise(200, 40)))
    assert "parts_correlated" in codes(analyse(table, variables=["a"], groups=2))
    assert "parts_correlated" not in codes(analyse(table, variables=["a"], groups=2, gap=6))


@pytest.mark.parametrize("variant", ["default", "published"])
def test_american_car_makers_differ_from_the_others(variant):
    cars = real_frame("cars.csv")
    cars = cars.assign(weight=np.log(cars.weight), time=(cars["sample"] == "P") + 1, unit=cars.manufacturer)
    attributes = ["acceleration", "cylinders", "displacement", "horsepower", "mpg", "weight"]
    table = cars.groupby(["unit", "time"])[attributes].mean().reset_index()
    result = analyse(table, variables=attributes, groups=2, variant=variant)
    others, american = result.groups
    assert (others.size, american.size) == (14, 10)
    assert set(american.units) == set(cars.manufacturer[cars.origin == "USA"])
    means = [american.estimates[name].value for name in attributes]
    assert means == approx([15.76, 5.82, 217.25, 105.02, 23.21, 8.04], abs=0.005)
    assert result.tests[0].p_value < 0.001
    assert result.summary.startswith("There is evidence")


@pytest.mark.parametrize(
    ("table", "fields", "words"),
    [
        (TABLE.assign(b=TABLE.time), BOTH, "'b' is the same for every unit"),
        (TABLE.assign(b=1 - 3 * TABLE.a), BOTH, "'b' does not vary across units, or follows"),
        (frame(a=Y[:, 0], b=noise(N, 1)), BOTH | IID, "'b' does not vary over time"),
        (frame(a=Y[:, 0, :2]), {"variables": ["a"]} | IID, "needs two periods"),
        (frame(a=Y[:, 0, :1]), {"variables": ["a"]}, "leaves 0 to find the groups"),
        (
            frame(a=np.column_stack([TRUTH, noise(N)])),
            {"variables": ["a"], "groups": 4},
            "Only 3 units are distinct",
        ),
        (TABLE, {"y": "a", "x": ["b"], "split_at": 15}, "leaves 2 period(s) to test on"),
        (
            TABLE.assign(b=TABLE.b.where(TABLE.unit != "u7", 1)),
            {"y": "a", "x": ["b"]},
            "unit 'u7', the regressor 'b'",
        ),
    ],
)
def test_panels_that_allow_no_test_are_refused(table, fields, words):
    assert words in refusal(table, "heterogeneity", **fields).message


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "either"),
        ({"y": "a"}, "either"),
        ({"variables": ["a"], "y": "a", "x": ["b"]}, "either"),
        ({"variables": ["a", "a"]}, "called 'a'"),
        ({"y": "a", "x": ["b"], "terms": ["c"]}, "names 'c'"),
    ],
)
def test_contradictory_requests_are_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        analyse(**fields)


@pytest.mark.parametrize(("n_periods", "estimator"), [(30, "cosine"), (10, "by_unit")])
def test_a_factor_in_a_short_panel_brings_in_the_cosines_or_else_a_warning(n_periods, estimator):
    factor = noise(100, 1, seed=1) * np.resize([1, -1, -1], n_periods)
    plain, shared = (
        run(frame(v=noise(100, n_periods) + part), "heterogeneity", variables=["v"], starts=3)
        for part in (0, factor)
    )
    assert (plain.settings.variance.estimator, codes(plain) & {"units_dependent"}) == ("by_unit", set())
    assert shared.settings.variance.estimator == estimator
    assert ("units_dependent" in codes(shared)) == (estimator == "by_unit")


def test_autocorrelation_is_seen_in_five_periods_and_the_verdict_is_withheld():
    values = signal.lfilter([1], [1, -0.5], noise(3_000, 30))[:, 20:]
    result = run(frame(v=values), "heterogeneity", variables=["v"], starts=3)
    assert (result.tests[0].p_value < 0.05, result.tests[0].reject) == (True, False)
    assert "parts_correlated" in codes(result)
    assert result.summary.startswith("No claim is made that the units differ")
