"""What a scaled loss divides by, where no column of scales is given."""

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.panels.extent import Extent
from inference.shaping.keys import combinations


def scales_of_outcomes(extent: Extent, column: str | None, outcomes: Floats, targets: Integers) -> Floats:
    """Each unit's mean absolute change of the outcome between neighbouring target periods.

    `targets` numbers the period of each of `outcomes`, which has NaN for gaps. The scales broadcast to both.
    """
    if outcomes.ndim == 2:
        changes = np.abs(np.diff(outcomes, axis=1))[:, np.diff(targets[0]) == 1]
        totals, counts = np.nansum(changes, axis=1), np.count_nonzero(~np.isnan(changes), axis=1)
    else:
        observed = ~np.isnan(outcomes)
        units, periods = np.nonzero(observed)[0], targets[observed]
        _, once = combinations([(units, extent.n_units), (periods, int(periods.max()) + 1)])
        neighbours = (np.diff(units[once]) == 0) & (np.diff(periods[once]) == 1)
        owners, changes = units[once][1:][neighbours], np.abs(np.diff(outcomes[observed][once]))[neighbours]
        totals = np.bincount(owners, changes, extent.n_units)
        counts = np.bincount(owners, minlength=extent.n_units)
    if (flat := totals == 0).any():
        raise InputError(
            "loss_undefined",
            f"Column '{column}' never changes from one period to the next for unit "
            f"'{extent.units[int(np.argmax(flat))]}' ({np.count_nonzero(flat):,} such unit(s)), so its "
            "errors cannot be scaled. Name a column of scales in `scale`, leave the unit out with `where`, "
            "or choose another loss.",
            "loss",
        )
    return np.asarray(totals / counts).reshape(-1, *[1] * (outcomes.ndim - 1))
