"""Periods moved by steps in a unit of time: from origins to targets, or back."""

import numpy as np
import pyarrow as pa

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.shaping.keys import combinations
from inference.shaping.specs import StepUnit
from inference.tables import Periods, Table
from inference.tables.periods.column import parse_periods
from inference.tables.periods.frequencies import DAY, SPACINGS, Instants, moved_on

_MOST_YEARS = 500


def targets_of(table: Table, origins: Periods, codes: Integers, steps: Floats, unit: StepUnit) -> Periods:
    """Each row's origin plus its step, whose position among `steps` is in `codes`."""
    return parse_periods(pa.chunked_array([pa.array(dates_moved(table, origins, codes, steps, unit))]), None)


def dates_moved(
    table: Table, periods: Periods, codes: Integers, steps: Floats, unit: StepUnit, *, is_back: bool = False
) -> Instants:
    """The start of each row's period, moved by its step."""
    if (starts := periods.calendar_starts) is None:
        what, remedy = ("targets", "give `origin`") if is_back else ("origins", "count the steps in origins")
        message = (
            f"`step_unit` needs {what} on the calendar, and these run from {periods.names[0]} to "
            f"{periods.names[-1]}. Give dates, or leave `step_unit` out and {remedy}."
        )
        raise InputError("not_dated", message, "step_unit")
    spacing = SPACINGS[unit]
    years = np.abs(steps) * (spacing.months / 12 + spacing.microseconds / DAY / 365)
    for faulty, fault in (
        ((steps % 1 != 0) & (spacing.months > 0), f"is no whole number of {unit}s"),
        (years > _MOST_YEARS, f"is over {_MOST_YEARS} years"),
    ):
        if faulty.any():
            row = int(np.argmax(faulty[codes]))
            message = (
                f"The step {steps[codes[row]]:g} in {table.describe_row(row)} {fault}. Correct it, or name "
                "a shorter `step_unit`."
            )
            raise InputError("invalid_step", message, "step_unit")
    pairs, rows = combinations([(periods.codes, len(starts)), (codes, len(steps))])
    signed = -steps if is_back else steps
    return moved_on(starts[periods.codes[rows]], signed[codes[rows]], unit)[pairs]
