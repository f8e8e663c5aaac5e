"""Telling R's `write.table`, whose header has no cell for the row names, from a file that is ragged.

A decimal comma or an unquoted delimiter in every row also leaves the header one cell short. To take that
for row names would shift every column, so the likelier such a fault is, the more evidence is asked for.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import pyarrow.compute as pc

from inference.tables.cells import Cells
from inference.tables.numbers import decimal_marks_shown
from inference.tables.periods.calendar_text import is_calendar_text

_SAMPLE = 200


def is_quoted_header(line: bytes, delimiter: str) -> bool:
    """Whether the line is two or more names, each in quotation marks as R writes them."""
    return bool(re.fullmatch(rb'"[^"]+"(?:%b"[^"]+")+' % re.escape(delimiter.encode()), line))


def has_row_names(columns: Sequence[Cells], delimiter: str, header_line: bytes, first_line: bytes) -> bool:
    """Whether the first column holds row names, given a header that is one cell short."""
    named = pc.not_equal(columns[0], "")
    if any(pc.any(pc.and_not(pc.not_equal(cells, ""), named)).as_py() for cells in columns[1:]):
        return False
    names = columns[0].filter(named)
    if len(names) < 2 or len(names.unique()) < len(names):
        return False
    quoted = first_line.startswith(b'"')
    sample = names.slice(0, _SAMPLE).to_pylist()
    counted = are_counted(names)
    if delimiter == ",":
        if not is_quoted_header(header_line, delimiter):
            return False
        return (quoted and counted) or ((quoted or counted) and not _may_be_split_numbers(columns))
    if quoted or counted:
        return True
    # One series whose last column has no name begins with distinct periods.
    if all(map(is_calendar_text, sample)):
        return False
    return delimiter != " " or all(map(str.isdigit, sample))


def are_counted(cells: Cells) -> bool:
    """Whether the cells begin 1, 2, 3, as R's own row names do."""
    sample = cells.slice(0, _SAMPLE).to_pylist()
    return bool(sample == [str(number + 1) for number in range(len(sample))])


def are_written_by_r(columns: Sequence[Cells], delimiter: str, first_line: bytes) -> bool:
    """Whether rows whose last cell is blank have row names, and not just a delimiter at their end.

    R quotes its row numbers but no other number, and writes an empty text as two quotation marks.
    """
    if not first_line.startswith(b'"'):
        return False
    return (
        first_line.endswith(delimiter.encode() + b'""')
        or are_counted(columns[0])
        or (
            _all(columns[0].slice(0, _SAMPLE), r"\d+")
            and any(re.fullmatch(rb"-?[\d.,]+", cell) for cell in first_line.split(delimiter.encode()))
        )
    )


def _may_be_split_numbers(columns: Sequence[Cells]) -> bool:
    """Whether two neighbouring columns could be the halves of 1,5 or of 1,234.5."""
    samples = [cells.slice(0, _SAMPLE) for cells in columns[1:]]
    left_half = r"[-+]?\d+(?:\.\d{3})*"
    right_half = r"\d{3}(?:\.\d+)?" if "." in decimal_marks_shown(samples) else r"\d+"
    return any(_all(left, left_half) and _all(right, right_half) for left, right in pairwise(samples))


def _all(cells: Cells, pattern: str) -> bool:
    """Blanks and R's NA aside."""
    return bool(pc.all(pc.match_substring_regex(cells, f"^(?:{pattern}|NA)?$")).as_py())
