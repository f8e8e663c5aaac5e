"""What a report is made of. All text is plain: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    """Text in a table, with smaller `detail` below it."""

    text: str
    detail: str = ""
    strong: bool = False


@dataclass(frozen=True)
class Grid:
    """A table whose first `n_labels` columns are text and whose others are figures.

    `rules` are the positions of the rows that have a line above them.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    n_labels: int = 1
    rules: Sequence[int] = ()


@dataclass(frozen=True)
class Plot:
    """An image, as a `data:` address."""

    title: str
    image: str
    caption: str


@dataclass(frozen=True)
class Terms:
    """Pairs of a name and its text."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Caution:
    text: str


Columns = dict[str, Sequence[Cell | str]]
Block = str | Grid | Plot | Terms | Caution


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block | None]


def grid_of(columns: Columns, note: str = "", n_labels: int = 1) -> Grid:
    """A table of the columns that have anything in them."""
    cells = {
        header: [cell if isinstance(cell, Cell) else Cell(cell) for cell in column]
        for header, column in columns.items()
    }
    used = {header: column for header, column in cells.items() if any(cell.text for cell in column)}
    return Grid(list(used), list(zip(*used.values(), strict=True)), note, n_labels)
