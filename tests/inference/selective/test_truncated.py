import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from inference.selective.intervals import union, within, without
from inference.selective.truncated import TruncatedLaw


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
    assert TruncatedLaw(df).tail(offsets, observed) == pytest.approx(
        exact_tail(offsets, observed, df), rel=1e-9, abs=0
    )


@given(st.floats(0.01, 600), st.floats(-9, 0), st.floats(-9, 2), st.integers(1, 60))
def test_the_truncated_chi_agrees_with_mpmath_anywhere(observed, below, above, df):
    offsets = [(-min(observed, 10**below), 10**above)]
    assert TruncatedLaw(df).tail(offsets, observed) == pytest.approx(
        exact_tail(offsets, observed, df), rel=1e-9, abs=0
    )


def test_without_truncation_the_bounds_are_the_usual_ones():
    assert TruncatedLaw(1).bounds([(-math.inf, math.inf)], 0.05) == pytest.approx((-1.959963985, 1.959963985))


@pytest.mark.parametrize(
    "offsets", [[(-0.001, 5.0)], [(-30.0, -20.0), (-0.2, 0.1)], [(-2.0, 0.01), (4.0, math.inf)]]
)
def test_each_bound_leaves_half_of_alpha_in_its_tail(offsets):
    for bound, share in zip(TruncatedLaw(1).bounds(offsets, 0.1), (0.05, 0.95), strict=True):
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
    assert TruncatedLaw(1).bounds([(-1e-8, 1e-8)], 0.05) == (-math.inf, math.inf)


@pytest.mark.parametrize(("df", "draws"), [(1, 1), (1, 6), (2, 6), (5, 5), (3, 40), (2, 800)])
@pytest.mark.parametrize("observed", [0.3, 2.5, 20.0])
def test_without_truncation_the_mixture_is_the_f_test(df, draws, observed):
    rest = draws - df + 1
    expected = stats.f.sf(observed**2 * rest / (df * draws), df, rest)
    assert TruncatedLaw(df, draws).tail([(-observed, math.inf)], observed) == pytest.approx(
        expected, rel=1e-7, abs=0
    )


def test_without_truncation_the_mixture_gives_the_t_interval():
    assert TruncatedLaw(1, 5).bounds([(-math.inf, math.inf)], 0.05) == pytest.approx(
        stats.t.interval(0.95, 5)
    )


def test_the_mixture_holds_its_level_far_in_the_tail_where_the_plain_chi_does_not():
    """A normal seen only beyond 10 standard errors, with its variance estimated from 5 draws."""
    generator = np.random.default_rng(0)
    values, errors = (
        stats.truncnorm.rvs(10, np.inf, size=4000, random_state=generator),
        np.sqrt(generator.chisquare(5, 4000) / 5),
    )

    def rejections(law):
        tails = [
            law.tail([((10 - value) / error, math.inf)], value / error)
            for value, error in zip(values, errors, strict=True)
        ]
        return np.mean(np.array(tails) <= 0.05)

    assert rejections(TruncatedLaw(1, 5)) == pytest.approx(0.05, abs=0.011)  # three standard errors
    assert rejections(TruncatedLaw(1)) > 0.11


PIECES = st.lists(
    st.tuples(st.integers(0, 20), st.integers(1, 5)).map(lambda p: (p[0], p[0] + p[1])), max_size=5
)


@given(PIECES, PIECES)
def test_interval_arithmetic_agrees_with_sets(first, second):
    def cells(pieces):
        return {cell for low, high in pieces for cell in range(low, high)}

    assert cells(without(union(first), union(second))) == cells(first) - cells(second)
