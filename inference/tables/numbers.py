"""Columns of numbers, with either decimal mark and with thousands separators."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from inference.core.arrays import read_only
from inference.tables.cells import (
    MIXED,
    CellError,
    Cells,
    cell_text,
    factorize,
    is_number,
    is_text,
    quote,
    unmixed,
)
from inference.tables.flags import without_marks
from inference.tables.options import DecimalMark

_MISSING = pa.array(["", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", ".", "..", "...", "--"])
_TRUTH = pa.array(["false", "true"])
_ANSWERS = pa.array(["false", "true", "no", "yes"])
_AFFIRMATIVE = pa.array(["true", "yes"])
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _grammar(decimal: str, thousands: str) -> str:
    """Thousands come in threes, or in twos before the last three as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|[1-9]\d{{0,2}}(?:[{_SPACES}]\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    return rf"^[-+]?(?:{plain}|(?:{grouped})(?:[{decimal}]\d*)?)$"


def _either_way(mark: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


_GRAMMARS: dict[DecimalMark, str] = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_OTHER: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}
_HUNDREDS = r"^[-+]?\d{3}$"
_PERIOD_LIKE = r"^(?:(?:19|20)\d\d\.\d\d?|\d\d?\.(?:19|20)\d\d)$"


@dataclass(frozen=True)
class NumberStyle:
    """What a table says about a cell such as 1.234, which is a fraction or a thousand.

    Attributes:
        decimal: The mark that the caller gave.
        comma_separated: Whether commas parted the cells, which makes a point the usual mark.
        columns: Gives all of the table's columns. They are looked at only if one is in doubt.
    """

    decimal: DecimalMark | None
    comma_separated: bool
    columns: Callable[[], Iterable[Cells]]

    @cached_property
    def marks_shown(self) -> set[DecimalMark]:
        return decimal_marks_shown(self.columns())


def parse_numbers(cells: Cells, style: NumberStyle) -> NDArray[np.float64]:
    """The column's values, with NaN where one is missing."""
    if pa.types.is_dictionary(cells.type):
        return _from_categories(cells, style)
    if _is_dummy(cells):
        words = _tidy(unmixed(cells))
        numbers = pc.if_else(words.is_valid(), pc.is_in(words, _AFFIRMATIVE), None).cast(pa.float64())
    elif cells.type == MIXED:
        typed = pc.struct_field(cells, "number")
        _check_settled(cells)
        numbers = pc.coalesce(typed, _from_text(written_cells(cells), style))
    elif is_text(cells.type):
        numbers = _from_text(cells, style)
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


def _from_categories(cells: Cells, style: NumberStyle) -> NDArray[np.float64]:
    """Each distinct value is parsed once, and a long one is never copied into all of its rows."""
    codes, values = factorize(cells)
    try:
        return read_only(parse_numbers(pa.chunked_array([values]), style).take(codes))
    except CellError as error:
        row = None if error.row is None else int(np.argmax(codes == error.row))
        raise CellError(error.code, error.problem, row) from None


def depends_on_style(values: pa.Array, decimal: DecimalMark | None) -> bool:
    """Whether some of these texts could be read otherwise among the rest than they are alone."""
    text = _tidy(pa.chunked_array([values])).drop_null()
    point, comma = (pc.match_substring_regex(text, grammar) for grammar in _GRAMMARS.values())
    if pc.any(pc.is_in(text, _ANSWERS)).as_py() and pc.any(pc.or_(point, comma)).as_py():
        return True
    both_marks = pc.any(pc.and_not(point, comma)).as_py() and pc.any(pc.and_not(comma, point)).as_py()
    return decimal is None and bool(both_marks or _count(text, _either_way(".,")))


def unsettled_numbers(text: Cells) -> Cells:
    """Numbers for a mixed column that keep cells such as 1.234 an error, whatever is joined to them."""
    return pc.if_else(pc.match_substring_regex(_tidy(text), _either_way(".,")), np.nan, None)


def _check_settled(cells: Cells) -> None:
    marked = pc.is_nan(pc.struct_field(cells, "number"))
    if pc.any(marked).as_py():
        text = pc.if_else(marked, unmixed(cells), None)
        if (row := _first(pc.is_nan(unsettled_numbers(text)))) is not None:
            raise _ambiguity_error(_tidy(text), row, "its file")


def decimal_marks_shown(columns: Iterable[Cells]) -> set[DecimalMark]:
    """The decimal marks of those columns that can be read as numbers in one way only."""
    marks: set[DecimalMark] = set()
    for cells in columns:
        if cells.type == MIXED or is_text(cells.type):
            text = _tidy(written_cells(cells))
            fitting = [mark for mark in _GRAMMARS if _first_misfit(text, mark) is None]
            if len(fitting) == 1 and not pc.all(pc.match_substring_regex(text, _PERIOD_LIKE)).as_py():
                marks.update(fitting)
    return marks


def _is_dummy(cells: Cells) -> bool:
    """Whether the column is written as TRUE and FALSE, or yes and no.

    Stata's labels yes and no stand for values of their own, often 1 and 2, which are kept.
    """
    has_values = cells.type == MIXED and pc.any(pc.is_finite(pc.struct_field(cells, "number"))).as_py()
    words, text = _TRUTH if has_values else _ANSWERS, unmixed(cells)
    parts = (pc.is_in(_tidy(part).drop_null(), words) for part in (text.slice(0, 20), text))
    return is_text(text.type) and all(pc.all(part, min_count=0).as_py() for part in parts)


def holds_numbers(cells: Cells) -> bool:
    """Whether every cell of a column of text is a number or missing."""
    text = _tidy(cells)
    return any(_first_misfit(text, mark) is None for mark in _GRAMMARS)


def written_cells(cells: Cells) -> Cells:
    """The cells that are text, and null for those that have a value of their own."""
    if cells.type != MIXED:
        return cells
    return pc.if_else(pc.struct_field(cells, "number").is_null(), pc.struct_field(cells, "text"), None)


def _from_text(cells: Cells, style: NumberStyle) -> Cells:
    if (numbers := _plain_numbers(cells, style.decimal)) is not None:
        return numbers
    text = _tidy(cells)
    if (numbers := _plain_numbers(text, style.decimal)) is not None:
        return numbers
    mark = style.decimal or _likelier_mark(text)
    if (row := _first_misfit(text, mark or ".")) is not None:
        raise _misfit_error(cells, text, row, mark or ".")
    mark = style.decimal or _settled_mark(text, mark, style)
    text = pc.replace_substring_regex(text, f"[{_OTHER[mark]}{_SPACES}]", "")
    return pc.replace_substring(text, ",", ".").cast(pa.float64())


def _plain_numbers(cells: Cells, decimal: DecimalMark | None) -> Cells | None:
    """The short way for the usual column: bare numbers whose point is plainly a decimal one."""
    if decimal == ",":
        return None
    try:
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    head = cells.slice(0, 200)
    pointed = head.filter(pc.match_substring(head, "."))
    if decimal or _count(pointed, _either_way(".")) < len(pointed):
        return numbers
    return None if pc.any(pc.match_substring(cells, ".")).as_py() else numbers


def _tidy(cells: Cells) -> Cells:
    """Trimmed, in lower case, with an ordinary minus sign and no flag; null where the value is missing."""
    text = without_marks(pc.utf8_trim_whitespace(cells))
    text = pc.replace_substring(pc.ascii_lower(text), "\u2212", "-")
    return pc.if_else(pc.is_in(text, _MISSING), None, text)


def _first(flags: Cells) -> int | None:
    row: int = pc.index(flags, True).as_py()
    return None if row < 0 else row


def _first_misfit(text: Cells, mark: DecimalMark) -> int | None:
    return _first(pc.invert(pc.match_substring_regex(text, _GRAMMARS[mark])))


def _count(text: Cells, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(text, pattern)).as_py() or 0)


def _likelier_mark(text: Cells) -> DecimalMark | None:
    """The mark that fits more of the cells."""
    point, comma = _count(text, _GRAMMARS["."]), _count(text, _GRAMMARS[","])
    return None if point == comma else "." if point > comma else ","


def _settled_mark(text: Cells, own: DecimalMark | None, style: NumberStyle) -> DecimalMark:
    """The decimal mark, given the one that the column's own cells show. Evidence must not conflict."""
    rows = {mark: _first(pc.match_substring_regex(text, _either_way(mark))) for mark in _OTHER}
    held = {mark for mark, row in rows.items() if row is not None}
    if not held or held == {own}:
        return own or "."
    shown = style.marks_shown | ({own} if own else set())
    if style.comma_separated and held == {"."}:
        shown |= {"."}
    elif held == shown and _count(text, _HUNDREDS):
        shown = set()  # 950 beside 1.234 suggests thousands, whatever the other columns say.
    if len(shown) == 1:
        return shown.pop()
    raise _ambiguity_error(text, min(row for row in rows.values() if row is not None), "the table")


def _ambiguity_error(text: Cells, row: int, evidence: str) -> CellError:
    problem = (
        f"{quote(text[row].as_py())} can be read with a decimal mark or with a thousands separator, and "
        f"{evidence} does not settle which. Set the option `decimal` to '.' or ','."
    )
    return CellError("ambiguous_number", problem, row)


def _misfit_error(cells: Cells, text: Cells, row: int, mark: DecimalMark) -> CellError:
    shown = quote(cell_text(cells[row].as_py()))
    if _first_misfit(text.slice(row, 1), _OTHER[mark]) is None:
        problem = (
            f"{shown} does not fit the decimal mark {mark!r} that the column is read with. "
            "Use one mark throughout; the option `decimal` says which."
        )
        return CellError("not_a_number", problem, row)
    problem = (
        f"{shown} is not a number. Write a plain one such as -1234.5, with no unit, currency, percent "
        "sign or brackets, or leave the cell blank if the value is missing."
    )
    return CellError("not_a_number", problem, row)
