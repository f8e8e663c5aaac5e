"""Finding the table in a grid made for people: titles above, notes below, empty rows and columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from inference.core.errors import InputError
from inference.tables.cells import Cells, cell_text, is_text, quote, unmixed
from inference.tables.files.sections import Section, chosen_section, find_sections
from inference.tables.numbers import decimal_marks_shown
from inference.tables.periods.calendar_text import is_calendar_text
from inference.tables.source import Origin, Source, mark_rows, source_of

HEAD_ROWS = 200
_MOST_FOOTNOTES = 20
TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|average|mean):?", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[-\d.,/: eE+]*")


def find_header(head: Sequence[Sequence[str]]) -> int:
    """The position of the header among a grid's first rows: the fullest row above the data."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in head]
    used = [position for position, count in enumerate(filled) if count]
    if not used:
        raise InputError("empty_table", "The file has no data. Give column names, and rows below them.")
    usual = np.quantile([filled[position] for position in used], 0.75, method="higher")
    wide = [position for position in used if 2 * filled[position] > usual]
    numeric = [_has_values(head[position]) for position in wide]
    first_data = next((i for i in range(len(wide)) if all(numeric[i : i + 2])), 0)

    def merit(position: int) -> tuple[bool, float, bool]:
        comment = head[position][0].startswith("# ")
        return not comment, min(filled[position], usual), any(filled[position + 1 : position + 2])

    return max(wide[:first_data] or wide[:1], key=merit)


def _has_values(row: Sequence[str]) -> bool:
    return any(_NUMERIC.fullmatch(cell.strip()) for cell in row)


def title_note(head: Sequence[Sequence[str]], header: int, place: str) -> list[str]:
    titles = [cell.strip() for row in head[:header] for cell in row if cell.strip()]
    return (
        [f"The header is {place}. The text above it, from {quote(titles[0])} on, was skipped."]
        if titles
        else []
    )


class Top(NamedTuple):
    """The header of a grid, its number in the file, and the rows above it."""

    header: Sequence[str]
    number: int
    above: Sequence[Sequence[str]]


def tidy_grid(
    top: Top,
    columns: Sequence[Cells],
    numbers: NDArray[np.int64],
    origin: Origin,
    wanted: str | None,
    lone_titles: Mapping[int, str] | None = None,
) -> Source:
    """The table below a header or, if more headers follow, the one that is `wanted`.

    Args:
        numbers: Each row's number in the file.
        lone_titles: By number, the titles that are no rows of the grid.
    """
    titles = [(text, top.number - back) for back, row in enumerate(reversed(top.above), 1) for text in row]
    title, number = next(((text.strip(), at) for text, at in titles if text.strip()), ("", top.number))
    whole = Section(title, top.header, number, range(len(numbers)))
    n_filled = _filled_counts(columns, len(numbers))
    sections = find_sections(whole, columns, n_filled, numbers, lone_titles or {})
    section = chosen_section(sections, wanted, origin.row_word)
    if len(sections) > 1:
        note = f"Of {len(sections):,} tables, the one from {origin.row_word} {section.number} was read."
        origin = replace(origin, notes=[*origin.notes, note])
    rows = slice(section.rows.start, section.rows.stop)
    return _tidy(section.header, [cells[rows] for cells in columns], numbers[rows], n_filled[rows], origin)


def _filled_counts(columns: Sequence[Cells], n_rows: int) -> NDArray[np.int16]:
    n_filled = np.zeros(n_rows, dtype=np.int16)
    for cells in columns:
        n_filled += _filled(cells)
    return n_filled


def _tidy(
    header: Sequence[str],
    columns: Sequence[Cells],
    numbers: NDArray[np.int64],
    n_filled: NDArray[np.int16],
    origin: Origin,
) -> Source:
    """One table, without empty rows, unnamed empty columns, footnotes and a total."""
    named = [
        (name.strip() or f"column {position}", cells)
        for position, (name, cells) in enumerate(zip(header, columns, strict=True), 1)
        if name.strip() or _filled(cells).any()
    ]
    columns = [cells for _, cells in named]
    keep = n_filled > 0
    notes = list(origin.notes)
    if n_empty := int((~np.trim_zeros(keep, "b")).sum()):
        notes.append(f"{n_empty:,} empty {'row was' if n_empty == 1 else 'rows were'} skipped.")
    for row, kind in _rows_below_data(columns, n_filled):
        keep[row] = False
        text = quote(cell_text(unmixed(columns[0])[row].as_py()))
        notes.append(f"{origin.row_word.capitalize()} {numbers[row]}, {text}, was skipped as {kind}.")
    columns = [_select(cells, keep) for cells in columns]
    if decimal_marks_shown(cells.slice(0, HEAD_ROWS) for cells in columns[:HEAD_ROWS]) == {","}:
        notes.append("The numbers show a decimal comma.")
    origin = replace(origin, notes=notes, row_marks=mark_rows(numbers[keep]))
    return source_of([name for name, _ in named], columns, origin)


def _filled(cells: Cells) -> NDArray[np.bool_]:
    cells = unmixed(cells)
    if is_text(cells.type):
        flags = pc.and_not(pc.not_equal(cells, ""), pc.utf8_is_space(cells)).fill_null(False)
    else:
        flags = cells.is_valid()
    return np.asarray(flags.to_numpy(), dtype=bool)


def _rows_below_data(columns: Sequence[Cells], n_filled: NDArray[np.int16]) -> list[tuple[int, str]]:
    """The last rows if they hold nothing but a first cell, and a row of totals before them."""
    end = len(np.trim_zeros(n_filled > _filled(columns[0]), "b")) if len(columns) > 2 else 0
    footnotes = end + np.flatnonzero(n_filled[end:])
    if not end or len(footnotes) > _MOST_FOOTNOTES:
        return []
    total = [(end - 1, "a total")] if _ends_in_total(unmixed(columns[0]).slice(0, end)) else []
    first = unmixed(columns[0])
    texts = {int(row): cell_text(first[row].as_py()) for row in footnotes}
    return total + [(row, kind_of_remnant([text], first.slice(0, end))) for row, text in texts.items()]


def kind_of_remnant(cells: Sequence[str], first_column: Cells) -> str:
    """What to call a row below the data that has only these cells. A period or a unit is no footnote."""
    first, *others = [cell.strip() for cell in cells if cell.strip()] or [""]
    above = {cell_text(value).strip() for value in first_column[-HEAD_ROWS:].to_pylist()}
    like_those_above = _DIGITS.sub("0", first) in {_DIGITS.sub("0", text) for text in above}
    is_key = (like_those_above or _is_period(first)) and all(map(_is_period, others))
    return "a row with no values" if is_key else "a footnote"


def _is_period(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text)) or is_calendar_text(text)


def _ends_in_total(names: Cells) -> bool:
    """A unit may be called Total, but then it has as many rows as the others."""
    if not TOTAL.fullmatch(cell_text(names[-1].as_py()).strip()):
        return False
    return bool(pc.index(names, names[-1]).as_py() == len(names) - 1 and len(names.unique()) < len(names))


def _select(cells: Cells, keep: NDArray[np.bool_]) -> Cells:
    """The rows to keep, without a copy when they lie in a few stretches."""
    edges = np.flatnonzero(np.diff(keep, prepend=False, append=False))
    if len(edges) > 200:
        return cells.filter(keep)
    stretches = [cells.slice(start, stop - start) for start, stop in edges.reshape(-1, 2)]
    return pa.chunked_array([chunk for stretch in stretches for chunk in stretch.chunks], cells.type)
