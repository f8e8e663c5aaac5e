"""The periods that forecasts are for, from their origins and from steps in a unit of time."""

import numpy as np
import pyarrow as pa

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.shaping.keys import combinations
from inference.shaping.specs import StepUnit
from inference.tables import Periods, Table
from inference.tables.periods.column import parse_periods
from inference.tables.periods.frequencies import DAY, SPACINGS, moved_on

_MOST_YEARS = 500


def targets_of(table: Table, origins: Periods, codes: Integers, steps: Floats, unit: StepUnit) -> Periods:
    """Each row's origin plus its step, whose position among `steps` is in `codes`."""
    if (starts := origins.calendar_starts) is None:
        message = (
            f"`step_unit` needs origins on the calendar, and these run from {origins.names[0]} to "
            f"{origins.names[-1]}. Give dates, or leave `step_unit` out and count the steps in origins."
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
    pairs, rows = combinations([(origins.codes, len(starts)), (codes, len(steps))])
    due = moved_on(starts[origins.codes[rows]], steps[codes[rows]], unit)
    return parse_periods(pa.chunked_array([pa.array(due[pairs])]), None)
