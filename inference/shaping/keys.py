"""Units and periods that no column, one column or several together name."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from inference.core.arrays import Integers
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.tables import Labels, Periods, Table
from inference.tables.cells import CellError
from inference.tables.periods.column import parse_periods

ONLY = "all"
"""The name of the one unit, or the one period, of a table that names none."""

_SEPARATOR = " / "
_PART_LETTERS = {
    "H": r"half|half ?year|semester",
    "Q": r"q|qtr|quarter|trimestre|quartal",
    "M": r"m|mo|mon|month|mois|monat|mes",
}
_YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")


def units_of(table: Table, columns: Sequence[str]) -> Labels:
    """Each row's unit. The names of several columns are joined, as in "DE / gdp"."""
    if not columns:
        return Labels(np.zeros(table.n_rows, dtype=np.intp), [ONLY])
    parts = [named_rows(table, column, "unit") for column in columns]
    if len(parts) == 1:
        return parts[0]
    codes, examples = combinations([(part.codes, len(part.names)) for part in parts])
    return Labels(codes, _joined_names(parts, examples))


def named_rows(table: Table, column: str, field: str) -> Labels:
    """A column of names in which none is blank."""
    labels = table.labels(column, field=field)
    if labels.codes.min() < 0:
        row = table.describe_row(int(np.argmin(labels.codes)))
        message = (
            f"Column '{table.resolve(column, field=field)}' is blank in {row}. "
            "Name the unit, remove the row, or leave it out with `where`."
        )
        raise InputError("blank_unit", message, field)
    return labels


def periods_of(table: Table, columns: Sequence[str], field: str = "time") -> Periods:
    """Each row's period. A year with its parts is a calendar period; other columns are ordered in turn."""
    if not columns:
        single = parse_periods(pa.chunked_array([[1]]), None)
        return replace(single, codes=np.zeros(table.n_rows, dtype=np.intp), names=[ONLY])
    if len(columns) == 1:
        return table.periods(columns[0], field=field)
    for column in columns:
        table.resolve(column, field=field)
    ordered = sorted(columns, key=lambda column: not _is_calendar(table, column))
    return _on_the_calendar(table, ordered) or _in_turn(table, ordered)


def combinations(parts: Sequence[tuple[Integers, int]]) -> tuple[Integers, Integers]:
    """Number the combinations of codes that occur, in sorted order, and give one row that has each.

    Args:
        parts: Each column's codes from 0, and how many there can be.
    """
    codes, count = np.zeros(len(parts[0][0]), dtype=np.int64), 1
    for part, size in parts:
        codes *= size
        codes += part
        if count * size <= 2 * len(codes):
            occurs = np.zeros(count * size, dtype=np.bool_)
            occurs[codes] = True
            codes, count = (np.cumsum(occurs) - 1).take(codes), int(np.count_nonzero(occurs))
        else:
            codes, distinct = pd.factorize(codes, sort=True)
            count = len(distinct)
    examples = np.empty(count, dtype=np.int64)
    examples[codes] = np.arange(len(codes))
    return codes, examples


def numbered(table: Table, columns: Sequence[str], field: str = "analysis") -> Integers:
    """A number from 0 for each combination of the columns' values. A blank is a value like another."""
    labels = [table.labels(name, field=field) for name in columns]
    parts = [(item.codes + 1, len(item.names) + 1) for item in labels]
    return combinations(parts)[0] if parts else np.zeros(table.n_rows, dtype=np.int64)


def n_distinct(table: Table, columns: Sequence[str]) -> int:
    """How many combinations of values the columns hold."""
    return int(numbered(table, columns).max(initial=-1)) + 1


def is_dated(table: Table, column: str) -> bool:
    """Whether a column holds periods of the calendar."""
    try:
        periods = table.periods(column, field="time")
    except InputError:
        return False
    return periods.is_named and not periods.is_labelled


def _joined_names(parts: Sequence[Labels | Periods], rows: Integers) -> list[str]:
    """A part that holds a slash between spaces is quoted, so that two combinations never share a name."""
    spelled = [[repr(name) if "/" in name.split() else name for name in part.names] for part in parts]
    columns = [
        [names[code] for code in part.codes[rows].tolist()]
        for part, names in zip(parts, spelled, strict=True)
    ]
    return [_SEPARATOR.join(names) for names in zip(*columns, strict=True)]


def _is_calendar(table: Table, column: str) -> bool:
    return all(map(_YEAR.fullmatch, table.labels(column, field="time").names)) or is_dated(table, column)


def _on_the_calendar(table: Table, columns: Sequence[str]) -> Periods | None:
    """A year with a half, quarter, month or week, or with a month and a day; or a date with a time."""
    parts = [table.labels(column, field="time") for column in columns]
    headers = [column.casefold().replace("_", " ") for column in columns]
    if any(part.codes.min() < 0 for part in parts) or (spell := _spelling(parts, headers)) is None:
        return None
    codes, rows = combinations([(part.codes, len(part.names)) for part in parts])
    texts = [spell.format(*(part.names[part.codes[row]] for part in parts)) for row in rows.tolist()]
    try:
        periods = parse_periods(pa.chunked_array([pa.array(texts)]), table._options.date_order)
    except CellError as error:
        place = table.describe_row(int(rows[error.row or 0]))
        raise InputError(error.code, f"Columns {quoted(columns)}, {place}: {error.problem}", "time") from None
    return replace(periods, codes=periods.codes.take(codes))


def _spelling(parts: Sequence[Labels], headers: Sequence[str]) -> str | None:
    """A template that writes the parts as one period."""

    def holds(position: int, pattern: str) -> bool:
        return all(re.fullmatch(pattern, name, re.IGNORECASE) for name in parts[position].names)

    def letter(position: int) -> str | None:
        return next(
            (key for key, words in _PART_LETTERS.items() if re.fullmatch(words, headers[position])), None
        )

    if not holds(0, _YEAR.pattern):
        return "{0} {1}" if len(parts) == 2 and holds(1, r"\d\d?:\d\d(?::\d\d)?") else None
    if len(parts) == 3 and "day" in headers:
        day = headers.index("day")
        month = 3 - day
        if holds(month, r"[a-z]{3,9}"):
            return f"{{{day}}} {{{month}}} {{0}}"
        return f"{{0}}-{{{month}}}-{{{day}}}" if letter(month) == "M" else None
    if len(parts) > 2:
        return None
    if holds(1, r"[hqmw]\d\d?"):
        return "{0}{1}"
    if holds(1, r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"):
        return "{1} {0}"
    # Many calendars have a week 53 in years in which ISO's has none, so numbered weeks stay as they are.
    return f"{{0}}{letter(1)}{{1}}" if letter(1) in ("H", "Q", "M") and holds(1, r"\d\d?") else None


def _in_turn(table: Table, columns: Sequence[str]) -> Periods:
    """Bounds apply to the first column, or name one period in full."""
    parts = [table.periods(column, field="time") for column in columns]
    codes, rows = combinations([(part.codes, len(part.names)) for part in parts])
    return parts[0].subdivided(codes, parts[0].codes[rows], _joined_names(parts, rows))
