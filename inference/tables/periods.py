"""Columns of periods, put in time order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inference.tables.cells import CellError, Cells, factorize, read_only, texts_of
from inference.tables.options import DateOrder


@dataclass(frozen=True, eq=False)
class Periods:
    """A column of periods."""

    codes: NDArray[np.intp]
    names: list[str]
    gaps: list[str]

    def between(self, start: str | float | None, end: str | float | None, *, field: str) -> range:
        """The positions of the periods within inclusive bounds."""
        inside = [
            position
            for position, name in enumerate(self.names)
            if (start is None or _key(name) >= _key(str(start)))
            and (end is None or _key(name) <= _key(str(end)))
        ]
        return range(inside[0], inside[-1] + 1) if inside else range(0)


def _key(text: str) -> str:
    return text.zfill(20)


def parse_periods(cells: Cells, date_order: DateOrder | None) -> Periods:
    codes, values = factorize(cells)
    texts = texts_of(values)
    if "" in texts:
        raise CellError("blank_period", "the period is blank.", int(np.argmax(codes == texts.index(""))))
    keys, first, ranks = np.unique([_key(text) for text in texts], return_index=True, return_inverse=True)
    return Periods(read_only(ranks.take(codes)), [texts[i] for i in first], [])
