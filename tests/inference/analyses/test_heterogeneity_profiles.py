"""In which terms `heterogeneity` says that its groups differ."""

import numpy as np
import statsmodels.api as sm
from pytest import approx
from scipy import signal, stats
from statsmodels.stats.multitest import multipletests

import inference
from tests.inference.panel_cases import frame, noise, per_unit, run

N, T = 30, 16
SIDE = np.repeat([0, 1], [18, 12])
COLUMNS = {
    "a": 50 + 9 * per_unit(SIDE) + noise(N, T),
    "same": 100 + noise(N, T, seed=1),
    "lower": 7 - 2 * per_unit(SIDE) + noise(N, T, seed=2),
    "age": noise(N, 1, seed=3),
    "side": per_unit(np.where(SIDE, "west", "east")),
}
TABLE = frame(**COLUMNS)
WEST = {"share": "side", "value": "west"}


def analyse(table=TABLE, **fields):
    return run(table, "heterogeneity", **{"variables": ["a"], "groups": 2} | fields)


def welch(values):
    return stats.ttest_ind(values[:18], values[18:], equal_var=False).statistic ** 2


def test_each_term_is_tested_for_a_difference_and_not_for_zero():
    result = analyse(profile=["same", "lower"])
    assert [(one.term, one.clustered) for one in result.profiles] == [
        ("a", True),
        ("same", False),
        ("lower", False),
    ]
    tests = [one.test for one in result.profiles]
    for one in result.profiles:
        early, late = (part.mean(axis=1) for part in np.split(COLUMNS[one.term], 2, axis=1))
        assert one.test.statistic == approx(welch(late))
        assert one.test.estimate.value == approx(late[:18].mean() - late[18:].mean())
        assert (one.early["2"], one.late["2"].value) == approx((early[18:].mean(), late[18:].mean()))
    holm = multipletests([test.p_value for test in tests], method="holm")[1]
    assert [test.adjusted_p_value for test in tests] == approx(holm, abs=0)
    assert [test.reject for test in tests] == [True, False, True]
    assert "group 2 is higher than group 1 in 'a' (" in result.summary
    assert "and lower in 'lower' (" in result.summary
    assert "not enough evidence of a difference in 'same'." in result.summary


def test_a_profile_has_no_say_in_the_groups_or_the_headline():
    result, plain = analyse(profile=["lower", WEST]), analyse()
    assert (result.tests, result.groups) == (plain.tests, plain.groups)


def test_the_adjustment_allows_for_the_numbers_of_groups_tried():
    result = analyse(groups={"max": 4}, profile=["lower"])
    alone = analyse(groups=len(result.groups), profile=["lower"])
    for one, fixed in zip(result.profiles, alone.profiles, strict=True):
        assert one.test.adjusted_p_value == approx(3 * fixed.test.adjusted_p_value, abs=0)
        assert one.late["1"].interval is None


def test_more_than_two_groups_are_described_by_their_ends():
    levels = per_unit(np.repeat([0, 20, -20], [14, 10, 6]))
    result = analyse(frame(a=levels + noise(N, T) / 100, b=noise(N, T, seed=1)), groups=3, profile=["b"])
    assert "differ in 'a' (from -20 in group 3 to 20 in group 2)" in result.summary


def test_a_trait_that_never_changes_is_tested_across_units():
    result = analyse(variance="cosine", profile=["age", WEST])
    _, age, west = result.profiles
    assert (age.test.statistic, "by_unit" in age.test.note) == (approx(welch(COLUMNS["age"][:, 0])), True)
    assert (west.test, [estimate.value for estimate in west.late.values()]) == (None, [0, 1])
    assert "no test of 'side = west' (0 and 1)" in result.summary


def test_a_persistent_profile_gets_fewer_cosines():
    table = frame(
        a=9 * per_unit(SIDE) + noise(N, 200), b=signal.lfilter([1], [1, -0.8], noise(N, 200, seed=1))
    )
    result = analyse(table, profile=["b"])
    own, slow = (one.test.df[1] for one in result.profiles)
    assert slow < own / 2
    assert inference.run(table, result.settings) == result


def test_a_regression_s_intercept_and_residual_spread_can_be_profiled():
    x = noise(N, 40, seed=4)
    y = 5 * per_unit(SIDE) * x + (1 + per_unit(SIDE)) * noise(N, 40)
    profile = [{"coefficient": "intercept"}, {"moment": "std_dev"}, "x"]
    result = analyse(frame(y=y, x=x), variables=None, y="y", x=["x"], profile=profile)
    fits = [sm.OLS(y[unit, 20:], sm.add_constant(x[unit, 20:])).fit() for unit in range(18, N)]
    expected = {
        "x": np.mean([fit.params[1] for fit in fits]),
        "intercept": np.mean([fit.params[0] for fit in fits]),
        "std_dev(residual)": np.mean([np.sqrt(fit.scale) for fit in fits]),
        "mean(x)": x[18:, 20:].mean(),
    }
    assert {one.term: one.late["2"].value for one in result.profiles} == approx(expected)
