"""Each forecast's outcome, from a second table that may hold several vintages."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.core.wording import counted, quoted
from inference.shaping.calendars import Calendars, mixed_frequencies_error, week_notices
from inference.shaping.categories import outcomes_in
from inference.shaping.dating import Series, clock_notices, dates_of
from inference.shaping.filters import filtered
from inference.shaping.hints import loose
from inference.shaping.history import History
from inference.shaping.join_columns import (
    matched_times,
    named_matches,
    picked_columns,
    require_outcome_for_each_step,
    rows_like,
    task_columns,
)
from inference.shaping.keys import combinations, numbered, periods_of
from inference.shaping.repeats import telling_columns
from inference.shaping.specs import ForecastLayout, Join
from inference.shaping.subsets import keep_rows
from inference.specs import columns_of
from inference.tables import Labels, Periods, Table
from inference.tables.source import name_key

_REVISED = 1.5  # times the error against the first release


@dataclass(frozen=True)
class Matched:
    """For each row of the forecasts, its actual or NaN."""

    values: Floats
    warnings: list[Notice]


class Actuals:
    """The actuals' table, reduced to one value for each cell: a combination of the columns that are matched.

    With `join.aggregate` a cell has several parts, each with its own releases. Otherwise it is its one part.
    """

    def __init__(
        self, table: Table, forecasts: Table, chosen: Table, spec: ForecastLayout, by: Sequence[str]
    ) -> None:
        """`forecasts` is their whole long table, `chosen` what `where` keeps of it, and `by` splits it."""
        assert spec.actual is not None
        self._join = join = spec.join or Join()
        keys = (columns_of(spec.time), columns_of(spec.origin))
        self._dated = [columns[0] for columns in keys if len(columns) == 1]
        self._on = named_matches(table, spec, by)
        tasks, self._warnings = task_columns(forecasts, chosen, table, spec, self._on, by)
        self._on |= {name: name for name in tasks}
        self._forecasts, self._picked = forecasts, picked_columns(forecasts, spec, by)
        self._times = matched_times(spec, self._on)
        require_outcome_for_each_step(chosen, spec, self._on)
        self._averages = spec.repeats == "mean"
        self._first_weekday = 0
        if join.match == "week" and (weeks := dates_of(chosen, self._times, join)):
            self._first_weekday = weeks.first_weekday()
        with _in_the_actuals():
            table = filtered(table, join.where, field="join.where")
            present = ~np.isnan(outcomes_in(table, spec))
            if not present.any():
                raise InputError("no_actuals", f"Column '{spec.actual}' has no values.", "actual")
            self._table = keep_rows(table, present)
            self._column = self._table.resolve(spec.actual, field="actual")
            self._values = outcomes_in(self._table, spec)
            self._keys = {
                ours: _key(self._table, theirs, ours in self._dated) for ours, theirs in self._on.items()
            }
            self._dates = dates_of(self._table, [self._on[name] for name in self._times], join)
            if self._dates and (join.match or join.clock):
                self._keys |= dict.fromkeys(self._times, self._dates.as_key(join, self._first_weekday))
            self._cells, self._examples = combinations(
                [(key.codes + 1, len(key.names) + 1) for key in self._keys.values()]
            )
            self._parts, self._part_examples = self._cells, self._examples
            if self._dates and join.aggregate:
                self._parts, self._part_examples = combinations(
                    [(self._cells, len(self._examples)), (self._dates.periods.codes, len(self._dates.starts))]
                )
            self._releases = self._numbered_releases()

    @property
    def has_vintages(self) -> bool:
        return self._join.vintage is not None

    def match(self, table: Table, forecasts: Floats | None) -> Matched:
        """Look up each row. `forecasts` holds a forecast for each, to judge the revisions by."""
        cells = self._cells_of(table)
        calendars = self._calendars(table)
        warnings = [*self._warnings, *(self._check_periods(table, calendars) if calendars else [])]
        counts, values = self._release(self._join.release, calendars)
        if (repeated := np.append(counts > 1, False)[cells]).any():
            self._refuse_repeats(int(cells[np.argmax(repeated)]))
            message = f"{np.count_nonzero(repeated):,} row(s) have several actuals, which were averaged."
            warnings.append(warning("repeats_averaged", message))
        matched = np.append(values, np.nan)[cells]
        if (partial := np.append((counts > 0) & np.isnan(values), False)[cells]).any():
            warnings.append(_incomplete_notice(table, partial, is_fatal=bool(np.isnan(matched).all())))
        if np.isnan(matched).all():
            raise self._no_match(table, cells, calendars)
        if forecasts is not None and self._join.vintage and self._join.release != 1:
            first = np.append(self._release(1, calendars)[1], np.nan)[cells]
            warnings += _revision_notices(np.abs(forecasts - matched), np.abs(forecasts - first))
        return Matched(matched, warnings)

    def rows_for(self, table: Table) -> tuple[Table, Integers]:
        """The actuals' table, and its row for each of these forecasts; -1 for one that has none.

        That is the row of the release in use, or any of the period's if it lacks that release.
        """
        rows, by_cell = self._rows_of(self._join.release), np.append(self._examples, -1)
        by_cell[self._cells[rows]] = rows
        return self._table, by_cell[self._cells_of(table)]

    def history(self, time: Sequence[str]) -> History:
        """The actuals as series over `time`, the forecasts' columns of target periods."""
        if self._join.aggregate or list(map(name_key, self._times)) != list(map(name_key, time)):
            message = (
                "Growth rates and scales need actuals that are matched on `time`, and not gathered with "
                "`join.aggregate`. Prepare the actuals so, or send the rates or a column for `scale`."
            )
            raise InputError("no_join_columns", message, "join")
        table, vintage = self._table, self._join.vintage
        return History(
            table=table,
            series=numbered(table, [theirs for ours, theirs in self._on.items() if ours not in self._times]),
            periods=periods_of(table, [self._on[name] for name in self._times]),
            vintages=table.periods(vintage, field="join.vintage") if vintage else None,
            values=self._values,
            rows_for=lambda forecasts: self.rows_for(forecasts)[1],
            place=" of the actuals",
        )

    def _calendars(self, table: Table) -> Calendars | None:
        """The periods of the series that these forecasts and the actuals share, if both are dated."""
        if self._dates is None or (dates := dates_of(table, self._times, self._join)) is None:
            return None
        ours, theirs = self._numbered(table, [name for name in self._on if name not in self._times])
        if ours.max() < 0:
            return None
        theirs = np.where(np.isin(theirs, ours), theirs, -1)
        return Calendars(Series(dates, ours), Series(self._dates, theirs[self._cells]))

    def _check_periods(self, table: Table, calendars: Calendars) -> list[Notice]:
        notices = clock_notices(calendars.ours.dates, calendars.theirs.dates, self._join)
        if self._join.unit:
            calendars.require_whole_periods(self._join, self._first_weekday)
            return notices + week_notices(calendars, self._join, self._first_weekday)
        if not self._join.match and (spacings := calendars.differing_spacings()):
            # One step, one model or a few dates may lie further apart than the periods that they are for.
            alike = rows_like(self._forecasts, table, self._picked)
            if (unthinned := self._calendars(alike)) is None or unthinned.differing_spacings():
                raise mixed_frequencies_error(*spacings)
        return notices

    def _numbered_releases(self) -> Integers:
        """For each row, how many vintages up to its own have the period."""
        if self._join.vintage is None:
            return np.ones(len(self._cells), dtype=np.int64)
        vintages = self._table.periods(self._join.vintage, field="join.vintage")
        pairs, rows = combinations(
            [(self._parts, len(self._part_examples)), (vintages.codes, len(vintages.names))]
        )
        owners = self._parts[rows]
        return np.asarray((np.arange(1, len(rows) + 1) - np.searchsorted(owners, owners))[pairs])

    def _rows_of(self, release: int | str) -> Integers:
        if release != "latest":
            return np.flatnonzero(self._releases == release)
        latest = np.zeros(len(self._part_examples), dtype=np.int64)
        np.maximum.at(latest, self._parts, self._releases)
        return np.flatnonzero(self._releases == latest[self._parts])

    def _release(self, release: int | str, calendars: Calendars | None) -> tuple[Integers, Floats]:
        """For each cell, the most rows that one of its parts has in this release, and its value or NaN."""
        rows, size = self._rows_of(release), len(self._part_examples)
        counts = np.bincount(self._parts[rows], minlength=size)
        with np.errstate(invalid="ignore"):
            means = np.bincount(self._parts[rows], self._values[rows], size) / counts
        if not self._join.aggregate or calendars is None:
            return counts, means
        owners, n_cells = self._cells[self._part_examples], len(self._examples)
        most = np.zeros(n_cells, dtype=np.int64)
        np.maximum.at(most, owners, counts)
        n_parts = np.bincount(owners[counts > 0], minlength=n_cells)
        totals = np.bincount(owners, np.nan_to_num(means), n_cells)
        values = totals if self._join.aggregate == "sum" else totals / np.maximum(n_parts, 1)
        complete = calendars.are_complete(n_parts, self._examples, self._join, self._first_weekday)
        return most, np.where(complete, values, np.nan)

    def _cells_of(self, table: Table) -> Integers:
        """Each row's cell, or -1."""
        ours, theirs = self._numbered(table, list(self._on))
        cells = np.full(len(self._examples) + 1, -1)
        cells[theirs] = np.arange(len(theirs))
        return np.asarray(cells[ours])

    def _numbered(self, table: Table, names: Sequence[str]) -> tuple[Integers, Integers]:
        """Number our rows and their cells alike by these columns, with -1 for a row that matches no cell.

        The columns are matched in turn, so no number grows large.
        """
        ours, theirs = np.zeros(table.n_rows, dtype=np.int64), np.zeros(len(self._examples), dtype=np.int64)
        for name in names:
            codes, their_key = self._translated(table, name, self._on[name], self._keys[name])
            size = len(their_key.names) + 1  # 0 is a blank cell
            theirs, distinct = pd.factorize(theirs * size + their_key.codes[self._examples] + 1)
            lost = (ours < 0) | (codes < -1)
            ours *= size
            ours += codes + 1
            ours[lost] = -1
            ours = _positions(distinct, ours)
        return ours, theirs

    def _translated(
        self, table: Table, name: str, their_name: str, their_key: Labels | Periods
    ) -> tuple[Integers, Labels | Periods]:
        """Our rows in the codes of their column: -1 for a blank, and -2 for a name that it lacks."""
        key = _key(table, name, name in self._dated)
        if name in self._times and (self._join.match or self._join.clock):
            dates = dates_of(table, self._times, self._join)
            assert dates is not None
            key = dates.as_key(self._join, self._first_weekday)
        if isinstance(key, Periods) and set(key.names).isdisjoint(their_key.names):
            # Dates that all open a month are named as months, unless other days stand beside them.
            key, their_key = (
                table.labels(name, field="join.on"),
                self._table.labels(their_name, field="join.on"),
            )
        places = {text: code for code, text in enumerate(their_key.names)}
        if isinstance(key, Labels):
            _require_same_spelling(name, key.names, places)
        return np.array([*(places.get(text, -2) for text in key.names), -1])[key.codes], their_key

    def _refuse_repeats(self, cell: int) -> None:
        if self._averages:
            return
        rows = self._rows_of(self._join.release)
        rows = rows[self._cells[rows] == cell]
        first, second = rows[self._parts[rows] == np.argmax(np.bincount(self._parts[rows]))][:2].tolist()
        differing = telling_columns(self._table, first, second, [self._column])
        cause = f" They differ in {quoted(differing)}." if differing else ""
        message = (
            f"There are two actuals for {self._described(self._table, first, theirs=True)}, in "
            f"{self._table.describe_row(first)} and {self._table.describe_row(second)} of the "
            f"actuals.{cause} Pick rows with `join.where`, match more columns with `join.on`, or name the "
            "column of releases in `join.vintage`."
        )
        raise InputError("duplicate_actuals", message, "join")

    def _no_match(self, table: Table, cells: Integers, calendars: Calendars | None) -> InputError:
        if cells.max() >= 0:
            message = f"No forecast's period has a release {self._join.release}. Lower `join.release`."
            return InputError("no_actuals", message, "join.release")
        message = (
            f"No forecast has an actual. The forecasts begin with {self._described(table, 0, theirs=False)}, "
            f"and the actuals with {self._described(self._table, 0, theirs=True)}. "
            "Check `join.on` and `join.where`, and that both tables write names and periods alike."
        )
        hint = calendars.dating_hint() if calendars and not self._join.unit else ""
        return InputError("no_actuals", message + hint, "join")

    def _described(self, table: Table, row: int, *, theirs: bool) -> str:
        keys = {
            name: table.labels(name, field="join.on") for name in (self._on.values() if theirs else self._on)
        }
        return ", ".join(f"{name} '{[*key.names, ''][key.codes[row]]}'" for name, key in keys.items())


def _incomplete_notice(table: Table, partial: Booleans, *, is_fatal: bool) -> Notice:
    """Raises if no forecast is left."""
    message = (
        f"For {counted(int(np.count_nonzero(partial)), 'row')} of forecasts the actuals cover only part of "
        f"the period, which so has none. The first is in {table.describe_row(int(np.argmax(partial)))}."
    )
    if is_fatal:
        advice = "Complete the actuals, or gather them into these periods before sending them."
        raise InputError("no_actuals", f"{message} {advice}", "join.aggregate")
    return warning("incomplete_periods", message)


@contextmanager
def _in_the_actuals() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        hint = " `join.on` can pair columns whose names differ." if error.field == "join.on" else ""
        raise type(error)(error.code, f"In the actuals: {error.message}{hint}", error.field) from None


def _key(table: Table, name: str, dated: bool) -> Labels | Periods:
    if dated:
        with suppress(InputError):
            return table.periods(name, field="join.on")
    return table.labels(name, field="join.on")


def _positions(distinct: Integers, values: Integers) -> Integers:
    """Where each value stands in `distinct`, or -1."""
    span = max(int(distinct.max()), int(values.max())) + 1
    if span > 2 * (len(values) + len(distinct)):
        return np.asarray(pd.Index(distinct).get_indexer(pd.Index(values)), dtype=np.int64)
    places = np.full(span + 1, -1)
    places[distinct] = np.arange(len(distinct))
    return places[values]


def _require_same_spelling(column: str, ours: Sequence[str], theirs: Mapping[str, int]) -> None:
    """'01' beside '1' would otherwise lose a unit, with no more than a warning."""
    if unmatched := [name for name in ours if name not in theirs]:
        spare = {loose(name): name for name in theirs.keys() - set(ours)}
        for name in unmatched:
            if other := spare.get(loose(name)):
                message = (
                    f"In column '{column}' the forecasts have '{name}' where the actuals have '{other}'. "
                    "Spell them alike or, if they differ, leave one out with `where` or `join.where`."
                )
                raise InputError("unmatched_spelling", message, "join")


def _revision_notices(errors: Floats, first_errors: Floats) -> list[Notice]:
    both = ~np.isnan(errors + first_errors)
    if not both.any() or not 0 < _REVISED * first_errors[both].sum() < errors[both].sum():
        return []
    message = (
        f"The errors are {errors[both].sum() / first_errors[both].sum():.1f} times as large as against the "
        "first release, so revisions or a change of base make up much of the loss. "
        "Set `join.release` to 1, or compare growth rates."
    )
    return [warning("large_revisions", message)]
