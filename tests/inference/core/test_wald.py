"""The Wald test's shortcuts for many restrictions, against dense formulas."""

import numpy as np
import pytest
from scipy import stats

from inference.core.wald import SingularVarianceError, Wald, equality_rows
from tests.inference.panel_cases import noise


@pytest.mark.parametrize("n_groups", [3, 150])
def test_homogeneity_is_the_dense_quadratic_form(n_groups):
    draws, rows = noise(2 * n_groups, 400), equality_rows(n_groups, 2)
    value, covariance = noise(2 * n_groups, seed=1), draws @ draws.T / 400
    expected = rows @ value @ np.linalg.inv(rows @ covariance @ rows.T) @ rows @ value
    test = Wald(value, covariance).restricted(rows).test("homogeneity", "", 0.05)
    assert (test.statistic, test.p_value) == pytest.approx((expected, stats.chi2.sf(expected, len(rows))))


def test_a_variance_is_singular_by_its_least_eigenvalue_whatever_the_scales():
    def wald(least):
        scales = np.array([1e-8, 1e8])
        return Wald(scales, np.array([[1, 1 - least], [1 - least, 1]]) * np.outer(scales, scales))

    assert wald(1e-10).distance == pytest.approx(1)
    with pytest.raises(SingularVarianceError):
        wald(1e-12).p_value()
