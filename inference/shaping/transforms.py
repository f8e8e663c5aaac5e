"""Logs and growth rates of the forecasts and their actuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.shaping.filters import rows_meeting
from inference.shaping.history import History, series_columns
from inference.shaping.keys import combinations, numbered, periods_of
from inference.shaping.specs import ForecastLayout, Transform
from inference.shaping.subsets import positions_in
from inference.shaping.values import SAME, values_of
from inference.specs import columns_of
from inference.tables import Periods, Table


@dataclass(frozen=True)
class Transformer:
    """Transforms some rows of the `whole` table of forecasts, whose other rows may hold their bases."""

    whole: Table
    spec: ForecastLayout
    transform: Transform
    by: Sequence[str]
    read_history: Callable[[], History]

    def forecasts(self, table: Table, column: str, values: Floats) -> Floats:
        """A growth rate's base is the model's own forecast from the same origin, or else what was known then.

        It is NaN where there is neither.
        """
        rows = positions_in(self.whole, table)
        applies = self._applies[rows]
        if not (lag := self.transform.growth):
            return self._logs(values, applies, column, table.describe_row)
        history, known = self.read_history(), self._known_rows(table, lag)
        bases = np.append(history.values, np.nan)[known]
        given = values_of(self.whole, column, "forecasts", self.spec.missing_codes)
        earlier = self._earlier_forecasts(rows, ~np.isnan(given), lag)
        is_own = earlier >= 0
        _require_positive(bases, applies & ~is_own, self._actual, lambda row: history.line_of(known[row]))
        bases = np.where(is_own, given[earlier], bases)
        _require_positive(bases, applies, column, lambda row: self.whole.describe_row(earlier[row]))
        _require_positive(values, applies, column, table.describe_row)
        return _growth(values, bases, applies)

    def actuals(self, table: Table, values: Floats, line_of: Callable[[int], str]) -> Floats:
        """A growth rate's base comes from the outcome's own vintage. It is NaN where there is none."""
        applies = self._applies[positions_in(self.whole, table)]
        if not (lag := self.transform.growth):
            return self._logs(values, applies, self._actual, line_of)
        history = self.read_history()
        rows = history.rows_for(table)
        earlier = history.earlier(rows, lag, history.vintages.codes[rows] if history.vintages else None)
        _require_one_outcome(history, rows[applies])
        bases = np.append(history.values, np.nan)[earlier]
        _require_positive(values, applies, self._actual, line_of)
        _require_positive(bases, applies, self._actual, lambda row: history.line_of(earlier[row]))
        return _growth(values, bases, applies)

    @property
    def _actual(self) -> str:
        assert self.spec.actual is not None
        return self.spec.actual

    @cached_property
    def _applies(self) -> Booleans:
        applies = np.ones(self.whole.n_rows, dtype=np.bool_)
        for column, condition in (self.transform.where or {}).items():
            applies &= rows_meeting(self.whole, column, condition, "transform.where")
        return applies

    def _logs(self, values: Floats, applies: Booleans, column: str, line_of: Callable[[int], str]) -> Floats:
        is_shifted = self.transform.function == "log1p"
        if (faulty := applies & (values <= (-1 if is_shifted else 0))).any():
            need = "above -1 for `log1p`" if is_shifted else "positive for a log"
            advice = "" if is_shifted or np.nanmin(values) < 0 else 'For counts, use "log1p". '
            raise _value_error(values, faulty, column, line_of, f"{need}. {advice}")
        return np.asarray((np.log1p if is_shifted else np.log)(values, out=values.copy(), where=applies))

    def _known_rows(self, table: Table, lag: int) -> Integers:
        """The outcomes `lag` periods before the targets, as last published at each forecast's origin."""
        history = self.read_history()
        rows = history.rows_for(table)
        if self.spec.origin is None:
            return history.earlier(rows, lag, history.vintages.codes[rows] if history.vintages else None)
        origins = periods_of(table, columns_of(self.spec.origin), "origin")
        if history.vintages:
            return history.earlier(rows, lag, _last_by(history.vintages, origins, "join.vintage"))
        earlier = history.earlier(rows, lag)
        is_past = history.periods.codes[earlier] <= _last_by(history.periods, origins, "time")
        return np.where(is_past, earlier, -1)

    def _earlier_forecasts(self, rows: Integers, has_value: Booleans, lag: int) -> Integers:
        """For these rows, those of the same model and origin for the period `lag` earlier; -1 without one."""
        if self.spec.origin is None:
            return np.full(len(rows), -1)
        history, (paths, outcomes) = self.read_history(), self._paths
        others = np.flatnonzero(has_value & (outcomes >= 0))
        places = np.append(history.places(outcomes[others]), history.places(outcomes[rows], lag)) + 1
        owners = paths[np.append(others, rows)]
        codes, examples = combinations([(owners, int(paths.max()) + 1), (places, int(places.max()) + 1)])
        found = np.full(len(examples), -1)
        found[codes[: len(others)]] = others
        return np.asarray(found[codes[len(others) :]])

    @cached_property
    def _paths(self) -> tuple[Integers, Integers]:
        """For each row of the whole table: a number for its series, model and origin; its outcome's row."""
        spec = self.spec
        columns = [*series_columns(self.whole, spec, self.by), *columns_of(spec.origin)]
        columns += [spec.models.names] if spec.models else []
        return numbered(self.whole, columns), self.read_history().rows_for(self.whole)


def _growth(values: Floats, bases: Floats, applies: Booleans) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(applies, 100 * (values / np.where(applies, bases, 1) - 1), values)


def _last_by(periods: Periods, origins: Periods, field: str) -> Integers:
    """For each row of the origins, the code of the last of the periods that has begun by then, or -1."""
    if (starts := periods.starts_beside(origins)) is None:
        message = (
            f"A growth rate needs to know what was published at each origin, but `{field}` has periods such "
            f"as {periods.names[0]} and `origin` such as {origins.names[0]}. Write both as dates."
        )
        raise InputError("not_dated", message, field)
    return np.asarray((np.searchsorted(*starts, side="right") - 1)[origins.codes])


def _require_one_outcome(history: History, rows: Integers) -> None:
    """Without vintages, a period that has two outcomes would have no one base."""
    if history.vintages:
        return
    others = history.earlier(rows, 0)
    ours, theirs = history.values[rows], history.values[others]
    if (differs := np.abs(ours - theirs) > SAME * np.abs(ours)).any():
        at = int(np.argmax(differs))
        message = (
            f"One period has the outcome {ours[at]:.10g} in {history.line_of(rows[at])} and "
            f"{theirs[at]:.10g} in {history.line_of(others[at])}, so a growth rate has no one base. Send the "
            "actuals as a table of their own, and name its column of releases in `join.vintage`."
        )
        raise InputError("conflicting_values", message, "transform")


def _require_positive(values: Floats, applies: Booleans, column: str, line_of: Callable[[int], str]) -> None:
    if (faulty := applies & (values <= 0)).any():
        raise _value_error(values, faulty, column, line_of, "positive for a growth rate. ")


def _value_error(
    values: Floats, faulty: Booleans, column: str, line_of: Callable[[int], str], need: str
) -> InputError:
    row = int(np.argmax(faulty))
    message = (
        f"Column '{column}' is {values[row]:.10g} in {line_of(row)} ({np.count_nonzero(faulty):,} such "
        f"row(s)), but must be {need}`transform.where` can leave such series as they stand."
    )
    return InputError("transform_undefined", message, "transform")
