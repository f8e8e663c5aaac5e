"""How far the forecasts of successive origins overlap, and when the origins are too few."""

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.wording import counted

LEAST_ORIGINS = 8
_LEAST_SPANS = 2  # of origins that share no target


def overlap_of(observed: Booleans, outcomes: Integers | None) -> int:
    """The most successive origins at which one unit's forecasts share a target.

    Both arrays have shape (N, T, S), and `outcomes` numbers each pair of a unit and a target. Without it,
    each step is taken to be one origin further ahead.
    """
    if outcomes is None:
        return int(np.count_nonzero(observed.any(axis=(0, 1))))
    _, n_origins, n_steps = observed.shape
    cells = np.flatnonzero(observed)
    codes, origins = outcomes.reshape(-1)[cells], cells // n_steps % n_origins
    first = np.full(int(codes.max()) + 1, n_origins)
    np.minimum.at(first, codes, origins)
    return int((origins - first[codes]).max()) + 1


def are_few(n_origins: int, overlap: int) -> bool:
    """Whether the origins are too few, or overlap too much, for a variance over time."""
    return n_origins < max(LEAST_ORIGINS, _LEAST_SPANS * overlap)


def origins_text(n_origins: int, overlap: int) -> str:
    """Such as 'only 3 origins'."""
    sharing = f", {overlap:,} of which share a target" if n_origins >= LEAST_ORIGINS and overlap > 1 else ""
    return f"only {counted(n_origins, 'origin')}{sharing}"
