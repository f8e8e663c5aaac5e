"""What a reader hands to `Table`: named columns, and where they came from."""

import base64
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables.cells import Cells, quote


class FileRows(NamedTuple):
    """The rows that one file of an archive gave, described as in `Origin`."""

    path: str
    n_rows: int
    row_word: str
    row_marks: str


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where a table came from.

    Attributes:
        notes: Sentences on how it was read.
        row_word: What the source calls a row in messages.
        row_marks: From `mark_rows`. Empty if the rows are simply numbered from 1.
        comma_separated: Whether commas parted the cells, which makes a point the usual decimal mark.
        files: The files of an archive, in the order of their rows. They take the place of `row_marks`.
    """

    notes: Sequence[str] = ()
    row_word: str = "row"
    row_marks: str = ""
    comma_separated: bool = False
    files: Sequence[FileRows] = ()

    def describe_row(self, row: int) -> str:
        for file in self.files:
            if row < file.n_rows:
                place = Origin(row_word=file.row_word, row_marks=file.row_marks).describe_row(row)
                return f"{place} of {quote_path(file.path)}"
            row -= file.n_rows
        if not self.row_marks:
            return f"{self.row_word} {row + 1}"
        bits = np.frombuffer(zlib.decompress(base64.b64decode(self.row_marks)), dtype=np.uint8)
        return f"{self.row_word} {np.flatnonzero(np.unpackbits(bits))[row]}"


def quote_path(path: str) -> str:
    """A long path keeps its end, which names the file."""
    return quote(path if len(path) <= 200 else "..." + path[-197:], 200)


def mark_rows(numbers: NDArray[np.int64]) -> str:
    """The rows' rising numbers in their source, as a compressed bit for each number."""
    marks = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
    marks[numbers] = True
    return base64.b64encode(zlib.compress(np.packbits(marks).tobytes())).decode()


class Unpacked(NamedTuple):
    """How much of `max_upload_bytes` and of `max_cells` it took to read a file."""

    n_bytes: int = 0
    n_cells: int = 0


@dataclass(frozen=True, kw_only=True)
class Source:
    """Columns that `load` gives by position, so that an unused one need never be converted or unpacked."""

    names: Sequence[str]
    load: Callable[[int], Cells]
    n_rows: int
    nbytes: int
    origin: Origin
    unpacked: Unpacked = field(default_factory=Unpacked)

    def columns(self) -> Iterator[Cells]:
        return map(self.load, range(len(self.names)))

    def with_notes(self, *notes: str) -> Self:
        return replace(self, origin=replace(self.origin, notes=[*self.origin.notes, *notes]))

    def having_unpacked(self, n_bytes: int, n_cells: int = 0) -> Self:
        """Each step of the reading may report a size. The largest counts."""
        n_cells = max(n_cells, self.unpacked.n_cells, self.n_rows * len(self.names))
        return replace(self, unpacked=Unpacked(max(n_bytes, self.unpacked.n_bytes), n_cells))


def name_key(name: str) -> str:
    """What two headers share if they differ only in case, spaces and underscores."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def source_of(names: Sequence[str], columns: Sequence[Cells], origin: Origin) -> Source:
    """Columns that are in memory already."""
    n_rows = len(columns[0]) if columns else 0
    nbytes = sum(cells.nbytes for cells in columns)
    return Source(names=names, load=columns.__getitem__, n_rows=n_rows, nbytes=nbytes, origin=origin)


# A column costs far more than a cell, so their number is bounded too: a spreadsheet's width.
MAX_COLUMNS = 16_384


def check_shape(n_rows: int, n_columns: int, limits: Limits) -> None:
    if n_columns > MAX_COLUMNS:
        message = (
            f"The table has {n_columns:,} columns, and at most {MAX_COLUMNS:,} can be read. "
            "Give a long table, with one row for each unit and period."
        )
        raise InputError("too_many_columns", message)
    if n_rows * n_columns > limits.max_cells:
        message = (
            f"The table spans at least {n_rows:,} rows by {n_columns:,} columns, more than the limit of "
            f"{limits.max_cells:,} cells (max_cells). Remove the rows and columns that are not needed."
        )
        raise LimitError("too_many_cells", message, "max_cells")


def check_bytes(n_bytes: int, limits: Limits) -> None:
    if n_bytes > limits.max_upload_bytes:
        message = (
            f"The file, once unpacked, is larger than the limit of {limits.max_upload_bytes:,} bytes "
            "(max_upload_bytes). Remove the rows and columns that are not needed."
        )
        raise LimitError("file_too_large", message, "max_upload_bytes")
