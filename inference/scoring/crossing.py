"""Quantiles that fall as their level rises."""

from itertools import pairwise

import numpy as np

from inference.core.notices import Notice, remedy, warning
from inference.core.wording import counted, quoted
from inference.scoring.sample import Sample

_SINGLE_PRECISION = 1e-6  # equal quantiles may differ by this share once they are rounded


def crossing_notices(sample: Sample) -> list[Notice]:
    """Count the forecasts whose quantiles cross, at the levels that are scored, and show the first."""
    counts, example = {}, ""
    for name, levels in sample.levels.items():
        if len(levels) < 2:
            continue
        crossed = np.zeros(sample.layout.shape, dtype=np.bool_)
        grids = ((level, sample.forecast(name).at(level)) for level in levels)
        for (low, below), (high, above) in pairwise(grids):
            falls = below - above > _SINGLE_PRECISION * np.abs(below)
            if not falls.any():
                continue
            falls &= sample.used_cells
            crossed |= falls
            if falls.any() and not example:
                cell = int(np.argmax(falls))
                example = (
                    f"In {sample.forecast(name).line_of(cell, high)}, the quantile {high:g} of '{name}' is "
                    f"{above.flat[cell]:.10g}, below the {below.flat[cell]:.10g} of its quantile {low:g}."
                )
        if crossed.any():
            counts[name] = int(np.count_nonzero(crossed))
    if not counts:
        return []
    cause = (
        f"The quantiles cross in {counted(sum(counts.values()), 'forecast')} of {quoted(list(counts))}. "
        f"{example} They were scored as they stand, which raises the loss and may change the ranking."
    )
    advice = "Check that each value has the right level, or sort each forecast's quantiles."
    return [warning("crossed_quantiles", cause, remedy(None, advice))]
