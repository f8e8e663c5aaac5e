"""Losses, input forms and instruments, and the differentials on which no test is defined."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy import stats
from statsmodels.stats import multivariate

from tests.inference.panel_cases import frame, noise, p_values, per_unit, refusal, run

Y = 5 + np.exp(noise(6, 25))
A, B = Y * np.exp(0.2 * noise(6, 25, seed=1)), Y * np.exp(0.3 * noise(6, 25, seed=2))
TABLE = frame(y=Y, a=A, b=B, z=noise(6, 25, seed=3))
PAIR = {"actual": "y", "forecasts": ["a", "b"]}
STUDENT = {"variance": {"estimator": "fixed_t"}}
SQUARED = (Y - A) ** 2 - (Y - B) ** 2


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        (None, lambda f: (Y - f) ** 2),
        ("absolute", lambda f: abs(Y - f)),
        ("absolute_percentage", lambda f: 100 * abs(1 - f / Y)),
        ("absolute_scaled", lambda f: abs(Y - f) / abs(np.diff(Y)).mean(axis=1, keepdims=True)),
        ("qlike", lambda f: np.log(f) + Y / f),
        ({"kind": "pinball", "quantile": 0.9}, lambda f: np.maximum(0.9 * (Y - f), 0.1 * (f - Y))),
        ({"kind": "linex", "a": -0.4}, lambda f: np.exp(-0.4 * (Y - f)) + 0.4 * (Y - f) - 1),
    ],
)
def test_each_loss_follows_its_formula(loss, formula):
    differential = formula(A) - formula(B)
    test = run(TABLE, **PAIR, **STUDENT, loss=loss).tests[0]
    assert test.estimate.value == approx(differential.mean())
    assert test.p_value == approx(stats.ttest_1samp(differential.mean(axis=0), 0).pvalue)


def test_linex_tends_to_squared_loss_without_cancelling():
    tiny = run(TABLE, **PAIR, loss={"kind": "linex", "a": 1e-12})
    assert p_values(tiny) == approx(p_values(run(TABLE, **PAIR)), rel=1e-9)


@pytest.mark.parametrize("instruments", [[], ["z", {"lag": 2}]])
def test_the_four_forms_agree(instruments):
    table = frame(
        y=Y, a=A, b=B, ea=Y - A, eb=Y - B, la=(Y - A) ** 2, lb=(Y - B) ** 2, gap=SQUARED, z=noise(6, 25)
    )
    expected = run(table, **PAIR, instruments=instruments).tests[0].p_value
    for form in ({"errors": ["ea", "eb"]}, {"losses": ["la", "lb"]}, {"differential": "gap"}):
        assert run(table, **form, instruments=instruments).tests[0].p_value == approx(expected)


def test_instruments_multiply_the_differential_and_a_lag_drops_periods():
    now, z = SQUARED[:, 2:], noise(6, 25, seed=3)[:, 2:]
    moments = np.stack([now, now * z, now * SQUARED[:, :-2]]).mean(axis=1)
    result = run(TABLE, **PAIR, **STUDENT, instruments=["z", {"lag": 2}])
    assert result.tests[0].p_value == approx(multivariate.test_mvmean(moments.T).pvalue)
    assert (result.panel.n_periods, result.panel.dropped_periods) == (23, ["1", "2"])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"forecasts": ["a", "b"]}, "exactly one"),
        (PAIR | {"errors": ["a", "b"]}, "exactly one"),
        ({"losses": ["a", "b"], "loss": "absolute"}, "does not apply"),
        ({"errors": ["a", "b"], "loss": "qlike"}, "needs the outcomes"),
        (PAIR | {"horizon": 3, "instruments": [{"lag": 2}]}, "not yet known"),
        (PAIR | {"instruments": ["z"], "alternative": "first_better"}, "no direction"),
        (PAIR | {"loss": {"kind": "linex", "a": 0}}, "must not be zero"),
    ],
)
def test_contradictory_requests_are_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        run(TABLE, **fields)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
class TestConstantDifferentials:
    def test_identical_forecasts(self, scale):
        table = frame(y=scale * Y, a=scale * A, b=scale * (A / 3) * 3)
        assert "same loss in every cell" in refusal(table, **PAIR).message

    def test_a_constant_hidden_by_rounding(self, scale):
        table = frame(a=scale * (1e5 * A + 0.1), b=scale * 1e5 * A)
        assert "differ in loss by a constant" in refusal(table, losses=["a", "b"]).message

    def test_a_constant_in_one_cluster(self, scale):
        first = np.where(per_unit(range(6)) < 3, 1e5 * A + 0.1, 1e5 * B)
        table = frame(a=scale * first, b=scale * 1e5 * A, g=per_unit(list("xxxyyy")))
        assert "in group 'x' does not vary" in refusal(table, losses=["a", "b"], clusters="g").message
        with pytest.raises(ValueError, match="in group 'x' does not vary"):
            run(table, losses=["a", "b"], clusters="g", variance={"estimator": "independent"})

    def test_units_that_cancel_exactly(self, scale):
        assert refusal(frame(d=scale * np.array([A[0], 0.3 - A[0]]))).code == "constant_group"


def test_a_huge_loss_that_both_forecasts_share_hides_nothing():
    shared = np.where(np.arange(25) == 7, 1e15, 0)
    first, second = np.where(shared, shared, A), np.where(shared, shared, B)
    result = run(frame(a=first, b=second), losses=["a", "b"])
    assert p_values(result) == approx(p_values(run(frame(d=first - second))))


@pytest.mark.parametrize(
    ("column", "value", "loss", "words"),
    [
        ("y", 0, "absolute_percentage", "'y' is zero"),
        ("y", -1, "qlike", "'y' is negative"),
        ("b", -1, "qlike", "'b' is not positive"),
        ("a", 1e200, "squared", "too large to represent"),
        ("a", -1e4, {"kind": "linex", "a": 1}, "too large to represent"),
        ("a", 1e100, "absolute", "overflow"),
    ],
)
def test_a_cell_without_a_usable_loss_is_named(column, value, loss, words):
    table = TABLE.copy()
    table.loc[(table.unit == "u2") & (table.time == 9), column] = value
    message = refusal(table, **PAIR, loss=loss).message
    assert words in message
    assert "unit 'u2', period 9" in message


def test_values_whose_squares_vanish_are_refused():
    assert refusal(frame(d=1e-200 * SQUARED)).code == "underflow"


def test_an_outcome_that_never_changes_cannot_scale_errors():
    table = TABLE.assign(y=TABLE.y.where(TABLE.unit != "u4", 1.0))
    assert "unit 'u4'" in refusal(table, **PAIR, loss="absolute_scaled").message


def test_a_horizon_not_below_the_periods_is_refused():
    assert "horizon, 25, is not below the number of periods, 25" in refusal(TABLE, **PAIR, horizon=25).message


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (7.0, "in the whole panel"),
        (1e9 * (1 - 2 * TABLE.z), "in the whole panel"),
        (TABLE.y.where(TABLE.unit != "u3", 2.0), "within unit 'u3'"),
    ],
)
def test_a_constant_or_collinear_instrument_is_named(other, words):
    message = refusal(TABLE.assign(w=other), **PAIR, instruments=["z", "w"]).message
    assert "'w'" in message
    assert words in message


def test_two_instruments_cannot_share_a_name():
    table = TABLE.assign(lag_1=TABLE.z)
    assert "called 'lag_1'" in refusal(table, **PAIR, instruments=["lag_1", {"lag": 1}]).message
