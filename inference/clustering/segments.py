"""Where the columns of a unit's row lie among all the features, if the row holds only the unit's spell."""

import numpy as np

from inference.clustering.kernels.records import Segments
from inference.core.arrays import Integers


def whole_rows(n_rows: int, n_features: int) -> Segments:
    """Every row holds all the features."""
    return Segments(np.array([[0, 0, n_features, 0]]), np.zeros(n_rows, dtype=np.int64))


def rows_of_spells(parts: list[int | None], width: int, n_periods: int, firsts: Integers) -> Segments:
    """Each part is a number of features, or `None` for one in each period, of which a row holds `width`."""
    is_by_period = np.array([part is None for part in parts])
    in_row = np.array([width if part is None else part for part in parts])
    in_all = np.where(is_by_period, n_periods, in_row)
    table = np.column_stack([_starts(in_row), _starts(in_all), in_row, is_by_period])
    return Segments(table, np.ascontiguousarray(firsts, dtype=np.int64))


def shared_by(segments: Segments, order: Integers, size: int) -> Segments:
    """Those of wider rows, each of which covers `size` rows in turn. `order` sorts these by first period."""
    firsts = segments.firsts[order]
    earliest = firsts[::size]
    spread = int((firsts - np.repeat(earliest, size)[: len(firsts)]).max())
    table = segments.table.copy()
    table[:, 2] += spread * table[:, 3]
    table[:, 0] = _starts(table[:, 2])
    return Segments(table, np.minimum(earliest, firsts[-1] - spread))


def places_of(segments: Segments) -> Integers:
    """Each column's place among all the features, for every row."""
    starts, places, lengths, is_by_period = segments.table.T
    in_first_period = np.arange(lengths.sum()) + np.repeat(places - starts, lengths)
    return np.asarray(in_first_period + segments.firsts[:, None] * np.repeat(is_by_period, lengths))


def _starts(lengths: Integers) -> Integers:
    return np.asarray(np.cumsum(lengths) - lengths)
