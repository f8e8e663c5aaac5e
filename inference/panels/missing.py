"""The policies for missing cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.errors import InputError
from inference.core.results import Notice
from inference.core.wording import counted, listed, quoted
from inference.shaping.hints import near_duplicates

_EXAMPLES = 3


@dataclass(frozen=True)
class Kept:
    """The positions of the units and periods that stay."""

    units: Integers
    periods: Integers
    missing_cells: int
    warnings: list[Notice]


def apply_policy(
    policy: str,
    holes: Booleans,
    units: Sequence[str],
    periods: Sequence[str],
    lack: Callable[[int, int], str],
) -> Kept:
    """Decide what stays, given the (N, T) cells that lack a value. `lack` says what one of them lacks."""
    n_holes = int(np.count_nonzero(holes))
    unit_positions, period_positions = np.arange(len(units)), np.arange(len(periods))
    if n_holes == 0:
        return Kept(unit_positions, period_positions, 0, [])
    problem = f"{n_holes:,} of the {holes.size:,} unit-period cells lack a value"
    twins = _near_duplicates(holes, units)
    if policy == "error":
        message = (
            f"{problem}: {_examples(holes, lack)}.{twins} Complete the table, or set `missing` to "
            '"available", "drop_units" or "drop_periods".'
        )
        raise InputError("missing_values", message, "missing")
    lost_units = holes.any(axis=1) if policy == "drop_units" else holes.all(axis=1) & (policy == "available")
    lost_periods = (
        holes.any(axis=0) if policy == "drop_periods" else holes.all(axis=0) & (policy == "available")
    )
    if lost_units.all() or lost_periods.all():
        other = '"available"' if policy != "available" else "another policy"
        raise InputError(
            "nothing_left",
            f'{problem}, and `missing: "{policy}"` leaves nothing: {_examples(holes, lack)}.{twins} '
            f"Try {other}, or narrow `periods` or `where`.",
            "missing",
        )
    sentences = [f"{problem}.{twins}"]
    if dropped := [units[position] for position in unit_positions[lost_units]]:
        sentences.append(f"Dropped {counted(len(dropped), 'unit')}: {quoted(dropped)}.")
    if dropped := [periods[position] for position in period_positions[lost_periods]]:
        sentences.append(f"Dropped {counted(len(dropped), 'period')}: {listed(dropped)}.")
        if np.any(np.diff(period_positions[~lost_periods]) > 1):
            sentences.append("The periods on either side are treated as neighbours.")
    if policy == "available":
        sentences.append("The analysis uses the cells that are there.")
    notice = Notice(code="missing_values", message=" ".join(sentences))
    return Kept(unit_positions[~lost_units], period_positions[~lost_periods], n_holes, [notice])


def _examples(holes: Booleans, lack: Callable[[int, int], str]) -> str:
    examples: list[str] = []
    flat, cell = holes.reshape(-1), -1
    while len(examples) < _EXAMPLES and flat[cell + 1 :].any():
        cell += 1 + int(np.argmax(flat[cell + 1 :]))
        examples.append(lack(*divmod(cell, holes.shape[1])))
    return "; ".join(dict.fromkeys(examples))


def _near_duplicates(holes: Booleans, units: Sequence[str]) -> str:
    """Two spellings of one name split its rows between two units, which both then have holes."""
    twins = near_duplicates(units[unit] for unit in np.flatnonzero(holes.any(axis=1)).tolist())
    if not twins:
        return ""
    more = f", as may {len(twins) - 1:,} more such names" if len(twins) > 1 else ""
    return f" {quoted(twins[0])} may be one unit spelt in several ways{more}."
