import math

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.selective.intervals import union, within, without
from inference.selective.truncated import truncated_chi_tail, truncated_normal_bounds


def exact_tail(offsets, observed, df):
    with mpmath.workdps(80):

        def mass(low, high):
            start, end = ((mpmath.mpf(observed) + edge) ** 2 / 2 for edge in (low, high))
            if end < df / 2:
                return mpmath.gammainc(df / 2, 0, end) - mpmath.gammainc(df / 2, 0, start)
            return mpmath.gammainc(df / 2, start) - mpmath.gammainc(df / 2, end)

        above = sum(mass(max(low, 0), high) for low, high in offsets if high > 0)
        return float(above / sum(mass(low, high) for low, high in offsets))


@pytest.mark.parametrize("df", [1, 2, 3, 15, 400])
@pytest.mark.parametrize(
    ("observed", "offsets"),
    [
        (1.5, [(-1.5, math.inf)]),
        (30.0, [(-30.0, math.inf)]),
        (800.0, [(-0.01, math.inf)]),
        (500.0, [(-0.5, -0.4), (-0.002, 0.001), (3.0, 9.0)]),
        (300.0, [(-4e-10, 6e-10)]),
        (2.0, [(-4e-10, 6e-10), (1.0, 1.0 + 1e-9)]),
        (0.02, [(-0.02, 0.001)]),
        (1e5, [(-1e-4, 2.0)]),
    ],
)
def test_the_truncated_chi_agrees_with_mpmath(observed, offsets, df):
    assert truncated_chi_tail(offsets, observed, df) == pytest.approx(
        exact_tail(offsets, observed, df), rel=1e-9, abs=0
    )


@given(st.floats(0.01, 600), st.floats(-9, 0), st.floats(-9, 2), st.integers(1, 60))
def test_the_truncated_chi_agrees_with_mpmath_anywhere(observed, below, above, df):
    offsets = [(-min(observed, 10**below), 10**above)]
    assert truncated_chi_tail(offsets, observed, df) == pytest.approx(
        exact_tail(offsets, observed, df), rel=1e-9, abs=0
    )


def test_without_truncation_the_bounds_are_the_usual_ones():
    assert truncated_normal_bounds([(-math.inf, math.inf)], 0.05) == pytest.approx(
        (-1.959963985, 1.959963985)
    )


@pytest.mark.parametrize(
    "offsets", [[(-0.001, 5.0)], [(-30.0, -20.0), (-0.2, 0.1)], [(-2.0, 0.01), (4.0, math.inf)]]
)
def test_each_bound_leaves_half_of_alpha_in_its_tail(offsets):
    for bound, share in zip(truncated_normal_bounds(offsets, 0.1), (0.05, 0.95), strict=True):
        with mpmath.workdps(60):
            side = 1 if bound < 0 else -1

            def mass(pieces, side=side, bound=bound):
                return sum(
                    abs(
                        mpmath.ncdf(side * (bound - mpmath.mpf(a)))
                        - mpmath.ncdf(side * (bound - mpmath.mpf(b)))
                    )
                    for a, b in pieces
                )

            assert float(mass(within(offsets, 0, math.inf)) / mass(offsets)) == pytest.approx(share, rel=1e-7)


def test_a_set_too_narrow_to_say_anything_gives_an_unbounded_interval():
    assert truncated_normal_bounds([(-1e-8, 1e-8)], 0.05) == (-math.inf, math.inf)


PIECES = st.lists(
    st.tuples(st.integers(0, 20), st.integers(1, 5)).map(lambda p: (p[0], p[0] + p[1])), max_size=5
)


@given(PIECES, PIECES)
def test_interval_arithmetic_agrees_with_sets(first, second):
    def cells(pieces):
        return {cell for low, high in pieces for cell in range(low, high)}

    assert cells(without(union(first), union(second))) == cells(first) - cells(second)
