"""The rotation test: repeat a search of the units' means on random mixtures of their cosine coefficients.

Under the null, the columns of X are close to independent draws from one normal law. The means, X times
(1, 0, ..., 0), are then one among all X u with u on the unit sphere, whatever the dependence across units.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.progress import Progress
from inference.resampling.mixtures import Mixtures
from inference.resampling.tail_bounds import tail_bounds

_BLOCK_CELLS = 2**16  # stays in the cache
_FULL_SPEED_ROWS = 64  # with fewer, a matrix product spends its time on reading X
_GRID_RATIO = 1.5
_ROUNDING = 1e-10
_SINGLE_ROUNDING = 1e-5
_FIRST_LOOK = 200  # directions
_FULL_PRECISION = 2_000  # directions that a p-value near the level gets, as do the bounds on units
# Directions that do as well as the data, which leave a p-value an error of a sixth of itself, or a third.
_ENOUGH_EARLY, _ENOUGH_LATE = 40, 10
_FAR_ABOVE = 3  # times the level


@dataclass(frozen=True)
class Rotations:
    """What each direction u gave. Row 0 is the data's.

    Attributes:
        statistics: The absolute sum of x = X u, its sum of squares, its largest absolute value, and the
            share of u that the two groups of its best cut span. Contrasts have no sum, and leave it out.
        orders: The k at which `extremes` holds the k-th largest x, and then the k-th largest -x.
        rounding: The share by which values that are equal in theory may differ.
        n_unbeaten: If not 0, a bound shows that the data would come first among so many directions.
    """

    statistics: Floats
    orders: Integers
    extremes: Floats
    rounding: float
    n_unbeaten: int = 0

    @property
    def n_directions(self) -> int:
        return self.n_unbeaten or len(self.statistics)

    def p_value(self) -> tuple[float, float]:
        """The smallest of the statistics' own p-values, and the share of directions that do as well."""
        return self._p_values

    @cached_property
    def _p_values(self) -> tuple[float, float]:
        if self.n_unbeaten:  # each statistic has some direction in its first place
            return 1 / self.n_unbeaten, self.statistics.shape[1] / self.n_unbeaten
        best = _best_ranks(self.statistics, self.rounding)
        return float(best[0] / len(best)), float(np.mean(best <= best[0]))

    def thresholds(self, alpha: float) -> Floats:
        """Limits for `extremes`, shape (2, orders), that a share 1 - alpha of directions respects in full."""
        best, ordered = self._ranked_extremes
        rank = best[math.floor(alpha * len(best) + 1e-9)]
        limits = ordered[-rank].reshape(2, -1)
        return np.asarray(limits + self.rounding * np.abs(limits))  # a flip can give the data's value again

    @cached_property
    def _ranked_extremes(self) -> tuple[Integers, Floats]:
        return np.sort(_best_ranks(self.extremes, self.rounding)), np.sort(self.extremes, axis=0)


def rotate(
    mixtures: Mixtures,
    n_draws: int,
    generator: np.random.Generator,
    progress: Progress,
    *,
    of_contrasts: bool = False,
    by_signs: bool = False,
    settled_at: float | None = None,
    other_p_value: float = 0.0,
) -> Rotations:
    """Search X of shape (N, B + 1) in the data's direction and in `n_draws` random ones.

    `by_signs` is for columns that are sums over blocks of periods. The data's direction is then (1, ..., 1),
    and the others flip its signs. With the test's level as `settled_at`, the draws stop once more of them
    would change little. If another law must reject too, only the larger of its `other_p_value` and this
    one needs to be settled.
    """
    n_units, n_rows = mixtures.n_units, n_draws + 1
    steps = 0 if of_contrasts else math.ceil(math.log(n_units + 1, _GRID_RATIO))
    orders = np.unique((_GRID_RATIO ** np.arange(steps)).round().astype(np.int64))
    orders = orders[orders <= (n_units + 1) // 2]
    rounding = _SINGLE_ROUNDING if mixtures.is_single and by_signs else _ROUNDING
    statistics, extremes = np.empty((n_rows, 4)), np.empty((n_rows, 2 * len(orders)))
    for_bounds = n_rows if settled_at is None else _FULL_PRECISION
    first, done, look = int(of_contrasts), 0, _FIRST_LOOK

    @cache
    def is_beyond_all_draws() -> bool:
        return min(tail_bounds(mixtures, statistics[0], by_signs=by_signs)[first:]) * n_rows <= 1

    for some, their_extremes in _searches(mixtures, orders, n_rows, generator, by_signs):
        statistics[done : done + len(some)], extremes[done : done + len(some)] = some, their_extremes
        done += len(some)
        progress(done / n_rows)
        if settled_at is None or not look <= done < n_rows:
            continue
        look = _FULL_PRECISION if done < _FULL_PRECISION < 3 * done else 2 * done
        so_far = Rotations(statistics[:done, first:], orders, extremes[: min(done, for_bounds)], rounding)
        least, own_p_value = so_far.p_value()
        p_value = max(own_p_value, other_p_value)
        is_precise = done >= _FULL_PRECISION
        if is_precise and (of_contrasts or p_value * done >= _ENOUGH_LATE):
            return so_far  # only the test of the differential itself is adjusted for other rivals
        if p_value * done >= _ENOUGH_EARLY and p_value > _FAR_ABOVE * settled_at:
            return so_far
        if least * done < 2 and (is_precise or of_contrasts) and is_beyond_all_draws():
            return replace(so_far, n_unbeaten=n_rows)
    return Rotations(statistics[:, first:], orders, extremes[:for_bounds], rounding)


def _searches(
    mixtures: Mixtures, orders: Integers, n_rows: int, generator: np.random.Generator, by_signs: bool
) -> Iterator[tuple[Floats, Floats]]:
    """The statistics and the extremes of one block of directions after another."""
    # This loads compiled kernels, which a process that only checks requests can do without.
    from inference.resampling.row_search import RowSearch

    n_units, width, scale, total = mixtures.n_units, mixtures.width, mixtures.scale, mixtures.total()
    height = max(min(width, _FULL_SPEED_ROWS), _BLOCK_CELLS // max(n_units, width))
    height = min(height, _FIRST_LOOK)
    search = RowSearch(height, n_units, np.concatenate([n_units - orders, orders - 1]))
    for start in range(0, n_rows, height):
        directions = generator.standard_normal((min(height, n_rows - start), width))
        if by_signs:
            directions = np.copysign(1.0, directions)
        if start == 0:
            directions[0] = 1 if by_signs else np.arange(width) == 0
        directions /= np.sqrt(np.vecdot(directions, directions))[:, None]
        means = mixtures.mixed(directions.astype(mixtures.precision))
        (sums, squares, lowest, highest), extremes = search(means)
        group_sums = scale * mixtures.summed(means).astype(np.float64)  # `means` now marks the groups
        shares = _share_spanned(directions, group_sums, total)
        extremes[:, len(orders) :] *= -1
        largest = np.maximum(highest, -lowest)
        yield (
            np.column_stack([scale * np.abs(sums), scale**2 * squares, scale * largest, shares]),
            scale * extremes,
        )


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


def _best_ranks(statistics: Floats, rounding: float) -> Integers:
    """For each row, the fewest rows that are at least as large in any one column. Rounding breaks no tie."""
    best = np.full(len(statistics), len(statistics))
    for column in statistics.T:
        order = np.argsort(column)
        ordered = column[order]
        below = np.searchsorted(ordered, ordered - rounding * np.abs(ordered))
        best[order] = np.minimum(best[order], len(column) - below)
    return best
