import re

import numpy as np
import pandas as pd
import pydantic
import pytest
from linearmodels import PanelOLS
from linearmodels.datasets import wage_panel
from pytest import approx
from scipy import linalg

import inference
from tests.inference.panel_cases import codes, frame, named, noise, per_unit, real_frame, refusal, run

KIND = "group_regression"
X = noise(2, 30, 25)
GROUP = per_unit([0] * 18 + [1] * 12)
TABLE = frame(
    y=(1 + 2 * GROUP) * X[0] + 0.5 * X[1] + noise(30, 25, seed=1), income=X[0], lag=X[1], g=GROUP + 1
)
MODEL = {"y": "y", "x": ["income", "lag"]}


@pytest.mark.parametrize(
    ("estimator", "sizes", "printed"),
    [
        ("pcr", [29, 25, 20], [(0.24, 0.23), (-0.18, -0.15), (0.33, -0.66)]),
        ("tsk", [56, 15, 3], [(0.14, 0.03), (0.02, -1.40), (-0.19, 3.05)]),
    ],
)
def test_income_and_democracy_agree_with_table_6_of_akgun_and_okui(estimator, sizes, printed):
    fields = {"unit": "country", "time": "year", "y": "democracy", "x": ["lag_democracy", "lag_log_income"]}
    result = run(
        real_frame("democracy_income_74.csv"),
        KIND,
        **fields,
        effects="two_way",
        groups=3,
        estimator=estimator,
        starts=500,
        intervals=False,
    )
    assert [group.size for group in result.groups] == sizes
    assert values(result) == approx(np.ravel(printed), abs=0.0051)


def values(result, field="value"):
    return [getattr(estimate, field) for group in result.groups for estimate in group.estimates.values()]


class TestKnownGroups:
    WAGES = wage_panel.load().assign(
        g=lambda data: np.where(data.educ > 12, "college", np.where(data.educ == 12, "diploma", "less"))
    )
    TERMS = ("hours", "married", "union")

    def ours(self, **fields):
        return run(self.WAGES, KIND, unit="nr", time="year", y="lwage", x=self.TERMS, clusters="g", **fields)

    def theirs(self, effects, estimator="pcr"):
        data = self.WAGES.assign(intercept=1.0).set_index(["nr", "year"])
        terms = ["intercept"] * (effects == "none" and estimator == "pcr") + list(self.TERMS)
        groups = sorted(set(data.g))
        columns = {f"{group} {term}": data[term] * (data.g == group) for group in groups for term in terms}
        cells = pd.Series(
            pd.factorize(data.g + data.index.get_level_values("year").astype(str))[0], data.index
        )
        return PanelOLS(
            data.lwage,
            pd.DataFrame(columns),
            entity_effects=effects in ("unit", "two_way"),
            time_effects=effects in ("time", "two_way"),
            other_effects=cells if estimator == "gfe" else None,
        )

    @pytest.mark.parametrize(
        ("effects", "estimator"),
        [
            ("none", "pcr"),
            ("unit", "pcr"),
            ("time", "pcr"),
            ("two_way", "pcr"),
            ("none", "gfe"),
            ("unit", "gfe"),
        ],
    )
    def test_coefficients_and_driscoll_kraay_errors_agree_with_linearmodels(self, effects, estimator):
        hypotheses = [{"kind": "homogeneity", "terms": ["union"]}]
        result = self.ours(
            effects=effects,
            estimator=estimator,
            variance={"estimator": "driscoll_kraay", "lags": 2},
            hypotheses=hypotheses,
        )
        fit = self.theirs(effects, estimator).fit(
            cov_type="kernel", bandwidth=2, debiased=False, auto_df=False, count_effects=False
        )
        assert values(result) == approx(fit.params.to_numpy(), rel=1e-6)
        assert values(result, "std_error") == approx(fit.std_errors.to_numpy(), rel=1e-6)
        rows = np.array(
            [
                [(name == "college union") - (name == f"{other} union") for name in fit.params.index]
                for other in ("diploma", "less")
            ]
        )
        assert result.tests[0].statistic == approx(fit.wald_test(rows.astype(float)).stat, rel=1e-6)

    def test_the_independent_variance_with_period_effects_is_the_dense_sandwich(self):
        result = run(
            TABLE, KIND, **MODEL, clusters="g", effects="time", variance={"estimator": "independent"}
        )
        design = np.concatenate([X * (group == GROUP) for group in (0, 1)])
        design = (design - design.mean(axis=1, keepdims=True)).reshape(4, -1).T
        outcomes = TABLE.y.to_numpy().reshape(30, 25)
        outcomes = (outcomes - outcomes.mean(axis=0)).ravel()
        residuals = (outcomes - design @ np.linalg.lstsq(design, outcomes)[0]).reshape(30, 25)
        variances = [np.linalg.lstsq(X[:, unit].T, residuals[unit])[1][0] / 23 for unit in range(30)]
        weights = np.linalg.pinv(design)
        assert values(result, "std_error") == approx(np.sqrt(weights**2 @ np.repeat(variances, 25)))

    def test_tsk_averages_the_units_own_fits(self):
        result = run(
            TABLE, KIND, **MODEL, clusters="g", estimator="tsk", variance={"estimator": "mean_group"}
        )
        fits = np.array(
            [
                linalg.lstsq(np.c_[np.ones(25), unit.income, unit.lag], unit.y)[0]
                for _, unit in TABLE.groupby("unit", sort=False)
            ]
        )
        parts = fits[:18], fits[18:]
        assert values(result) == approx(np.ravel([part.mean(axis=0) for part in parts]))
        assert values(result, "std_error") == approx(
            np.ravel([part.std(axis=0, ddof=1) / np.sqrt(len(part)) for part in parts])
        )


class TestFoundGroups:
    @pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
    def test_the_default_tests_find_which_coefficient_differs(self, estimator):
        design = np.stack([np.ones((30, 25)), *X], axis=2)
        errors = noise(30, 25, 1, seed=1)
        errors -= design @ np.linalg.pinv(design) @ errors  # so that chance cannot make `lag` differ
        table = TABLE.assign(y=((1 + 2 * GROUP) * X[0] + 0.5 * X[1] + errors[..., 0]).ravel())
        result = run(table, KIND, **MODEL, groups=2, estimator=estimator, effects="unit")
        assert [group.size for group in result.groups] == [18, 12]
        assert [(test.name, test.reject) for test in result.tests] == [
            ("homogeneity", True),
            ("homogeneity_income", True),
            ("homogeneity_lag", False),
        ]
        assert "the groups differ in 'income' (p < 0.001)." in result.summary
        for estimate in (*result.groups[1].estimates.values(), result.tests[1].estimate):
            assert (
                estimate.interval.low
                <= estimate.naive_interval.low
                < estimate.value
                < estimate.naive_interval.high
                <= estimate.interval.high
            )

    def test_without_intervals_the_tests_are_the_same(self):
        full, short = (run(TABLE, KIND, **MODEL, groups=2, intervals=flag) for flag in (True, False))
        assert [test.p_value for test in short.tests] == approx(
            [test.p_value for test in full.tests], rel=1e-6
        )
        assert set(values(short, "interval")) == set(values(short, "p_value")) == {None}

    def test_groups_far_apart_are_found_though_no_unit_lies_near_the_pooled_fit(self):
        slopes = per_unit([0] * 12 + [1] * 10 + [9] * 8)
        result = run(
            frame(y=slopes * X[0] + 0.1 * X[1], x=X[0]), KIND, y="y", x=["x"], groups=3, intercept=False
        )
        assert values(result) == approx([0, 1, 9], abs=0.05)

    def test_the_default_variance_depends_on_the_periods_and_the_variant(self):
        def chosen(**fields):
            return run(
                TABLE, KIND, **MODEL, groups=2, starts=3, intervals=False, **fields
            ).settings.variance.estimator

        assert [chosen(periods={"to": 19}), chosen(periods={"to": 20})] == ["by_unit", "cosine"]
        assert [chosen(variant="published"), chosen(variant="published", estimator="tsk")] == [
            "driscoll_kraay",
            "mean_group",
        ]


class TestHypotheses:
    def test_the_four_forms_state_the_same_nulls(self):
        hypotheses = [
            {"kind": "homogeneity", "terms": ["lag"], "groups": [1, 2]},
            {"kind": "linear", "R": [[0, 0, 1, 0, 0, -1]]},
            {"kind": "text", "restrictions": ["(lag[1] + 1) / 2 = 0.5 * lag[2] + 0.5"]},
            {"kind": "zero", "terms": ["intercept"], "name": "no intercepts"},
            {"kind": "linear", "R": [[1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0]], "r": [0, 0]},
            {"kind": "text", "restrictions": ["intercept[1] = intercept[2] = 0"]},
        ]
        result = run(TABLE, KIND, **MODEL, groups=2, hypotheses=hypotheses, intervals=False)
        p_values = [test.p_value for test in result.tests]
        assert p_values == approx([p_values[0]] * 3 + [p_values[3]] * 3, rel=1e-6)
        assert (result.tests[1].name, named(result, "no intercepts").df[0]) == ("hypothesis_2", 2)

    @pytest.mark.parametrize(
        ("hypothesis", "words"),
        [
            (
                {"kind": "linear", "R": [[1, 0]]},
                r"Row 1 of R has 2 columns.*need 6, in the order intercept\[1\], income\[1\]",
            ),
            ({"kind": "linear", "R": [[1, 0, 0, 0, 0, 0]], "r": [0, 1]}, "R has 1 row, but r has 2 values"),
            (
                {"kind": "linear", "R": [[1, 0, 0, 0, 0, 0], [2, 0, 0, 0, 0, 0]]},
                "rank-deficient: restriction 2",
            ),
            ({"kind": "linear", "R": np.ones((7, 6)).tolist()}, "rank-deficient: restriction 2"),
            ({"kind": "text", "restrictions": ["lag[1] = 1", "lag[1] = 2"]}, "rank-deficient: restriction 2"),
            ({"kind": "text", "restrictions": ["lag[1] = lag[1]"]}, "involves no coefficient"),
            ({"kind": "text", "restrictions": ["lag[3] = 0"]}, "no group '3'. The groups are '1' and '2'"),
            ({"kind": "zero", "terms": ["incme"]}, "no term 'incme'.*Did you mean 'income'"),
            ({"kind": "homogeneity", "groups": [1]}, "at least two groups"),
            ({"kind": "zero", "groups": [1, 1]}, "rank-deficient"),
        ],
    )
    def test_a_faulty_hypothesis_is_refused_by_name(self, hypothesis, words):
        error = refusal(TABLE, KIND, **MODEL, groups=2, hypotheses=[hypothesis | {"name": "mine"}])
        assert re.search(f"^Hypothesis 'mine': .*{words}", error.message)

    def test_two_hypotheses_cannot_share_a_name(self):
        error = refusal(TABLE, KIND, **MODEL, groups=2, hypotheses=[{"kind": "zero", "name": "a"}] * 2)
        assert error.code == "repeated_hypothesis"


class TestUnusableModels:
    FLAT = TABLE.assign(
        lag=TABLE.lag.where(TABLE.unit != "u7", 0.1),
        twice=2 * TABLE.income,
        trend=TABLE.time / 3,
        size=TABLE.g * 0.1,
    )

    @pytest.mark.parametrize(
        ("fields", "words"),
        [
            ({"estimator": "tsk"}, "Within unit 'u7', the regressor 'lag'"),
            ({"estimator": "tsk", "effects": "unit"}, "Within unit 'u7', the regressor 'lag'"),
            ({"estimator": "tsk", "periods": {"to": 3}}, "more than 3 periods, and there are 3"),
            ({"x": ["income", "twice"]}, "The regressor 'twice'"),
            ({"x": ["income", "size"], "effects": "unit"}, "The regressor 'size'"),
            ({"x": ["income", "trend"], "effects": "time"}, "The regressor 'trend'"),
            ({"x": ["income", "trend"], "estimator": "gfe"}, "The regressor 'trend'"),
            (
                {"x": ["income", "size"], "groups": None, "clusters": "g"},
                "Within group '1', the regressor 'size'",
            ),
            ({"y": "twice"}, "fit it exactly"),
            ({"variance": {"estimator": "driscoll_kraay"}}, "rejects true nulls too often"),
            ({"variance": {"estimator": "mean_group"}, "variant": "published"}, 'needs `estimator: "tsk"`'),
            ({"variance": {"estimator": "cosine"}, "periods": {"to": 3}}, "3 restriction.*the panel has 3"),
        ],
    )
    def test_they_are_refused_before_computing(self, fields, words):
        assert re.search(words, refusal(self.FLAT, KIND, **(MODEL | {"groups": 2} | fields)).message)

    def test_pooling_copes_with_a_regressor_that_is_constant_in_one_unit_and_says_so(self):
        assert "collinear_within_unit" in codes(run(self.FLAT, KIND, **MODEL, groups=2, starts=5))

    @pytest.mark.parametrize(
        "fields", [{}, {"groups": 2, "clusters": "g"}, {"groups": 2, "effects": "unit", "intercept": True}]
    )
    def test_fields_that_contradict_each_other_are_refused(self, fields):
        with pytest.raises(pydantic.ValidationError):
            run(TABLE, KIND, **MODEL, **fields)

    def test_starts_that_would_pass_the_cell_limit_are_refused(self):
        request = {"type": KIND, "unit": "unit", "time": "time", **MODEL, "groups": 2, "estimator": "gfe"}
        with pytest.raises(inference.LimitError, match="max_cells"):
            inference.check(TABLE, request, limits=inference.Limits(max_cells=5_000))
