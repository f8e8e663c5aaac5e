"""A model of each unit's errors over time, fitted where no grouping can have touched the residuals.

Clustering shrinks the spread between a group's units, so that spread understates the noise. What is left
after each unit's own regression does not depend on the groups. It holds nothing along the unit's regressors,
where the noise in the slopes lies, so a model that all units share has to carry it there:

    Cov(u_it, u_is) = c v_i d_it d_is r(t - s)

- r(k) = lambda rho^|k| for k != 0: an AR(1) beside white noise.
- d_it^2 = exp(b'z_it) (1 + |L'z_it|^2), with z a constant and the standardised regressors.
- v_i is the unit's own scale: nu over a chi-square with nu degrees of freedom.

The fit maximises the likelihood of the residuals alone, as restricted maximum likelihood does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from inference.core.arrays import Floats
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.regression.data import RegressionData
from inference.regression.error_likelihood import WIDEST, Block, FirstCells, Parameters, blocks_of, misfit

_MOST_CELLS = 24  # of each unit go into the fit, whose work is cubic in them
_MOST_DENSE = 200  # periods; with more, a product with the correlations is quicker by the FFT
_RIDGE = 0.1  # on b and L; with less, few residuals leave the likelihood with several tops
_FURTHEST = 10  # standard deviations of a regressor
_LEVEL = 1e-3  # the steepest slope of the log-likelihood, within the bounds, at what counts as its top
_MOST_RESTARTS = 5
_RESIDUALS_PER_DOF = 8  # in simulations, the shared fit is as noisy as a variance from an eighth of them
_ROUNDING = 1e-20  # of a unit's squares: residuals below it are an exact fit


@dataclass(frozen=True)
class ErrorModel:
    """The covariance of independent units' errors.

    Attributes:
        spreads: The errors' standard deviations, shape (N, T).
        correlations: r(0), r(1) and so on; just the first if the errors are independent over time.
        unit_dof, shared_dof: The degrees of freedom behind each unit's scale, and behind the rest.
    """

    spreads: Floats
    correlations: Floats
    unit_dof: Floats | None = None
    shared_dof: float = math.inf

    def dof(self, design: Floats, grouping: Grouping) -> float | None:
        """Satterthwaite's, for the variance of the scores in the group that rests on the fewest units."""
        if self.unit_dof is None:
            return None
        noise = 0.0
        for column in design.transpose(1, 0, 2):
            parts = np.einsum("it,it->i", column, self.times(column))
            totals = grouping.sums(parts)[grouping.labels]
            noise += grouping.sums(np.square(parts / np.where(totals > 0, totals, 1)) / self.unit_dof).max()
        return float(1 / (noise / design.shape[1] + 1 / self.shared_dof))

    def times(self, weights: Floats) -> Floats:
        """The covariance of each error with a weighted sum of them all. Shape (N, T)."""
        if len(self.correlations) == 1:
            return np.asarray(self.spreads**2 * weights)
        if len(self.correlations) <= _MOST_DENSE:
            return np.asarray(self.spreads * (self.spreads * weights @ linalg.toeplitz(self.correlations)))
        return np.asarray(
            self.spreads * linalg.matmul_toeplitz(self.correlations, (self.spreads * weights).T).T
        )


def fit_error_model(
    data: RegressionData, outcomes: Floats, *, own_slopes: bool, progress: Progress
) -> ErrorModel | None:
    """Fit it to what each unit's effect, and its `own_slopes` if asked, leave of `outcomes`.

    Returns `None` if they leave nothing in most units.
    """
    drivers = _drivers(data)
    sample, n_drivers = _sample(data, outcomes, drivers, own_slopes), drivers.shape[2]
    squares = np.einsum("ic,ic->i", sample.residuals, sample.residuals)
    # Units that are fitted exactly would pull the scale to zero, and say nothing of the shape.
    used = (sample.dof > 0) & (squares > _ROUNDING * np.einsum("it,it->i", outcomes, outcomes))
    if not used.any() or (own_slopes and used.mean() < 0.5):
        return None
    scale = float(np.median(squares[used] / sample.dof[used]))
    sample = sample._replace(residuals=sample.residuals / np.sqrt(scale))
    best = _best(blocks_of(sample.of_units(used)), n_drivers, progress)
    shapes = best.variances(drivers.reshape(-1, n_drivers))[0].reshape(outcomes.shape)
    variances = misfit(blocks_of(sample), best)[2][:, None] * shapes
    return ErrorModel(
        spreads=np.sqrt(scale * variances) * data.cells.observed,
        correlations=best.correlations(outcomes.shape[1])[0],
        unit_dof=np.exp(best.log_nu) + sample.dof,
        shared_dof=sample.dof[used].sum() / _RESIDUALS_PER_DOF,
    )


def _best(blocks: Sequence[Block], n_drivers: int, progress: Progress) -> Parameters:
    def penalised(vector: Floats) -> tuple[float, Floats]:
        progress(0.0)
        value, derivatives, _ = misfit(blocks, Parameters.of(vector, n_drivers))
        gradient = derivatives.vector()
        gradient[4:] += 2 * _RIDGE * vector[4:]
        return value + _RIDGE * float(vector[4:] @ vector[4:]), gradient

    zeros, ones = np.zeros(n_drivers), np.ones((n_drivers, n_drivers))
    start = Parameters(0.2, 0.8, np.log(10), 0.0, zeros, 0.3 * np.eye(n_drivers))  # L = 0 is stationary
    least = Parameters(-0.95, 0.0, np.log(3), -30.0, zeros - WIDEST, -10 * ones)
    most = replace(
        least,
        rho=0.995,
        share=1.0,
        log_nu=np.log(200),
        log_scale=30.0,
        slopes=zeros + WIDEST,
        loadings=10 * ones,
    )
    vector, bounds = start.vector(), optimize.Bounds(least.vector(), most.vector())
    for _ in range(_MOST_RESTARTS):  # a bad estimate of the curvature can stall the search on a slope
        found = optimize.minimize(
            penalised,
            vector,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxcor": 50},
        )
        vector = found.x
        if np.abs(np.clip(vector - found.jac, bounds.lb, bounds.ub) - vector).max() <= _LEVEL:
            break
    return Parameters.of(vector, n_drivers)


def _drivers(data: RegressionData) -> Floats:
    """z, shape (N, T, Z): a constant, the standardised regressors before the effects, and any log weights."""
    observed = data.cells.observed
    columns = [np.ones(observed.shape)]
    drivers = [data.panel.values[variable] for variable in data.equation.variables[1:]]
    for values in drivers + (
        [np.log(data.panel.values[weights])] if (weights := data.equation.weights) else []
    ):
        seen = values[observed]
        if np.ptp(seen):
            columns.append(np.where(observed, (values - seen.mean()) / seen.std(), 0))
    return np.asarray(np.clip(np.stack(columns, axis=2), -_FURTHEST, _FURTHEST))


def _sample(data: RegressionData, outcomes: Floats, drivers: Floats, own_slopes: bool) -> FirstCells:
    cells, own = data.cells, data.own if own_slopes else data.own[:, :0]
    width = min(int(cells.counts.max()), _MOST_CELLS + own.shape[1])
    periods = np.argsort(~cells.observed, axis=1, kind="stable")[:, :width]
    units = np.arange(len(periods))[:, None]
    seen = cells.observed[units, periods]
    lengths = np.sqrt(data.sizes + (data.sizes == 0))[:, None, : own.shape[1]]
    effect = cells.constant[units, periods] * cells.unit_effects / np.sqrt(cells.masses)[:, None]
    columns = np.concatenate([own.transpose(0, 2, 1)[units, periods] / lengths, effect[..., None]], axis=2)
    axes, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    axes = (axes * (strengths > 1e-11)[:, None] * seen[:, :, None]).transpose(0, 2, 1)
    values = seen * outcomes[units, periods]
    return FirstCells(
        axes,
        values - np.einsum("ik,ikc->ic", np.einsum("ikc,ic->ik", axes, values), axes),
        np.rint(seen.sum(axis=1) - np.einsum("ikc,ikc->i", axes, axes)),
        drivers[units, periods],
        np.where(seen, periods - periods[:, :1], -1),
    )
