"""The model of the errors behind `by_unit` for found groups."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize, signal, stats

import inference
from inference.core.grouping import Grouping
from inference.inputs import Inputs
from inference.regression import error_model
from inference.regression.data import regression_data
from inference.regression.equations import read_equation
from inference.regression.error_likelihood import Parameters, blocks_of, misfit
from inference.regression.group_fits import fit_groups
from inference.regression.jackknife import half_panel_jackknife
from tests.inference.panel_cases import frame, noise, run
from tests.inference.regression.cases import draw, table_of

MODEL = {"y": "y", "x": ["a"], "effects": "unit", "groups": 2, "missing": "available"}


def data_of(table, *, known_groups=False, **fields):
    spec = inference.GroupRegression(unit="unit", time="time", **MODEL | fields)
    panel, equation = read_equation(Inputs.of(table, None, inference.DEFAULT_LIMITS), spec)
    return regression_data(panel, equation, known_groups=known_groups)


@pytest.mark.parametrize("with_gaps", [True, False])
def test_the_likelihood_is_a_multivariate_t_and_the_gradient_is_its_own(with_gaps):
    y, x, observed, groups = draw(0, 8, 9)
    observed = observed if with_gaps else np.ones_like(observed)
    data = data_of(table_of(y, x, observed, groups))
    drivers = error_model._drivers(data)
    sample = error_model._sample(data, data.outcomes, drivers, own_slopes=True)
    vector = np.array([0.6, 0.7, 1.5, 0.3, 0.2, -0.4, 0.5, 0.1, -0.3, 0.8])

    def loss(vector):
        return misfit(blocks_of(sample), Parameters.of(vector, 2))

    expected = 0
    for unit, seen in enumerate(observed):
        z, lags = drivers[unit, seen], linalg.toeplitz(np.arange(9))[np.ix_(seen, seen)]
        spreads = np.sqrt(
            np.exp(6 * np.tanh(z @ vector[4:6] / 6)) * (1 + np.square(z @ vector[6:].reshape(2, 2)).sum(1))
        )
        shape = np.exp(0.3) * np.outer(spreads, spreads) * np.where(lags, 0.7 * 0.6**lags, 1)
        rest = linalg.null_space(np.vstack([np.ones(seen.sum()), x[0, unit, seen]]))
        law = stats.multivariate_t(shape=rest.T @ shape @ rest, df=np.exp(1.5))
        expected -= law.logpdf(y[unit, seen] @ rest) + rest.shape[1] / 2 * np.log(np.pi)
    assert loss(vector)[0] == approx(expected)
    numerical = optimize.approx_fprime(vector, lambda vector: loss(vector)[0], 1e-7)
    assert loss(vector)[1].vector() == approx(numerical, abs=1e-4)


@pytest.mark.parametrize("spread", [np.ones_like, np.abs, lambda x: np.exp(x / 2)])
@pytest.mark.slow
def test_it_recovers_the_noise_in_the_slopes_which_the_residuals_do_not_hold(spread):
    x, errors = signal.lfilter([0.51**0.5], [1, -0.7], noise(2, 1500, 40))[:, :, 30:]
    observed = np.random.default_rng(1).random(x.shape) > 0.2
    data = data_of(frame(y=noise(1500, 1, seed=2) * x + spread(x) * errors, a=x)[observed.ravel()])
    model = error_model.fit_error_model(data, data.outcomes, own_slopes=True, progress=lambda _: None)
    design = data.regressors[:, 0]
    true = np.einsum(
        "it,ts,is->", design * spread(x), linalg.toeplitz(0.7 ** np.arange(10)), design * spread(x)
    )
    assert np.vdot(design, model.times(design)) == approx(true, rel=0.15)


def test_the_units_of_measurement_do_not_matter():
    table = table_of(*draw(5, 40, 9))
    plain, scaled = (
        run(table.assign(y=table.y * k, a=table.a / k**2 + k), "group_regression", **MODEL, starts=5)
        for k in (1, 30)
    )
    assert scaled.tests[0].p_value == approx(plain.tests[0].p_value, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_rounding_does_not_move_the_fit_of_a_very_short_panel(seed):
    generator = np.random.default_rng(seed)
    x, errors = signal.lfilter([1], [1, -0.7], generator.normal(size=(2, 100, 27)))[:, :, 20:]
    table = frame(y=x + errors * np.exp(x / 2), a=x)[generator.random(700) > 1 / 3]
    plain, nudged = (
        run(table.assign(y=table.y * (1 + size * noise(len(table)))), "group_regression", **MODEL, starts=5)
        for size in (0, 1e-14)
    )
    assert nudged.tests[0].p_value == approx(plain.tests[0].p_value, abs=1e-4)


@pytest.mark.parametrize("n_periods", [6, 300])
def test_the_product_with_the_errors_covariance_is_the_literal_one(n_periods):
    spreads, weights = np.exp(noise(3, n_periods)), noise(3, n_periods, seed=1)
    correlations = 0.7 ** np.arange(n_periods)
    matrices = spreads[:, :, None] * linalg.toeplitz(correlations) * spreads[:, None]
    assert error_model.ErrorModel(spreads, correlations).times(weights) == approx(
        np.einsum("its,is->it", matrices, weights)
    )


@pytest.mark.parametrize("fields", [{}, {"x": ["a", "b"], "common": ["b"]}, {"effects": "two_way"}])
def test_the_coefficients_covariance_is_that_of_their_weighted_sums_of_errors(fields):
    y, x, observed, groups = draw(2, 18, 11)
    data = data_of(table_of(y, x, observed, groups), known_groups=True, **fields)
    estimator = half_panel_jackknife(fit_groups(data, Grouping.by_size(groups)))
    errors = error_model.fit_error_model(data, data.outcomes, own_slopes=True, progress=lambda _: None)
    weights = [estimator.influence(row) for row in np.eye(len(estimator.values))]
    expected = np.array([[np.vdot(one, errors.times(other)) for one in weights] for other in weights])
    assert estimator.covariance(errors.times) == approx(expected)
