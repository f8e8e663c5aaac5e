"""Known groups in panels with gaps, against linearmodels and dense formulas."""

import itertools

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS
from pytest import approx
from scipy import linalg, signal, stats

from tests.inference.panel_cases import codes, frame, named, noise, real_frame, refusal, run, warning
from tests.inference.regression.cases import draw, dummies, residual_maker, table_of, values

KIND = "group_regression"
TABLE = table_of(*draw(0, 36, 9))
PLAIN = {"estimator": "by_unit", "small_sample": False}
MODELS = [(effects, "pcr") for effects in ("none", "unit", "time", "two_way")] + [
    ("none", "gfe"),
    ("unit", "gfe"),
]


def ours(table=TABLE, **fields):
    return run(table, KIND, **{"y": "y", "x": ["a", "b"], "clusters": "g", "missing": "available"} | fields)


def theirs(table, effects, estimator="pcr", common=()):
    data = table.assign(intercept=1.0).set_index(["unit", "time"])
    terms = ["intercept"] * (effects == "none" and estimator == "pcr") + ["a", "b"]
    columns = {f"{group} {term}": data[term] * (data.g == group) for group in (1, 2, 3) for term in terms}
    cells = data.g * 1000 + data.index.get_level_values("time")
    return PanelOLS(
        data.y,
        pd.DataFrame(columns | {term: data[term] for term in common}),
        entity_effects=effects in ("unit", "two_way"),
        time_effects=effects in ("time", "two_way"),
        other_effects=cells if estimator == "gfe" else None,
    )


@pytest.mark.parametrize(("model", "common"), list(itertools.product(MODELS, [(), ("w",)])), ids=str)
@pytest.mark.parametrize("shape", [(36, 9), (12, 20)], ids=["wide", "long"])
@pytest.mark.slow
def test_coefficients_and_errors_agree_with_linearmodels(model, common, shape):
    table, (effects, estimator) = table_of(*draw(1, *shape)), model
    for variance, options in [
        (PLAIN, {"cov_type": "clustered", "cluster_entity": True}),
        ({"estimator": "driscoll_kraay", "lags": 2}, {"cov_type": "kernel", "bandwidth": 2}),
    ]:
        result = ours(table, effects=effects, estimator=estimator, common=common or None, variance=variance)
        fit = theirs(table, effects, estimator, common).fit(
            **options, debiased=False, auto_df=False, count_effects=False, use_lsdv=True
        )
        assert values(result, common=common) == approx(fit.params.to_numpy(), rel=1e-6)
        assert values(result, "std_error", common) == approx(fit.std_errors.to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("variance", "errors"),
    [
        (PLAIN, [0.1251740498, 0.05025702524, 0.1515981108]),
        ({"estimator": "driscoll_kraay", "lags": 2}, [0.1319820674, 0.03553818888, 0.07493165721]),
    ],
)
def test_uk_employment_agrees_with_plm(variance, errors):
    result = run(
        real_frame("uk_employment.csv"),
        KIND,
        unit="firm",
        time="year",
        y={"log": "emp"},
        x=[{"log": name} for name in ("wage", "capital", "output")],
        effects="two_way",
        groups=1,
        missing="available",
        variance=variance,
    )
    assert values(result) == approx([-0.2968767109, 0.5475597818, 0.2648248727], rel=1e-8)
    assert values(result, "std_error") == approx(errors, rel=1e-8)
    assert result.panel.n_units == 140


def test_effects_are_exact_where_the_panel_falls_into_parts():
    y, x, observed, groups = draw(2, 30, 12, missing=0)
    observed[:15, 6:] = observed[15:, :6] = False
    table = table_of(y, x, observed, groups)
    design = np.hstack([table[["a", "b"]], dummies(table.unit.to_numpy()), dummies(table.time.to_numpy())])
    result = ours(table, clusters=None, groups=1, effects="two_way")
    assert values(result) == approx(linalg.lstsq(design, table.y, cond=1e-10)[0][:2])


def test_a_time_path_leaves_out_the_periods_that_its_group_lacks():
    table = TABLE[(TABLE.g != 2) | (TABLE.time != 4)]
    group, inside = ours(table, estimator="gfe").groups[1], table[table.g == 2]
    fit = linalg.lstsq(np.hstack([inside[["a", "b"]], dummies(inside.time.to_numpy())]), inside.y)[0]
    assert group.time_path == approx(dict(zip("12356789", fit[2:], strict=True)))


def test_tsk_with_a_common_slope_averages_the_units_slopes_in_one_regression():
    units = dummies(TABLE.unit.to_numpy())
    design = np.hstack(
        [units * TABLE[["a"]].to_numpy(), units * TABLE[["b"]].to_numpy(), TABLE[["w"]], units]
    )
    members = dummies(TABLE.groupby("unit").g.first().to_numpy())
    averaging = np.vstack([np.kron(np.eye(2), member / member.sum()) for member in members.T])
    weights = linalg.block_diag(averaging, 1) @ np.linalg.pinv(design)[:73]
    result = ours(estimator="tsk", effects="unit", common=["w"], variance=PLAIN)
    assert values(result, common=["w"]) == approx(weights @ TABLE.y)
    slopes = np.reshape(weights[:6] @ TABLE.y, (3, 2))[TABLE.g - 1]
    residuals = TABLE.y - (slopes * TABLE[["a", "b"]]).sum(axis=1) - (weights[6] @ TABLE.y) * TABLE.w
    scores = (weights * residuals.to_numpy()) @ units
    assert values(result, "std_error", ["w"]) == approx(np.linalg.norm(scores, axis=1))


class TestSmallSample:
    @pytest.mark.parametrize("common", [(), ("w",)])
    def test_the_sandwich_is_bell_and_mccaffreys(self, common):
        units = dummies(TABLE.unit.to_numpy())
        design = np.hstack(
            [*(TABLE[["a", "b"]] * (TABLE[["g"]].to_numpy() == g) for g in (1, 2, 3)), TABLE[list(common)]]
        )
        design = residual_maker(units) @ design
        weights, leaves = np.linalg.pinv(design), residual_maker(design)
        adjusted = np.zeros((len(weights), len(design), 36))
        for unit, rows in enumerate(units.T == 1):
            adjusted[:, rows, unit] = weights[:, rows] @ linalg.inv(linalg.sqrtm(leaves[np.ix_(rows, rows)]))
        result = ours(
            effects="unit",
            common=common or None,
            variance="by_unit",
            hypotheses=[{"kind": "zero", "terms": ["a"], "groups": [1]}],
        )
        errors = np.linalg.norm(TABLE.y.to_numpy() @ leaves @ adjusted, axis=1)
        assert values(result, "std_error", common) == approx(errors)
        forms = adjusted[0].T @ leaves @ adjusted[0]
        assert result.tests[0].df[0] == approx(np.trace(forms) ** 2 / np.sum(forms**2), abs=1)

    @pytest.mark.parametrize("trend", [0, 50])
    @pytest.mark.parametrize("pooled", [True, False])
    def test_period_effects_that_absorb_most_of_a_regressor_leave_it_close(self, trend, pooled):
        table = table_of(*draw(0, 60, 7))
        table = table.assign(a=table.a + trend * table.time, g=1 if pooled else table.g)
        units, groups = dummies(table.unit.to_numpy()), dummies(table.g.to_numpy())
        design = np.hstack([table[["a", "b"]] * inside[:, None] for inside in groups.T])
        design = residual_maker(units) @ np.hstack([design, dummies(table.time.to_numpy())[:, 1:]])
        weights, leaves = np.linalg.pinv(design), residual_maker(design)
        residuals = leaves @ residual_maker(units) @ table.y.to_numpy()
        scores = [
            weights[:, rows] @ linalg.solve(linalg.sqrtm(leaves[np.ix_(rows, rows)]), residuals[rows])
            for rows in units.T == 1
        ]
        result = ours(table, effects="two_way", hypotheses=[{"kind": "zero"}])
        errors = values(result, "std_error")
        assert errors == approx(np.linalg.norm(scores, axis=0)[: len(errors)], rel=0.05)
        assert "modelled_errors" not in codes(result)

    def test_with_one_design_for_all_units_it_is_the_t_test_of_their_slopes(self):
        x, y = noise(8), noise(11, 8, seed=1)
        result = run(frame(y=y, x=x), KIND, y="y", x=["x"], effects="unit", groups=1)
        expected = stats.ttest_1samp(np.polyfit(x, y.T, 1)[0], 0)
        assert (result.tests[0].p_value, result.tests[0].df) == (approx(expected.pvalue), [10])

    def test_for_tsk_it_is_the_mean_group_variance(self):
        by_unit, mean_group = (ours(estimator="tsk", variance=name) for name in ("by_unit", "mean_group"))
        assert values(by_unit, "std_error") == approx(values(mean_group, "std_error"))

    @pytest.mark.parametrize("variance", [None, PLAIN])
    def test_a_cluster_of_one_unit_gets_the_modelled_variance(self, variance):
        result = ours(TABLE.assign(g=TABLE.g.where(TABLE.unit != "u5", 4)), effects="unit", variance=variance)
        assert "'4', has 1 unit" in warning(result, "modelled_errors")
        assert result.groups[3].estimates["a"].std_error > 2 * result.groups[0].estimates["a"].std_error

    @pytest.mark.slow
    def test_persistent_errors_no_longer_pass_for_differences(self):
        def rejects(seed, variance):
            x, y = signal.lfilter([1], [1, -0.8], noise(2, 40, 30, seed=seed))[:, :, 20:]
            table = frame(y=y, a=x, g=np.arange(40)[:, None] % 2)
            return ours(table, x=["a"], effects="unit", variance=variance).tests[0].reject

        default, independent = (
            sum(rejects(seed, name) for seed in range(150)) for name in (None, "independent")
        )
        assert default <= stats.binom.ppf(0.999, 150, 0.05) < independent


class TestJackknife:
    JACKKNIFE = {"bias_correction": "half_panel_jackknife"}  # noqa: RUF012

    def test_it_is_twice_the_fit_less_the_halves_weighted_by_their_rows(self):
        def fit(rows):
            return theirs(TABLE[rows], "two_way").fit(use_lsdv=True).params.to_numpy() * rows.mean()

        position, count = TABLE.groupby("unit").cumcount(), TABLE.groupby("unit").y.transform("size")
        halves = [early for extra in (0, 1) for early in [position < (count + extra) // 2]]
        expected = 2 * fit(position >= 0) - sum(fit(early) + fit(~early) for early in halves) / 2
        assert values(ours(effects="two_way", **self.JACKKNIFE)) == approx(expected)

    def test_it_removes_most_of_nickells_bias_and_its_errors_match_the_spread(self):
        def estimate(seed, **fields):
            y = signal.lfilter([1], [1, -0.5], noise(150, 33, seed=seed))[:, 20:] + noise(
                150, 1, seed=seed + 500
            )
            result = run(frame(y=y), KIND, y="y", x=[{"lag": 1}], effects="unit", groups=1, **fields)
            assert ("dynamic_bias" in codes(result)) == (not fields)
            return result.groups[0].estimates["lag_1"]

        corrected = [estimate(seed, **self.JACKKNIFE) for seed in range(100)]
        slopes = np.array([item.value for item in corrected])
        assert estimate(0).value < 0.42
        assert slopes.mean() == approx(0.5, abs=0.02)
        assert np.mean([item.std_error for item in corrected]) == approx(slopes.std(), rel=0.2)

    def test_a_half_that_cannot_be_fitted_is_named(self):
        table = TABLE.assign(b=TABLE.b * (TABLE.time > 8))
        error = refusal(table, KIND, y="y", x=["a", "b"], groups=1, missing="available", **self.JACKKNIFE)
        assert "earlier half" in error.message and "'b'" in error.message


def test_one_group_tests_that_the_slopes_are_zero():
    result = ours(clusters=None, groups=1)
    assert [group.label for group in result.groups] == ["1"]
    assert [test.name for test in result.tests] == ["zero", "zero_a", "zero_b"]
    assert named(result, "zero_b").p_value == approx(result.groups[0].estimates["b"].p_value)
    assert result.summary.startswith("The regression was fitted on all 36 units together. The slopes are ")


def test_a_long_panel_whose_units_enter_and_leave_is_not_tested_over_time():
    y, x, scattered, groups = draw(5, 40, 40)
    places = np.arange(40) - np.arange(40)[:, None] % 16
    staggered = table_of(y, x, (places >= 0) & (places < 25), groups)
    found = {"clusters": None, "groups": 2, "starts": 2, "intervals": False}
    even = ours(table_of(y, x, scattered, groups), **found)
    chosen = [result.settings.variance.estimator for result in (ours(staggered, **found), even)]
    assert chosen == ["by_unit", "cosine"]
    assert "uneven_periods" in codes(ours(staggered, variance="cosine")) - codes(even)


class TestLarger:
    @staticmethod
    def pooled(shared, n_periods, seed=0, **fields):
        """x and y are unrelated, but each has a part of this shape, which lasts or is common to the units."""
        x, y = noise(2, 50, n_periods, seed=seed) + 2 * noise(2, *shared, seed=seed + 1_000)
        return run(frame(y=y, x=x), KIND, y="y", x=["x"], groups=1, **fields)

    @pytest.mark.parametrize("n_periods", [19, 40])
    @pytest.mark.parametrize("name", ["by_unit", "cosine"])
    @pytest.mark.slow
    def test_the_default_is_the_variance_that_the_dependence_calls_for(self, name, n_periods):
        shared = (50, 1) if name == "by_unit" else (1, n_periods)
        result, named_one = self.pooled(shared, n_periods), self.pooled(shared, n_periods, variance=name)
        assert (result.tests, result.groups) == (named_one.tests, named_one.groups)
        assert self.pooled(shared, n_periods, variance=result.settings.variance) == result
        rejections = sum(self.pooled(shared, n_periods, seed).tests[0].reject for seed in range(100))
        assert rejections <= 11

    def test_a_panel_that_is_too_short_for_cosines_gets_by_unit_alone(self):
        result = self.pooled((1, 3), 3)
        assert (result.settings.variance.terms, result.tests) == (
            None,
            self.pooled((1, 3), 3, variance="by_unit").tests,
        )

    def test_found_groups_cannot_take_it(self):
        assert (
            refusal(TABLE, KIND, y="y", x=["a"], groups=2, missing="available", variance="larger").field
            == "variance"
        )

    def test_untreated_units_are_not_warned_of(self):
        treated = (np.arange(20)[:, None] < 10) & (np.arange(12) > 5)
        result = run(
            frame(y=noise(20, 12), x=1.0 * treated), KIND, y="y", x=["x"], effects="two_way", groups=1
        )
        assert not codes(result)
