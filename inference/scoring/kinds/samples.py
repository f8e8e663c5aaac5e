"""Forecasts that are samples of draws, or ensembles of members, and their CRPS."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.scoring.kinds.forecast import Forecast

_DRAWS_AT_ONCE = 2**18

Blocks = list[tuple[Integers, Floats]]
"""Places in the flattened grid, each block with a matrix that has their draws, sorted, a row for each."""


@dataclass(frozen=True, kw_only=True)
class Draws(Forecast):
    """Without `levels` it stands for its mean. Quantiles are interpolated as NumPy and R do by default."""

    blocks: Blocks

    def at(self, level: float | None) -> Floats:
        if level is None:
            return self.reduced(lambda _, draws: draws.mean(axis=1))
        return self.reduced(lambda _, draws: _quantile(draws, level))

    def reduced(self, reduce: Callable[[Integers, Floats], Floats]) -> Floats:
        """One number for each forecast, from its place and its sorted draws."""
        grid = np.full(self.shape, np.nan)
        for cells, draws in self.blocks:
            grid.reshape(-1)[cells] = reduce(cells, draws)
        return grid

    def counts(self) -> Floats:
        """How many draws each forecast has."""
        return self.reduced(lambda cells, draws: np.full(len(cells), float(draws.shape[1])))

    def parts(self) -> Iterator[tuple[float | None, Floats]]:
        """Its mean, its median and its two ends."""
        for level in (None, 0.5, 0.0, 1.0):
            yield None, self.at(level)

    def is_given(self) -> Booleans:
        return ~np.isnan(self.counts())


def sorted_draws(cells: Integers, values: Floats) -> Blocks:
    """Gather each cell's draws. Cells that have equally many are sorted together."""
    order = np.argsort(cells) if np.any(cells[1:] < cells[:-1]) else None
    if order is not None:
        cells, values = cells[order], values[order]
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1])) if len(cells) else cells
    counts, blocks = np.diff(starts, append=len(cells)), Blocks()
    for count in np.unique(counts).tolist():
        firsts = starts[counts == count]
        for part in np.array_split(firsts, 1 + len(firsts) * count // max(_DRAWS_AT_ONCE, count + 1)):
            draws = values[part[:, None] + np.arange(count)]
            draws.sort(axis=1)
            blocks.append((cells[part], draws))
    return blocks


def sorted_members(grids: list[Floats]) -> Blocks:
    """The same for a grid for each member. A blank is a member that a forecast lacks."""
    members = np.stack([grid.reshape(-1) for grid in grids], axis=1)
    is_there = ~np.isnan(members)
    return sorted_draws(np.nonzero(is_there)[0], members[is_there])


def crps(forecast: Forecast) -> Floats:
    """That of the sample's own distribution: mean |x - y| less half of mean |x - x'|, with the divisor n^2.

    With the n draws in order, the second term is the sum of (2i - n - 1) x_i / n^2.
    """
    assert isinstance(forecast, Draws)
    actuals = forecast.actuals.reshape(-1)

    def score(cells: Integers, draws: Floats) -> Floats:
        count, errors = draws.shape[1], draws - actuals[cells, None]
        spread = errors @ (np.arange(1 - count, count, 2) / count**2)
        return np.asarray(np.abs(errors, out=errors).mean(axis=1) - spread)

    return forecast.reduced(score)


def _quantile(draws: Floats, level: float) -> Floats:
    below, share = divmod(level * (draws.shape[1] - 1), 1)
    low, high = draws[:, int(below)], draws[:, min(int(below) + 1, draws.shape[1] - 1)]
    return np.asarray(low + share * (high - low))
