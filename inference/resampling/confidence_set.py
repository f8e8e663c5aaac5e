"""The model confidence set of Hansen, Lunde and Nason (2011) with the range statistic, and all pairs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.progress import Progress

_ROUNDING = 1e-12


class Draws(Protocol):
    """Draws of the M mean losses under the null, and the scale on which a difference of two is judged.

    Attributes:
        values: Shape (M, draws).
        observed: The data's counterpart, shape (M,).
    """

    @property
    def values(self) -> Floats: ...

    @property
    def observed(self) -> Floats: ...

    def scales(self, first: Integers, second: Integers) -> Floats: ...


@dataclass(frozen=True)
class Comparisons:
    """The pairs come in the order of `numpy.triu_indices`.

    Attributes:
        set_p_values: By model: the highest level at which it is still in the set.
        sizes: By pair: the absolute difference on its scale.
        pair_p_values: By pair, adjusted for all of them by Romano and Wolf's step-down rule.
    """

    set_p_values: Floats
    sizes: Floats
    pair_p_values: Floats


def compare_models(draws: Draws, progress: Progress) -> Comparisons:
    """Both results need the draws' largest difference within nested sets of pairs, so one pass serves."""
    n_models, n_draws = draws.values.shape
    first, second = np.triu_indices(n_models, 1)
    scales = draws.scales(first, second)
    gaps = (draws.observed[first] - draws.observed[second]) / scales
    by_size = np.argsort(np.abs(gaps), kind="stable")
    first, second, scales, gaps = first[by_size], second[by_size], scales[by_size], gaps[by_size]
    sizes = np.abs(gaps) * (1 - _ROUNDING)
    turns, thresholds = _eliminations(first, second, gaps, n_models)
    exits = np.minimum(turns[first], turns[second])
    values = np.ascontiguousarray(draws.values)
    # Each draw's largest difference: among the pairs so far, and among those that leave at each turn.
    so_far, by_exit = np.zeros(n_draws), np.zeros((n_models - 1, n_draws))
    differences, pair_counts = np.empty(n_draws), np.zeros(len(gaps))
    for pair, (one, other, turn) in enumerate(zip(first, second, exits, strict=True)):
        if pair % n_models == 0:
            progress(pair / len(gaps))
        np.abs(np.subtract(values[one], values[other], out=differences), out=differences)
        differences /= scales[pair]
        np.maximum(by_exit[turn], differences, out=by_exit[turn])
        pair_counts[pair] = np.count_nonzero(np.maximum(so_far, differences, out=so_far) >= sizes[pair])
    within_sets = _running_maximum(by_exit[::-1])
    set_counts = np.count_nonzero(within_sets >= thresholds[::-1, None] * (1 - _ROUNDING), axis=1)
    set_p_values = np.append(np.maximum.accumulate((1 + set_counts[::-1]) / (1 + n_draws)), 1)
    pair_p_values = np.maximum.accumulate((1 + pair_counts[::-1]) / (1 + n_draws))[::-1]
    original = np.argsort(by_size)
    return Comparisons(set_p_values[turns], np.abs(gaps)[original], pair_p_values[original])


def _eliminations(first: Integers, second: Integers, gaps: Floats, n_models: int) -> tuple[Integers, Floats]:
    """Each model's turn to leave, and the largest difference at each turn. The pairs come smallest first."""
    turns = np.full(n_models, n_models - 1)
    thresholds: list[float] = []
    inside = [True] * n_models
    for one, other, gap in zip(first[::-1].tolist(), second[::-1].tolist(), gaps[::-1].tolist(), strict=True):
        if inside[one] and inside[other]:
            worse = one if gap > 0 else other
            inside[worse], turns[worse] = False, len(thresholds)
            thresholds.append(abs(gap))
    return turns, np.array(thresholds)


def _running_maximum(rows: Floats) -> Floats:
    """In place. Row by row is several times faster than `maximum.accumulate` down the columns."""
    for previous, row in pairwise(rows):
        np.maximum(previous, row, out=row)
    return rows
