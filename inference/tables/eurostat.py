"""What a table in Eurostat's style gains as it is read: its dimensions as columns, and notes on its marks."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from inference.tables import flags
from inference.tables.cells import MIXED, is_text, quote
from inference.tables.numbers import holds_numbers, written_cells
from inference.tables.source import Source, name_key

# The dimensions of the rows, and after the backslash that of the columns.
_CORNER = re.compile(r"(\w+(?:,\w+){0,19})\\\w+")


def with_dimensions(source: Source) -> Source:
    r"""The table with a column added for each part of a first header such as `unit,geo\time`."""
    corner = _CORNER.fullmatch(source.names[0]) if source.names and source.n_rows else None
    if corner is None or not is_text(source.load(0).type):
        return source
    dimensions = corner[1].split(",")
    parts = pc.split_pattern(source.load(0), ",", max_splits=len(dimensions))
    if not pc.all(pc.equal(pc.list_value_length(parts), len(dimensions))).as_py():
        return source
    taken = set(map(name_key, source.names))
    added = {
        name: pc.list_element(parts, position)
        for position, name in enumerate(dimensions)
        if name_key(name) not in taken
    }
    if not added:
        return source
    note = f"The parts of the first column were added as columns: {', '.join(map(quote, added))}."
    columns = [*source.columns(), *added.values()]
    return replace(
        source,
        names=[*source.names, *added],
        load=columns.__getitem__,
        nbytes=source.nbytes + sum(cells.nbytes for cells in added.values()),
    ).with_notes(note)


def with_notes_on_marks(source: Source) -> Source:
    """The table with an example of a flag and of a colon, if its columns of numbers have any."""
    meanings = {
        flags.is_flagged: "Eurostat's flags after numbers are ignored",
        flags.is_colon: "A colon is read as a missing value",
    }
    for name, cells in zip(source.names, source.columns(), strict=True):
        is_written = cells.type == MIXED or is_text(cells.type)
        if not meanings or not is_written or not flags.may_hold_marks(text := written_cells(cells)):
            continue
        if not holds_numbers(text.slice(0, 20)):
            continue
        text = pc.utf8_trim_whitespace(text)
        rows = {has_mark: pc.index(has_mark(text), True).as_py() for has_mark in meanings}
        if max(rows.values()) < 0 or not holds_numbers(text):
            continue
        for has_mark, row in rows.items():
            if row >= 0:
                place = f"column {quote(name)}, {source.origin.describe_row(row)}"
                source = source.with_notes(
                    f"{meanings.pop(has_mark)}, as in {quote(text[row].as_py())} ({place})."
                )
    return source
