"""Dividing the periods into an early part that finds the groups and a late part that tests them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from inference.core.errors import InputError
from inference.panels.extent import Extent
from inference.specs import Period, Spec


class SplitSpec(Spec):
    """Where the sample is split."""

    fraction: float | None = Field(default=None, gt=0, lt=1)
    """The share of the periods that come before the tested ones; 0.5 by default."""
    split_at: Period | None = None
    """The first period to be tested, in place of `fraction`."""
    gap: int | None = Field(default=None, ge=0, le=1_000_000)
    """Periods left unused just before the tested ones; by default the horizon, or 0 where there is none."""

    @model_validator(mode="after")
    def _one_split(self) -> Self:
        if self.fraction is not None and self.split_at is not None:
            raise ValueError("give `fraction` or `split_at`, not both")
        return self


@dataclass(frozen=True)
class Split:
    """The positions of the two parts, and the spec's fields with their defaults filled in."""

    early: slice
    late: slice
    settings: dict[str, Any]


def split_periods(panel: Extent, spec: SplitSpec, *, default_gap: int = 0, least_early: int = 1) -> Split:
    """Split a panel's periods, leaving at least `least_early` to cluster on and one to test."""
    gap = default_gap if spec.gap is None else spec.gap
    if spec.split_at is None:
        fraction, field = spec.fraction or 0.5, "fraction"
        boundary = math.floor(fraction * panel.n_periods + 1e-9)
    else:
        fraction, field = None, "split_at"
        later = panel.layout.periods.between(spec.split_at, None, field=field)
        boundary = int(np.searchsorted(panel.period_positions, later.start)) if later else panel.n_periods
    if boundary - gap < least_early or boundary >= panel.n_periods:
        raise InputError(
            "split_too_short",
            f"Of the {panel.n_periods} period(s) from {panel.periods[0]} to {panel.periods[-1]}, the split "
            f"with a gap of {gap} leaves {max(boundary - gap, 0)} to find the groups and "
            f"{panel.n_periods - boundary} to test them; at least {least_early} and 1 are needed. "
            f"Change `{field}` or `gap`.",
            field,
        )
    return Split(
        slice(0, boundary - gap), slice(boundary, panel.n_periods), {"fraction": fraction, "gap": gap}
    )
