"""Each forecast's outcome, from a second table that may hold several vintages."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice
from inference.core.wording import quoted
from inference.shaping.filters import filtered
from inference.shaping.hints import loose
from inference.shaping.keys import combinations
from inference.shaping.repeats import telling_columns
from inference.shaping.specs import ForecastLayout, Join
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.specs import columns_of
from inference.tables import Labels, Periods, Table

_REVISED = 1.5  # times the error against the first release


@dataclass(frozen=True)
class Matched:
    """For each row of the forecasts, its actual or NaN."""

    values: Floats
    warnings: list[Notice]


class Actuals:
    """The actuals' table, reduced to one value for each combination of the columns that are matched."""

    def __init__(self, table: Table, spec: ForecastLayout, also_on: Sequence[str]) -> None:
        assert spec.actual is not None
        self._join = join = spec.join or Join()
        self._dated = columns_of(spec.time) if len(columns_of(spec.time)) == 1 else []
        self._dated += columns_of(spec.origin)
        self._on = join.on or {
            name: name for name in (*columns_of(spec.unit), *columns_of(spec.time), *also_on)
        }
        if not self._on:
            message = "Nothing says how to match the actuals. Give `unit` or `time`, or `join.on`."
            raise InputError("no_join_columns", message, "join")
        self._averages = spec.repeats == "mean"
        with _in_the_actuals():
            table = filtered(table, join.where, field="join.where")
            present = ~np.isnan(values_of(table, spec.actual, "actual", spec.missing_codes))
            if not present.any():
                raise InputError("no_actuals", f"Column '{spec.actual}' has no values.", "actual")
            self._table = keep_rows(table, present)
            self._column = self._table.resolve(spec.actual, field="actual")
            self._values = self._table.numbers(spec.actual, field="actual")
            self._keys = [_key(self._table, theirs, ours in self._dated) for ours, theirs in self._on.items()]
            self._cells, self._examples = combinations(
                [(key.codes + 1, len(key.names) + 1) for key in self._keys]
            )
            self._releases = self._numbered_releases()

    @property
    def has_vintages(self) -> bool:
        return self._join.vintage is not None

    def match(self, table: Table, forecasts: Floats | None) -> Matched:
        """Look up each row. `forecasts` holds a forecast for each, to judge the revisions by."""
        cells = self._cells_of(table)
        counts, values = self._release(self._join.release)
        warnings = []
        if (repeated := np.append(counts > 1, False)[cells]).any():
            self._refuse_repeats(int(cells[np.argmax(repeated)]))
            message = f"{np.count_nonzero(repeated):,} row(s) have several actuals, which were averaged."
            warnings.append(Notice(code="repeats_averaged", message=message))
        matched = np.append(values, np.nan)[cells]
        if np.isnan(matched).all():
            raise self._no_match(table, cells)
        if forecasts is not None and self._join.vintage and self._join.release != 1:
            first = np.append(self._release(1)[1], np.nan)[cells]
            warnings += _revision_notices(np.abs(forecasts - matched), np.abs(forecasts - first))
        return Matched(matched, warnings)

    def rows_for(self, table: Table) -> tuple[Table, Integers]:
        """The actuals' table, and its row for each of these forecasts, all of which have an actual."""
        rows = self._rows_of(self._join.release)
        by_cell = np.zeros(len(self._examples), dtype=np.int64)
        by_cell[self._cells[rows]] = rows
        return self._table, by_cell[self._cells_of(table)]

    def _numbered_releases(self) -> Integers:
        """For each row, how many vintages up to its own have the period."""
        if self._join.vintage is None:
            return np.ones(len(self._cells), dtype=np.int64)
        vintages = self._table.periods(self._join.vintage, field="join.vintage")
        pairs, rows = combinations(
            [(self._cells, len(self._examples)), (vintages.codes, len(vintages.names))]
        )
        owners = self._cells[rows]
        return np.asarray((np.arange(1, len(rows) + 1) - np.searchsorted(owners, owners))[pairs])

    def _rows_of(self, release: int | str) -> Integers:
        if release != "latest":
            return np.flatnonzero(self._releases == release)
        latest = np.zeros(len(self._examples), dtype=np.int64)
        np.maximum.at(latest, self._cells, self._releases)
        return np.flatnonzero(self._releases == latest[self._cells])

    def _release(self, release: int | str) -> tuple[Integers, Floats]:
        """For each combination, its number of rows in this release and their mean."""
        rows, size = self._rows_of(release), len(self._examples)
        counts = np.bincount(self._cells[rows], minlength=size)
        with np.errstate(invalid="ignore"):
            return counts, np.bincount(self._cells[rows], self._values[rows], size) / counts

    def _cells_of(self, table: Table) -> Integers:
        """Each row's combination, or -1. The columns are matched in turn, so no number grows large."""
        ours, theirs = np.zeros(table.n_rows, dtype=np.int64), np.zeros(len(self._examples), dtype=np.int64)
        for (name, their_name), key in zip(self._on.items(), self._keys, strict=True):
            codes, their_key = self._translated(table, name, their_name, key)
            size = len(their_key.names) + 1  # 0 is a blank cell
            theirs, distinct = pd.factorize(theirs * size + their_key.codes[self._examples] + 1)
            lost = (ours < 0) | (codes < -1)
            ours *= size
            ours += codes + 1
            ours[lost] = -1
            ours = _positions(distinct, ours)
        cells = np.full(len(self._examples) + 1, -1)
        cells[theirs] = np.arange(len(theirs))
        return np.asarray(cells[ours])

    def _translated(
        self, table: Table, name: str, their_name: str, their_key: Labels | Periods
    ) -> tuple[Integers, Labels | Periods]:
        """Our rows in the codes of their column: -1 for a blank, and -2 for a name that it lacks."""
        key = _key(table, name, name in self._dated)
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
        first, second = rows[self._cells[rows] == cell][:2].tolist()
        differing = telling_columns(self._table, first, second, [self._column])
        cause = f" They differ in {quoted(differing)}." if differing else ""
        message = (
            f"There are two actuals for {self._described(self._table, first, theirs=True)}, in "
            f"{self._table.describe_row(first)} and {self._table.describe_row(second)} of the "
            f"actuals.{cause} Pick rows with `join.where`, match more columns with `join.on`, or name the "
            "column of releases in `join.vintage`."
        )
        raise InputError("duplicate_actuals", message, "join")

    def _no_match(self, table: Table, cells: Integers) -> InputError:
        if cells.max() >= 0:
            message = f"No forecast's period has a release {self._join.release}. Lower `join.release`."
            return InputError("no_actuals", message, "join.release")
        message = (
            f"No forecast has an actual. The forecasts begin with {self._described(table, 0, theirs=False)}, "
            f"and the actuals with {self._described(self._table, 0, theirs=True)}. "
            "Check `join.on` and `join.where`, and that both tables write names and periods alike."
        )
        return InputError("no_actuals", message, "join")

    def _described(self, table: Table, row: int, *, theirs: bool) -> str:
        keys = {
            name: table.labels(name, field="join.on") for name in (self._on.values() if theirs else self._on)
        }
        return ", ".join(f"{name} '{[*key.names, ''][key.codes[row]]}'" for name, key in keys.items())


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
    return [Notice(code="large_revisions", message=message)]
