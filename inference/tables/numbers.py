"""Columns of numbers, with either decimal mark and with thousands separators."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from inference.tables.cells import MIXED, CellError, Cells, cell_text, is_number, is_text, quote, read_only
from inference.tables.options import DecimalMark

_MISSING = pa.array(["", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", ".", "..", "...", "--"])
_TRUTH = pa.array(["false", "true"])
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _grammar(decimal: str, thousands: str) -> str:
    """Thousands come in threes, or in twos before the last three as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|[1-9]\d{{0,2}}(?:[{_SPACES}]\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    return rf"^[-+]?(?:{plain}|(?:{grouped})(?:[{decimal}]\d*)?)$"


_GRAMMARS: dict[DecimalMark, str] = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_PERIOD_LIKE = r"^(?:(?:19|20)\d\d\.\d\d?|\d\d?\.(?:19|20)\d\d)$"

# Given the mark that an ambiguous column holds, says which mark is the table's decimal one, if it can.
Arbiter = Callable[[str], DecimalMark | None]


def parse_numbers(cells: Cells, decimal: DecimalMark | None, arbiter: Arbiter) -> NDArray[np.float64]:
    """The column's values, with NaN where one is missing."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if cells.type == MIXED:
        typed = pc.struct_field(cells, "number")
        numbers = pc.coalesce(typed, _from_text(_written_cells(cells), decimal, arbiter))
    elif is_text(cells.type):
        numbers = _from_text(cells, decimal, arbiter)
    elif is_number(cells.type) or cells.type == pa.bool_():
        numbers = cells.cast(pa.float64(), safe=False)
    else:
        raise CellError("not_a_number", "it holds dates, not numbers. Choose a column of numbers.")
    values: NDArray[np.float64] = numbers.to_numpy()
    infinite = np.isinf(values)
    if infinite.any():
        problem = "the value is infinite or too large. Correct it, or leave the cell blank if it is missing."
        raise CellError("not_finite", problem, int(infinite.argmax()))
    return read_only(values)


def decimal_marks_shown(columns: Iterable[Cells]) -> set[DecimalMark]:
    """The decimal marks of those columns that can be read as numbers in one way only."""
    marks: set[DecimalMark] = set()
    for cells in columns:
        if cells.type == MIXED or is_text(cells.type):
            text = _tidy(_written_cells(cells))
            fitting = [mark for mark in _GRAMMARS if _first_misfit(text, mark) is None]
            if len(fitting) == 1 and not pc.all(pc.match_substring_regex(text, _PERIOD_LIKE)).as_py():
                marks.update(fitting)
    return marks


def _written_cells(cells: Cells) -> Cells:
    if cells.type != MIXED:
        return cells
    return pc.if_else(pc.struct_field(cells, "number").is_null(), pc.struct_field(cells, "text"), None)


def _from_text(cells: Cells, decimal: DecimalMark | None, arbiter: Arbiter) -> Cells:
    if decimal != "," and (plain := _plain_numbers(cells, settled=decimal == ".")) is not None:
        return plain
    text = _tidy(cells)
    if pc.all(pc.or_(pc.is_in(text, _TRUTH), text.is_null())).as_py():
        return pc.index_in(text, _TRUTH).cast(pa.float64())
    mark = decimal or _decimal_mark(cells, text, arbiter)
    if (row := _first_misfit(text, mark)) is not None:
        raise _misfit_error(cells, text, row, mark)
    text = pc.replace_substring_regex(text, f"[{',' if mark == '.' else '.'}{_SPACES}]", "")
    return pc.replace_substring(text, ",", ".").cast(pa.float64())


def _plain_numbers(cells: Cells, *, settled: bool) -> Cells | None:
    """The short way for the usual column: bare numbers whose point is plainly a decimal one."""
    try:
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    head = cells.slice(0, 200)
    pointed = head.filter(pc.match_substring(head, "."))
    if settled or not all(pc.match_substring_regex(pointed, _EITHER_WAY).to_pylist()):
        return numbers
    return None if pc.any(pc.match_substring(cells, ".")).as_py() else numbers


def _tidy(cells: Cells) -> Cells:
    """Trimmed, in lower case, with an ordinary minus sign, and null where the value is missing."""
    text = pc.replace_substring(pc.ascii_lower(pc.utf8_trim_whitespace(cells)), "\u2212", "-")
    return pc.if_else(pc.is_in(text, _MISSING), None, text)


def _first(flags: Cells) -> int | None:
    row: int = pc.index(flags, True).as_py()
    return None if row < 0 else row


def _first_misfit(text: Cells, mark: DecimalMark) -> int | None:
    return _first(pc.invert(pc.match_substring_regex(text, _GRAMMARS[mark])))


def _decimal_mark(cells: Cells, text: Cells, arbiter: Arbiter) -> DecimalMark:
    """The mark that fits the column. If neither does, the one that fits more of its cells."""
    fits = {mark: pc.sum(pc.match_substring_regex(text, rule)).as_py() for mark, rule in _GRAMMARS.items()}
    if fits["."] != fits[","]:
        return "." if fits["."] > fits[","] else ","
    row = _first(pc.match_substring_regex(text, _EITHER_WAY))
    if row is None or fits["."] < len(text) - text.null_count:
        return "."
    example = cells[row].as_py().strip()
    if mark := arbiter("," if pc.any(pc.match_substring(text, ",")).as_py() else "."):
        return mark
    problem = (
        f"{quote(example)} can be read with a decimal mark or with a thousands separator, and nothing in "
        "the table settles which. Set the option `decimal` to '.' or ','."
    )
    raise CellError("ambiguous_number", problem, row, "decimal")


def _misfit_error(cells: Cells, text: Cells, row: int, mark: DecimalMark) -> CellError:
    shown = quote(cell_text(cells[row].as_py()))
    if _first_misfit(text.slice(row, 1), "," if mark == "." else ".") is None:
        problem = (
            f"{shown} does not fit the decimal mark {mark!r} that the column is read with. "
            "Use one mark throughout; the option `decimal` says which."
        )
        return CellError("not_a_number", problem, row, "decimal")
    problem = (
        f"{shown} is not a number. Write a plain number, with no unit, currency or percent sign, "
        "or leave the cell blank if the value is missing."
    )
    return CellError("not_a_number", problem, row)
