"""Columns of periods, put in time order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from inference.core.arrays import read_only
from inference.core.errors import InputError
from inference.tables.cells import CellError, Cells, cell_text, factorize, quote, texts_of
from inference.tables.labels import renumbered
from inference.tables.options import DateOrder
from inference.tables.periods.frequencies import SPACINGS, Instants, Spacing
from inference.tables.periods.period_text import Convention, read_counts, read_periods
from inference.tables.periods.timeline import Timeline, timeline_of_instants


@dataclass(frozen=True, eq=False)
class Periods:
    """A column of periods.

    Attributes:
        codes: Each row's position in `names`.
        names: The distinct periods in time order, each in one spelling: 2019, 2019Q4, 2019-01, 2019-12-31.
        gaps: Where a period seems missing from the whole column, as in "between 2005 and 2007".
    """

    codes: NDArray[np.intp]
    names: list[str]
    gaps: list[str]
    _timeline: Timeline
    _convention: Convention

    @property
    def is_named(self) -> bool:
        """Whether the periods are more than plain numbers: on the calendar, or counted under a label."""
        return self._timeline.frequency != "count" or self._timeline.template != "{0}"

    @property
    def is_labelled(self) -> bool:
        """Whether they are counted under a label, as "wave 2" is."""
        return self._timeline.template not in ("{0}", "{0}/{1}")

    @property
    def calendar_starts(self) -> Instants | None:
        """The first instant of each period; `None` unless each has one of its own on the calendar."""
        timeline = _as_calendar(self._timeline)
        return None if timeline is None or not np.diff(timeline.starts).all() else timeline.starts

    @property
    def named_length(self) -> Spacing | None:
        """That of the weeks, months or longer periods that they are named as. Dates and times have none."""
        timeline = _as_calendar(self._timeline)
        if timeline is None or timeline.frequency == "day":
            return None
        return next((spacing for unit, spacing in SPACINGS.items() if unit == timeline.frequency), None)

    def take(self, rows: NDArray[np.int64]) -> "Periods":
        """These rows, with only the periods that they have."""
        codes, used = renumbered(self.codes.take(rows), len(self.names))
        return _periods(codes, replace(self._timeline, starts=self._timeline.starts[used]), self._convention)

    def gaps_among(self, positions: NDArray[np.int64]) -> list[str]:
        """The `gaps` of a column that had only these of the periods."""
        if len(positions) == len(self.names):
            return self.gaps
        timeline = replace(self._timeline, starts=np.unique(self._timeline.starts[positions]))
        return _periods(positions, timeline, self._convention).gaps

    def slots(self) -> NDArray[np.int64]:
        """Each period's number, in a count that takes in those that the whole column lacks."""
        return self._timeline.slots()

    def order_of(self, position: int) -> float:
        """A number that sorts a period among those of another part of the same column."""
        return float(self._timeline.starts[position].astype(np.float64))

    def starts_beside(self, other: "Periods") -> tuple[NDArray[Any], NDArray[Any]] | None:
        """Where these periods and the others begin, on one scale; `None` if they are of different kinds."""
        ours, theirs = _as_calendar(self._timeline), _as_calendar(other._timeline)
        if ours is None and theirs is None and self._timeline.template == other._timeline.template:
            ours, theirs = self._timeline, other._timeline
        return None if ours is None or theirs is None else (ours.starts, theirs.starts)

    def subdivided(self, codes: NDArray[np.intp], parents: NDArray[np.intp], names: list[str]) -> "Periods":
        """Finer periods, each within the one of these that `parents` gives."""
        timeline = replace(self._timeline, starts=self._timeline.starts[parents])
        return Periods(codes, names, self.gaps, timeline, self._convention)

    def between(self, start: str | float | None, end: str | float | None, *, field: str) -> range:
        """The positions of the periods that begin within inclusive bounds; None leaves a side open.

        A bound covers all of itself: on quarters, 2019 as the end takes in 2019Q4.
        """
        first = 0 if start is None else self._span(start, field).start
        stop = len(self.names) if end is None else self._span(end, field).stop
        if first >= stop:
            message = (
                f"No period lies within the bounds in `{field}`. "
                f"The data run from {self.names[0]} to {self.names[-1]}."
            )
            raise InputError("no_periods", message, field)
        return range(first, stop)

    def _span(self, bound: str | float, field: str) -> range:
        """The periods that begin within one bound."""
        text = cell_text(bound).strip()
        if " / " in text and text in self.names:
            return range(self.names.index(text), self.names.index(text) + 1)
        try:
            span = self._counted_span(text) or self._calendar_span(text)
        except CellError:
            span = None
        if span is None:
            message = (
                f"The bound {quote(text)} in `{field}` cannot be placed among the periods, which run from "
                f"{self.names[0]} to {self.names[-1]}. Write it as they are written."
            )
            raise InputError("invalid_period", message, field)
        return range(*span)

    def _counted_span(self, text: str) -> tuple[int, int] | None:
        counts = self._timeline
        if counts.frequency != "count":
            return None
        bound = read_counts([text]) or read_periods([text], self._convention)[0]
        if bound.frequency != "count" or bound.template not in ("{0}", counts.template):
            return None
        first, stop = (np.searchsorted(counts.starts, bound.starts[0], side) for side in ("left", "right"))
        return int(first), int(stop)

    def _calendar_span(self, text: str) -> tuple[int, int] | None:
        periods = _as_calendar(self._timeline)
        bound = _as_calendar(read_periods([text], self._convention)[0])
        if periods is None or bound is None:
            return None
        if bound.frequency == "day" and ":" in text:
            bound = replace(bound, frequency="time")
        first, stop = np.searchsorted(periods.starts, [bound.starts[0], bound.ends()[0]])
        return int(first), int(stop)


def _as_calendar(timeline: Timeline) -> Timeline | None:
    """Plain counts are on the calendar if they can be years."""
    if timeline.frequency != "count":
        return timeline
    years = timeline.starts
    if timeline.template != "{0}" or years.min() < 1000 or years.max() > 9999 or (years % 1).any():
        return None
    return Timeline("year", (years.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[us]"))


def parse_periods(cells: Cells, date_order: DateOrder | None) -> Periods:
    codes, values = factorize(cells)
    try:
        timeline, convention = _read_distinct(values, Convention(date_order))
    except CellError as error:
        raise CellError(error.code, error.problem, int(np.argmax(codes == error.row))) from None
    starts, ranks = np.unique(timeline.starts, return_inverse=True)
    return _periods(read_only(ranks.take(codes)), replace(timeline, starts=starts), convention)


def _periods(codes: NDArray[np.intp], timeline: Timeline, convention: Convention) -> Periods:
    """From distinct periods in order."""
    if timeline.frequency == "day":
        timeline = timeline_of_instants(timeline.starts)
    names = timeline.names()
    gaps = [f"between {names[i]} and {names[i + 1]}" for i in timeline.gap_positions()]
    return Periods(codes, names, gaps, timeline, convention)


def _read_distinct(values: pa.Array, convention: Convention) -> tuple[Timeline, Convention]:
    if pa.types.is_temporal(values.type):
        _refuse_blank(values.is_null().to_pylist())
        return Timeline("day", _instants(values)), convention
    if pa.types.is_signed_integer(values.type) and not values.null_count and _are_counts(values.to_numpy()):
        return Timeline("count", values.to_numpy().astype(np.int64)), convention
    texts = texts_of(values)
    _refuse_blank([not text for text in texts])
    if all(len(text) == len("2019-12-31") and text[4] == "-" for text in texts):
        try:
            return Timeline("day", _instants(pa.array(texts).cast(pa.date32()))), convention
        except pa.ArrowInvalid:
            pass  # The slower reader says which date is wrong.
    return read_periods(texts, convention)


def _are_counts(integers: NDArray[Any]) -> bool:
    """A short cut: these are neither two-digit years nor all packed dates such as 201912."""
    return bool(integers.min() < 10_000 and integers.max() >= 100)


def _refuse_blank(blank: list[bool]) -> None:
    if True in blank:
        problem = "the period is blank. Fill it in, or remove the row."
        raise CellError("blank_period", problem, blank.index(True))


def _instants(values: pa.Array) -> NDArray[Any]:
    """Times with a zone go to UTC, unless all are local midnights, which are dates."""
    if getattr(values.type, "tz", None):
        local = _instants(pc.local_timestamp(values))
        if (local == local.astype("M8[D]")).all():
            return local
    instants: NDArray[Any] = values.to_numpy(zero_copy_only=False).astype("M8[us]")
    return instants
