"""Deciding what kind of periods a column of text holds. The whole column decides, never one cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inference.tables.cells import CellError, quote
from inference.tables.options import DateOrder
from inference.tables.periods.calendar_text import is_calendar_text, read_calendar
from inference.tables.periods.timeline import Timeline

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_NUMBER = r"[-+]?(?:\d{1,19}(?:\.\d{0,20})?|\.\d{1,20})(?:e[-+]?\d\d?)?"


@dataclass(frozen=True)
class Convention:
    """What the column turned out to mean, so that a bound written like it is read like it.

    Attributes:
        part: What follows the year in 2019.1, 2019:1 or 20191: "H" a half, "Q" a quarter, "M" a month, and
            "MM" a month of two digits, which a decimal number shortens to .1 for October. "QQ" is a
            quarter of two digits, as in 1968:04, and "W" a week, as in 202542.
        fiscal: Whether 2011/12 is a year that straddles two.
        from_sunday: Whether numbered weeks are epidemiological ones.
    """

    date_order: DateOrder | None = None
    part: str | None = None
    fiscal: bool = False
    from_sunday: bool = False


def read_periods(texts: Sequence[str], convention: Convention) -> tuple[Timeline, Convention]:
    """The period of each text. A `CellError` gives the position in `texts` as its row."""
    texts = _without_thousands(texts) or texts
    if fiscal := _fiscal_years(texts, convention):
        return fiscal, replace(convention, fiscal=True)
    convention = replace(convention, part=convention.part or _part_of_year(texts))
    spelled = _years_and_parts(texts, convention.part) or _packed_dates(texts) or _decimal_years(texts)
    spelled = spelled or _serial_dates(texts)
    if not spelled and (counts := read_counts(texts)):
        return counts, convention
    try:
        timeline, date_order = read_calendar(
            spelled or texts, convention.date_order, from_sunday=convention.from_sunday
        )
    except CellError:
        if not spelled:
            _blame_the_odd_one(texts)
        raise
    return timeline, replace(convention, date_order=date_order, from_sunday=timeline.has_sunday_weeks)


def read_counts(texts: Sequence[str]) -> Timeline | None:
    """Plain numbers, or numbers under one label, as in "wave 2"."""
    if _all_match(_NUMBER, texts):
        whole = _all_match(r"[-+]?\d+", texts) and max(abs(int(text)) for text in texts) < 2**62
        timeline = Timeline("count", np.array([int(text) if whole else float(text) for text in texts]))
    elif labelled := _labelled_counts(texts):
        timeline = labelled
    else:
        return None
    _check_distinct(texts, timeline)
    _check_short_years(texts, timeline)
    return timeline


def _all_match(pattern: str, texts: Sequence[str]) -> list[re.Match[str]]:
    """A match for every text, or none at all."""
    compiled, matches = re.compile(pattern, re.ASCII | re.IGNORECASE), []
    for text in texts:
        if not (match := compiled.fullmatch(text)):
            return []
        matches.append(match)
    return matches


def _labelled_counts(texts: Sequence[str]) -> Timeline | None:
    matches = _all_match(r"([^\d{}]{0,30})(\d{1,18})([^\d{}]{0,30})", texts)
    labels = {(match[1], match[3]) for match in matches}
    if len(labels) != 1 or all(map(is_calendar_text, texts)):
        return None
    before, after = labels.pop()
    return Timeline("count", np.array([int(match[2]) for match in matches]), f"{before}{{0}}{after}")


def _without_thousands(texts: Sequence[str]) -> list[str]:
    """2,019 or 2.019, and counts that run from 999 to 1.000."""
    if not _all_match(r"[1-9]\d{0,2}(?:[.,' \u00a0\u202f]\d{3})?|0", texts):
        return []
    digits = [re.sub(r"\D", "", text) for text in texts]
    return digits if _all_match(_YEAR, digits) or any(len(text) == 3 for text in texts) else []


def _fiscal_years(texts: Sequence[str], convention: Convention) -> Timeline | None:
    """2019/20. A lone 2011-12 is December."""
    matches = _all_match(r"(?:fy ?)?(\d{4})[-/\u2013](\d\d|\d{4})", texts)
    if not matches or not all(str(int(match[1]) + 1).endswith(match[2]) for match in matches):
        return None
    if len(matches) == 1 and 1 <= int(matches[0][2]) <= 12 and not convention.fiscal:
        return None
    return Timeline("count", np.array([int(match[1]) for match in matches]), "{0}/{1}")


def _split_years(texts: Sequence[str]) -> list[re.Match[str]]:
    return _all_match(rf"({_YEAR})([-/.,:_ ]?)(\d\d?)", texts)


def _part_of_year(texts: Sequence[str]) -> str | None:
    """Whether 2019.1, 2019:1, 2019-1 or 20191 counts quarters or months, if it counts either."""
    matches = _split_years(texts)
    if not matches:
        return None
    parts = {match[3] for match in matches}
    marks = {match[2] for match in matches}
    n_years = len({match[1] for match in matches})
    if _are_weeks(matches):
        return "W"
    if _are_padded_quarters(parts, marks, n_years):
        return "QQ"
    if any(part.startswith("0") for part in parts):
        if marks <= set(".,") and _are_months({part.ljust(2, "0") for part in parts}):
            return "MM"
        return "M" if _are_months(parts) else None
    if parts <= set("1234") and n_years > 1:
        return "H" if parts == {"1", "2"} and marks != {""} else "Q"
    if not _are_months(parts):
        if marks <= {"", "."} and {"9", "11"} <= parts and n_years > 1:
            _refuse_unpadded(texts, "the number after the year is not a quarter or a month")
        return None
    if marks <= set(".,") and {"1", "11"} <= parts and "10" not in parts:
        _refuse_unpadded(texts, "a decimal number does not tell January (.1) from October (.10)")
    # 20001 to 20009 may be plain counts, and 2019.5 the middle of a year.
    may_be_numbers = marks <= {"", "."} and "10" not in parts and (n_years == 1 or parts == {"5"})
    return None if may_be_numbers else "M"


def _are_weeks(matches: list[re.Match[str]]) -> bool:
    """Two digits up to 53, which pass at least once from one year's last week to the next one's first."""
    weeks = {(int(match[1]), int(match[3])) for match in matches}
    are_padded = all(len(match[3]) == 2 and match[2] not in (".", ",") for match in matches)
    turns = any(week >= 52 and (year + 1, 1) in weeks for year, week in weeks)
    return are_padded and turns and all(1 <= week <= 53 for _, week in weeks)


def _are_padded_quarters(parts: set[str], marks: set[str], n_years: int) -> bool:
    """Only 01 to 04, year after year. 2019-04 is the standard's way to write April, and stays so."""
    return parts == {"01", "02", "03", "04"} and "-" not in marks and n_years >= (2 if marks == {":"} else 3)


def _are_months(parts: set[str]) -> bool:
    return all(1 <= int(part) <= 12 for part in parts)


def _refuse_unpadded(texts: Sequence[str], reason: str) -> None:
    problem = (
        f"periods such as {quote(texts[0])} cannot be put in order, as {reason}. "
        "Write them as in 2019-01 or 2019-W05."
    )
    raise CellError("ambiguous_date", problem, 0)


def _years_and_parts(texts: Sequence[str], part: str | None) -> list[str]:
    if part is None:
        return []
    spelled = []
    for year, mark, number in (match.groups() for match in _split_years(texts)):
        decimal = part == "MM" and mark in (".", ",")
        letter = part if part in ("H", "Q") and len(number) == 1 else "M"
        if part == "QQ" and mark != "-":
            letter = "Q"
        if part == "W":
            letter = "W"
        spelled.append(f"{year}{letter}{number.ljust(2, '0') if decimal else number}")
    return spelled


def _packed_dates(texts: Sequence[str]) -> list[str]:
    """20191231 and 2019123118, and 31122019 or 122019, whose order as numbers is not their order in time."""
    date = rf"({_YEAR})({_MONTH})(0[1-9]|[12]\d|3[01])"
    if matches := _all_match(date, texts):
        return ["-".join(match.groups()) for match in matches]
    for minutes in ("()", r"([0-5]\d)"):
        if matches := _all_match(rf"{date}([01]\d|2[0-4]){minutes}", texts):
            return ["{}-{}-{} {}:{:0>2}".format(*match.groups()) for match in matches]
    for pattern in (rf"([0-3]?\d)([0-3]\d)({_YEAR})", rf"(0?[1-9]|1[0-2])\.?({_YEAR})"):
        groups = [match.groups() for match in _all_match(pattern, texts)]
        if len({group[-1] for group in groups}) > 1 and len({group[:-1] for group in groups}) > 1:
            return ["/".join(group) for group in groups]
    return []


def _decimal_years(texts: Sequence[str]) -> list[str]:
    """2019.25, as R writes the second quarter."""
    if not _all_match(rf"{_YEAR}(?:[.,]\d{{1,20}})?", texts):
        return []
    exact = np.array([12 * float(text.replace(",", ".")) for text in texts])
    months = np.rint(exact).astype(int)
    if np.abs(exact - months).max() > 0.061 or not (months % 12).any():  # Rounded to two decimals.
        return []
    return [f"{month // 12}-{month % 12 + 1}-1" for month in months.tolist()]


def _serial_dates(texts: Sequence[str]) -> list[str]:
    """Excel's day numbers, if they fall on months or on business days too well for chance."""
    if len(texts) < 4 or not _all_match(r"[1-6]\d{4}", texts):
        return []
    days = np.datetime64("1899-12-30") + np.array([int(text) for text in texts], dtype="m8[D]")
    monthly = any((edges == edges.astype("M8[M]")).all() for edges in (days, days + np.timedelta64(1, "D")))
    business = len(days) >= 15 and np.is_busday(days).all() and len(days) > np.ptp(days).astype(int) / 2
    return list(np.datetime_as_string(days).tolist()) if monthly or business else []


def _check_distinct(texts: Sequence[str], timeline: Timeline) -> None:
    """1 and 1.0 are one period, but 1.1 and 1.10 are likely to be two."""
    seen: dict[float, str] = {}
    for position, (text, value) in enumerate(zip(texts, timeline.starts.tolist(), strict=True)):
        if seen.setdefault(value, text) != text and value != int(value):
            problem = (
                f"{quote(text)} and {quote(seen[value])} are the same number. Number the periods 1, 2, 3."
            )
            raise CellError("ambiguous_date", problem, position)


def _check_short_years(texts: Sequence[str], timeline: Timeline) -> None:
    """98, 99, 00 and 1219, 0120 hold two-digit years, and are in another order than their numbers."""
    values = np.unique(timeline.starts)
    if len(values) < 3:
        return
    steps = np.sort(np.diff(values))
    wraps = 0 <= values[0] < 10 and 90 <= values[-1] <= 99 and steps[-1] >= max(30, 3 * steps[-2] + 1)
    packed = (rf"{_MONTH}\d\d", rf"\d\d{_MONTH}", r"\d{6}")
    padded = any(text.startswith("0") for text in texts) and any(_all_match(form, texts) for form in packed)
    if wraps or (padded and steps[-1] >= max(50, 5 * steps[0])):
        position = int(timeline.starts.argmax())
        problem = (
            f"periods such as {quote(texts[position])} seem to hold a two-digit year, so their order is "
            "unclear. Write the years with four digits, as in 2019 or 2019-12."
        )
        raise CellError("ambiguous_date", problem, position)


def _blame_the_odd_one(texts: Sequence[str]) -> None:
    """In a column of mostly numbers, the fault lies with the first cell that is not one."""
    odd = [position for position, text in enumerate(texts) if not re.fullmatch(_NUMBER, text, re.ASCII)]
    if odd and 2 * len(odd) <= len(texts):
        problem = (
            f"{quote(texts[odd[0]])} is not a number, as the other periods are. Correct or remove the row."
        )
        raise CellError("invalid_period", problem, odd[0])
