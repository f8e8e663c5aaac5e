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
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.regression.data import RegressionData
from inference.variance.blocks import unit_blocks

_MOST_CELLS = 24  # of each unit go into the fit, whose work is cubic in them
_MOST_DENSE = 200  # periods; with more, a product with the correlations is quicker by the FFT
_RIDGE = 0.1  # on b and L; with less, few residuals leave the likelihood with several tops
_FURTHEST = 10  # standard deviations of a regressor
_WIDEST = 6  # b'z levels off there, so that the covariances stay well conditioned
_LEVEL = 1e-3  # the steepest slope of the log-likelihood, within the bounds, at what counts as its top
_MOST_RESTARTS = 5
_RESIDUALS_PER_DOF = 8  # in simulations, the shared fit is as noisy as a variance from an eighth of them
_ROUNDING = 1e-20  # of a unit's squares: residuals below it are an exact fit
_UNRELATED = -1  # in place of a lag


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


class _Sample(NamedTuple):
    """Each unit's first C cells, moved to the front.

    Attributes:
        axes: An orthonormal basis of what the unit's own fit takes from them, filled up with rows of zeros.
        offsets: How many periods each cell lies after the unit's first, or -1 where its cells have run out.
    """

    axes: Floats  # (N, K, C)
    residuals: Floats  # (N, C)
    dof: Floats  # (N,)
    drivers: Floats  # (N, C, Z)
    offsets: Integers  # (N, C)

    def of_units(self, units: slice | Booleans) -> "_Sample":
        return _Sample._make(part[units] for part in self)


class _Block(NamedTuple):
    """Some units of a sample. Those with the same offsets have one pattern, and so the same correlations.

    Attributes:
        lags: For each pattern, the periods between any two cells, shape (patterns, C, C). A cell that does
            not exist is `_UNRELATED` to all others.
    """

    sample: _Sample
    patterns: Grouping
    lags: Integers


@dataclass(frozen=True)
class _Parameters:
    """The model's, or the derivatives with respect to them."""

    rho: float
    share: float
    log_nu: float
    log_scale: float
    slopes: Floats
    loadings: Floats

    @classmethod
    def of(cls, vector: Floats, n_drivers: int) -> "_Parameters":
        matrix = vector[4:].reshape(-1, n_drivers)
        return cls(vector[0], vector[1], vector[2], vector[3], matrix[0], matrix[1:])

    def vector(self) -> Floats:
        return np.concatenate(
            [[self.rho, self.share, self.log_nu, self.log_scale], self.slopes, *self.loadings]
        )

    def variances(self, drivers: Floats) -> tuple[Floats, Floats, Floats]:
        """d^2, and the derivatives of its log with respect to b'z and to L'z, for z of shape (M, Z).

        Their shapes are (M,), (M,) and (Z, M).
        """
        loaded, level = self.loadings.T @ drivers.T, np.tanh(drivers @ self.slopes / _WIDEST)
        shape = 1 + np.einsum("zm,zm->m", loaded, loaded)
        return np.exp(_WIDEST * level) * shape, 1 - level**2, 2 * loaded / shape

    def correlations(self, count: int) -> Floats:
        """r at lags 0..count - 1, and its derivatives with respect to rho and lambda."""
        lags, table = np.arange(1, count), np.zeros((3, count))
        table[:, 1:] = self.share * self.rho**lags, self.share * lags * self.rho ** (lags - 1), self.rho**lags
        table[0, 0] = 1
        return table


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
    best = _best(_blocks(sample.of_units(used)), n_drivers, progress)
    shapes = best.variances(drivers.reshape(-1, n_drivers))[0].reshape(outcomes.shape)
    variances = _loss(_blocks(sample), best)[2][:, None] * shapes
    return ErrorModel(
        spreads=np.sqrt(scale * variances) * data.cells.observed,
        correlations=best.correlations(outcomes.shape[1])[0],
        unit_dof=np.exp(best.log_nu) + sample.dof,
        shared_dof=sample.dof[used].sum() / _RESIDUALS_PER_DOF,
    )


def _best(blocks: Sequence[_Block], n_drivers: int, progress: Progress) -> _Parameters:
    def penalised(vector: Floats) -> tuple[float, Floats]:
        progress(0.0)
        value, derivatives, _ = _loss(blocks, _Parameters.of(vector, n_drivers))
        gradient = derivatives.vector()
        gradient[4:] += 2 * _RIDGE * vector[4:]
        return value + _RIDGE * float(vector[4:] @ vector[4:]), gradient

    zeros, ones = np.zeros(n_drivers), np.ones((n_drivers, n_drivers))
    start = _Parameters(0.2, 0.8, np.log(10), 0.0, zeros, 0.3 * np.eye(n_drivers))  # L = 0 is stationary
    least = _Parameters(-0.95, 0.0, np.log(3), -30.0, zeros - _WIDEST, -10 * ones)
    most = replace(
        least,
        rho=0.995,
        share=1.0,
        log_nu=np.log(200),
        log_scale=30.0,
        slopes=zeros + _WIDEST,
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
    return _Parameters.of(vector, n_drivers)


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


def _sample(data: RegressionData, outcomes: Floats, drivers: Floats, own_slopes: bool) -> _Sample:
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
    return _Sample(
        axes,
        values - np.einsum("ik,ikc->ic", np.einsum("ikc,ic->ik", axes, values), axes),
        np.rint(seen.sum(axis=1) - np.einsum("ikc,ikc->i", axes, axes)),
        drivers[units, periods],
        np.where(seen, periods - periods[:, :1], -1),
    )


def _blocks(sample: _Sample) -> list[_Block]:
    (n_units, width), blocks = sample.offsets.shape, []
    for units in unit_blocks(n_units, width**2):
        offsets, labels = np.unique(sample.offsets[units], axis=0, return_inverse=True)
        is_related = (np.minimum(offsets[:, :, None], offsets[:, None]) >= 0) | np.eye(width, dtype=np.bool_)
        lags = np.where(is_related, np.abs(offsets[:, :, None] - offsets[:, None]), _UNRELATED)
        blocks.append(
            _Block(sample.of_units(units), Grouping(labels, [str(index) for index in range(len(lags))]), lags)
        )
    return blocks


def _orthogonalised(vectors: Floats, inverses: Floats) -> tuple[Floats, Floats, Floats]:
    """Gram-Schmidt on each unit's vectors, shape (N, K, C), with the inner product x'R^-1 y.

    Returns the orthogonal vectors and R^-1 times them, both of shape (K, N, C), and their squared lengths.
    """
    images = (vectors @ inverses).transpose(1, 0, 2).copy()
    vectors = vectors.transpose(1, 0, 2).copy()
    squares = np.empty(vectors.shape[:2])
    for index, (vector, image) in enumerate(zip(vectors, images, strict=True)):
        squares[index] = np.maximum(np.einsum("ic,ic->i", vector, image), 0)
        later = slice(index + 1, None)
        shares = np.einsum("kic,ic->ki", vectors[later], image) / (squares[index] + (squares[index] == 0))
        vectors[later] -= shares[..., None] * vector
        images[later] -= shares[..., None] * image
    return vectors, images, squares


def _loss(blocks: Sequence[_Block], model: _Parameters) -> tuple[float, _Parameters, Floats]:
    """Less the log-likelihood, its derivatives, and each unit's expected c v_i given its residuals.

    A unit's errors have the shape S = D R D, with its d on the diagonal of D. Let A hold its axes. Then its
    residuals have the precision S^-1 - S^-1 A (A'S^-1 A)^-1 A'S^-1, and the determinant |S| |A'S^-1 A|.
    Both follow from making the columns of D^-1 A orthogonal, so only each pattern's R has to be inverted.
    """
    nu, scale = np.exp(model.log_nu), np.exp(model.log_scale)
    table = model.correlations(1 + max(int(block.lags.max()) for block in blocks))
    table = np.column_stack([table, np.zeros(3)])  # at `_UNRELATED`
    block_squares, volume = [], 0.0
    by_correlation, by_slope, by_loading = np.zeros(2), 0 * model.slopes, 0 * model.loadings
    for (axes, residuals, dof, drivers, offsets), patterns, lags in blocks:
        seen, drivers = offsets >= 0, drivers.reshape(offsets.size, -1)
        variances, level_gains, loaded_gains = model.variances(drivers)
        spreads, correlations = np.sqrt(variances).reshape(seen.shape), table[0, lags]
        inverses = np.linalg.inv(correlations)
        vectors, images, lengths = _orthogonalised(
            np.concatenate([axes, residuals[:, None]], axis=1) / spreads[:, None], inverses[patterns.labels]
        )
        block_squares.append(lengths[-1] / scale)
        of_axes = lengths[:-1] + (lengths[:-1] == 0)
        volume += (patterns.sizes @ np.linalg.slogdet(correlations).logabsdet + np.log(of_axes).sum()) / 2
        volume += np.log(spreads[seen]).sum()
        # The derivative with respect to a unit's R is half of R^-1 less the weighted squares of its images.
        weighted = images * np.vstack([1 / of_axes, (nu + dof) / (nu * scale + lengths[-1])])[..., None]
        products = patterns.sums(weighted.transpose(1, 2, 0) @ images.transpose(1, 0, 2))
        by_entry = (patterns.sizes[:, None, None] * inverses - products) / 2
        by_variance = (seen - np.einsum("kic,kic->ic", weighted, vectors)).ravel() / 2
        by_correlation += table[1:].take(lags.ravel(), axis=1) @ by_entry.ravel()
        by_slope += level_gains * by_variance @ drivers
        by_loading += (loaded_gains * by_variance @ drivers).T
    squares, dof = np.concatenate(block_squares), np.concatenate([block.sample.dof for block in blocks])
    half, logs, shares = (nu + dof) / 2, np.log1p(squares / nu), squares / (nu + squares)
    value = half * logs + dof / 2 * np.log(nu * scale) - special.gammaln(half) + special.gammaln(nu / 2)
    by_scale = dof / 2 - half * shares
    by_nu = by_scale + nu / 2 * (logs - special.digamma(half) + special.digamma(nu / 2))
    derivatives = _Parameters(
        by_correlation[0], by_correlation[1], by_nu.sum(), by_scale.sum(), by_slope, by_loading
    )
    return float(volume + value.sum()), derivatives, scale * (nu + squares) / (nu + dof - 2)
