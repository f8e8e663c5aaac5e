"""The part of the grid that some models' own rows span, so that no other model widens their sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from inference.core.arrays import AnyArray, Booleans, Floats, Integers
from inference.core.spells import Cut
from inference.scoring.forecasts import Forecasts
from inference.scoring.kinds.forecast import Forecast


@dataclass(frozen=True)
class Span:
    """Positions in the layout.

    Attributes:
        steps: For each of the layout's origins, the positions of the span's steps; `None` for all, as they
            are. Steps that were counted are counted among the span's own targets, so each origin has its own.
        step_values: What those steps are called.
        forecasts: Those whose rows these are; empty if they are all the rows.
    """

    units: Integers
    periods: Integers
    steps: Integers | None
    step_values: Floats | None
    forecasts: Sequence[Forecast]

    @cached_property
    def has_row(self) -> Booleans | None:
        """In the shape of the layout; `None` if no other model has rows."""
        return reduce(np.logical_or, [item.has_row for item in self.forecasts]) if self.forecasts else None

    def take(self, grid: AnyArray, cut: Cut) -> AnyArray:
        """Some units and periods of an array in the shape of the layout, at the span's steps."""
        values = cut.take(grid)
        if self.steps is None:
            return values
        steps = cut.spells.at_cells(self.steps[cut.periods])
        return np.take_along_axis(values, steps, axis=2)  # type: ignore[return-value]


def span_of(source: Forecasts, forecasts: Sequence[Forecast], *, counts_steps: bool) -> Span:
    """`counts_steps` says that the table has no column of steps."""
    layout, rows = source.shaped.layout, source.shaped.models
    values = layout.steps.values if layout.steps else None
    has_all_levels = not (rows and rows.levels) or all(
        item.levels == source.levels[item.name] for item in forecasts
    )
    if rows is None or (len(forecasts) == len(source.names) and has_all_levels):
        return Span(np.arange(layout.shape[0]), np.arange(layout.n_periods), None, values, [])
    units, slots = (
        reduce(np.logical_or, masks) for masks in zip(*(item.spanned for item in forecasts), strict=True)
    )
    if values is None:
        return Span(np.flatnonzero(units), np.flatnonzero(slots), None, None, forecasts)
    if counts_steps:
        n_steps = int(slots.sum(axis=1).max())
        steps, values = np.argsort(~slots, axis=1, kind="stable")[:, :n_steps], values[:n_steps]
    else:
        used = np.flatnonzero(slots.any(axis=0))
        steps, values = np.broadcast_to(used, (len(slots), len(used))), values[used]
    is_same = steps.shape == slots.shape and (steps == np.arange(slots.shape[1])).all()
    return Span(
        np.flatnonzero(units),
        np.flatnonzero(slots.any(axis=1)),
        None if is_same else steps,
        values,
        forecasts,
    )
