"""What the recognisers share: the usual names of columns, and the two ways to hold several models."""

import re
from collections import defaultdict

from inference.core.wording import quoted
from inference.scoring.columns import forecast_columns
from inference.scoring.specs import MOST_FORECASTS, MOST_ON_A_BOARD
from inference.shaping.hints import TARGET_COLUMNS, loose
from inference.shaping.keys import n_distinct
from inference.shaping.steps import labelled_step
from inference.suggestions.draft import Draft, Wishes
from inference.tables import Table

TARGET_DATES = (
    "target_end_date",
    "target_date",
    "date",
    "target_time",
    "time",
    "period",
    "week",
    "year",
    "t",
)
ORIGINS = ("reference_date", "forecast_date", "origin_date", "origin", "cutoff")
_AHEAD = re.compile(r"# (?:wk|week|day)s? ahead\b")
_UNITS = dict.fromkeys(("wk", "wks", "week", "weeks", "weekly"), "week")
_UNITS |= dict.fromkeys(("day", "days", "daily"), "day")
PLACES = ("location", "region", "country", "location_name", "site", "series", "unit")


def begin(table: Table, wishes: Wishes, layout: str, *required: str) -> Draft | None:
    draft = Draft(table, wishes, layout)
    return draft if all(map(draft.column, required)) else None


def columns_of_models(draft: Draft, taken: list[str]) -> bool:
    """Compare the other columns of numbers. False if they are too few or too many."""
    most = MOST_ON_A_BOARD if draft.wishes.type == "leaderboard" else MOST_FORECASTS
    keys = {field: draft.fields.get(field) for field in ("unit", "time", "origin", "actual")}
    columns = forecast_columns(draft.table, [*taken, *draft.where], most, **keys)
    draft.compare("forecasts", columns.names)
    if columns.others:
        draft.notes.append(f"It {columns.others_text('forecasts')}")
    return 2 <= len(columns.names) <= most


def rows_of_models(draft: Draft, form: str, model: str, values: str, **parts: str) -> bool:
    """Fill in what the layouts with a row for each model share. False if the periods have no known name.

    `parts` is the field of `models` that tells one forecast's rows apart, with its column.
    """
    draft.keep_filled(values)
    time, origin, step = draft.column(*TARGET_DATES), draft.column(*ORIGINS), draft.column("horizon")
    labelled = _steps_in_targets(draft) if time and not step else None
    for name in TARGET_COLUMNS:
        if draft.column(name) != labelled:
            draft.keep_apart(draft.column(name))
    if time is None and not (origin and step and _unit_of_steps(draft, step)):
        return False
    if labelled:
        origin, step = None, labelled
    elif origin is None:
        draft.keep_apart(
            step, lambda name, _: name == draft.values(step or "")[0], ", as no column gives the origins"
        )
    place = draft.column(*PLACES)
    if place:
        draft.leave_out_total(place)
    step = step if origin or labelled else None
    keys = [name for name in (place, time, origin, step) if name]
    ours = [*keys, model, values, *parts.values(), *filter(None, [draft.fields.get("actual")])]
    extra = _further_keys(draft, [model, *keys, *parts.values()], ours)
    units = [*filter(None, [place]), *extra]
    models = {"names": draft.column(model), "values": draft.column(values), **parts}
    draft.set(unit=units[0] if len(units) == 1 else units or None, time=time, origin=origin, step=step)
    draft.set(models={name: column for name, column in models.items() if column})
    draft.compare_models(form, model, [*keys, *extra])
    return True


def _steps_in_targets(draft: Draft) -> str | None:
    """The column of targets such as "2 wk ahead inc death", of which the commonest kind is kept."""
    if (column := draft.column("target")) is None:
        return None
    kinds: defaultdict[str, list[str]] = defaultdict(list)
    for text in draft.values(column):
        if (step := labelled_step(text)) and _AHEAD.match(step.label):
            kinds[step.label].append(text)
    if not kinds:
        return None
    draft.pick_set(column, list(kinds.values()))
    unit = _unit_named(draft.values(column))
    draft.set(step_unit=unit)
    draft.notes.append(
        f"It pools the steps in '{column}'. A forecast's origin is its target less its step, so teams that "
        "date one round differently share it."
    )
    return column


def _unit_of_steps(draft: Draft, step: str) -> bool:
    """Without target dates, the steps count what the target's name says, as in "wk inc hosp"."""
    column = draft.column("target")
    if (unit := _unit_named(draft.values(column) if column else [])) is None:
        return False
    draft.set(step_unit=unit)
    draft.notes.append(f"By the target's name, '{step}' counts {unit}s from the origin.")
    return True


def _unit_named(targets: list[str]) -> str | None:
    """The one unit of time that all these targets name."""
    named = {frozenset(_UNITS[word] for word in loose(text).split() if word in _UNITS) for text in targets}
    units = named.pop() if len(named) == 1 else frozenset()
    return next(iter(units)) if len(units) == 1 else None


def _further_keys(draft: Draft, keys: list[str], taken: list[str]) -> list[str]:
    """Columns of unknown names that tell rows apart. The first names the units if none does yet."""
    found: list[str] = []

    for name in draft.table.columns:
        known = n_distinct(draft.table, [*keys, *found, *draft.by])
        if known == draft.table.n_rows:
            break
        if name in taken or 2 * len(draft.values(name)) > draft.table.n_rows:
            continue
        if n_distinct(draft.table, [*keys, *found, *draft.by, name]) > known:
            if found or draft.column(*PLACES):
                draft.keep_apart(name)
            else:
                found.append(name)
                draft.notes.append(f"It takes {quoted([name])} to name the units.")
    return found
