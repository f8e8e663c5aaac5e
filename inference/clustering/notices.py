"""What a reader must know about groups that were found from the data."""

from collections.abc import Sequence

import numpy as np

from inference.core.grouping import Grouping
from inference.core.notices import Notice, warning
from inference.core.wording import counted, listed, quoted

_SMALL_SHARE = 0.05


def small_group_notices(grouping: Grouping, units: Sequence[str]) -> list[Notice]:
    """Warn of groups that are one unit, or under 5% of them."""
    small = np.flatnonzero((grouping.sizes == 1) | (grouping.sizes < _SMALL_SHARE * len(units))).tolist()
    if not small:
        return []
    descriptions = [
        f"group {grouping.names[group]} has {counted(len(members), 'unit')} ({quoted(members, 3)})"
        for group in small
        for members in [[units[unit] for unit in np.flatnonzero(grouping.labels == group).tolist()]]
    ]
    message = (
        f"The groups mostly reflect outliers: {listed(descriptions)}. Tests on so few units are unreliable. "
        "Check those units, or put all units on a common scale."
    )
    return [warning("outlier_groups", message)]
