import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference import InputError
from inference.regression.hypotheses import Coefficients
from inference.regression.restriction_text import parse_restriction

NAMES = Coefficients(["1", "other OECD"], ["lag", "gdp growth", "2nd.term"])
REFERENCES = [f"`{term}`[{group}]" for group in NAMES.groups for term in NAMES.own]


def parse(text):
    return parse_restriction(text, NAMES.position, NAMES.size)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("lag[1] = 0.5", [[1, 0, 0, 0, 0, 0, 0.5]]),
        (" lag [ 1 ]==lag['other OECD'] ", [[1, 0, 0, -1, 0, 0, 0]]),
        ('"gdp growth"[other OECD] - 1e-2 = -(2nd.term[1] * 3) / 2', [[0, 0, 1.5, 0, 1, 0, 0.01]]),
        ("\N{MINUS SIGN}lag[1] = 2nd.term[1] = 4", [[-1, 0, -1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, 4]]),
        ("1e-2*lag[1] = 8 / 2 / 2 - 1 - 3", [[0.01, 0, 0, 0, 0, 0, -2]]),
    ],
)
def test_equations_become_rows_of_r(text, rows):
    assert parse(text).tolist() == rows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lag[1]", "'=' .* expected at the end"),
        ("lag[1] > 0", "expected at '> 0'"),
        ("2 lag[1] = 0", r"expected at 'lag\[1\] = 0'"),
        ("lag = 0", r"term\[group\] was expected"),
        ("lag[1] = 0,5", "expected at ',5'"),
        ("lag[1] * lag[1] = 1", "not linear"),
        ("1 / lag[1] = 1", "not linear"),
        ("lag[1] / 0 = 1", "divides by zero"),
        ("lag[1] = 1e999", "too large"),
        ("(" * 900 + "lag[1] = 0", "nested"),
        ("__import__('os').getcwd() = 0", "cannot be read"),
    ],
)
def test_anything_else_is_refused_with_the_reason(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


POINT = np.array([0.3, -1.7, 2.9, 0.11, -0.6, 5.0])
NUMBERS = st.integers(1, 999).map(lambda cents: (str(cents / 100), cents / 100))
EXPRESSIONS = st.recursive(
    NUMBERS | st.sampled_from(list(zip(REFERENCES, POINT, strict=True))),
    lambda inner: st.one_of(
        st.builds(lambda a, b: (f"{a[0]} + {b[0]}", a[1] + b[1]), inner, inner),
        st.builds(lambda a, b: (f"{a[0]}-({b[0]})", a[1] - b[1]), inner, inner),
        st.builds(lambda a, b: (f"{a[0]} * ({b[0]})", a[1] * b[1]), NUMBERS, inner),
        st.builds(lambda a, b: (f"-({a[0]})/{b[0]}", -a[1] / b[1]), inner, NUMBERS),
    ),
    max_leaves=8,
)


@given(EXPRESSIONS, EXPRESSIONS)
def test_a_row_evaluates_to_the_left_side_less_the_right(left, right):
    (row,) = parse(f"{left[0]} = {right[0]}")
    assert row[:-1] @ POINT - row[-1] == pytest.approx(left[1] - right[1], rel=1e-9, abs=1e-9)


@given(
    st.lists(st.sampled_from([*REFERENCES, *"=+-*/()[]'0.e ", "1e308"]) | st.text(max_size=3)).map("".join)
)
def test_any_text_gives_finite_rows_or_a_clear_error(text):
    try:
        assert np.isfinite(parse(text)).all()
    except InputError as error:
        assert error.code in ("restriction_syntax", "unknown_term", "unknown_group")
