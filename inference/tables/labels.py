"""Names of units and clusters."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from inference.core.arrays import read_only
from inference.tables.cells import Cells, factorize, texts_of

_DIGITS = re.compile(r"[0-9]+")
_LOOKALIKES = str.maketrans(
    "\u2018\u2019\u201c\u201d\u2013\u00a0", "''\"\"- ", "\u200b\ufeff\u00ad\u200e\u200f"
)


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of names.

    Attributes:
        codes: Each row's position in `names`, or -1 for a blank cell.
        names: The distinct names in natural order ("unit 2" before "unit 10"), whatever the order of rows.
    """

    codes: NDArray[np.intp]
    names: list[str]

    def take(self, rows: NDArray[np.int64]) -> "Labels":
        """These rows, with only the names that they have."""
        codes, used = renumbered(self.codes.take(rows), len(self.names))
        return Labels(codes, [self.names[code] for code in used.tolist()])


def renumbered(codes: NDArray[np.intp], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Codes counted among those that occur, and which of the `count` those are. -1 stays -1."""
    occurs = np.zeros(count + 1, dtype=np.bool_)
    occurs[codes] = True
    used = np.flatnonzero(occurs[:-1])
    if len(used) < count:
        places = np.full(count + 1, -1, dtype=np.intp)
        places[used] = np.arange(len(used))
        codes = places[codes]
    return read_only(codes), used


def parse_labels(cells: Cells) -> Labels:
    codes, values = factorize(cells)
    if pa.types.is_integer(values.type) and not values.null_count and values.to_numpy().min() >= 0:
        # A short cut: the natural order of such names is that of the numbers.
        numbers, ranks = np.unique(values.to_numpy(), return_inverse=True)
        return Labels(read_only(ranks.take(codes)), list(map(str, numbers.tolist())))
    texts = _one_spelling(texts_of(values))
    names = sorted(set(texts) - {""}, key=_natural_key)
    positions = {name: position for position, name in enumerate(names)}
    recoded = np.array([positions.get(text, -1) for text in texts], dtype=np.intp)
    return Labels(read_only(recoded.take(codes)), names)


def _one_spelling(texts: list[str]) -> list[str]:
    """Names that look the same in print, as with a straight and a curly apostrophe, are one name."""
    joined = "".join(texts)
    if joined.isascii() and joined.isprintable() and "  " not in joined:
        return texts
    composed = [unicodedata.normalize("NFC", text) for text in texts]
    looks = {text: " ".join(text.translate(_LOOKALIKES).split()) for text in composed}
    plainest_last = sorted(looks, key=lambda text: (text == looks[text], text))
    chosen = {looks[text]: text for text in plainest_last} | {"": ""}
    return [chosen[looks[text]] for text in composed]


def _natural_key(name: str) -> str:
    if name.isascii() and name.isdigit():
        return f"{name.zfill(24)}\0{name}"
    return f"{_DIGITS.sub(lambda digits: digits[0].zfill(24), name.casefold())}\0{name}"
