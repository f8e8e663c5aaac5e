"""A draft of an analysis for a table of no known layout. It rests on guesses, so it is only shown."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import get_args

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.shaping.filters import filtered
from inference.shaping.hints import ORIGIN_COLUMNS, STEP_COLUMNS, TARGET_COLUMNS, loose
from inference.shaping.keys import is_dated, n_distinct
from inference.shaping.specs import StepUnit
from inference.shaping.steps import step_sets
from inference.specs import Rule
from inference.suggestions.draft import Draft, Wishes
from inference.suggestions.parts import PLACES, TARGET_DATES, columns_of_models
from inference.tables import Table
from inference.tables.periods.frequencies import spacing_of

_MOST_COLUMNS = 200
_MOST_UNIT_COLUMNS = 4
_MODELS = ("model", "model_name", "method", "forecaster", "source", "team", "forecast_type", "folder", "file")
_ORIGINS = (*ORIGIN_COLUMNS, "origin_date", "forecast_year", "issue_date", "issued", "init_time")
_TIMES = (
    *TARGET_DATES,
    "target_year",
    "ds",
    "timestamp",
    "datetime",
    "valid_time",
    "month",
    "quarter",
    "day",
)
_LEADS = ("lead", "lead_time", "leadtime")
# Patterns for a header in lower case with spaces, from the surest to the least sure.
_OUTCOMES = (
    r"y|obs|actuals?|observ\w+|outturn|truth|y true|reali[sz](?:ed|ation)",
    r".* outcome|outcome",
    r"actual .*|tv 1|(?:actual|outturn|reali[sz]\w*) ?1",
)
_OF_STEPS = re.compile(r"(?i)(?:step|horizon|lead|[\W_]h)[\W_]*#")
_FORECASTS = r"forecast|fcst|prediction|predicted|pred|y ?hat|y pred|value"


def drafted_analysis(table: Table, wishes: Wishes) -> list[str]:
    """Sentences that give the draft and its guesses. Empty if no column looks like an outcome."""
    if len(table.columns) > _MOST_COLUMNS:
        return []
    with suppress(InputError):
        draft = Draft(filtered(table, wishes.where), wishes, "no known tool")
        draft.notes.clear()
        if (
            actual := next(filter(None, (_numbers_named(draft, name) for name in _OUTCOMES)), None)
        ) and _fill(draft, actual):
            roles = ("actual", "unit", "time", "origin", "step", "models")
            guessed = ", ".join(f"`{role}`" for role in roles if role in draft.fields)
            return [
                f"This draft was not run, since it guesses {guessed} from the columns' names and values:",
                json.dumps(draft.analysis(), ensure_ascii=False),
                *draft.notes,
            ]
    return []


def _fill(draft: Draft, actual: str) -> bool:
    """False if it finds fewer than two forecasts."""
    if _steps_in_columns(draft, actual):
        return True
    model = next((name for name in map(draft.column, _MODELS) if name and len(draft.values(name)) > 1), None)
    values = _numbers_named(draft, _FORECASTS) or draft.column(re.sub(r"(?i)[\W_]*outcome$", "", actual))
    if model and values and values != actual:
        draft.keep_filled(values)
        if draft.table.labels(model, field="analysis").codes.min() < 0:
            draft.narrow(model, Rule.model_validate({"not": [None]}))
            draft.notes.append(f"It leaves out the rows in which '{model}' is blank.")
    else:
        model = values = None
    for name in TARGET_COLUMNS:
        draft.keep_apart(draft.column(name))
    timing, events = _timing(draft)
    keys = [name for name in (model, *timing.values()) if name]
    units = events + _units(draft, [*keys, *events, *draft.by], [actual, *filter(None, [values])])
    draft.set(unit=units[0] if len(units) == 1 else units or None, **timing, actual=actual)
    if not (model and values):
        return columns_of_models(draft, [*keys, *units, actual])
    draft.set(models={"names": model, "values": values})
    if set(draft.values(actual)) <= {"0", "1"}:
        draft.set(loss="brier")
    draft.compare_models("forecasts", model, [*keys[1:], *units])
    return len(draft.names) > 1


def _steps_in_columns(draft: Draft, actual: str) -> bool:
    """For a row for each target, and a set of columns for each model, such as SPF_step1 to SPF_step5."""
    table, new = draft.table, {"names": "model", "values": "forecast"}
    labels = [
        next(iter(found.values())).label
        for found in step_sets(table.columns, range(len(table.columns)))
        if len(found) > 1
    ]
    if sum(bool(_OF_STEPS.search(label)) for label in labels) < 2 or draft.column("step", *new.values()):
        return False
    time = _timing(draft)[0].get("time")
    instants = table.periods(time, field="analysis").calendar_starts if time else None
    spacing = None if instants is None else spacing_of(instants[:-1], instants[1:])
    if time is None or spacing is None or spacing.unit not in get_args(StepUnit):
        return False
    units = _units(draft, [time], [actual])
    draft.set(unit=units[0] if len(units) == 1 else units or None, time=time, actual=actual, forecasts="all")
    draft.set(
        wide={"columns": "step", "values": new["values"]}, step="step", step_unit=spacing.unit, models=new
    )
    draft.notes.append(
        f"It takes each set of numbered columns for one model's steps, and '{time}' for their target."
    )
    return True


def _timing(draft: Draft) -> tuple[dict[str, str | None], list[str]]:
    """The fields that date a forecast, and any column that dates a fixed event and so is part of its unit."""
    dated = (name for name in draft.table.columns if is_dated(draft.table, name))
    time, origin = (
        next((name for name in map(draft.column, names) if name and _can(draft.table.periods, name)), None)
        for names in (_TIMES, _ORIGINS)
    )
    time = time or next((name for name in dated if name != origin), None)
    step = draft.column(*STEP_COLUMNS)
    if step is None and origin and time:
        n_origins = len(draft.values(origin))
        if len(draft.values(time)) < n_origins == n_distinct(draft.table, [time, origin]):
            return {"time": origin}, [time]
    if step and time and not origin and step == draft.column(*_LEADS):
        draft.notes.append(
            f"It takes '{time}' for the origin. If '{step}' counts hours or days, set `step_unit`."
        )
        return {"origin": time, "step": step}, []
    if not origin:
        draft.keep_apart(step)
    return {"time": time, "origin": origin, "step": step if origin else None}, []


def _units(draft: Draft, keys: list[str], values: list[str]) -> list[str]:
    """The columns that tell the rows apart: usual names first, then text, then the finest."""
    table, places = draft.table, set(map(draft.column, (*PLACES, "id", "station", "unique_id", "item_id")))
    free = [
        name
        for name in table.columns
        if name not in (*keys, *values, *draft.where) and (name in places or not _can(table.numbers, name))
    ]
    units: list[str] = []
    while free and len(units) < _MOST_UNIT_COLUMNS:
        known = n_distinct(table, [*keys, *units])
        gains = {name: n_distinct(table, [*keys, *units, name]) - known for name in free}
        best = max(free, key=lambda name: (gains[name], name in places))
        if not gains[best]:
            break
        units.append(best)
        free.remove(best)
    if (keys or units) and n_distinct(table, [*keys, *units]) < table.n_rows:
        draft.notes.append(
            f"Some rows agree in {quoted([*units, *keys], 8)}. Add what tells them apart to `unit`."
        )
    return units


def _numbers_named(draft: Draft, pattern: str) -> str | None:
    named = (name for name in draft.table.columns if re.fullmatch(pattern, loose(name)))
    return next((name for name in named if _can(draft.table.numbers, name)), None)


def _can(read: Callable[..., object], column: str) -> bool:
    with suppress(InputError):
        read(column, field="analysis")
        return True
    return False
