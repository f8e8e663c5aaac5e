"""How far apart the periods of a series lie, and the calendar period in which an instant falls."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from inference.core.wording import counted

Instants = NDArray[Any]
"""An array of datetime64[us]."""

CalendarUnit = Literal["hour", "day", "week", "month", "quarter", "half", "year"]

HOUR = 3_600_000_000  # microseconds
DAY = 24 * HOUR
_MEAN_MONTH = 30.44 * DAY
_SHORTEST_MONTH = 25 * DAY  # from one last business day to the next
_FIRST_MONDAY = 4 * DAY  # 1970-01-05


@dataclass(frozen=True)
class Spacing:
    """The distance from one period to the next: so many months, or else so many microseconds."""

    months: int = 0
    microseconds: int = 0

    @property
    def unit(self) -> CalendarUnit | None:
        """The calendar period that is this long, if there is one."""
        return next((unit for unit, spacing in SPACINGS.items() if spacing == self), None)

    def divides(self, longer: "Spacing") -> bool:
        """Whether a whole number of these periods make up one of the others."""
        if self.months:
            return longer.months > 0 and longer.months % self.months == 0
        return (longer.microseconds or DAY) % self.microseconds == 0

    def __str__(self) -> str:
        """Such as 'quarterly' or '15 minutes apart'."""
        if self.unit:
            return {"day": "daily", "half": "half-yearly"}.get(self.unit, f"{self.unit}ly")
        if self.months:
            return f"{counted(self.months, 'month')} apart"
        for noun, length in (("week", 7 * DAY), ("day", DAY), ("hour", HOUR), ("minute", HOUR // 60)):
            if self.microseconds % length == 0:
                return f"{counted(self.microseconds // length, noun)} apart"
        return f"{self.microseconds / 1e6:g} seconds apart"


SPACINGS: dict[CalendarUnit, Spacing] = {
    "hour": Spacing(microseconds=HOUR),
    "day": Spacing(microseconds=DAY),
    "week": Spacing(microseconds=7 * DAY),
    "month": Spacing(months=1),
    "quarter": Spacing(months=3),
    "half": Spacing(months=6),
    "year": Spacing(months=12),
}


def spacing_of(earlier: Instants, later: Instants) -> Spacing | None:
    """The usual distance within these pairs of neighbours, or `None` if they are too irregular to have one.

    A calendar period must be the distance of half the pairs. Any other distance could be chance, and must be
    that of three quarters, and of two pairs at least.
    """
    if not len(earlier):
        return None
    steps = (later - earlier).astype(np.int64)
    in_months = steps.min() >= _SHORTEST_MONTH and (
        (steps % (7 * DAY)).any() or _keep_their_day(earlier, later)
    )
    if in_months:
        steps = np.rint(steps / _MEAN_MONTH).astype(np.int64)
    usual = int(np.quantile(steps, 0.5, method="lower"))
    spacing = Spacing(months=usual) if in_months else Spacing(microseconds=usual)
    n_usual = np.count_nonzero(steps == usual)
    least = len(steps) / 2 if spacing.unit else max(2, 0.75 * len(steps))
    # A holiday may cut a week short, but not to half of it.
    return spacing if n_usual >= least and steps.min() > 0.7 * usual else None


def period_starts(instants: Instants, unit: CalendarUnit, first_weekday: int = 0) -> Instants:
    """The first instant of the period in which each falls. Weekdays count from Monday, which is 0."""
    spacing = SPACINGS[unit]
    if spacing.months:
        months = instants.astype("M8[M]").astype(np.int64)
        return (months - months % spacing.months).astype("M8[M]").astype("M8[us]")
    ticks = instants.astype(np.int64)
    return (ticks - (ticks - _FIRST_MONDAY - first_weekday * DAY) % spacing.microseconds).astype("M8[us]")


def moved_on(instants: Instants, counts: NDArray[Any], unit: CalendarUnit) -> Instants:
    """Each instant so many periods later. Months are whole, and the end of one leads to that of another."""
    spacing = SPACINGS[unit]
    if not spacing.months:
        return np.asarray(instants + np.rint(counts * spacing.microseconds).astype("m8[us]"))
    months = instants.astype("M8[M]")
    reached = months + (counts * spacing.months).astype("m8[M]")
    days = instants.astype("M8[D]")
    last_days = (reached + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    same_days = np.minimum(reached.astype("M8[D]") + (days - months.astype("M8[D]")), last_days)
    # The 28th of February is no month's end among other 28ths.
    return np.asarray((last_days if _end_months(instants).all() else same_days) + (instants - days))


def weekdays(instants: Instants) -> NDArray[np.int64]:
    """From 0 for Monday."""
    return np.asarray((instants.astype(np.int64) - _FIRST_MONDAY) // DAY % 7)


def _keep_their_day(earlier: Instants, later: Instants) -> bool:
    """Whether each pair falls on one day of the month, as quarters do that happen to be 13 weeks long."""
    same = earlier - earlier.astype("M8[M]") == later - later.astype("M8[M]")
    return bool((same | (_end_months(earlier) & _end_months(later))).all())


def _end_months(instants: Instants) -> NDArray[np.bool_]:
    return np.asarray((instants + np.timedelta64(1, "D")).astype("M8[M]") != instants.astype("M8[M]"))
