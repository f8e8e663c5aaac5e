"""Which columns of a table are forecasts, and what the others are."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.scoring.kinds.spread_columns import spread_columns
from inference.shaping.hints import ORIGIN_COLUMNS, STEP_COLUMNS, loose
from inference.shaping.keys import n_distinct, periods_of, units_of
from inference.shaping.layout import counted_steps
from inference.shaping.melting import find_header
from inference.specs import columns_of
from inference.tables import Table

# The simplest kind of benchmark comes first.
BASELINES = (r"random ?walk|\brw\b|naive|no ?change|persistence", r"base ?line|benchmark|\bbase\b")
_MODEL_WORDS = re.compile(
    "|".join(BASELINES)
    + r"|model|forecast|fcst|pred|hat\b|mean|median|average|const|flat|zero|climat|historic|target|prior"
    r"|smooth|arima|croston|adida|imapa|theta|holt|ensemble|ets\b|\b(?:ses|sesopt|tsb|s?ma|ewma|avg|last)\b"
)
_NUMBER = re.compile(r"[-+]?\d*(?:,\d{3})*[.,]?\d+(?:[eE][-+]?\d+)?")
_ROW_NUMBERS = re.compile(r"column \d+|unnamed 0|index|row ?names?|index level 0")
_KEYS = {loose(name) for name in (*ORIGIN_COLUMNS, "horizon", "step", "fold", "window")}
_STEPS = {loose(name) for name in STEP_COLUMNS}
_PLACES = {"lat", "latitude", "lon", "lng", "longitude", "elevation", "altitude"}
_OUTCOME = r"actuals?|outturn|observ(?:ed|ation)|obs|truth|reali[sz](?:ed|ation)?"
_VINTAGE = r"(?:vintage|release|revised|revision|final|latest|later|first|second|third)"
_REACH = 3  # times the range of a unit's outcomes

_SPREAD = "quantiles, bounds of intervals or parameters of a distribution, not point forecasts"
_STEP = "steps, not forecasts"
_OTHER_VINTAGE = "other vintages of the outcome"
_CONSTANT = "a property of each unit, as a weight or a latitude is"


@dataclass(frozen=True)
class ForecastColumns:
    """The forecasts, and the columns that were passed over.

    Attributes:
        faults: For each column that holds no numbers, a sentence that says so.
        others: For each kind of column that holds other numbers than forecasts, their names.
    """

    names: list[str]
    faults: dict[str, str]
    others: dict[str, list[str]]

    def without_spreads(self) -> "ForecastColumns":
        """For a loss that reads the columns of quantiles, and so does not pass them over."""
        return replace(self, others={kind: names for kind, names in self.others.items() if kind != _SPREAD})

    def others_text(self, field: str) -> str:
        """What the `others` are taken for, and how to keep them. Empty without any."""
        if not self.others:
            return ""
        kinds = "; ".join(f"{quoted(names)} as {kind}" for kind, names in self.others.items())
        such = ", as a flat forecast may be" if _CONSTANT in self.others else ""
        return f"passed over {kinds}. If one is a model{such}, list the models in `{field}`."


def forecast_columns(
    table: Table,
    taken: Sequence[str],
    most: int,
    *,
    unit: str | list[str] | None,
    time: str | list[str] | None,
    origin: str | list[str] | None,
    actual: str | None,
) -> ForecastColumns:
    """The columns of numbers that have no other role. The search stops at one more than `most`."""
    used = {find_header(table, name) for name in taken}
    free = [
        name
        for name in table.columns
        if name not in used and loose(name) not in _KEYS and not _ROW_NUMBERS.fullmatch(loose(name))
    ]
    spreads = spread_columns(table, free)
    places = _Places.of(table, unit, time, origin, actual)
    names, faults, others = list[str](), dict[str, str](), defaultdict[str, list[str]](list)
    for name in free:
        if len(names) > most:
            break
        if name in spreads:
            others[_SPREAD].append(name)
            continue
        try:
            values = table.numbers(name, field="forecasts")
        except InputError as error:
            share = 1.0 if table.columns.count(name) > 1 else _share_of_numbers(table, name)
            if share > 0.5:
                names.append(name)  # reading it will name the fault
            else:
                faults[name] = error.message if share else f"Column '{name}' holds no plain number."
            continue
        if np.isnan(values).all():
            faults[name] = f"Column '{name}' is blank."
        elif kind := _other_kind(name, values, places, actual, has_spread=name in spreads.values()):
            others[kind].append(name)
        else:
            names.append(name)
    return ForecastColumns(names, faults, dict(others))


@dataclass(frozen=True)
class _Places:
    """Each row's unit and, with origins and targets, its place among its origin's targets, from 0.

    Attributes:
        are_one_hold_out: Whether each unit has a single origin, from which many models forecast a flat line.
        outcomes: Each row's, if this table has them.
    """

    units: Integers | None
    ranks: Integers | None
    are_one_hold_out: bool
    outcomes: Floats | None

    @classmethod
    def of(
        cls,
        table: Table,
        unit: str | list[str] | None,
        time: str | list[str] | None,
        origin: str | list[str] | None,
        actual: str | None,
    ) -> "_Places":
        units = ranks = outcomes = None
        are_one_hold_out = False
        with suppress(InputError):  # the layout will name the fault
            units = units_of(table, columns_of(unit)).codes
            if origin and time:
                origins, targets = (periods_of(table, columns_of(key)) for key in (origin, time))
                ranks = counted_steps(origins, targets).codes
            if origin:
                are_one_hold_out = (
                    n_distinct(table, [*columns_of(unit), *columns_of(origin)]) == units.max() + 1
                )
            if actual:
                outcomes = table.numbers(actual, field="actual")
        return cls(units, ranks, bool(are_one_hold_out), outcomes)

    def may_be_flat_forecast(self, values: Floats) -> bool:
        """In a hold-out, whether most values lie within reach of their unit's outcomes, if any are known."""
        if not self.are_one_hold_out or self.units is None or self.outcomes is None:
            return self.are_one_hold_out
        lowest, highest = np.full((2, int(self.units.max()) + 1), np.nan)
        np.fmin.at(lowest, self.units, self.outcomes)
        np.fmax.at(highest, self.units, self.outcomes)
        reach = _REACH * (highest - lowest)[self.units]
        is_far = (values < lowest[self.units] - reach) | (values > highest[self.units] + reach)
        return bool(np.count_nonzero(is_far) < np.count_nonzero(~np.isnan(values)) / 2)

    def is_constant(self, values: Floats) -> bool:
        """Whether each unit has one value, and the units have two rows each on average to show it."""
        if self.units is None:
            return False
        present = ~np.isnan(values)
        units, values = self.units[present], values[present]
        examples = np.full(int(units.max()) + 1, np.nan)
        examples[units] = values
        n_units = np.count_nonzero(~np.isnan(examples))
        return bool(len(values) >= 2 * n_units and (examples[units] == values).all())

    def counts_steps(self, values: Floats) -> bool:
        """Whether whole numbers rise evenly with the target, in the same way at every origin."""
        if self.ranks is None or not 0 < self.ranks.max() < len(values) / 2:
            return False
        first, second = (values[np.argmax(self.ranks == rank)] for rank in (0, 1))
        is_even = (values == first + (second - first) * self.ranks).all()
        return bool(is_even and second > first and not (values % 1).any())


def _other_kind(
    name: str, values: Floats, places: _Places, actual: str | None, *, has_spread: bool
) -> str | None:
    """What a column of numbers is, if it is no forecast. One named like a model may well be flat."""
    plain = loose(name)
    if plain in _STEPS and not (values[~np.isnan(values)] % 1).any():
        return _STEP
    if has_spread or _MODEL_WORDS.search(plain):
        return None
    if actual and _is_vintage(plain, loose(actual)):
        return _OTHER_VINTAGE
    if plain in _PLACES or (places.is_constant(values) and not places.may_be_flat_forecast(values)):
        return _CONSTANT
    return _STEP if places.counts_steps(values) else None


def _is_vintage(name: str, actual: str) -> bool:
    """Such as `y_revised` beside `y`, or `actual2`. But `y2` may be a forecast."""
    outcome = rf"(?:{re.escape(actual)}|{_OUTCOME})"
    patterns = rf"{outcome} ?{_VINTAGE}.*", rf"{_VINTAGE} ?{outcome}", rf"(?:{_OUTCOME}) ?v?\d+"
    return any(re.fullmatch(pattern, name) for pattern in patterns)


def _share_of_numbers(table: Table, column: str) -> float:
    """Among its distinct texts."""
    texts = table.labels(column, field="forecasts").names
    return sum(bool(_NUMBER.fullmatch(text)) for text in texts) / max(len(texts), 1)
