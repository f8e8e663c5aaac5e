"""Fitting the actuals to forecasts that have steps, but no column of the periods that they are for."""

from contextlib import suppress

import pyarrow as pa

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.shaping.derived import DERIVED_TARGET, Widened
from inference.shaping.join_columns import named_matches
from inference.shaping.keys import periods_of
from inference.shaping.melting import find_header
from inference.shaping.specs import ForecastLayout, Join
from inference.specs import columns_of
from inference.tables import Table


def matched_by_steps(actuals: Table, spec: ForecastLayout, by: list[str]) -> tuple[Table, ForecastLayout]:
    """The actuals and the request, with the target or else the step among the columns that are matched.

    A `join.on` that names the origin or the step is left as it is.
    """
    join = spec.join or Join()
    timing = {*columns_of(spec.origin), spec.step}
    if spec.time or not spec.step or not timing.isdisjoint(join.on or ()):
        return actuals, spec
    on = dict(join.on or {}) if join.on is not None or not spec.unit else named_matches(actuals, spec, by)
    time = None
    if spec._has_step_columns and find_header(actuals, spec.step):
        on |= {name: name for name in (*columns_of(spec.origin), spec.step) if find_header(actuals, name)}
    elif spec.step_unit:
        _require_matched_columns(actuals, on)
        dating = _dating_columns(actuals, spec, list(on.values()))
        time = on[DERIVED_TARGET] = DERIVED_TARGET
        if len(dating) == 1:
            on[time] = dating[0]
        else:
            actuals = Widened(actuals, time, lambda rows: _period_names(rows, dating))
    else:
        return actuals, spec
    return actuals, spec.model_copy(update={"time": time, "join": join.model_copy(update={"on": on})})


def _require_matched_columns(actuals: Table, on: dict[str, str]) -> None:
    for name in on.values():
        try:
            actuals.resolve(name, field="join.on")
        except InputError as error:
            message = (
                f"In the actuals: {error.message} `join.on` can pair columns whose names differ. If all "
                "units forecast one series, as in a survey, set it to {}."
            )
            raise InputError(error.code, message, "join.on") from None


def _dating_columns(actuals: Table, spec: ForecastLayout, matched: list[str]) -> list[str]:
    """Those named like the origin's, such as a year and a quarter, or else the one that holds dates."""
    origins, vintage = columns_of(spec.origin), spec.join and spec.join.vintage
    taken = {find_header(actuals, name) for name in (*matched, spec.actual, vintage) if name}
    if find_header(actuals, spec.step or ""):  # then those are origins in the actuals too
        taken |= {find_header(actuals, name) for name in origins}
    elif all(find_header(actuals, name) for name in origins):
        return origins
    dated = []
    for name in actuals.columns:
        with suppress(InputError):
            if name not in taken and actuals.periods(name, field="time").is_named:
                dated.append(name)
    if len(dated) != 1:
        found = f"several columns of periods, {quoted(dated)}" if dated else "no plain column of dates"
        message = (
            f"The forecasts are for their origin plus their step, and the actuals have {found}. Set `time` "
            "to the actuals' column of periods, or match the origin and the step with `join.on`."
        )
        raise InputError("no_join_columns", message, "time")
    return dated


def _period_names(table: Table, columns: list[str]) -> pa.Array:
    periods = periods_of(table, columns)
    return pa.array(periods.names).take(periods.codes)
