"""Forecasts and actuals whose periods differ in length: refusing them, and gathering the finer actuals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.shaping.dating import Series
from inference.shaping.specs import Join
from inference.tables.periods.frequencies import (
    DAY,
    SPACINGS,
    CalendarUnit,
    Instants,
    Spacing,
    moved_on,
    period_starts,
    weekdays,
)

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_THURSDAY, _SATURDAY = _WEEKDAYS.index("Thursday"), _WEEKDAYS.index("Saturday")
_LEAST_STEPS = 4  # for a series to have a frequency of its own
_LEAST_SHARE = 0.8  # of a period's weekdays; the others may be holidays


@dataclass(frozen=True)
class Calendars:
    """The periods of the forecasts and of the actuals, in series that are numbered alike."""

    ours: Series
    theirs: Series

    def differing_spacings(self) -> tuple[Spacing, Spacing] | None:
        """Those of the forecasts and of the actuals, if they differ over all series or over some."""
        ours, theirs = self.ours.spacing, self.theirs.spacing
        if ours and theirs and ours != theirs:
            return ours, theirs
        for chosen in (*_kinds_of(self.ours), *_kinds_of(self.theirs)):
            ours, theirs = self.ours.only(chosen).spacing, self.theirs.only(chosen).spacing
            if ours and theirs and ours != theirs and ours.unit and theirs.unit:
                return ours, theirs
        return None

    def dating_hint(self) -> str:
        """For tables that share no date, though they may share periods."""
        spacing = self.ours.spacing or self.theirs.spacing
        if spacing is None or spacing.unit is None:
            return ""
        return (
            f" If they date one {_noun(spacing.unit)} differently, as by its end and by its start, set "
            f'`join.match` to "{spacing.unit}".'
        )

    def require_whole_periods(self, join: Join, first_weekday: int) -> None:
        """Refuse forecasts that are finer than `join.match`, and actuals too unless they are gathered."""
        assert join.unit is not None
        sides = [("forecasts", self.ours, "keep the series of one frequency with `where`")]
        if not join.aggregate:
            sides.append(("actuals", self.theirs, 'set `join.aggregate` to "sum" or "mean"'))
        for name, series, advice in sides:
            pairs = np.stack(series.neighbours[1:])
            starts = period_starts(pairs, join.unit, first_weekday)
            if (shared := starts[0] == starts[1]).any():
                places = np.searchsorted(series.dates.starts, pairs[:, np.argmax(shared)])
                both = " and ".join(series.dates.periods.names[place] for place in places)
                message = (
                    f"The {name} for {both} fall in one {_noun(join.unit)}. Name a shorter period in "
                    f"`join.match`, or {advice}."
                )
                raise InputError("mixed_frequencies", message, "join.match")

    def are_complete(self, n_parts: Integers, rows: Integers, join: Join, first_weekday: int) -> Booleans:
        """Whether the periods of `join.match` that hold these rows of the actuals have all their parts."""
        assert join.unit is not None
        dates, spacing, whole = self.theirs.dates, self.theirs.spacing, SPACINGS[join.unit]
        if spacing is None or not spacing.divides(whole):
            message = (
                f"The actuals are {spacing or 'irregular'}, so they do not add up to whole "
                f"{_noun(join.unit)}s. Bring both tables to one frequency."
            )
            raise InputError("mixed_frequencies", message, "join.aggregate")
        if spacing.months:
            return np.asarray(n_parts >= whole.months // spacing.months)
        starts = period_starts(dates.starts[dates.periods.codes[rows]], join.unit, first_weekday)
        ends = moved_on(starts, np.ones(len(starts), dtype=np.int64), join.unit)
        if spacing.unit == "day" and weekdays(dates.starts).max() < _SATURDAY:
            return _have_their_business_days(n_parts, starts, ends, dates.starts)
        return np.asarray(n_parts >= (ends - starts).astype(np.int64) // spacing.microseconds)


def _kinds_of(series: Series) -> Iterator[Integers]:
    """If a table mixes frequencies, the numbers of the long series of each."""
    owners, earlier, later = series.neighbours
    if not len(owners):
        return
    numbers, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    shortest = np.minimum.reduceat((later - earlier).astype(np.int64), firsts)
    kinds = np.rint(np.log2(shortest / DAY))  # months of 28 and of 31 days are one kind
    if len(np.unique(kinds)) > 1:
        for kind in np.unique(kinds[counts >= _LEAST_STEPS]):
            yield numbers[(kinds == kind) & (counts >= _LEAST_STEPS)]


def mixed_frequencies_error(ours: Spacing, theirs: Spacing) -> InputError:
    """Every remedy that it names can be followed."""
    remedies = []
    if ours.unit and theirs.divides(ours):
        remedies.append(
            f'If a forecast is for a whole {_noun(ours.unit)}, set `join.match` to "{ours.unit}" and '
            '`join.aggregate` to "sum" or "mean".'
        )
    else:
        remedies.append("Bring both tables to one frequency.")
    remedies.append('If rows with the same date do cover the same time, set `join.match` to "exact".')
    message = (
        f"The forecasts are {ours} and the actuals are {theirs}, so a forecast would be scored against the "
        f"outcome of another span of time. {' '.join(remedies)}"
    )
    return InputError("mixed_frequencies", message, "join.match")


def week_notices(calendars: Calendars, join: Join, first_weekday: int) -> list[Notice]:
    """Say which weeks were taken, where a date could open its week or close it."""
    if join.match != "week":
        return []
    message = (
        f"Weeks were taken to run from {_WEEKDAYS[first_weekday]} to {_WEEKDAYS[first_weekday - 1]}, since "
        "a forecast dated on a Monday opens its week, and one dated on any other day closes it."
    )
    return [warning("weeks_assumed", message), *_numbering_notices(calendars)]


def _numbering_notices(calendars: Calendars) -> Iterator[Notice]:
    """In a year that begins on a Thursday, an epidemiological week is ISO's next one."""
    ours, theirs = calendars.ours.dates, calendars.theirs.dates
    for name, numbered, other in (("forecasts", ours, theirs), ("actuals", theirs, ours)):
        are_iso = numbered.periods.named_length == SPACINGS["week"] and numbered.first_weekday() == 0
        if not are_iso or weekdays(other.starts).min() < _SATURDAY:
            continue
        years = (numbered.starts + np.timedelta64(_THURSDAY, "D")).astype("M8[Y]")
        if len(differing := years[weekdays(years.astype("M8[us]")) == _THURSDAY]):
            message = (
                f"The weeks of the {name} were taken for ISO's, but the other table's end on Saturdays or "
                f"begin on Sundays. If they are epidemiological (MMWR) weeks, those of {differing[0]} are "
                "matched one week off, and the result is wrong. Give each week as a date."
            )
            yield warning("week_numbers_ambiguous", message)


def _have_their_business_days(
    n_parts: Integers, starts: Instants, ends: Instants, days: Instants
) -> Booleans:
    """A weekday that no series has is a holiday, unless it lies beyond the ends of the table."""
    first, stop = starts.astype("M8[D]"), ends.astype("M8[D]")
    n_open = np.searchsorted(days, ends) - np.searchsorted(days, starts)
    n_before = np.busday_count(first, days[0].astype("M8[D]"))
    n_after = np.busday_count(days[-1].astype("M8[D]") + np.timedelta64(1, "D"), stop)
    is_covered = (n_before <= 0) & (n_after <= 0) & (n_open >= _LEAST_SHARE * np.busday_count(first, stop))
    return np.asarray(is_covered & (n_parts >= n_open))


def _noun(unit: CalendarUnit) -> str:
    return "half-year" if unit == "half" else unit
