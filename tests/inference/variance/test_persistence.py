"""The fitted persistence, against the covariance matrices that it stands for."""

import numpy as np
import pytest
from scipy import fft, linalg, signal

from inference.core.grouping import Grouping
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import Persistence, mean_doubt, noise_coefficients, pooled_persistence
from tests.inference.panel_cases import noise

MODELS = [(0.5, 0.5), (0.3, 0.0), (0.1, 0.9), (0.999, 0.999)]


def covariance(correlation, decay, n_periods):
    return linalg.toeplitz(np.append(1, correlation * decay ** np.arange(n_periods - 1)))


def autoregressions(persistence, n_units, n_periods, seed=0):
    return signal.lfilter([1], [1, -persistence], noise(n_units, n_periods + 50, seed=seed))[:, 50:]


@pytest.mark.parametrize(("correlation", "decay"), MODELS)
def test_the_inflation_is_the_mean_s_variance_over_the_cosines(correlation, decay):
    cosines = fft.dct(np.eye(17), norm="ortho", axis=0)
    variances = np.diagonal(cosines @ covariance(correlation, decay, 17) @ cosines.T)
    model = Persistence(np.full(2, correlation), np.full(2, decay))
    assert model.inflations(17, np.array([3, 16])) == pytest.approx(
        [variances[0] / variances[1:4].mean(), variances[0] / variances[1:].mean()], rel=1e-6
    )


@pytest.mark.parametrize(("correlation", "decay"), MODELS)
@pytest.mark.parametrize("gap", [0, 2])
def test_the_carry_over_is_the_correlation_of_two_means(correlation, decay, gap):
    matrix, early, late = covariance(correlation, decay, 12 + gap), slice(5), slice(5 + gap, None)
    expected = matrix[early, late].sum() / np.sqrt(matrix[early, early].sum() * matrix[late, late].sum())
    model = Persistence(np.array([correlation]), np.array([decay]))
    assert model.carry_over(5, gap, 7) == pytest.approx([expected], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("n_periods", [5, 40, 1_000])
def test_many_units_show_their_persistence_however_short_they_are(n_periods):
    fitted = pooled_persistence(autoregressions(0.5, 100_000 // n_periods, n_periods))
    assert fitted.correlations == pytest.approx([0.5], abs=0.051)


@pytest.mark.parametrize("n_periods", [8, 100])
def test_white_noise_seldom_passes_for_persistent(n_periods):
    fitted = Persistence.fitted(np.square(noise_coefficients(noise(4_000, n_periods))))
    assert np.mean(fitted.correlations > 0) < 0.05


def test_the_units_persistence_does_not_count_beside_a_large_shock_that_has_none():
    def inflation(values):
        return mean_doubt(
            GroupedValues(values[:, None], Grouping.single(400)), 4, 12, by_units_alone=True
        ).inflation

    values = autoregressions(0.8, 400, 12)
    assert inflation(values) > 2
    assert inflation(values + 10 * noise(12, seed=1)) == pytest.approx(1, abs=0.01)
