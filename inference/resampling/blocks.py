"""Blocks of periods whose signs can be flipped, for values that are too coarse to be rotated.

A unit that wins every period beats every rotation, and among many units some unit does by chance. Flipping
the signs of whole periods keeps such coincidences as likely as they are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from inference.core.arrays import Floats, Integers, centred_rows
from inference.core.spells import WHOLE_SPAN, Spells
from inference.resampling.runs import fewest_runs

_LEAST_BLOCKS = 8  # fewer have too few patterns of signs for a p-value below 0.05
_MOST_BLOCKS = 64  # more take longer, and add little power
_SHRINKAGE = 2 / 3
_MOST_LEVELS = 12  # distinct values, up to which a differential counts as coarse
_TOLERATED_EXCESS = 0.05  # a share of the level: 5% may become 5.25%
_SLIGHT = 0.05  # a correlation of neighbouring blocks that does not matter
_TO_LENGTHEN, _TO_GIVE_UP = 1.5, 3.0  # standard errors of that correlation


@dataclass(frozen=True)
class Blocks:
    """`starts` are their first periods. `are_correlated` says that even the longest depend on each other."""

    starts: Integers
    are_correlated: bool

    @classmethod
    def of(cls, values: Floats, spells: Spells = WHOLE_SPAN) -> "Blocks":
        """The shortest whose sums look uncorrelated, for an (N, T) panel with gaps."""
        n_periods = spells.periods_for(values.shape[1])
        _, deviations = centred_rows(values)
        count = min(n_periods, _MOST_BLOCKS)
        while True:
            starts = np.arange(count) * n_periods // count
            correlation, error = _neighbours_correlation(spells.block_sums(deviations, starts))
            if count <= _LEAST_BLOCKS or correlation <= max(_SLIGHT, _TO_LENGTHEN * error):
                return cls(starts, correlation > max(_SLIGHT, _TO_GIVE_UP * error))
            count = max(_LEAST_BLOCKS, int(count * _SHRINKAGE))

    def sums(self, values: Floats, spells: Spells = WHOLE_SPAN) -> Floats:
        """Each unit's sums over the blocks, scaled to a length of 1, which no flip changes."""
        sums = spells.block_sums(np.nan_to_num(values), self.starts)
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        return np.asarray(sums / np.where(lengths > 1e-9 * lengths.max(), lengths, np.inf))


def are_coarse(values: Floats) -> bool:
    """Whether a panel takes only a few values, as wins and the differences of 0-1 losses do."""
    seen = values[~np.isnan(values)]
    return all(len(np.unique(part)) <= _MOST_LEVELS for part in (seen[:1_000], seen))


def need_flips(values: Floats) -> bool:
    """Whether a coarse (N, T) panel is too short, for its width, to pass for a normal one.

    The mean of n coin flips lies z standard errors out about exp(z**4 / (6 n)) times as often as a rotated
    mean does. A search among N units looks that far out at the 5% level. A run is worth two flips.
    """
    furthest = -special.ndtri(0.025 / len(values))
    return bool(furthest**4 / (6 * 2 * fewest_runs(values)) > _TOLERATED_EXCESS)


def _neighbours_correlation(sums: Floats) -> tuple[float, float]:
    """How much more neighbouring blocks move together than others do, and the standard error of that.

    The other pairs of blocks measure the noise, whatever the dependence across units.
    """
    count, products = sums.shape[1], sums.T @ sums
    if count < 4 or not (size := np.trace(products) / count):
        return 0.0, math.inf
    near, far = np.diagonal(products, 1) / size, products[np.triu_indices(count, 2)] / size
    return float(near.mean() - far.mean()), float(far.std(ddof=1) * math.sqrt(1 / len(near) + 1 / len(far)))
