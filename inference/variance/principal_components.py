"""Common factors by principal components, and Bai and Ng's (2002) choice of their number."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator, eigsh

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.spells import Matrix, in_full

_DEFAULT_MOST = 8
_MOST_SOLVED_IN_FULL = 200  # rows or columns of a sparse panel
_ROUNDING = 1e-12  # a share of the variance that is no variance at all


@dataclass(frozen=True)
class Components:
    """The m leading components of a centred panel, which is about `loadings @ paths`.

    Attributes:
        loadings: Shape (N, m), signed to have a positive sum.
        paths: Shape (m, T), each with variance one.
        shares: The share of the panel's variance that each explains.
    """

    loadings: Floats
    paths: Floats
    shares: Floats

    def criterion(self) -> Floats:
        """IC_p1 = ln V(k) + k ln(c) / c with c = NT / (N + T), for k = 0..m, less its value at k = 0."""
        n_units, n_periods = len(self.loadings), self.paths.shape[1]
        size = n_units * n_periods / (n_units + n_periods)
        unexplained = np.maximum(1 - np.cumsum(np.concatenate([[0], self.shares])), _ROUNDING)
        return np.asarray(np.log(unexplained) + np.arange(len(unexplained)) * math.log(size) / size)

    def best_count(self) -> int:
        return int(np.argmin(self.criterion()))


def factor_limit(given: int | None, n_units: int, n_periods: int, field: str) -> int:
    """Check a number of factors, or give the default for the most to consider. Some noise must remain."""
    allowed = max(min(n_units, n_periods - 1) - 1, 0)
    if given is not None and given > allowed:
        raise InputError(
            "too_many_factors",
            f"{n_units:,} unit(s) and {n_periods:,} periods allow at most {allowed} factor(s), not {given}. "
            f"Lower `{field}`.",
            field,
        )
    return min(_DEFAULT_MOST, allowed) if given is None else given


def smaller_gram(matrix: Floats) -> Floats:
    """X X' or X'X, whichever is smaller. They have the same non-zero eigenvalues."""
    return matrix @ matrix.T if matrix.shape[0] < matrix.shape[1] else matrix.T @ matrix


def principal_components(centred: Matrix, most: int) -> Components:
    """The leading components of an (N, T) panel; fewer than `most` if those explain everything."""
    (n_units, n_periods), size = centred.shape, min(centred.shape)
    if most == 0 or not (total := float((centred**2).sum())):
        return Components(np.zeros((n_units, 0)), np.zeros((0, n_periods)), np.zeros(0))
    values, vectors = _leading(centred, total, most)
    kept = np.flatnonzero(values > _ROUNDING)[::-1]
    paths = vectors[:, kept].T if size == n_periods else vectors[:, kept].T @ centred
    paths /= np.sqrt(np.mean(paths**2, axis=1, keepdims=True))
    loadings = centred @ paths.T / n_periods
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return Components(loadings * signs, paths * signs[:, None], values[kept])


def _leading(panel: Matrix, total: float, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of the `smaller_gram` over `total`, rising, with their vectors as columns."""
    size = min(panel.shape)
    if isinstance(panel, np.ndarray) or size <= _MOST_SOLVED_IN_FULL:
        gram = smaller_gram(in_full(panel)) / total
        return linalg.eigh(gram, subset_by_index=(size - count, size - 1), overwrite_a=True)
    rows = aslinearoperator(panel if panel.shape[0] < panel.shape[1] else panel.T)
    start = np.random.default_rng(0).standard_normal(size)  # any start gives the same, up to rounding
    return eigsh(rows @ rows.T / total, count, which="LA", v0=start)
