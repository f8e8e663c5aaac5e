"""The rows that meet the conditions of `where`."""

import json
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.wording import listed
from inference.shaping.hints import unknown_value_text
from inference.shaping.subsets import keep_rows
from inference.specs import Bounds, Condition, Conditions, Rule, Value
from inference.tables import Periods, Table

_NO_PERIOD = ("na", "n/a", "#n/a", "<na>", "nan", "nat", "null")
_SINGLE_PRECISION = 1e-7
_LARGEST_EXACT_INTEGER = 2**53


def filtered(table: Table, where: Conditions | None, *, field: str = "where") -> Table:
    """The rows that meet every condition."""
    if not where:
        return table
    keep = np.ones(table.n_rows, dtype=np.bool_)
    for position, (name, condition) in enumerate(where.items()):
        keep &= _Column(table, name, field).meets(condition)
        if not keep.any():
            earlier = listed([f"'{other}'" for other in list(where)[:position]])
            beside = f" together with what it asks of {earlier}" if earlier else ""
            message = f"No row meets what `{field}` asks of '{name}'{beside}. Widen or remove a condition."
            raise InputError("no_rows", message, field)
    return keep_rows(table, keep)


def rows_meeting(table: Table, column: str, condition: Condition, field: str) -> Booleans:
    """Which rows meet one condition."""
    return _Column(table, column, field).meets(condition)


class _Column:
    """A column compared as text, as numbers or as periods, whichever a condition calls for."""

    def __init__(self, table: Table, name: str, field: str) -> None:
        self._table, self._name, self._field = table, table.resolve(name, field=field), field

    def meets(self, condition: Condition) -> Booleans:
        if not isinstance(condition, Rule):
            return self._among(condition)
        bounded = condition.start is not None or condition.end is not None
        keep = self._between(condition) if bounded else np.ones(self._table.n_rows, dtype=np.bool_)
        if isinstance(condition.excluded, Bounds):
            return keep & ~self._between(condition.excluded)
        return keep if condition.excluded is None else keep & ~self._among(condition.excluded)

    def _among(self, values: Value | list[Value]) -> Booleans:
        """Decided for each distinct text. The extra place at the end stands for a blank."""
        labels = self._table.labels(self._name, field=self._field)
        found = np.zeros(len(labels.names) + 1, dtype=np.bool_)
        for value in values if isinstance(values, list) else [values]:
            matches = self._matches(value)
            if not matches and value is not None:
                shown = value if isinstance(value, str) else json.dumps(value)
                message = unknown_value_text(self._name, shown, labels.names)
                raise InputError("unknown_value", message, self._field)
            found[matches or -1] = True
        return found[labels.codes]

    def _matches(self, value: Value) -> list[int]:
        if value is None:
            return []
        if isinstance(value, bool):
            words = ("true", "yes") if value else ("false", "no")
            spelled = [code for text, code in self._codes.items() if text.lower() in words]
            return spelled or self._same_number(int(value))
        if isinstance(value, str):
            exact = self._codes.get(value.strip())
            return self._same_period(value) or ([] if exact is None else [exact])
        if abs(value) > _LARGEST_EXACT_INTEGER:
            return self._matches(str(value))
        return self._same_number(value) or self._same_period(value)

    def _same_number(self, value: float) -> list[int]:
        """A fraction also matches its single-precision rounding, and 0.15000000000000002."""
        value, tolerance = float(value), _slack(value)
        order, numbers = self._sorted_numbers
        first, last = (
            np.searchsorted(numbers, value - tolerance),
            np.searchsorted(numbers, value + tolerance, "right"),
        )
        return list(order[first:last].tolist())

    def _same_period(self, value: str | float) -> list[int]:
        """Names such as 'store 7' and 'store 007' could be read as periods, but stay two names."""
        if (dated := self._dated) is None or not dated[0].is_named or dated[0].is_labelled:
            return []
        with suppress(InputError):
            return list(np.flatnonzero(self._within(value, value)).tolist())
        return []

    def _between(self, bounds: Rule | Bounds) -> Booleans:
        ends = [end for end in (bounds.start, bounds.end) if end is not None]
        if not any(isinstance(end, str) for end in ends) and (numbers := self._plain_numbers()) is not None:
            low = -np.inf if bounds.start is None else float(bounds.start)
            high = np.inf if bounds.end is None else float(bounds.end)
            inside = (numbers >= low - _slack(low)) & (numbers <= high + _slack(high))
            # Bounds such as 2019 on packed dates such as 201912 take in no number.
            if not all(1000 <= float(end) <= 9999 for end in ends) or not np.nanmin(numbers) > 9999:
                return inside
            if self._dated is None or not self._dated[0].is_named:
                return inside
        if self._dated is None:
            message = (
                f"`from` and `to` need a column of numbers or periods, and '{self._name}' is neither "
                "throughout. List the values to keep instead."
            )
            raise InputError("not_ordered", message, self._field)
        codes = self._table.labels(self._name, field=self._field).codes
        return np.append(self._within(bounds.start, bounds.end), False)[codes]

    def _within(self, start: str | float | None, end: str | float | None) -> Booleans:
        assert self._dated is not None
        periods, places = self._dated
        span = periods.between(start, end, field=self._field)
        return np.asarray((places >= span.start) & (places < span.stop))

    def _plain_numbers(self) -> Floats | None:
        try:
            return self._table.numbers(self._name, field=self._field)
        except InputError:
            return None

    @cached_property
    def _codes(self) -> dict[str, int]:
        names = self._table.labels(self._name, field=self._field).names
        return {text: code for code, text in enumerate(names)}

    @cached_property
    def _sorted_numbers(self) -> tuple[Integers, Floats]:
        numbers = self._distinct_numbers()
        order = np.argsort(numbers)
        return order, numbers[order]

    def _distinct_numbers(self) -> Floats:
        """The value of each distinct text, or NaN. Some may be numbers while others are not."""
        if (numbers := self._plain_numbers()) is None:
            return np.array(pd.to_numeric(pd.Series(list(self._codes)), errors="coerce"), dtype=np.float64)
        distinct = np.empty(len(self._codes) + 1)
        distinct[self._table.labels(self._name, field=self._field).codes] = numbers
        return distinct[:-1]

    @cached_property
    def _dated(self) -> tuple[Periods, Integers] | None:
        """The column's periods, and each distinct text's place among them, or -1."""
        codes = self._table.labels(self._name, field=self._field).codes
        present = np.array([*(text.lower() not in _NO_PERIOD for text in self._codes), False])[codes]
        try:
            periods = keep_rows(self._table, present).periods(self._name, field=self._field)
        except InputError:
            return None
        places = np.full(len(self._codes), -1)
        places[codes[present]] = periods.codes
        return periods, places


def _slack(bound: float) -> float:
    return 0.0 if np.isinf(bound) or bound == int(bound) else _SINGLE_PRECISION * abs(bound)
