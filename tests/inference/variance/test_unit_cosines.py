"""What is worked out from the units' spells, against the cosine coefficients of their whole rows."""

import numpy as np
import pytest
from pytest import approx

from inference.core.grouping import Grouping
from inference.core.spells import WHOLE_SPAN, OwnSpells
from inference.resampling.mixtures import SpellColumns
from inference.variance.spectrum import effective_units
from inference.variance.unit_cosines import cosines_of, squares_less_groups
from tests.inference.panel_cases import noise

N_PERIODS = 23
SPELLS = OwnSpells(np.array([0, 17, 3, 3, 9, 12, 17]), 6, N_PERIODS)
GROUPING = Grouping(np.array([0, 1, 1, 0, 0, 1, 1]), ["a", "b"])
ROWS = noise(7, 6) + 0.3
WIDTHS = np.array([1, 1, 5, 15])
# Row j is the orthonormal cosine of term j.
BASIS = np.cos(np.pi * np.outer(np.arange(N_PERIODS), np.arange(0.5, N_PERIODS)) / N_PERIODS)
BASIS /= np.linalg.norm(BASIS, axis=1, keepdims=True)


def in_all_periods(rows):
    return np.array(
        [np.pad(row, (start, N_PERIODS - start - 6)) for row, start in zip(rows, SPELLS.starts, strict=True)]
    )


def assert_squares(found, coefficients):
    weights = np.abs(noise(3, 4, seed=1))
    ((_, sums),) = found.weighted_squares(weights, WIDTHS)
    assert sums == approx(np.repeat(weights, WIDTHS, axis=1) @ (coefficients**2).T)
    assert found.group_squares(GROUPING) == approx(GROUPING.sums(coefficients**2))
    assert found.effective_units() == approx(effective_units(coefficients), rel=1e-5)


@pytest.mark.parametrize("spells", [SPELLS, WHOLE_SPAN], ids=["own spells", "whole span"])
def test_the_coefficients_of_the_rows(spells):
    rows, weights = in_all_periods(ROWS), noise(2, N_PERIODS - 1, seed=2)
    found, coefficients = cosines_of(ROWS if spells.are_own else rows, spells), rows @ BASIS[1:].T
    assert_squares(found, coefficients)
    assert found.mixed(weights) == approx(coefficients @ weights.T)
    filtered = (coefficients * weights[0]) @ BASIS[1:]
    expected = np.take_along_axis(filtered, SPELLS.periods, axis=1) if spells.are_own else filtered
    assert found.filtered(weights[0]) == approx(expected)


def test_those_of_the_rows_less_their_groups_means():
    rows = in_all_periods(ROWS)
    contrasts = rows - GROUPING.means(rows)[GROUPING.labels]
    assert_squares(squares_less_groups(ROWS, SPELLS, GROUPING), contrasts @ BASIS[1:].T)


@pytest.mark.parametrize("width", [4, N_PERIODS])
def test_the_matrix_that_the_rotation_test_mixes(width):
    common, gains = noise(7, 6, seed=3), 1 + np.abs(noise(width, seed=4))
    found = SpellColumns(SPELLS, ROWS, gains, common)
    matrix = in_all_periods(ROWS) @ BASIS[:width].T * gains + in_all_periods(common) @ BASIS[:width].T
    assert found.mixed(np.eye(width)) == approx(matrix.T)
    assert found.summed(np.eye(7)) == approx(matrix)
    assert found.total() == approx(matrix.sum(axis=0))
    assert found.squared_lengths() == approx((matrix**2).sum(axis=1))
    assert np.linalg.eigvalsh(found.gram())[::-1] == approx(np.linalg.svd(matrix, compute_uv=False) ** 2)
