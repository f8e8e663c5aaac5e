"""Logs, lags, common slopes and short units, as a request names them."""

import numpy as np
import pydantic
import pytest
from pytest import approx

import inference
from tests.inference.panel_cases import codes, named, real_frame, refusal, run, warning
from tests.inference.regression.cases import draw, table_of, values

KIND = "group_regression"
TABLE = table_of(*draw(3, 30, 12, missing=0.1))
TABLE = TABLE.assign(y=np.exp(TABLE.y), a=np.exp(TABLE.a), yes=np.where(TABLE.w > 0, "Yes", "no"))
KNOWN = {"y": "y", "x": ["a", "b"], "clusters": "g", "effects": "unit", "missing": "available"}


def test_logs_lags_and_answers_are_those_made_by_hand():
    earlier = TABLE.assign(time=TABLE.time + 1, y1=np.log(TABLE.y))[["unit", "time", "y1"]]
    before = TABLE.assign(time=TABLE.time + 2, a2=np.log(TABLE.a))[["unit", "time", "a2"]]
    by_hand = TABLE.assign(y=np.log(TABLE.y), a=np.log(TABLE.a), yes=TABLE.w > 0).merge(earlier).merge(before)
    terms = [{"log": "a"}, {"lag": 1}, {"lag": 2, "of": {"log": "a"}}, "yes"]
    result = run(TABLE, KIND, **KNOWN | {"y": {"log": "y"}, "x": terms})
    expected = run(by_hand, KIND, **KNOWN | {"x": ["a", "y1", "a2", "yes"]})
    assert list(result.groups[0].estimates) == ["log(a)", "lag_1", "lag_2(log(a))", "yes"]
    assert values(result) == approx(values(expected))
    assert result.tests[0].p_value == approx(expected.tests[0].p_value)
    assert "'lag_1' is the outcome's own past" in warning(result, "dynamic_bias")
    assert "'y1' is the outcome's own past" in warning(expected, "dynamic_bias")
    assert inference.run(TABLE, result.settings.model_dump(mode="json")) == result


def test_a_lagged_outcome_without_unit_effects_needs_no_warning():
    assert "dynamic_bias" not in codes(run(TABLE, KIND, **KNOWN | {"x": [{"lag": 1}], "effects": "time"}))


def test_the_lagged_column_of_the_democracy_file_is_recognised():
    fields = {"unit": "country", "time": "year", "y": "democracy", "x": ["lag_democracy", "lag_log_income"]}
    result = run(real_frame("democracy_income_90.csv"), KIND, **fields, groups=1, effects="two_way")
    assert values(result) == approx([0.2835, -0.0313], abs=5e-5)
    assert warning(result, "dynamic_bias").startswith("'lag_democracy' is")


@pytest.mark.parametrize("term", [{"log": "a"}, {"lag": 1, "of": {"log": "a"}}])
def test_a_value_without_a_logarithm_is_named(term):
    table = table_of(*draw(3, 30, 12, missing=0)).assign(a=1.5)
    table.loc[[26, 40], "a"] = 0, -999
    error = refusal(table, KIND, **KNOWN | {"x": [term]})
    assert error.message.startswith("Column 'a' is 0 for unit 'u2', period 3, in row 27,")
    assert "1 more cell" in error.message


def test_equations_may_name_logs_and_lags_without_quotes():
    terms, names = [{"log": "a"}, {"lag": 1, "of": {"log": "a"}}], ["log(a)", "lag_1(log(a))"]
    hypotheses = [
        {"kind": "text", "restrictions": [f"({name}[1]) = {name}[2]" for name in names]},
        {"kind": "homogeneity", "groups": [1, 2]},
    ]
    first, second = run(TABLE, KIND, **KNOWN | {"x": terms, "hypotheses": hypotheses}).tests
    assert first.statistic == approx(second.statistic)


class TestCommon:
    def test_it_is_one_coefficient_in_every_form_of_hypothesis(self):
        hypotheses = [
            {"kind": "zero", "terms": ["w"]},
            {"kind": "text", "restrictions": ["w[2] = 0"]},
            {"kind": "linear", "R": [[0, 0, 0, 0, 0, 0, 1]]},
        ]
        result = run(TABLE, KIND, **KNOWN, common=["w"], hypotheses=hypotheses)
        assert [test.p_value for test in result.tests] == approx(
            [result.groups[2].estimates["w"].p_value] * 3
        )

    def test_x_may_list_it_too(self):
        once, twice = (run(TABLE, KIND, **KNOWN | {"x": x}, common=["w"]) for x in (["a"], ["w", "a"]))
        assert once.tests == twice.tests
        assert [test.name for test in once.tests] == ["homogeneity", "homogeneity_a"]

    def test_it_cannot_be_tested_for_homogeneity(self):
        hypotheses = [{"kind": "homogeneity", "terms": ["w"]}]
        assert refusal(TABLE, KIND, **KNOWN, common=["w"], hypotheses=hypotheses).code == "common_term"

    def test_grouped_fixed_effects_need_no_slope_of_their_own(self):
        fields = KNOWN | {"x": [], "clusters": None, "groups": 2, "estimator": "gfe", "starts": 5}
        result = run(TABLE, KIND, **fields | {"y": {"log": "y"}}, common=[{"log": "a"}, "w"])
        assert named(result, "zero_w").reject
        assert result.groups[0].time_path != result.groups[1].time_path

    @pytest.mark.parametrize("estimator", ["pcr", "tsk"])
    def test_one_that_the_groups_slopes_absorb_is_refused(self, estimator):
        table = TABLE.assign(w=TABLE.b * TABLE.g)
        error = refusal(table, KIND, **KNOWN, common=["w"], estimator=estimator)
        assert (error.code, error.field) == ("collinear_regressor", "common")


@pytest.mark.parametrize(
    ("fields", "dropped"),
    [
        ({"effects": "none"}, []),
        ({}, ["u0"]),
        ({"estimator": "gfe"}, ["u0"]),
        ({"estimator": "tsk"}, ["u0", "u1"]),
        ({"bias_correction": "half_panel_jackknife"}, ["u0", "u1"]),
        ({"estimator": "tsk", "clusters": None, "groups": 2, "starts": 3}, ["u0", "u1"]),
    ],
)
def test_units_with_too_few_rows_are_named_and_left_out(fields, dropped):
    rows = TABLE.unit.map({"u0": 1, "u1": 3}).fillna(99) > TABLE.groupby("unit").cumcount()
    result = run(TABLE[rows], KIND, **KNOWN | fields)
    assert result.panel.dropped_units == dropped
    assert all(f"'{unit}'" in warning(result, "short_units") for unit in dropped)
    assert result.tests == run(TABLE[rows & ~TABLE.unit.isin(dropped)], KIND, **KNOWN | fields).tests


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"x": []}, "at least one regressor"),
        ({"common": ["a", "b"]}, "nothing is left to differ"),
        ({"x": ["log(a)", {"log": "a"}]}, "two terms are called"),
        ({"clusters": None, "groups": 2, "bias_correction": "half_panel_jackknife"}, "needs known groups"),
        ({"clusters": None, "groups": 2, "variant": "published", "common": ["w"]}, "no `common` slopes"),
    ],
)
def test_requests_that_cannot_be_met_are_refused(fields, words):
    with pytest.raises(pydantic.ValidationError, match=words):
        run(TABLE, KIND, **KNOWN | fields)


def test_a_hypothesis_must_suit_every_number_of_groups():
    fields = KNOWN | {"clusters": None, "groups": {"max": 4}}
    error = refusal(TABLE, KIND, **fields, hypotheses=[{"kind": "homogeneity", "groups": [1, 3]}])
    assert "every number of groups from 2 to 4" in error.message


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.slow
def test_the_number_of_distinct_groups_is_found(estimator, n_groups):
    y, x, observed, groups = draw(4, 90, 15, gap=3, missing=0.1)
    table = table_of(y, x, observed & (groups[:, None] < n_groups), groups)
    fields = {"clusters": None, "groups": {"max": 5}, "starts": 20, "intervals": False, "common": ["w"]}
    result = run(table, KIND, **KNOWN | fields, estimator=estimator)
    assert [group.size for group in result.groups] == [30] * n_groups
    assert result.tests[0].reject
