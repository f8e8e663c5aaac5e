"""The columns that a join matches: those that the request names, and those that say what is forecast."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.core.wording import quoted
from inference.shaping.hints import ORIGIN_COLUMNS, STEP_COLUMNS, TARGET_COLUMNS, loose
from inference.shaping.keys import n_distinct
from inference.shaping.melting import find_header
from inference.shaping.specs import ForecastLayout
from inference.shaping.subsets import keep_rows
from inference.specs import Bounds, Rule, columns_of
from inference.tables import Table
from inference.tables.source import name_key

_TASKS = {loose(name) for name in TARGET_COLUMNS}
_TIMING = {loose(name) for name in (*ORIGIN_COLUMNS, *STEP_COLUMNS, "as_of", "vintage", "release")}
_PROVENANCE = {"file", "folder", "source", "model", "model id", "output type", "output type id", "quantile"}


def named_matches(actuals: Table, spec: ForecastLayout, by: Sequence[str]) -> dict[str, str]:
    """The forecasts' columns that the request has matched, each with its column among the actuals."""
    if spec.join and spec.join.on:
        return dict(spec.join.on)
    names = [
        *columns_of(spec.unit),
        *columns_of(spec.time),
        *(name for name in by if find_header(actuals, name)),
    ]
    if not names:
        message = "Nothing says how to match the actuals. Give `unit` or `time`, or `join.on`."
        raise InputError("no_join_columns", message, "join")
    return {name: name for name in names}


def matched_times(spec: ForecastLayout, on: Mapping[str, str]) -> list[str]:
    """The columns of `on` that date the forecasts: those of `time`, or else the origin."""
    spelled = {name_key(name): name for name in on}
    for key in (spec.time, spec.origin):
        wanted = [name_key(name) for name in columns_of(key)]
        if wanted and all(name in spelled for name in wanted):
            return [spelled[name] for name in wanted]
    return []


def require_outcome_for_each_step(forecasts: Table, spec: ForecastLayout, on: Mapping[str, str]) -> None:
    """Matched by origin alone, all steps would share the outcome that is dated at the origin."""
    matched = {name_key(name) for name in on}
    if (
        spec.time
        or not spec.step
        or name_key(spec.step) in matched
        or matched.isdisjoint(map(name_key, columns_of(spec.origin)))
    ):
        return
    if len(forecasts.labels(spec.step, field="step").names) > 1:
        message = (
            f"`join.on` matches the origin but not the step, so every step of '{spec.step}' would get the "
            "same actual. Match the step too, or leave the origin out of `join.on` and set `step_unit`."
        )
        raise InputError("no_join_columns", message, "join.on")


def picked_columns(table: Table, spec: ForecastLayout, by: Sequence[str]) -> list[str]:
    """The headers whose values `where` or `by` choose among, other than those of times and steps."""
    listed = [
        name
        for name, condition in (spec.where or {}).items()
        if not isinstance(condition, Rule)
        or (condition.start is None and condition.end is None and not isinstance(condition.excluded, Bounds))
    ]
    timing = {
        find_header(table, name) for key in (spec.time, spec.origin, spec.step) for name in columns_of(key)
    }
    headers = dict.fromkeys(filter(None, (find_header(table, name) for name in (*listed, *by))))
    return [name for name in headers if name not in timing and loose(name) not in _TIMING]


def rows_like(whole: Table, part: Table, columns: Sequence[str]) -> Table:
    """The rows of a table whose values in these columns all occur in a part of it."""
    keep = np.ones(whole.n_rows, dtype=np.bool_)
    for name in columns:
        labels, wanted = whole.labels(name, field="where"), part.labels(name, field="where")
        names = set(wanted.names)
        keep &= np.array([*(text in names for text in labels.names), wanted.codes.min() < 0])[labels.codes]
    return keep_rows(whole, keep) if keep.any() else part


def task_columns(
    whole: Table,
    chosen: Table,
    actuals: Table,
    spec: ForecastLayout,
    on: Mapping[str, str],
    by: Sequence[str],
) -> tuple[list[str], list[Notice]]:
    """The columns to match besides those of `on`, and a warning for each that could not be.

    Args:
        whole, chosen: The forecasts before and after `where`.
        actuals: Before `join.where`.
    """
    picked = picked_columns(whole, spec, by)
    taken = {find_header(whole, name) for name in spec._named_columns() if name not in by}
    taken |= {find_header(whole, name) for name in on}
    vintage, filters = (spec.join.vintage, spec.join.where or {}) if spec.join else (None, {})
    their_taken = {find_header(actuals, name) for name in (*on.values(), spec.actual, vintage) if name}
    their_picked = {find_header(actuals, name) for name in filters}
    matched, notices = [], []
    for name in whole.columns:
        if name in taken or loose(name) in _TIMING | _PROVENANCE:
            continue
        if (header := find_header(actuals, name)) is None or header in their_taken:
            continue
        is_task = loose(name) in _TASKS and not _holds_numbers(whole, name)
        if find_header(whole, name) is None or not (
            is_task or name in picked or _tells_rows_apart(whole, actuals, name, on)
        ):
            continue
        ours, theirs = (table.labels(name, field="join.on").names for table in (chosen, actuals))
        if not ours or not theirs:
            continue
        if not set(ours).isdisjoint(theirs):
            matched.append(name)
        elif header not in their_picked:
            cause = f"In column '{name}' the forecasts have {quoted(ours)}, and the actuals {quoted(theirs)}."
            advice = (
                "Send the actuals of what was forecast or, if these are they, say so by picking their "
                f"'{header}' in `join.where`."
            )
            if is_task or not set(whole.labels(name, field="join.on").names).isdisjoint(theirs):
                raise InputError("other_target", f"{cause} {advice}", "join")
            notices.append(
                warning("column_not_matched", f"{cause} It was not matched.", remedy("join.where", advice))
            )
    return matched, notices


def _tells_rows_apart(forecasts: Table, actuals: Table, name: str, on: Mapping[str, str]) -> bool:
    """Whether a column of names varies among the rows of one cell. A unit's long name does not."""
    if _holds_numbers(forecasts, name) or _holds_dates(forecasts, name):
        return False
    with suppress(InputError):  # the join will say which column of `on` is at fault
        return any(
            n_distinct(table, [*keys, name]) > n_distinct(table, keys)
            for table, keys in ((actuals, list(on.values())), (forecasts, list(on)))
        )
    return False


def _holds_numbers(table: Table, name: str) -> bool:
    with suppress(InputError):
        table.numbers(name, field="join.on")
        return True
    return False


def _holds_dates(table: Table, name: str) -> bool:
    with suppress(InputError):
        return table.periods(name, field="join.on").calendar_starts is not None
    return False
