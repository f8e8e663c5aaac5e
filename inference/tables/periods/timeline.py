"""Periods as points on a scale: their names, and where one seems to be missing."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from inference.tables.cells import cell_text

Frequency = Literal["count", "year", "half", "quarter", "month", "week", "day", "time"]
MONTHS_IN: dict[Frequency, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}

# A step this many times the usual one is a gap. Months of 28 and 31 days, or a week cut short by a
# holiday, stay below it.
_GAP_RATIO = 1.6


@dataclass(frozen=True)
class Timeline:
    """Periods of one frequency.

    Attributes:
        starts: Each period's first instant as datetime64[us] or, for "count", its number.
        template: How a count is named, such as "wave {}".
    """

    frequency: Frequency
    starts: NDArray[Any]
    template: str = "{0}"

    def names(self) -> list[str]:
        if self.frequency == "count" and self.template == "{0}" and self.starts.dtype.kind == "i":
            return list(map(str, self.starts.tolist()))
        if self.frequency == "count":
            return [self.template.format(cell_text(n), cell_text(n + 1)) for n in self.starts.tolist()]
        if self.frequency in ("half", "quarter"):
            letter, length = self.frequency[0].upper(), MONTHS_IN[self.frequency]
            months = _months(self.starts).tolist()
            return [f"{1970 + month // 12}{letter}{month % 12 // length + 1}" for month in months]
        if self.frequency == "week":
            middles = (self.starts + np.timedelta64(3, "D")).tolist()
            return [f"{day.year}-W{(day.timetuple().tm_yday + 6) // 7:02}" for day in middles]
        unit: Any = {"year": "Y", "month": "M", "day": "D"}.get(self.frequency) or _clock_unit(self.starts)
        return [name.replace("T", " ") for name in np.datetime_as_string(self.starts, unit).tolist()]

    @property
    def has_sunday_weeks(self) -> bool:
        """As the epidemiological (MMWR) calendar has."""
        return self.frequency == "week" and self.starts[0].item().weekday() == calendar.SUNDAY

    def ends(self) -> NDArray[Any]:
        """The first instant after each calendar period."""
        if self.frequency in MONTHS_IN:
            months = self.starts.astype("M8[M]") + np.timedelta64(MONTHS_IN[self.frequency], "M")
            return np.asarray(months, dtype="M8[us]")
        lengths = {"week": np.timedelta64(7, "D"), "day": np.timedelta64(1, "D")}
        return np.asarray(self.starts + lengths.get(self.frequency, np.timedelta64(1, "us")))

    def gap_positions(self) -> list[int]:
        """The sorted periods after which one seems missing, by the calendar that explains them best."""
        if len(self.starts) < 3:
            return []
        clocks = [self.starts] if self.frequency == "count" else _clocks(self.starts)
        return min(map(_long_steps, clocks), key=len)

    def slots(self) -> NDArray[np.int64]:
        """Each sorted period's number, in a count that takes in the missing ones.

        Irregular periods have none missing, and nor have working days, whose gaps are holidays.
        """
        in_turn = np.arange(len(self.starts))
        if not self.gap_positions() or not np.diff(self.starts).all():
            return in_turn
        clocks = [self.starts] if self.frequency == "count" else list(_clocks(self.starts))
        steps = np.diff(min(clocks, key=lambda clock: len(_long_steps(clock))))
        lengths = steps / np.quantile(steps, 0.25, method="lower")
        if not np.allclose(lengths, np.rint(lengths)) or self._are_working_days():
            return in_turn
        return np.concatenate([[0], np.cumsum(np.rint(lengths))]).astype(np.int64)

    def _are_working_days(self) -> bool:
        if self.frequency not in ("day", "time"):
            return False
        days = np.unique(self.starts.astype("M8[D]"))
        n_weekdays = len(np.unique(days.astype(np.int64) % 7))
        return 1 < n_weekdays < 7 and len(days) > 7 and bool(np.median(np.diff(days).astype(np.int64)) == 1)


def timeline_of_instants(instants: NDArray[Any]) -> Timeline:
    """Dates that all open a month, a quarter or a year stand for it, as in Excel, Stata and pandas."""
    if (instants != instants.astype("M8[D]")).any():
        return Timeline("time", instants)
    if (instants != instants.astype("M8[M]")).any() or (instants == instants[0]).all():
        return Timeline("day", instants)
    months = _months(instants)
    return Timeline(next(name for name, length in MONTHS_IN.items() if not (months % length).any()), instants)


def _months(instants: NDArray[Any]) -> NDArray[np.int64]:
    return instants.astype("M8[M]").astype(np.int64)


def _clock_unit(instants: NDArray[Any]) -> str:
    return next(unit for unit in ("m", "s", "ms", "us") if (instants == instants.astype(f"M8[{unit}]")).all())


def _long_steps(clock: NDArray[Any]) -> list[int]:
    steps = np.diff(clock)
    usual = np.quantile(steps, 0.25, method="lower")
    return list(np.flatnonzero(steps > _GAP_RATIO * usual).tolist())


def _clocks(instants: NDArray[Any]) -> Iterator[NDArray[np.int64]]:
    """Ways to count time in which the periods might be evenly spaced."""
    months = _months(instants)
    if np.diff(months).all():
        yield months
    yield instants.astype(np.int64)
    days = instants.astype("M8[D]")
    times, slots = np.unique(instants - days, return_inverse=True)
    if len(instants) >= 2 * len(times):
        for weekmask in _working_weeks(days):
            yield np.busday_count(days[0], days, weekmask=weekmask) * len(times) + slots


def _working_weeks(days: NDArray[Any]) -> Iterator[list[bool]]:
    """Every day; Monday to Friday if that fits; the weekdays that occur, once they have recurred."""
    weekdays = (np.unique(days).astype(np.int64) + 3) % 7  # 1970-01-01 was a Thursday.
    counts = np.bincount(weekdays, minlength=7)
    yield [True] * 7
    if not counts[5:].any():
        yield [True] * 5 + [False] * 2
    if counts[counts > 0].min() >= 3:
        yield (counts > 0).tolist()
