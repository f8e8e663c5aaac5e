"""Nested terms, weights, the fit and long-run effects, against linearmodels and literal sums."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS
from pydantic import ValidationError
from pytest import approx

import panelinfer
from tests.inference.panel_cases import codes, frame, noise, per_unit, refusal, run
from tests.inference.regression.cases import draw, table_of

KIND = "group_regression"
PLAIN_SANDWICH = {"estimator": "by_unit", "small_sample": False}
TERMS = {
    "diff_1(log(p))": {"diff": 1, "of": {"log": "p"}},
    "a:b": {"product": ["a", "b"]},
    "lag_1(diff_2(a))": {"lag": 1, "of": {"diff": 2, "of": "a"}},
    "log(p:p)": {"log": {"product": ["p", "p"]}},
}


def table(seed=0, missing=0.1):
    rows, generator = table_of(*draw(seed, 30, 14, missing=missing)), np.random.default_rng(seed)
    sizes, prices = np.exp(generator.normal(size=(2, len(rows))))
    return rows.assign(size=sizes, p=prices, kind=generator.choice(["red", "green", "blue"], len(rows)))


def by_hand(rows):
    """The terms, worked out by pandas on the full grid."""
    grid = pd.MultiIndex.from_product([rows.unit.unique(), range(1, 15)], names=["unit", "time"])
    rows = rows.set_index(["unit", "time"]).reindex(grid)
    rows["diff_1(log(p))"] = np.log(rows.p).groupby("unit").diff()
    rows["lag_1(diff_2(a))"] = rows.a.groupby("unit").diff(2).groupby("unit").shift()
    rows["a:b"], rows["log(p:p)"] = rows.a * rows.b, np.log(rows.p**2)
    for name in ("green", "red"):
        rows[f"kind={name}"] = (rows.kind == name).astype(float)
        rows[f"kind={name}:w"] = rows[f"kind={name}"] * rows.w
    return rows.dropna()


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
def test_terms_weights_and_fit_are_those_of_linearmodels(effects, weights):
    rows = table()
    common = [*TERMS.values(), {"factor": "kind"}, {"product": [{"factor": "kind"}, "w"]}]
    fields = {"effects": effects, "weights": weights, "missing": "available", "variance": PLAIN_SANDWICH}
    result = run(rows, KIND, y="y", x=["a"], common=common, clusters="g", **fields)
    known = by_hand(rows)
    own = ["a", "intercept"][: 1 + (effects == "none")]
    design = known[result.common_terms].assign(
        **{f"{term}[{g}]": known.get(term, 1.0) * (known.g == g) for g in (1, 2, 3) for term in own}
    )
    expected = PanelOLS(
        known.y,
        design,
        weights=known[weights] if weights else None,
        entity_effects=effects in ("unit", "two_way"),
        time_effects=effects in ("time", "two_way"),
    ).fit(cov_type="clustered", cluster_entity=True, debiased=False, auto_df=False, count_effects=False)
    for group in result.groups:
        for term, estimate in group.estimates.items():
            name = term if term in result.common_terms else f"{term}[{group.label}]"
            assert (estimate.value, estimate.std_error) == approx(
                (expected.params[name], expected.std_errors[name]), rel=1e-8
            )
    assert len(result.common_terms) == 8
    assert (result.fit.observations, result.fit.sum_of_squares) == (
        expected.nobs,
        approx(expected.resid_ss, rel=1e-8),
    )
    ours = (
        panelinfer.frames(result)["residuals"]
        .astype({"period": int})
        .set_index(["unit", "period"])
        .loc[known.index]
    )
    assert ours.residual.tolist() == approx(
        expected.idiosyncratic.iloc[:, 0].loc[known.index].tolist(), abs=1e-8
    )
    assert (ours.fitted + ours.residual).tolist() == approx(known.y.tolist())
    shares = known[weights] if weights else np.ones(len(known))
    variance = np.average((known.y - np.average(known.y, weights=shares)) ** 2, weights=shares)
    assert result.fit.r_squared == approx(1 - expected.resid_ss / len(known) / variance)
    if effects != "none":
        assert result.fit.within_r_squared == approx(expected.rsquared)


@pytest.mark.parametrize("estimator", ["pcr", "gfe"])
@pytest.mark.parametrize("variance", ["by_unit", "cosine", "independent"])
def test_equal_weights_change_nothing(estimator, variance):
    fields = {"y": "y", "x": ["a", "b"], "clusters": "g", "estimator": estimator, "effects": "two_way"}
    plain, weighted = (
        run(table(missing=0).assign(size=7.0), KIND, **fields, variance=variance, weights=weights)
        for weights in (None, "size")
    )
    assert [test.p_value for test in weighted.tests] == approx(
        [test.p_value for test in plain.tests], rel=1e-6
    )


def test_weighted_time_paths_are_the_groups_weighted_mean_residuals():
    rows = table(missing=0)
    result = run(rows, KIND, y="y", common=["a"], clusters="g", estimator="gfe", weights="size")
    rows["left"] = (rows.y - result.groups[0].estimates["a"].value * rows.a) * rows["size"]
    sums = rows.groupby(["g", "time"])[["left", "size"]].sum()
    assert panelinfer.frames(result)["time_paths"].value.tolist() == approx(
        (sums.left / sums["size"]).tolist()
    )


def test_a_factors_name_tests_all_its_dummies_whatever_the_base():
    hypotheses = [{"kind": "zero", "terms": ["kind"]}]
    results = [
        run(
            table(missing=0),
            KIND,
            y="y",
            x=["a", {"factor": "kind", "base": base}],
            groups=1,
            hypotheses=hypotheses,
            variance=PLAIN_SANDWICH,
        )
        for base in (None, "red")
    ]
    assert list(results[1].groups[0].estimates)[2:] == ["kind=blue", "kind=green"]
    assert (results[0].tests[0].df, results[0].tests[0].p_value) == ([2], approx(results[1].tests[0].p_value))


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"x": [{"factor": "p"}]}, "too_many_terms", "'p'"),
        ({"x": [{"product": [{"factor": "unit"}, {"factor": "time"}]}]}, "too_many_terms", "'unit:time'"),
        ({"x": ["a", {"factor": "time"}], "effects": "time"}, "collinear_regressor", "'time="),
        ({"x": ["a", {"factor": "g"}], "effects": "unit"}, "collinear_regressor", "'g=2'"),
        ({"x": [{"factor": "kind", "base": "pink"}]}, "invalid_factor", "'pink'"),
        ({"x": [{"log": {"diff": 1, "of": "a"}}]}, "log_of_non_positive", "'diff_1(a)'"),
        ({"x": ["a"], "weights": "b"}, "invalid_weight", "must be above 0"),
        ({"x": ["a"], "hypotheses": [{"kind": "long_run"}]}, "no_long_run", "`lags`"),
    ],
)
def test_a_term_that_cannot_be_fitted_is_named(fields, code, words):
    error = refusal(table(missing=0), KIND, y="y", groups=1, **fields)
    assert (error.code, words in error.message) == (code, True)


def test_a_variable_that_nests_without_end_is_refused_at_once():
    term = "a"
    for _ in range(60):
        term = {"diff": 1, "of": term}
    with pytest.raises(ValidationError, match="at most 5 deep"):
        panelinfer.GroupRegression(y="y", x=[term], groups=1)


def dynamic(persistence=0.6, n_periods=12):
    x, y = noise(2, 60, n_periods + 20)
    y += x
    for period in range(1, y.shape[1]):
        y[:, period] += persistence * y[:, period - 1]
    return frame(y=y[:, 20:], x=x[:, 20:], side=per_unit(np.arange(60) % 2))


def test_a_long_run_effect_has_the_delta_methods_error_and_fiellers_interval():
    def result(value):
        hypotheses = [{"kind": "long_run", "groups": [1], "value": value}]
        fields = {"clusters": "side", "variance": PLAIN_SANDWICH, "hypotheses": hypotheses}
        return run(dynamic(), KIND, y="y", x=[{"lag": 1}, "x"], **fields)

    rows = dynamic().set_index(["unit", "time"])
    rows = rows.assign(lag=rows.y.groupby("unit").shift(), one=1.0).dropna().query("side == 1")
    theirs = PanelOLS(rows.y, rows[["x", "lag", "one"]]).fit(
        cov_type="clustered", cluster_entity=True, debiased=False
    )
    slope, lag, _ = theirs.params
    gradient = np.array([1, slope / (1 - lag), 0]) / (1 - lag)
    estimate = result(0).tests[0].estimate
    assert (estimate.value, estimate.std_error) == approx(
        (slope / (1 - lag), np.sqrt(gradient @ theirs.cov @ gradient))
    )
    assert [
        result(end).tests[0].p_value for end in (estimate.interval.low, estimate.interval.high)
    ] == approx([0.05] * 2)
    assert [(effect.term, effect.group, effect.estimate) for effect in result(0).long_run] == [
        ("x", "1", estimate)
    ]


def test_an_outcome_that_never_settles_has_no_long_run_effect():
    result = run(dynamic(1.1), KIND, y="y", x=[{"lag": 1}, "x"], groups=1, hypotheses=[{"kind": "long_run"}])
    assert (result.long_run[0].estimate, "no_long_run" in codes(result)) == (None, True)


def test_one_table_has_the_fits_side_by_side_and_common_slopes_once():
    rows, fields = table(missing=0).rename(columns={"w": "w_<b>"}), {"y": "y", "x": ["a"], "effects": "unit"}
    fits = {
        "Pooled": run(rows, KIND, **fields, common=["w_<b>"], groups=1),
        "Found & more": run(rows, KIND, **fields, common=["w_<b>"], groups=2, starts=5),
        "Thorough": run(rows, KIND, **fields, groups=2, starts=2, search="thorough"),
    }
    found = panelinfer.regression_table(fits)
    assert found.latex.count(r"w\_\textless{}b\textgreater{} &") == 1 == found.html.count("w_&lt;b&gt;</td>")
    assert r"Group & Term & Pooled & Found \& more & Thorough" in found.latex
    assert " & Observations & 420 & 420 & 420" in found.latex
    assert f"{fits['Pooled'].fit.sum_of_squares:,.5g}" in found.html
    assert all(words in found.html for words in ("Brackets hold 95%", "Ignores the search", "withheld"))
    with pytest.raises(panelinfer.InputError, match="group_regression"):
        panelinfer.regression_table([run(frame(d=noise(4, 12)))])
