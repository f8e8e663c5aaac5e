"""Several tables below each other in one file or sheet, each with a header of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inference.core.errors import InputError
from inference.core.wording import listed
from inference.tables.cells import Cells, cell_text, quote, unmixed

_MOST_BREAKS = 1_000  # that are looked at
_MOST_NAMED = 12
_MISSING = {"na", "n/a", "#n/a", "nan", "null", ".", "..", "...", "-", "--", ":"}


@dataclass(frozen=True)
class Section:
    """One table of a grid.

    Attributes:
        number: That of its first row in the file, which is its title's if it has one.
        rows: The positions of its data in the grid.
    """

    title: str
    header: Sequence[str]
    number: int
    rows: range


def find_sections(
    first: Section,
    columns: Sequence[Cells],
    n_filled: NDArray[np.int16],
    numbers: NDArray[np.int64],
    lone_titles: Mapping[int, str],
) -> list[Section]:
    """Split the grid `first` wherever a header follows a title or an empty row.

    Args:
        n_filled: How many cells of each row hold something.
        lone_titles: By number, the lines with a single cell, which are no rows of the grid.
    """
    is_sparse = n_filled < 2
    follows_break = is_sparse[:-1] | np.isin(numbers[1:] - 1, list(lone_titles))
    sections = [first]
    for row in (1 + np.flatnonzero(follows_break & ~is_sparse[1:]))[:_MOST_BREAKS].tolist():
        above, last = row, sections[-1]
        while above > last.rows.start and is_sparse[above - 1]:
            above -= 1
        if above == last.rows.start:
            continue
        texts = {int(numbers[at]): "".join(_texts(columns, at)) for at in range(above, row) if n_filled[at]}
        texts |= {
            number: text for number, text in lone_titles.items() if numbers[above - 1] < number < numbers[row]
        }
        header = _texts(columns, row)
        if _is_header(header, first.header, _texts(columns, above - 1), has_title=bool(texts)):
            number = max(texts, default=int(numbers[row]))
            sections[-1] = Section(last.title, last.header, last.number, range(last.rows.start, above))
            sections.append(Section(texts.get(number, ""), header, number, range(row + 1, first.rows.stop)))
    return sections


def chosen_section(sections: Sequence[Section], wanted: str | None, row_word: str) -> Section:
    """The only one, or the one that the option `table` names by title or by position."""
    if wanted is None and len(sections) == 1:
        return sections[0]
    by_position = {str(position): section for position, section in enumerate(sections, 1)}
    titled = [
        section for section in sections if wanted and section.title.casefold() == wanted.strip().casefold()
    ]
    if section := titled[0] if len(titled) == 1 else by_position.get((wanted or "").strip()):
        return section
    places = [
        f"{quote(section.title) if section.title else 'one'} from {row_word} {section.number}"
        for section in sections[:_MOST_NAMED]
    ]
    found = listed(places, _MOST_NAMED, len(sections))
    advice = "Set the option `table` to the title of one, or to its position from 1."
    if wanted is None:
        message = f"The file holds {len(sections):,} tables, each with its own header: {found}. {advice}"
        raise InputError("several_tables", message, "table")
    message = f"No single table of the file is called {quote(wanted)}. It holds {found}. {advice}"
    raise InputError("unknown_table", message, "table")


def _is_header(cells: Sequence[str], first: Sequence[str], data: Sequence[str], *, has_title: bool) -> bool:
    """Whether a row begins as the first header does, or under a title has only words where `data` do not."""
    if cells[0] == first[0].strip() != data[0] and (
        cells[0] or list(cells) == [name.strip() for name in first]
    ):
        return True
    are_words = all(_is_word(cell) for cell in cells if cell)
    return (
        has_title
        and are_words
        and any(cell and _is_number(below) for cell, below in zip(cells, data, strict=True))
    )


def _is_word(text: str) -> bool:
    return text[0].isalpha() and text.casefold() not in _MISSING


def _is_number(text: str) -> bool:
    return text.lstrip("-+.")[:1].isdigit()


def _texts(columns: Sequence[Cells], row: int) -> list[str]:
    return [cell_text(unmixed(cells.slice(row, 1))[0].as_py()).strip() for cells in columns]
