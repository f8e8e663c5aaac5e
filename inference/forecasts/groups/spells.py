"""Units with gaps, made ready for the search for groups. Each weighs the same, however long its spell."""

from dataclasses import replace

import numpy as np

from inference.core.errors import refusal
from inference.core.notices import remedy, warning
from inference.core.wording import counted, quoted
from inference.forecasts.differentials import Differentials
from inference.panels.split import Split
from inference.variance.specs import Cosine, Independent
from inference.variance.unbalanced import filled_by_unit

_LEAST_TESTED = 5  # periods, without which a unit's own noise is unknown


def with_long_enough_spells(data: Differentials, split: Split | None) -> Differentials:
    """Leave out the units that have too few periods to be placed in a group and tested there."""
    if data.sample.complete:
        return data
    observed = ~np.isnan(data.values[:, 0])
    tested = observed[:, split.late] if split else observed
    least = max(2, min(_LEAST_TESTED, data.sample.spells.periods_for(tested.shape[1]) // 2))
    keep = (tested.sum(axis=1) >= least) & (observed[:, split.early].any(axis=1) if split else True)
    if keep.all():
        return data
    need = f"a period before the split and {least} after it" if split else f"{least} periods"
    if not keep.any():
        raise refusal(
            "too_few_units",
            f"Finding groups needs units with {need}, and there are none.",
            remedy(None, "Send longer series."),
            remedy("type", "`epa` needs less."),
            field="missing",
        )
    short = [data.sample.units[unit] for unit in np.flatnonzero(~keep).tolist()]
    message = f"Left out {counted(len(short), 'unit')} without {need}: {quoted(short)}."
    return data.keeping_units(keep, warning("short_units", message))


def filled(
    data: Differentials, split: Split | None, variance: Cosine | Independent | None = None
) -> Differentials:
    """Complete differentials with the same unit means. The two parts of a split share nothing."""
    if data.sample.complete:
        return data
    values, weights = np.zeros_like(data.values), (~np.isnan(data.values[:, 0])).astype(np.float64)
    spells = data.sample.spells
    parts = [(split.early, None), (split.late, variance)] if split else [(slice(None), variance)]
    for periods, own_variance in parts:
        values[:, :, periods] = filled_by_unit(data.values[:, :, periods], own_variance, spells)
        seen = weights[:, periods]
        seen /= seen.sum(axis=1, keepdims=True) / spells.periods_for(seen.shape[1])
    return replace(data, values=values, weights=weights)
