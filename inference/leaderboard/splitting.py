"""The rows of each board."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.inputs import Inputs
from inference.leaderboard.entrants import is_refused_gap
from inference.shaping.hints import require_column
from inference.shaping.keys import combinations
from inference.shaping.outcomes import Outcomes
from inference.shaping.rows import Rows, read_outcomes
from inference.shaping.specs import ForecastLayout
from inference.shaping.subsets import take_rows
from inference.specs import columns_of

MOST_BY = 3
MOST_BOARDS = 500
_MOST_STANDINGS = 50_000  # on all boards together
_BLANK = "(blank)"
_TOO_LITTLE = {
    "missing_values",
    "no_actuals",
    "no_periods",
    "no_shared_quantiles",
    "nothing_left",
    "panel_too_small",
    "too_few_cells",
}


def split_rows(rows: Rows, by: Sequence[str], n_forecasts: int) -> list[tuple[dict[str, str], Rows]]:
    """Each combination of the columns' values, in their natural order, with its rows."""
    if not by:
        return [({}, rows)]
    table = rows.table
    for column in by:
        require_column(table, column, "by")
    if len({table.resolve(column, field="by") for column in by}) < len(by):
        raise InputError("same_column", "`by` names one column twice. Remove one.", "by")
    keys = {column: table.labels(column, field="by") for column in by}
    # A blank's code, -1, becomes the last.
    codes, examples = combinations(
        [(key.codes % (len(key.names) + 1), len(key.names) + 1) for key in keys.values()]
    )
    if len(examples) > (most := min(MOST_BOARDS, _MOST_STANDINGS // n_forecasts)):
        finest = max(keys, key=lambda column: len(keys[column].names))
        message = (
            f"Splitting by {quoted(by)} gives {len(examples):,} boards, and with {n_forecasts:,} forecasts "
            f"the limit is {most:,}. Column '{finest}' has {len(keys[finest].names):,} values: take it out "
            "of `by`, or keep fewer of them with `where`."
        )
        raise InputError("too_many_boards", message, "by")
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    members = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    return [
        (
            {column: [*key.names, _BLANK][key.codes[example]] for column, key in keys.items()},
            replace(rows, table=take_rows(table, positions)),
        )
        for example, positions in zip(examples.tolist(), members, strict=True)
    ]


def outcomes_for(inputs: Inputs, spec: ForecastLayout, rows: Rows, by: Sequence[str]) -> Outcomes:
    """They are matched on `by` too, but not on a step or an origin, which an outcome does not depend on."""
    return read_outcomes(
        inputs, spec, rows, [name for name in by if name not in (spec.step, *columns_of(spec.origin))]
    )


def has_too_little(error: InputError) -> bool:
    """Whether an error says only that some rows have too little to compare, and not that any is wrong."""
    return error.code in _TOO_LITTLE and not is_refused_gap(error)
