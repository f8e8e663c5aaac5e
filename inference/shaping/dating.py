"""The periods of the two tables of a join, put on one clock and, with `join.match`, in one calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.shaping.keys import combinations, periods_of
from inference.shaping.specs import Join
from inference.tables import Labels, Periods, Table
from inference.tables.periods.frequencies import (
    SPACINGS,
    Instants,
    Spacing,
    period_starts,
    spacing_of,
    weekdays,
)
from inference.tables.periods.local_times import local_times


@dataclass(frozen=True)
class Dates:
    """The periods of a table's rows, which lie on the calendar.

    Attributes:
        starts: The first instant of each of the `periods`.
        offset: `"utc"` if the times are marked as UTC, and `"other"` if they have another offset.
    """

    periods: Periods
    starts: Instants
    offset: str | None

    def first_weekday(self) -> int:
        """The day on which these weeks begin. Of dates, a Monday opens its week, and any other closes it."""
        usual = int(np.argmax(np.bincount(weekdays(self.starts))))
        return usual if usual == 0 or self.periods.named_length == SPACINGS["week"] else (usual + 1) % 7

    def as_key(self, join: Join, first_weekday: int) -> Labels:
        """Each row's period, under a name that is the same in both tables."""
        starts = period_starts(self.starts, join.unit, first_weekday) if join.unit else self.starts
        distinct, codes = np.unique(starts, return_inverse=True)
        return Labels(codes[self.periods.codes], np.datetime_as_string(distinct).tolist())


@dataclass(frozen=True)
class Series:
    """A table's periods within each series, such as a unit. `numbers` has each row's, or -1 to ignore it."""

    dates: Dates
    numbers: Integers

    @cached_property
    def neighbours(self) -> tuple[Integers, Instants, Instants]:
        """The pairs of successive periods within a series: its number, the earlier and the later."""
        numbers, codes = self.numbers, self.dates.periods.codes
        _, rows = combinations([(numbers + 1, int(numbers.max()) + 2), (codes, len(self.dates.starts))])
        owners, starts = numbers[rows], self.dates.starts[codes[rows]]
        within = (owners[1:] == owners[:-1]) & (owners[1:] >= 0)
        return owners[1:][within], starts[:-1][within], starts[1:][within]

    @cached_property
    def spacing(self) -> Spacing | None:
        """The usual distance within a series. Failing one, the length that the periods are named for."""
        return spacing_of(*self.neighbours[1:]) or self.dates.periods.named_length

    def only(self, chosen: Integers) -> "Series":
        return Series(self.dates, np.where(np.isin(self.numbers, chosen), self.numbers, -1))


def dates_of(table: Table, columns: Sequence[str], join: Join) -> Dates | None:
    """`None` if the columns do not hold periods of the calendar, unless `join` needs them to."""
    is_needed = bool(join.match or join.clock)
    try:
        periods = periods_of(table, columns)
    except InputError:
        if is_needed:
            raise
        return None
    if (starts := periods.calendar_starts) is None:
        if is_needed:
            raise _undated_error(join)
        return None
    local = None
    if len(columns) == 1 and periods.named_length is None:
        cells = table._source.load(table._position(columns[0], "time"))
        local = local_times(cells, table._options.date_order)
    if local is None or (local_starts := local.calendar_starts) is None:
        return Dates(periods, starts, None)
    if (local_starts[local.codes] == starts[periods.codes]).all():
        are_days = (starts == starts.astype("M8[D]")).all()  # local midnights are read as dates
        return Dates(periods, starts, None if are_days else "utc")
    return Dates(local, local_starts, "other") if join.clock == "local" else Dates(periods, starts, "other")


def _undated_error(join: Join) -> InputError:
    field = "join.match" if join.match else "join.clock"
    message = (
        f"`{field}` needs the columns of `time` to be matched, and to hold dates or other periods of the "
        "calendar in both tables. Check `time` and `join.on`, or leave it out."
    )
    return InputError("not_dated", message, field)


def clock_notices(ours: Dates, theirs: Dates, join: Join) -> list[Notice]:
    """Refuse times with an offset beside times without. If the offset is that of UTC, only warn."""
    if join.clock or (ours.offset is None) == (theirs.offset is None):
        return []
    marked, bare = ("forecasts", "actuals") if ours.offset else ("actuals", "forecasts")
    if "other" in (ours.offset, theirs.offset):
        message = (
            f"The times of the {marked} have an offset from UTC, and those of the {bare} have none, so they "
            f'could be matched hours apart. Set `join.clock` to "local" if the {bare} follow the same local '
            'clock, or to "utc" if they are in UTC.'
        )
        raise InputError("mixed_time_zones", message, "join.clock")
    cause = f"The times of the {marked} are in UTC. Those of the {bare} have no zone, and were taken as UTC."
    advice = (
        'If they are local times, the result is wrong: add their offset. If not, set `join.clock` to "utc".'
    )
    return [warning("time_zone_assumed", cause, remedy("join.clock", advice))]
