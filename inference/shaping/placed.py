"""The models' rows in the order of model, and of level or category, each with its place on the grid."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.shaping.keys import combinations
from inference.shaping.models import ModelRows, RowCounts


@dataclass(frozen=True)
class PlacedRows:
    """The values of each model, and level or category, in the cells that have any. Only draws share a cell.

    Attributes:
        cells: Each value's position in the flattened grid.
        starts: Where the values of each series of `ModelRows` begin, and then where the last ends.
        n_averaged: How many rows each value is the mean of; `None` if no row was repeated.
    """

    cells: Integers
    values: Floats
    starts: Integers
    n_averaged: Integers | None
    levels: list[float]
    categories: list[str]
    counts: RowCounts

    def run(self, model: int, part: int | None = None) -> slice:
        """The values of a model, or those at one of its levels or categories. All are given by position."""
        width = self.counts.with_value.shape[1]
        first, count = (model * width, width) if part is None else (model * width + part, 1)
        return slice(int(self.starts[first]), int(self.starts[first + count]))


def placed_rows(rows: ModelRows, cells: Integers, n_cells: int, *, with_repeats: bool) -> PlacedRows:
    """Sort the rows, whose places among the grid's `n_cells` are `cells`, and average any repeats."""
    series, values, n_averaged, n_series = rows.series, rows.values, None, rows.counts.with_value.size
    if with_repeats:
        codes, examples = combinations([(series, n_series), (cells, n_cells)])
        n_averaged = np.bincount(codes)
        series, cells, values = series[examples], cells[examples], np.bincount(codes, values) / n_averaged
    elif np.any(series[1:] < series[:-1]):
        # NumPy sorts integers of up to 16 bits in linear time.
        order = np.argsort(series.astype(np.min_scalar_type(n_series)), kind="stable")
        cells, values = cells[order], values[order]
    starts = np.concatenate([[0], np.cumsum(np.bincount(series, minlength=n_series))])
    return PlacedRows(cells, values, starts, n_averaged, rows.levels, rows.categories, rows.counts)
