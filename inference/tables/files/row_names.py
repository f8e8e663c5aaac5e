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
    counted = sample == [str(number + 1) for number in range(len(sample))]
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


def _may_be_split_numbers(columns: Sequence[Cells]) -> bool:
    """Whether two neighbouring columns could be the halves of 1,5 or of 1,234.5."""
    samples = [cells.slice(0, _SAMPLE) for cells in columns[1:]]
    left_half = r"[-+]?\d+(?:\.\d{3})*"
    right_half = r"\d{3}(?:\.\d+)?" if "." in decimal_marks_shown(samples) else r"\d+"
    return any(_all(left, left_half) and _all(right, right_half) for left, right in pairwise(samples))


def _all(cells: Cells, pattern: str) -> bool:
    """Blanks and R's NA aside."""
    return bool(pc.all(pc.match_substring_regex(cells, f"^(?:{pattern}|NA)?$")).as_py())
