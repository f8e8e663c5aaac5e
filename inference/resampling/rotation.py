"""The rotation test: repeat a search of the units' means on random mixtures of their cosine coefficients.

Under the null, the columns of X are close to independent draws from one normal law. The means, X times
(1, 0, ..., 0), are then one among all X u with u on the unit sphere, whatever the dependence across units.
"""

import math
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.progress import Progress

_BLOCK_CELLS = 2**16  # stays in the cache
_FULL_SPEED_ROWS = 64  # with fewer, a matrix product spends its time on reading X
_GRID_RATIO = 1.5
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Rotations:
    """What each direction u gave. Row 0 is the data's.

    Attributes:
        statistics: The absolute sum of x = X u, its sum of squares, its largest absolute value, and the
            share of u that the two groups of its best cut span.
        orders: The k at which `extremes` holds the k-th largest x, and then the k-th largest -x.
    """

    statistics: Floats
    orders: Integers
    extremes: Floats

    def p_value(self, *, with_sum: bool = True) -> tuple[float, float]:
        """The smallest of the statistics' own p-values, and the share of directions that do as well."""
        best = _best_ranks(self.statistics if with_sum else self.statistics[:, 1:])
        return float(best[0] / len(best)), float(np.mean(best <= best[0]))

    def thresholds(self, alpha: float) -> Floats:
        """Limits for `extremes`, shape (2, orders), that a share 1 - alpha of directions respects in full."""
        best = np.sort(_best_ranks(self.extremes))
        rank = best[math.floor(alpha * len(best) + 1e-9)]
        return np.asarray(np.sort(self.extremes, axis=0)[-rank].reshape(2, -1))


def rotate(
    coefficients: Floats,
    n_draws: int,
    generator: np.random.Generator,
    progress: Progress,
    *,
    with_extremes: bool = True,
    by_signs: bool = False,
) -> Rotations:
    """Search X of shape (N, B + 1) in the data's direction and in `n_draws` random ones.

    `by_signs` is for columns that are sums over blocks of periods. The data's direction is then (1, ..., 1),
    and the others flip its signs.
    """
    # This loads compiled kernels, which a process that only checks requests can do without.
    from inference.resampling.row_search import RowSearch

    n_units, width = coefficients.shape
    steps = math.ceil(math.log(n_units + 1, _GRID_RATIO)) if with_extremes else 0
    orders = np.unique((_GRID_RATIO ** np.arange(steps)).round().astype(np.int64))
    orders = orders[orders <= (n_units + 1) // 2]
    statistics, extremes = np.empty((n_draws + 1, 4)), np.empty((n_draws + 1, 2 * len(orders)))
    height = max(min(width, _FULL_SPEED_ROWS), _BLOCK_CELLS // max(n_units, width))
    search = RowSearch(height, n_units, np.concatenate([n_units - orders, orders - 1]))
    block, total = np.empty((height, n_units)), coefficients.sum(axis=0)
    columns = np.ascontiguousarray(coefficients.T)  # with many units, the products read this twice as fast
    for start in range(0, n_draws + 1, height):
        progress(start / (n_draws + 1))
        directions = generator.standard_normal((min(height, n_draws + 1 - start), width))
        if by_signs:
            directions = np.copysign(1.0, directions)
        if start == 0:
            directions[0] = 1 if by_signs else np.arange(width) == 0
        directions /= np.sqrt(np.vecdot(directions, directions))[:, None]
        rows, means = slice(start, start + height), block[: len(directions)]
        np.matmul(directions, columns, out=means)
        (sums, squares, lowest, highest), extremes[rows] = search(means)
        shares = _share_spanned(directions, means @ columns.T, total)  # `means` now marks the groups
        statistics[rows] = np.column_stack([np.abs(sums), squares, np.maximum(highest, -lowest), shares])
    extremes[:, len(orders) :] *= -1
    return Rotations(statistics, orders, extremes)


def at_least(means: Floats, orders: Integers, limits: Floats) -> int:
    """How many of these units truly lie above zero, if fewer than k others pass the k-th limit."""
    return int(max(0, np.max(np.count_nonzero(means[:, None] > limits, axis=0) - (orders - 1))))


def _share_spanned(directions: Floats, group_sums: Floats, total: Floats) -> Floats:
    """u'Pu, where P projects on the sum of X over all units and on that over one group."""
    sizes = lengths = np.vecdot(group_sums, group_sums)
    share = np.zeros(len(directions))
    if total @ total > _ROUNDING * sizes.max():
        axis = total / np.linalg.norm(total)
        share += (directions @ axis) ** 2
        group_sums = group_sums - np.outer(group_sums @ axis, axis)
        lengths = np.vecdot(group_sums, group_sums)
    along = np.vecdot(directions, group_sums) ** 2
    return np.asarray(
        share + np.divide(along, lengths, out=np.zeros_like(share), where=lengths > _ROUNDING * sizes)
    )


def _best_ranks(statistics: Floats) -> Integers:
    """For each row, the fewest rows that are at least as large in any one column. Rounding breaks no tie."""
    best = np.full(len(statistics), len(statistics))
    for column in statistics.T:
        order = np.argsort(column)
        ordered = column[order]
        below = np.searchsorted(ordered, ordered - _ROUNDING * np.abs(ordered))
        best[order] = np.minimum(best[order], len(column) - below)
    return best
