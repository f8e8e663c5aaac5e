"""Each unit's weight, from a column of the forecasts or of the actuals."""

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.scoring.choosing import choose_any
from inference.scoring.sample import Sample
from inference.shaping.melting import find_header
from inference.shaping.values import values_of

_FIELD = "weights"


def read_weights(everyone: Sample, column: str) -> Floats:
    """A weight for each unit of the layout, scaled so that the largest is 1."""
    actuals = everyone.shaped.compared.outcomes.actuals if everyone.shaped.compared else None
    if everyone.spec.missing != "available":  # a pair may keep a unit that all together would drop
        everyone = choose_any(everyone.scores, everyone.spec.model_copy(update={"missing": "available"}))
    table, rows, place = everyone.table, np.arange(everyone.table.n_rows), ""
    if actuals and not find_header(table, column):
        outcomes, matched = actuals.rows_for(table)
        if find_header(outcomes, column):
            table, rows, place = outcomes, matched, " of the actuals"
    values = values_of(table, column, _FIELD, everyone.spec.missing_codes)[rows]
    in_use = everyone.used_cells.reshape(-1)[everyone.layout.positions()]
    if (faulty := in_use & ~(values >= 0)).any():
        row = int(np.argmax(faulty))
        found = "blank" if np.isnan(values[row]) else f"{values[row]:g}"
        message = (
            f"Column '{column}' is {found} in {table.describe_row(int(rows[row]))}{place}, but a weight must "
            "be a number of at least 0. Correct it, or leave the unit out with `where`."
        )
        raise InputError("invalid_weight", message, _FIELD)
    weights = np.zeros(everyone.layout.shape[0])
    weights[everyone.unit_positions] = everyone.per_unit(np.where(in_use, values, np.nan), column, _FIELD)
    if not weights.any():
        message = f"Column '{column}' is 0 for every unit. Give some a weight, or leave `weights` out."
        raise InputError("invalid_weight", message, _FIELD)
    return np.asarray(weights / weights.max())
