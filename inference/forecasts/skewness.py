"""Whether some series are skewed enough to harm tests of their means.

Rows that are given with `spells` have had their gaps filled, and hold their own mean beyond them.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from inference.core.arrays import Floats, centred_rows, spans_more_than
from inference.core.spells import WHOLE_SPAN, Spells
from inference.variance.blocks import unit_blocks

_CHANCE = 0.002  # that normal data look so skewed
_ALIKE_UNITS = 1.5**2  # units that share shocks share their chance skewness too
_LEAST_VALUES = 4
_MANY_LARGE_VALUES = 100  # so many are never all missed
_CHANCE_OF_MORE = 0.025  # that more rows are lucky, if their expected number is right
_MOST_BY_CHANCE = 1.5  # the root mean square skewness of samples of a difference of squared normal errors
_MOST_IMBALANCE = 1.15  # in mean square; symmetric samples stay below it about nine times in ten
_MOST_SHARED_IMBALANCE = 0.35  # in the mean, which common shocks move by chance


def skewness_of_means(rows: Floats, least: float, spells: Spells = WHOLE_SPAN) -> float:
    """Its root mean square over the rows; 0 unless that is above `least`, and more than normal data give."""
    squares, lengths = _squared_skewness(rows, spells)
    if not len(squares):
        return 0.0
    by_chance = 6 * (lengths - 2) / ((lengths + 1) * (lengths + 3))
    is_clear = np.sum(squares / by_chance) > max(
        special.chdtri(len(squares), _CHANCE), _ALIKE_UNITS * len(squares)
    )
    skewness = math.sqrt(np.mean(squares / lengths))
    return skewness if is_clear and skewness > least else 0.0


def most_lucky_rows(rows: Floats, n_tested: int, spells: Spells = WHOLE_SPAN) -> int:
    """Roughly how many such rows may miss their large values in `n_tested` periods, and so look steady.

    A row with k equal large values among T has a squared skewness of about T / k. It would have had none
    with the chance exp(-k). So each row that shows its large values stands for 1 / (exp(k) - 1) that do not.
    """
    squares, _ = _squared_skewness(rows, spells)
    n_large = n_tested / np.maximum(squares, n_tested / _MANY_LARGE_VALUES)
    expected = float(np.sum(1 / np.expm1(n_large)))
    return math.ceil(special.pdtrik(1 - _CHANCE_OF_MORE, expected)) if expected > _CHANCE_OF_MORE else 0


def are_only_heavy_tailed(rows: Floats, skewness_of_mean: float, spells: Spells) -> bool:
    """Whether the rows could be symmetric, with tails no heavier than squared loss gives normal errors.

    One large value makes such a row look skewed, but does its test no harm. In a row that is skewed, the
    large values keep to one side of the median, more than random signs would.
    """
    n_values = len(rows) * spells.periods_for(rows.shape[1]) - np.count_nonzero(np.isnan(rows))
    if skewness_of_mean * math.sqrt(n_values / len(rows)) > _MOST_BY_CHANCE:
        return False
    imbalances = np.concatenate([_imbalances(block) for block in _blocks(rows, spells)])
    is_one_sided = abs(imbalances.mean()) > max(_MOST_SHARED_IMBALANCE, 2 / math.sqrt(len(imbalances)))
    return bool(np.mean(imbalances**2) <= _MOST_IMBALANCE and not is_one_sided)


def _blocks(rows: Floats, spells: Spells) -> Iterator[Floats]:
    for units in unit_blocks(len(rows), spells.periods_for(rows.shape[1])):
        block = rows[units]
        yield (
            spells.of_units(units).spread(block, block.mean(axis=1, keepdims=True))
            if spells.are_own
            else block
        )


def _varying(rows: Floats) -> Floats:
    lengths = np.count_nonzero(~np.isnan(rows), axis=1)
    return np.asarray(rows[(lengths >= _LEAST_VALUES) & spans_more_than(rows, 0)])


def _squared_skewness(rows: Floats, spells: Spells) -> Floats:
    """With the number of values, for the rows that vary."""
    return np.hstack([_squared_skewness_of_block(block) for block in _blocks(rows, spells)])


def _squared_skewness_of_block(rows: Floats) -> Floats:
    rows = _varying(rows)
    lengths = np.count_nonzero(~np.isnan(rows), axis=1)
    _, centred = centred_rows(rows)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    cubes = np.einsum("it,it,it->i", centred, centred, centred)
    return np.stack([lengths * cubes**2, lengths])


def _imbalances(rows: Floats) -> Floats:
    """The sum of the signed squares about the median, over what random signs would give it."""
    if not len(rows := _varying(rows)):
        return np.zeros(0)
    middles = (np.nanmedian if np.isnan(rows).any() else np.median)(rows, axis=1, keepdims=True)
    deviations = np.nan_to_num(rows - middles)
    deviations /= np.abs(deviations).max(axis=1, keepdims=True)
    deviations *= np.abs(deviations)
    return np.asarray(deviations.sum(axis=1) / np.linalg.norm(deviations, axis=1))
