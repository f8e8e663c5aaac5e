"""The restricted likelihood of the model of the errors, which `error_model` describes and fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.grouping import Grouping
from inference.variance.blocks import unit_blocks

WIDEST = 6  # b'z levels off there, so that the covariances stay well conditioned
_UNRELATED = -1  # in place of a lag


class FirstCells(NamedTuple):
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

    def of_units(self, units: slice | Booleans) -> "FirstCells":
        return FirstCells._make(part[units] for part in self)


class Block(NamedTuple):
    """Some units of a sample. Those with the same offsets have one pattern, and so the same correlations.

    Attributes:
        lags: For each pattern, the periods between any two cells, shape (patterns, C, C). A cell that does
            not exist is `_UNRELATED` to all others.
    """

    sample: FirstCells
    patterns: Grouping
    lags: Integers


@dataclass(frozen=True)
class Parameters:
    """The model's, or the derivatives with respect to them."""

    rho: float
    share: float
    log_nu: float
    log_scale: float
    slopes: Floats
    loadings: Floats

    @classmethod
    def of(cls, vector: Floats, n_drivers: int) -> "Parameters":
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
        loaded, level = self.loadings.T @ drivers.T, np.tanh(drivers @ self.slopes / WIDEST)
        shape = 1 + np.einsum("zm,zm->m", loaded, loaded)
        return np.exp(WIDEST * level) * shape, 1 - level**2, 2 * loaded / shape

    def correlations(self, count: int) -> Floats:
        """r at lags 0..count - 1, and its derivatives with respect to rho and lambda."""
        lags, table = np.arange(1, count), np.zeros((3, count))
        table[:, 1:] = self.share * self.rho**lags, self.share * lags * self.rho ** (lags - 1), self.rho**lags
        table[0, 0] = 1
        return table


def blocks_of(sample: FirstCells) -> list[Block]:
    (n_units, width), blocks = sample.offsets.shape, []
    for units in unit_blocks(n_units, width**2):
        offsets, labels = np.unique(sample.offsets[units], axis=0, return_inverse=True)
        is_related = (np.minimum(offsets[:, :, None], offsets[:, None]) >= 0) | np.eye(width, dtype=np.bool_)
        lags = np.where(is_related, np.abs(offsets[:, :, None] - offsets[:, None]), _UNRELATED)
        blocks.append(
            Block(sample.of_units(units), Grouping(labels, [str(index) for index in range(len(lags))]), lags)
        )
    return blocks


def _times_matrices(vectors: Floats, matrices: Floats, patterns: Grouping) -> Floats:
    """Each unit's vectors, shape (K, N, C), times its pattern's matrix."""
    if patterns.n_groups == 1:  # as in a panel without gaps; one large product is quicker than N small ones
        return np.asarray(vectors @ matrices[0])
    return np.ascontiguousarray((vectors.transpose(1, 0, 2) @ matrices[patterns.labels]).transpose(1, 0, 2))


def _outer_sums(left: Floats, right: Floats, patterns: Grouping) -> Floats:
    """Each pattern's sum of the outer products of vectors of shape (K, N, C). Shape (patterns, C, C)."""
    if patterns.n_groups == 1:
        return np.asarray(np.tensordot(left, right, axes=((0, 1), (0, 1))))[None]
    return patterns.sums(left.transpose(1, 2, 0) @ right.transpose(1, 0, 2))


def _orthogonalise(vectors: Floats, images: Floats) -> Floats:
    """Gram-Schmidt on each unit's vectors, shape (K, N, C), with the inner product x'R^-1 y.

    The `images` are R^-1 times the vectors, and both are changed in place. Returns the squared lengths.
    """
    squares = np.empty(vectors.shape[:2])
    for index, (vector, image) in enumerate(zip(vectors, images, strict=True)):
        squares[index] = np.maximum(np.einsum("ic,ic->i", vector, image), 0)
        later = slice(index + 1, None)
        shares = np.einsum("kic,ic->ki", vectors[later], image) / (squares[index] + (squares[index] == 0))
        vectors[later] -= shares[..., None] * vector
        images[later] -= shares[..., None] * image
    return squares


def misfit(blocks: Sequence[Block], model: Parameters) -> tuple[float, Parameters, Floats]:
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
        vectors = np.stack([*axes.transpose(1, 0, 2), residuals]) / spreads
        images = _times_matrices(vectors, inverses, patterns)
        lengths = _orthogonalise(vectors, images)
        block_squares.append(lengths[-1] / scale)
        of_axes = lengths[:-1] + (lengths[:-1] == 0)
        volume += (patterns.sizes @ np.linalg.slogdet(correlations).logabsdet + np.log(of_axes).sum()) / 2
        volume += np.log(spreads[seen]).sum()
        # The derivative with respect to a unit's R is half of R^-1 less the weighted squares of its images.
        weighted = images * np.vstack([1 / of_axes, (nu + dof) / (nu * scale + lengths[-1])])[..., None]
        products = _outer_sums(weighted, images, patterns)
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
    derivatives = Parameters(
        by_correlation[0], by_correlation[1], by_nu.sum(), by_scale.sum(), by_slope, by_loading
    )
    return float(volume + value.sum()), derivatives, scale * (nu + squares) / (nu + dof - 2)
