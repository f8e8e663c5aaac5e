"""Forecasts made at one origin share their error, which no variance over the target periods can see."""

from collections.abc import Mapping

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.results import Notice
from inference.core.wording import counted
from inference.panels.panel import Panel
from inference.shaping.hints import ORIGIN_COLUMNS
from inference.shaping.keys import combinations
from inference.shaping.melting import find_header

LEAST_ORIGINS = 8
_LEAST_SPANS = 2  # of origins that share no target
_FLAT_FOR_ALL, _FLAT_FOR_EACH = 0.45, 0.8  # shares of the moves from one period to the next


def targets_of(panel: Panel) -> tuple[Booleans, Integers] | None:
    """Where a panel with steps has all its values, and the position of each such forecast's target."""
    steps = panel.layout.steps
    if steps is None or steps.targets is None:
        return None
    observed = panel.observed()
    return observed, panel.arranged(steps.targets.codes.astype(np.float64))[observed].astype(np.int64)


def overlap_of(panel: Panel) -> int:
    """The most successive origins at which one unit's forecasts share a target.

    Without targets, each step is taken to be one origin further ahead.
    """
    if (found := targets_of(panel)) is None:
        return int(np.count_nonzero(panel.observed().any(axis=(0, 1))))
    observed, targets = found
    units, origins, _ = np.nonzero(observed)
    pairs, examples = combinations([(units, panel.n_units), (targets, int(targets.max()) + 1)])
    first, last = np.full(len(examples), panel.n_periods), np.zeros(len(examples), dtype=np.int64)
    np.minimum.at(first, pairs, origins)
    np.maximum.at(last, pairs, origins)
    return int((last - first).max()) + 1


def are_few(n_origins: int, overlap: int) -> bool:
    """Whether the origins are too few, or overlap too much, for a variance over time."""
    return n_origins < max(LEAST_ORIGINS, _LEAST_SPANS * overlap)


def origins_text(n_origins: int, overlap: int) -> str:
    """Such as 'only 3 origins'."""
    sharing = f", {overlap:,} of which share a target" if n_origins >= LEAST_ORIGINS and overlap > 1 else ""
    return f"only {counted(n_origins, 'origin')}{sharing}"


def uneven_step_notices(panel: Panel) -> list[Notice]:
    """Say that some cells average fewer steps than others."""
    observed = panel.observed()
    counts, n_steps = observed.sum(axis=2), int(np.count_nonzero(observed.any(axis=(0, 1))))
    if not (n_short := np.count_nonzero((counts > 0) & (counts < n_steps))):
        return []
    message = (
        f"{n_short:,} of the {np.count_nonzero(counts):,} unit-origin cells lack some of the {n_steps:,} "
        "steps. Each averages the steps at which the outcome and all compared forecasts have a value."
    )
    return [Notice(code="uneven_steps", message=message)]


def shared_origin_notices(
    panel: Panel, forecasts: Mapping[str, Floats], actuals: Floats | None
) -> list[Notice]:
    """Warn if a table without `origin` shows that several periods were forecast at once."""
    if panel.n_periods == 1:
        return []
    if column := _origin_column(panel):
        sign, remedy = f"Several periods share one '{column}'", f"Set `origin` to '{column}'."
    elif actuals is not None and (flat := [name for name in forecasts if _is_flat(forecasts[name], actuals)]):
        sign = f"'{flat[0]}' stays the same over runs of periods, as if they were forecast at once"
        remedy = "Add a column that says when each forecast was made, and name it in `origin`."
    else:
        return []
    message = (
        f"{sign}. Forecasts from one origin share their error, and these tests take them to be separate "
        f"evidence, so the p-values can be far too small. {remedy}"
    )
    return [Notice(code="shared_origins", message=message)]


def _origin_column(panel: Panel) -> str | None:
    table, layout = panel.table, panel.layout
    for column in filter(None, (find_header(table, name) for name in ORIGIN_COLUMNS)):
        origins = table.labels(column, field="origin")
        dated = np.array([*(any(map(str.isdigit, name)) for name in origins.names), False])[origins.codes]
        if dated.any():
            keys = [(layout.units.codes[dated], layout.shape[0]), (origins.codes[dated], len(origins.names))]
            pairs, examples = combinations(keys)
            periods = layout.periods.codes[dated]
            if np.any(periods != periods[examples][pairs]):
                return column
    return None


def _is_flat(forecast: Floats, actuals: Floats) -> bool:
    """Whether a forecast stands still while the outcome moves.

    One value for all units and periods, such as zero or a target rate, is a rule and has no origin.
    """
    still = forecast[:, 1:] == forecast[:, :-1]
    if np.count_nonzero(still) < 2:
        return False
    low, high = np.nanmin(forecast), np.nanmax(forecast)
    if low == high and (len(forecast) > 1 or low == 0):
        return False
    known = ~np.isnan(forecast[:, 1:] + forecast[:, :-1])
    moves = actuals[:, 1:] != actuals[:, :-1]
    together = (still == known).all(axis=0) & known.any(axis=0)
    if together.mean() >= _FLAT_FOR_ALL and moves[:, together].any(axis=0).mean() > 0.5:
        return True
    return bool(still[known].mean() >= _FLAT_FOR_EACH and moves[still].mean() > 0.5)
