"""The policies for missing cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.arrays import Booleans, Floats, Integers
from inference.errors import InputError
from inference.results import Notice
from inference.wording import counted, listed, quoted

_EXAMPLES = 3


@dataclass(frozen=True)
class Kept:
    """The positions of the units and periods that stay, and what happened to the others."""

    units: Integers
    periods: Integers
    missing_cells: int
    dropped_units: list[str]
    dropped_periods: list[str]
    warnings: list[Notice]

    def select(self, grid: Floats, span: range) -> Floats:
        """Cut a grid whose columns are the periods in `span` down to what stays."""
        if self.dropped_units or self.dropped_periods:
            return grid[np.ix_(self.units, self.periods - span.start)]
        return grid


def apply_policy(
    policy: str,
    grids: Sequence[tuple[str, int, Floats]],
    units: Sequence[str],
    periods: Sequence[str],
    span: range,
) -> Kept:
    """Decide what stays. `grids` holds (column, lag, values) for the periods in `span`."""
    holes = np.isnan(grids[0][2])
    for _, _, grid in grids[1:]:
        holes |= np.isnan(grid)
    n_holes = int(np.count_nonzero(holes))
    unit_positions, period_positions = np.arange(len(units)), np.arange(span.start, span.stop)
    if n_holes == 0:
        return Kept(unit_positions, period_positions, 0, [], [], [])
    problem = f"{n_holes:,} of the {holes.size:,} unit-period cells lack a value"
    if policy == "error":
        examples = _examples(holes, grids, units, periods, span)
        raise InputError(
            "missing_values",
            f'{problem}, such as {examples}. Fill them in, or set `missing` to "drop_units", '
            '"drop_periods" or, for `epa`, "available".',
            "missing",
        )
    lost_units = holes.any(axis=1) if policy == "drop_units" else holes.all(axis=1) & (policy == "available")
    lost_periods = (
        holes.any(axis=0) if policy == "drop_periods" else holes.all(axis=0) & (policy == "available")
    )
    if lost_units.all() or lost_periods.all():
        examples = _examples(holes, grids, units, periods, span)
        raise InputError(
            "nothing_left",
            f'{problem}, such as {examples}, and `missing: "{policy}"` leaves nothing. '
            "Try another policy, or narrow `periods`.",
            "missing",
        )
    dropped_units = [units[position] for position in unit_positions[lost_units]]
    dropped_periods = [periods[position] for position in period_positions[lost_periods]]
    sentences = [f"{problem}."]
    if dropped_units:
        sentences.append(f"Dropped {counted(len(dropped_units), 'unit')}: {quoted(dropped_units)}.")
    if dropped_periods:
        sentences.append(
            f"Dropped {counted(len(dropped_periods), 'period')}: {listed(dropped_periods)}. "
            "The periods on either side are treated as neighbours."
        )
    if policy == "available":
        sentences.append("Each period averages the units observed in it.")
    return Kept(
        units=unit_positions[~lost_units],
        periods=period_positions[~lost_periods],
        missing_cells=n_holes,
        dropped_units=dropped_units,
        dropped_periods=dropped_periods,
        warnings=[Notice(code="missing_values", message=" ".join(sentences))],
    )


def _examples(
    holes: Booleans,
    grids: Sequence[tuple[str, int, Floats]],
    units: Sequence[str],
    periods: Sequence[str],
    span: range,
) -> str:
    examples: list[str] = []
    flat, cell = holes.reshape(-1), -1
    while len(examples) < _EXAMPLES and flat[cell + 1 :].any():
        cell += 1 + int(np.argmax(flat[cell + 1 :]))
        unit, period = divmod(cell, len(span))
        column, lag = next((column, lag) for column, lag, grid in grids if np.isnan(grid[unit, period]))
        examples.append(f"'{column}' for unit '{units[unit]}' in period {periods[span[period] - lag]}")
    return listed(list(dict.fromkeys(examples)))
