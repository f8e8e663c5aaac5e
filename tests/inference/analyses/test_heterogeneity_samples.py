"""`heterogeneity` on panels with gaps and repeated rows, with other splits, and on moments."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from pytest import approx
from scipy import stats

import inference
from tests.inference.panel_cases import (
    codes,
    frame,
    noise,
    per_unit,
    real_frame,
    real_table,
    refusal,
    run,
    warning,
)

KIND = "heterogeneity"
N, T = 24, 24
TRUTH = np.repeat([0, 1], [14, 10])
# The groups are plain in the early half, and differ only a little in the late half.
A = noise(N, T) + per_unit(TRUTH) * np.repeat([20, 0.3], T // 2)
WHOLE = frame(a=A, b=noise(N, T, seed=1))
HOLED = WHOLE[np.random.default_rng(2).random(N * T) < np.repeat(np.linspace(0.65, 1, N), T)]
ROWS = pd.concat([HOLED, HOLED.sample(300, replace=True, random_state=0)], ignore_index=True)
ROWS["a"] += noise(len(ROWS), seed=3)
TWO = {"variables": ["a"], "groups": 2, "missing": "available"}
HALVES = {"column": "half", "find": "first", "test": "second"}


def late_of(table):
    """Each unit's late rows, in the order of TRUTH."""
    late = table[table.time > T // 2]
    return [late[late.unit == f"u{unit}"] for unit in range(N)]


def by_unit(result, term):
    own = dict(zip(result.series.units, result.series.unit_values[term], strict=True))
    return [own[f"u{unit}"] for unit in range(N)]


def wald_of(estimates, variances):
    """For equal averages in the two true groups, from each unit's estimate and its variance."""
    weights = np.where(TRUTH, -1 / 10, 1 / 14)
    return (weights @ estimates) ** 2 / (weights**2 @ variances)


class TestGaps:
    @pytest.mark.parametrize(("table", "repeats"), [(HOLED, "error"), (ROWS, "pool")])
    def test_by_unit_is_welch_s_statistic_on_the_units_own_means(self, table, repeats):
        result = run(table, KIND, **TWO, repeats=repeats)
        means = np.array([rows.a.mean() for rows in late_of(table)])
        assert by_unit(result, "a") == approx(means)
        expected = stats.ttest_ind(means[:14], means[14:], equal_var=False).statistic ** 2
        assert result.tests[0].statistic == approx(expected)
        assert inference.run(table, result.settings) == result

    def test_iid_uses_each_unit_s_own_standard_error(self):
        late = late_of(HOLED)
        expected = wald_of([rows.a.mean() for rows in late], [rows.a.sem() ** 2 for rows in late])
        assert run(HOLED, KIND, **TWO, variance="iid").tests[0].statistic == approx(expected)

    def test_iid_on_pooled_rows_is_clustered_by_period(self):
        fits = [
            sm.OLS(rows.a, np.ones(len(rows))).fit(cov_type="cluster", cov_kwds={"groups": rows.time})
            for rows in late_of(ROWS)
        ]
        expected = wald_of([fit.params.iloc[0] for fit in fits], [fit.bse.iloc[0] ** 2 for fit in fits])
        assert run(ROWS, KIND, **TWO, repeats="pool", variance="iid").tests[0].statistic == approx(expected)

    def test_the_cosine_variance_is_right_on_average_for_units_that_come_and_go(self):
        observed = np.abs(np.arange(40) - per_unit(np.linspace(22, 37, N))) < 4
        observed[:, 0] = True
        fields = {"split_at": 2, "variance": {"estimator": "cosine", "terms": 6}}
        errors = []
        for seed in range(60):
            values = np.where(observed, noise(N, 40, seed=seed), np.nan)
            values[:, 0] = TRUTH
            errors.append(run(frame(a=values), KIND, **TWO, **fields, starts=2).tests[0].estimate.std_error)
        true = 1 / wald_of(1 - TRUTH, 1 / observed[:, 1:].sum(axis=1))
        assert np.mean(np.square(errors)) == approx(true, rel=0.25)  # three standard errors

    def test_coefficients_and_their_jackknife_use_each_unit_s_own_rows(self):
        table = HOLED.assign(y=HOLED.a * HOLED.b + noise(len(HOLED)))
        fields = {"y": "y", "x": ["b"], "groups": 2, "missing": "available", "variance": "iid"}
        slopes, variances = [], []
        for rows in late_of(table):
            slopes.append(np.polyfit(rows.b, rows.y, 1)[0])
            without = [np.polyfit(rows.b.drop(row), rows.y.drop(row), 1)[0] for row in rows.index]
            variances.append((len(rows) - 1) * np.var(without))
        result = run(table, KIND, **fields)
        assert by_unit(result, "b") == approx(slopes)
        assert result.tests[0].statistic == approx(wald_of(slopes, variances))

    @pytest.mark.parametrize(
        ("change", "fields", "code"),
        [
            (lambda own: own[own.time > 12], {}, "short_units"),
            (lambda own: own[own.time <= 12], {}, "short_units"),
            (lambda own: own[own.time <= 16], {"variance": "cosine"}, "short_spells"),
            (lambda own: own[own.time <= 16], {"variables": None, "y": "a", "x": ["b"]}, "short_units"),
            (lambda own: own.assign(b=1), {"variables": None, "y": "a", "x": ["b"]}, "collinear_units"),
            (lambda own: own.assign(b=1), {"profile": [{"moment": "skewness", "of": "b"}]}, "constant_units"),
        ],
    )
    def test_a_unit_that_cannot_be_measured_is_named_and_changes_nothing(self, change, fields, code):
        extra = change(WHOLE[WHOLE.unit == "u0"].assign(unit="odd one"))
        result, without = (run(table, KIND, **TWO | fields) for table in (pd.concat([WHOLE, extra]), WHOLE))
        assert "'odd one'" in warning(result, code)
        assert (result.panel.dropped_units, result.tests) == (["odd one"], without.tests)

    def test_short_spells_are_kept_in_a_regression_where_they_are_common(self):
        table = WHOLE[(WHOLE.time > 9) & (WHOLE.time <= np.where(WHOLE.index < 200, 15, T))]
        result = run(table, KIND, y="a", x=["b"], groups=3, missing="available", split_at=13)
        assert result.panel.dropped_units == []

    def test_spells_of_very_unequal_length_warn_of_biased_terms_only(self):
        table = frame(a=noise(400, 40))
        table = table[np.abs(table.time - 20.5) < np.where(table.index < 8000, 4, 20)]
        assert "unequal_spells" in codes(run(table, KIND, **TWO, profile=[{"moment": "std_dev", "of": "a"}]))
        assert "unequal_spells" not in codes(
            run(table, KIND, **TWO, profile=[{"moment": "variance", "of": "a"}])
        )


class TestPooledRows:
    def test_the_order_of_the_rows_changes_nothing_and_each_row_enters_the_hash(self):
        result = run(ROWS, KIND, **TWO, repeats="pool")
        assert run(ROWS.sample(frac=1, random_state=1), KIND, **TWO, repeats="pool") == result
        assert run(pd.concat([ROWS, ROWS]), KIND, **TWO, repeats="pool").provenance != result.provenance

    def test_the_logarithm_is_taken_of_each_row(self):
        table = ROWS.assign(a=np.exp(ROWS.a))
        result = run(table, KIND, **TWO | {"variables": [{"log": "a"}]}, repeats="pool")
        assert by_unit(result, "log(a)") == approx([rows.a.mean() for rows in late_of(ROWS)])
        table.loc[len(table) - 1, "a"] = 0
        error = refusal(table, KIND, **TWO | {"variables": [{"log": "a"}]}, repeats="pool")
        assert (error.code, f"row {len(table)}" in error.message) == ("log_of_non_positive", True)

    def test_an_incomplete_row_is_refused_or_counted(self):
        table, fields = pd.concat([WHOLE, WHOLE[:1].assign(b=np.nan)]), {"repeats": "pool", "profile": ["b"]}
        assert "'b' is blank in 1 row" in refusal(table, KIND, variables=["a"], **fields).message
        result = run(table, KIND, **TWO, **fields)
        assert (result.panel.rows_used, result.panel.rows_left_out) == (N * T, {"missing": 1})
        assert result.tests[0].p_value == approx(run(WHOLE, KIND, **TWO).tests[0].p_value)

    def test_repeated_rows_point_to_pooling(self):
        assert '"pool"' in refusal(ROWS, KIND, **TWO).message


class TestSplits:
    def test_odd_and_even_periods_are_the_halves_of_the_panel_put_in_that_order(self):
        interleaved = A.reshape(N, 2, -1).swapaxes(1, 2).reshape(N, T)
        result = run(frame(a=interleaved), KIND, **TWO, split="odd_even")
        assert result.tests[0].p_value == approx(run(WHOLE, KIND, **TWO).tests[0].p_value)
        assert "autocorrelation" in warning(result, "parts_interleaved")
        assert "the two parts of the sample to be independent" in result.summary

    @pytest.mark.parametrize("direction", [1, -1])
    def test_a_given_split_may_run_either_way_and_leave_rows_out(self, direction):
        half = np.repeat(["first", "neither", "second"], [10, 2, 12])[::direction]
        result = run(frame(a=A[:, ::direction], half=half), KIND, **TWO, split=HALVES)
        assert result.tests[0].p_value == approx(run(WHOLE, KIND, **TWO, gap=2).tests[0].p_value)
        assert (result.early.n_periods, result.late.n_periods, codes(result)) == (10, 12, set())

    def test_pooled_rows_need_no_periods(self):
        table = ROWS.assign(half=np.where(ROWS.time > 12, "second", "first"))
        result = run(table, KIND, **TWO, time=None, repeats="pool", split=HALVES)
        assert result.tests[0].p_value == approx(run(ROWS, KIND, **TWO, repeats="pool").tests[0].p_value)

    def test_a_lag_of_a_clustered_column_gets_a_gap(self):
        assert run(WHOLE, KIND, **TWO, profile=[{"lag": 2, "of": "a"}]).settings.gap == 2

    @pytest.mark.parametrize(
        ("fields", "words"),
        [
            ({"split": HALVES | {"test": ["first", "second"]}, "repeats": "pool"}, "both take in"),
            ({"split": HALVES}, "do not all lie in one part"),
            ({"split": "odd_even", "variables": None, "y": "a", "x": [{"lag": 1}]}, "A lag reaches"),
            ({"profile": [{"lag": 2, "of": "a"}], "gap": 1}, "Raise `gap` to 2"),
        ],
    )
    def test_parts_that_share_values_are_refused(self, fields, words):
        table = ROWS.assign(half=np.where(ROWS.index % 2, "second", "first"))
        error = refusal(table, KIND, **TWO | {"repeats": "mean"} | fields)
        assert (error.code, words in error.message) == ("parts_overlap", True)


MOMENTS = {
    "variance": pd.Series.var,
    "std_dev": pd.Series.std,
    "skewness": pd.Series.skew,
    "kurtosis": pd.Series.kurt,
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_moments_agree_with_pandas_and_their_errors_with_the_literal_jackknife(moment):
    table = HOLED.assign(b=1e6 + np.exp(HOLED.b))
    result = run(table, KIND, **TWO, variance="iid", profile=[{"moment": moment, "of": "b"}])
    of, late = MOMENTS[moment], [np.subtract(rows.b, 1e6) for rows in late_of(table)[:14]]
    variances = [(len(own) - 1) * np.var([of(own.drop(row)) for row in own.index]) for own in late]
    estimate = result.profiles[1].late["1"]
    assert estimate.value == approx(np.mean([of(own) for own in late]))
    assert estimate.std_error == approx(np.sqrt(sum(variances)) / 14)


def test_groups_of_variances_are_found_and_compared_by_their_logarithms():
    table = frame(a=noise(N, 120) * (1 + 2 * per_unit(TRUTH)))
    result = run(table, KIND, variables=[{"moment": "variance", "of": "a"}], groups=2, variance="by_unit")
    first, second = (group.estimates["variance(a)"] for group in result.groups)
    assert [group.size for group in result.groups] == [14, 10]
    error = np.hypot(first.std_error / first.value, second.std_error / second.value)
    assert result.tests[0].statistic == approx((np.log(first.value / second.value) / error) ** 2)
    assert "differ in their variance of 'a'" in result.summary
    short = run(table[table.time <= 12], KIND, variables=[{"moment": "std_dev", "of": "a"}], groups=2)
    assert ("moments_in_small_groups" in codes(short), "moments_in_small_groups" in codes(result)) == (
        True,
        False,
    )


def test_a_tiny_group_that_leaves_no_power_is_pointed_out():
    table = frame(a=np.column_stack([np.arange(N) < 2, noise(N)]))
    assert "only 2 units" in warning(run(table, KIND, **TWO), "low_power")
    assert "low_power" not in codes(run(frame(a=np.column_stack([TRUTH, noise(N)])), KIND, **TWO))


def test_a_yes_or_no_variable_is_its_share():
    table = WHOLE.assign(c=np.where(WHOLE.a > 1, "yes", "no"))
    result = run(table, KIND, variables=["c"], groups=2)
    assert by_unit(result, "c") == approx((A[:, 12:] > 1).mean(axis=1))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"split": "odd_even", "gap": 1}, "takes the place"),
        ({"variables": [{"lag": 1}]}, "needs `of`"),
        ({"profile": [{"moment": "variance"}]}, "needs `of`"),
        ({"profile": ["a"]}, "called 'a'"),
        ({"profile": [{"coefficient": "intercept"}]}, "names the coefficient"),
        ({"variables": [{"lag": 1, "of": "a"}], "repeats": "pool"}, "one value for each period"),
    ],
)
def test_contradictory_requests_are_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        run(WHOLE, KIND, **TWO | fields)


CARS = {
    "type": KIND,
    "unit": "manufacturer",
    "variables": ["acceleration", "cylinders", "displacement", "horsepower", "mpg", {"log": "weight"}],
}
BY_YEAR = {"time": "year", "missing": "available", "split_at": 1976}


@pytest.mark.parametrize(
    "fields",
    [
        BY_YEAR | {"repeats": "pool"},
        {"split": {"column": "sample", "find": "R", "test": "P"}, "repeats": "pool", "groups": 2},
        BY_YEAR | {"repeats": "mean", "groups": 2},
    ],
)
def test_the_cars_file_as_it_stands_gives_the_american_makers(fields):
    result, cars = inference.run(real_table("cars.csv"), CARS | fields), real_frame("cars.csv")
    assert [group.size for group in result.groups] == [14, 10]
    assert set(result.groups[1].units) == set(cars.manufacturer[cars.origin == "USA"])
    assert result.tests[0].reject
    assert [one.term for one in result.profiles if one.test.adjusted_p_value > 0.05] == ["acceleration"]
    # The other gaps close by 1982, which a test by year cannot tell from a shock that the makers share.
    assert {"displacement", "mpg"} <= {one.term for one in result.profiles if one.test.reject}
    if fields["repeats"] == "pool":
        others, american = ([one.late[label].value for one in result.profiles] for label in "12")
        assert american == approx([15.76, 5.82, 217.25, 105.02, 23.21, 8.04], abs=0.005)
        assert others == approx([16.46, 4.21, 111.06, 83.67, 28.94, 7.78], abs=0.005)
