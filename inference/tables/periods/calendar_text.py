"""Periods written as dates, weeks, months, quarters or half-years, in the ways that people write them."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inference.tables.cells import CellError, quote
from inference.tables.options import DateOrder
from inference.tables.periods.timeline import MONTHS_IN, Frequency, Timeline

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])
} | {"sept": 9}

_SEP = r"[-/., _:]{0,2}"
_YEAR = r"(?:fy ?)?(?P<year>\d{4})"
_ANY_YEAR = r"(?:fy ?|')?(?P<year>\d{4}|\d\d)"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<noon>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)


def _part_patterns(letters: str, year: str) -> list[str]:
    """2019Q4, Q4 2019 and 4Q19, for the given letters."""
    return [
        rf"{year}{_SEP}(?:{letters}){_SEP}(?P<part>\d\d?)",
        rf"(?:{letters}) ?(?P<part>\d\d?)[-/., _:']{{1,2}}{year}",
        rf"(?:{letters})(?P<part>\d\d?){_YEAR}",
        rf"(?P<part>\d\d?)(?:st|nd|rd|th)? ?(?:{letters}){_SEP}{_YEAR}",
    ]


# In order of precedence: 4Q19 is the fourth quarter, and 19Q4 cannot be taken for it.
_SPELLINGS: dict[Frequency, list[str]] = {
    "day": [
        rf"{_YEAR}(?P<sep>[-/. ])(?P<month>\d\d?)(?P=sep){_DAY}{_CLOCK}",
        rf"(?P<a>\d\d?)(?P<sep>[-/ ]|\. ?)(?P<b>\d\d?)(?P=sep)(?P<c>\d{{4}}|\d\d){_CLOCK}",
        rf"{_WEEKDAY}{_DAY}{_SEP}{_NAME}{_SEP}{_ANY_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_NAME}{_SEP}{_DAY}[-/., ]{{1,2}}{_ANY_YEAR}{_CLOCK}",
        rf"{_YEAR}{_SEP}{_NAME}{_SEP}{_DAY}{_CLOCK}",
    ],
    "quarter": [*_part_patterns("q|qtr|quarter|t", _ANY_YEAR), rf"(?P<part>\d)q{_ANY_YEAR}"],
    "half": [*_part_patterns("h|s", _ANY_YEAR), rf"(?P<part>\d)h{_ANY_YEAR}"],
    "month": [
        *_part_patterns("m|month", _YEAR),
        rf"{_NAME}{_SEP}{_ANY_YEAR}",
        rf"{_YEAR}{_SEP}{_NAME}",
        rf"{_YEAR}[-/](?P<part>\d\d?)",
        rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
    ],
    "week": [
        *_part_patterns("w|wk|week|cw|kw|ew", _YEAR),
        r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)/(?P<last>\d{4}-\d\d-\d\d)",  # as pandas writes one
    ],
    "year": [_YEAR],
}
_PATTERNS = [
    (frequency, re.compile(pattern, re.ASCII))
    for frequency, patterns in _SPELLINGS.items()
    for pattern in patterns
]
_ORDER_NAMES: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FULL_YEARS = "Write the years with four digits."


class _Written(NamedTuple):
    position: int
    text: str
    frequency: Frequency
    parts: dict[str, str]
    from_sunday: bool = False


def is_calendar_text(text: str) -> bool:
    return _match(0, text) is not None


def read_calendar(
    texts: Sequence[str], order: DateOrder | None, *, from_sunday: bool = False
) -> tuple[Timeline, DateOrder | None]:
    """The periods, and the order of day and month that they turned out to have.

    Numbered weeks are ISO's, unless `from_sunday` is set or only the epidemiological calendar has them all.
    A `CellError` gives the position in `texts` as its row.
    """
    written = [_match(position, text) or _refuse(position, text) for position, text in enumerate(texts)]
    _check_alike(written)
    if "a" in written[0].parts:
        order = order or _settle_order(written)
        written = [_in_order(period, order) for period in written]
    elif order == "ymd":
        written = [_year_first(period) for period in written]
    if written[0].frequency == "week":
        sundays = [period._replace(from_sunday=True) for period in written]
        if from_sunday or (not all(map(_start, written)) and all(map(_start, sundays))):
            written = sundays
    starts = [_checked_start(period, order) for period in written]
    _check_centuries(written)
    timeline = Timeline(written[0].frequency, _on_one_clock(written, starts))
    _check_month_and_year(written, timeline)
    return timeline, order


def _match(position: int, text: str) -> _Written | None:
    tidy = " ".join(text.lower().replace("\u2013", "-").split())
    for frequency, pattern in _PATTERNS:
        if match := pattern.fullmatch(tidy):
            parts = {name: value for name, value in match.groupdict().items() if value}
            return _Written(position, text, frequency, parts)
    return None


def _refuse(position: int, text: str) -> _Written:
    problem = (
        f"{quote(text)} is not a period, or not of the same kind as the others. "
        "Write all periods alike, as in 1, 2019, 2019Q4, 2019-01, 2019-W05 or 2019-12-31."
    )
    raise CellError("invalid_period", problem, position)


def _check_alike(written: list[_Written]) -> None:
    first = written[0]
    for period in written:
        both = f"{quote(period.text)} and {quote(first.text)}"
        if period.frequency != first.frequency:
            problem = f"{both} are periods of different lengths. Keep one frequency in a table."
        elif ("last" in period.parts) != ("last" in first.parts):
            problem = f"{both} are weeks in different styles. Write them all alike."
        elif ("a" in period.parts) != ("a" in first.parts):
            problem = (
                f"{both} are dates in different styles. A spreadsheet leaves such a mixture when it has "
                "swapped day and month in some cells. Check the dates and write them all as 2019-12-31."
            )
        else:
            continue
        raise CellError("mixed_periods", problem, period.position)


def _settle_order(written: list[_Written]) -> DateOrder:
    """The one order in which every date exists. If there is none, the order that most of them fit."""
    orders = list(_ORDER_NAMES)[: 3 if all(len(period.parts["c"]) == 2 for period in written) else 2]
    readings = {order: [_start(_in_order(period, order)) for period in written] for order in orders}
    best = min(orders, key=lambda order: readings[order].count(None))
    for rival in (order for order in orders if None not in readings[order]):
        for period, one, other in zip(written, readings[best], readings[rival], strict=True):
            if one != other:
                problem = (
                    f"{quote(period.text)} can be {one:%Y-%m-%d} or {other:%Y-%m-%d}, and no date in the "
                    f"column settles which. Set the option `date_order` to {best!r} ({_ORDER_NAMES[best]}) "
                    f"or {rival!r} ({_ORDER_NAMES[rival]})."
                )
                raise CellError("ambiguous_date", problem, period.position)
    return best


def _in_order(period: _Written, order: DateOrder) -> _Written:
    fields = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
    return period._replace(
        parts=period.parts | {f: period.parts[k] for f, k in zip(fields, "abc", strict=True)}
    )


def _year_first(period: _Written) -> _Written:
    """19-Dec-31, which is read day first unless the caller says otherwise."""
    parts = period.parts
    if "day" in parts and len(parts["year"]) == 2:
        return period._replace(parts=parts | {"day": parts["year"], "year": parts["day"]})
    return period


def _checked_start(period: _Written, order: DateOrder | None) -> dt.datetime:
    if start := _start(period):
        return start
    problem = f"{quote(period.text)} is not in the calendar. Correct it."
    if "last" in period.parts:
        problem = f"{quote(period.text)} is not a week of seven days. Correct it, or give only the first day."
    if order and "a" in period.parts:
        problem = (
            f"{quote(period.text)} is not a date when read {_ORDER_NAMES[order]}, as this column is. "
            "Correct it, or set the option `date_order`."
        )
    raise CellError("invalid_period", problem, period.position)


def _start(period: _Written) -> dt.datetime | None:
    """The period's first instant, or None if the calendar has no such period."""
    parts = period.parts
    year, part = int(parts["year"]), int(parts.get("part", 1))
    if len(parts["year"]) <= 2:
        year += 2000 if year < 50 else 1900
    try:
        if period.frequency == "week":
            return _week_start(period, year, part)
        first_month = (part - 1) * MONTHS_IN.get(period.frequency, 1) + 1
        month = _MONTHS[parts["name"]] if "name" in parts else int(parts.get("month", first_month))
        day = dt.date(year, month, int(parts.get("day", 1)))
        if _is_end_of_day(parts):
            day, parts = day + dt.timedelta(days=1), parts | {"hour": "0"}
        return dt.datetime.combine(day, _time_of_day(parts))
    except (ValueError, OverflowError):
        return None


def _week_start(period: _Written, year: int, number: int) -> dt.datetime | None:
    """In either calendar a week belongs to the year of its fourth day, and the first holds 4 January."""
    if "last" in period.parts:
        start = dt.datetime(year, int(period.parts["month"]), int(period.parts["day"]))
        return start if (dt.datetime.fromisoformat(period.parts["last"]) - start).days == 6 else None
    fourth = dt.datetime(year, 1, 4)
    start = fourth + dt.timedelta(weeks=number - 1, days=-((fourth.weekday() + period.from_sunday) % 7))
    return start if (start + dt.timedelta(days=3)).year == year else None


def _is_end_of_day(parts: dict[str, str]) -> bool:
    """24:00, which closes the last hour where hours are named by their ends."""
    rest = (int(parts.get(name, 0)) for name in ("minute", "second", "fraction"))
    return parts.get("hour") == "24" and "noon" not in parts and not any(rest)


def _time_of_day(parts: dict[str, str]) -> dt.time:
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if "noon" in parts:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if parts["noon"] == "pm" else 0)
    zone = parts.get("zone")
    tzinfo = zone and (dt.UTC if zone.isalpha() else dt.time.fromisoformat(f"00:00{zone}").tzinfo)
    return dt.time(hour, minute, second, int(parts.get("fraction", "").ljust(6, "0")[:6]), tzinfo or None)


def _on_one_clock(written: list[_Written], starts: list[dt.datetime]) -> NDArray[Any]:
    """Times with an offset go to UTC, unless all are local midnights, which are dates."""
    local = np.array([start.replace(tzinfo=None) for start in starts], dtype="M8[us]")
    offsets = [start.utcoffset() for start in starts]
    if set(offsets) == {None} or all(start.time() == dt.time() for start in starts):
        return local
    if None in offsets:
        period = written[offsets.index(None)]
        problem = (
            f"{quote(period.text)} has no time zone, while other times have one. Give all or none a zone."
        )
        raise CellError("mixed_periods", problem, period.position)
    return np.asarray(local - np.array(offsets, dtype="m8[us]"))


def _check_centuries(written: list[_Written]) -> None:
    """Two-digit years mean 1950 to 2049, which would cut a series in two that runs through 1950."""
    short = [period for period in written if len(period.parts["year"]) <= 2]
    if any(int(period.parts["year"]) >= 50 for period in short):
        for period in short:
            if 35 <= int(period.parts["year"]) < 50:
                problem = f"the century of {quote(period.text)} is unclear. {_FULL_YEARS}"
                raise CellError("ambiguous_date", problem, period.position)


def _check_month_and_year(written: list[_Written], timeline: Timeline) -> None:
    """Jan-19 is January 2019 to Excel, but is taken so only if that gives an unbroken series."""
    if timeline.frequency == "month" and all(1 <= int(period.parts["year"]) <= 31 for period in written):
        months = np.unique(timeline.starts)
        if Timeline("month", months).gap_positions():
            problem = (
                f"{quote(written[0].text)} can be a month and a year, or a month and a day. {_FULL_YEARS}"
            )
            raise CellError("ambiguous_date", problem, 0)
