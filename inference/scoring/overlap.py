"""How far the forecasts of successive origins overlap, and when the origins are too few."""

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.wording import counted
from inference.tables import Periods

LEAST_ORIGINS = 8
_LEAST_SPANS = 2  # of origins that do not overlap


def sharing_of(observed: Booleans, outcomes: Integers) -> int:
    """The most successive origins at which one unit's forecasts share a target.

    Both arrays have shape (N, T, S), and `outcomes` numbers each pair of a unit and a target.
    """
    _, n_origins, n_steps = observed.shape
    cells = np.flatnonzero(observed)
    codes, origins = outcomes.reshape(-1)[cells], cells // n_steps % n_origins
    first = np.full(int(codes.max()) + 1, n_origins)
    np.minimum.at(first, codes, origins)
    return int((origins - first[codes]).max()) + 1


def lead_of(origins: Periods, kept: Integers, targets: Periods, furthest: Integers) -> int:
    """The most origins, its own included, that come between a forecast's origin and its target.

    Forecasts from all of those are made in ignorance of the same shocks, even if their targets differ.

    Args:
        kept: The positions of the origins in use.
        furthest: For each of them, the position of its last target.
    """
    if (starts := origins.starts_beside(targets)) is None:
        return 1
    made, due = starts[0][kept], starts[1][furthest]
    if made.dtype.kind != "M" and not _are_on_one_scale(made, due):
        return 1
    return int((np.searchsorted(made, due) - np.arange(len(made))).max())


def _are_on_one_scale(made: Floats, due: Floats) -> bool:
    """Plain numbers may count different things, such as folds and days. If not, they advance together."""
    advance = made[-1] - made[0]
    return bool(due[0] <= made[-1] and abs(due[-1] - due[0] - advance) <= advance / 2)


def lead_of_steps(steps: Floats, n_origins: int) -> int:
    """Without targets, steps count origins. The overlap is the last step, or their range if that is more."""
    return int(min(np.ceil(max(steps[-1], steps[-1] - steps[0] + 1)), n_origins))


def may_not_count_origins(steps: Floats) -> bool:
    """Whether steps skip or split numbers, as hours do."""
    return bool(len(steps) > 1 and (steps[-1] % 1 or np.any(np.diff(steps) != 1)))


def are_few(n_origins: int, overlap: int) -> bool:
    """Whether the origins are too few, or overlap too much, for a variance over time."""
    return n_origins < origins_needed(overlap)


def origins_needed(overlap: int) -> int:
    """The fewest for a variance over time."""
    return max(LEAST_ORIGINS, _LEAST_SPANS * overlap)


def origins_text(n_origins: int, overlap: int) -> str:
    """Such as 'only 3 origins'."""
    sharing = f", {overlap:,} of which overlap" if n_origins >= LEAST_ORIGINS and overlap > 1 else ""
    return f"only {counted(n_origins, 'origin')}{sharing}"
