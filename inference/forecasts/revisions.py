"""Nordhaus's (1987) test that one revision of a forecast says nothing of the next."""

import numpy as np

from inference.core.arrays import Floats, Integers, mean_observed
from inference.scoring.overlap import may_not_count_origins
from inference.scoring.sample import Sample, over_steps
from inference.variance.grouped_values import GroupedValues


def revision_products(sample: Sample, forecasts: Floats) -> GroupedValues | None:
    """Values whose mean is the correlation of successive revisions of the forecasts of one target.

    `forecasts` has shape (N, T, S), with NaN for gaps. Each product lies at the origin of its later revision,
    which is news there if the forecast is efficient, so the products do not overlap. Each unit's revisions
    are divided by their root mean square. `None` unless some target was revised twice.
    """
    if (targets := _targets(sample)) is None:
        return None
    cells = np.flatnonzero(~np.isnan(forecasts))
    owners = (cells // forecasts[0].size) * (int(targets.max()) + 1) + targets.reshape(-1)[cells]
    order = np.argsort(owners, kind="stable")  # within a unit, the cells are in the order of the origins
    cells, owners = cells[order], owners[order]
    changes = np.where(owners[1:] == owners[:-1], np.diff(forecasts.reshape(-1)[cells]), np.nan)
    products, squares = np.full((2, *forecasts.shape), np.nan)
    products.reshape(-1)[cells[2:]] = changes[1:] * changes[:-1]
    squares.reshape(-1)[cells[2:]] = (changes[1:] ** 2 + changes[:-1] ** 2) / 2
    sizes = mean_observed(over_steps(squares), axis=1)
    if not (revised := sizes > 0).any():
        return None
    values = over_steps(products)[revised] / sizes[revised, None]
    return GroupedValues.of_cells(values[:, None], sample.spells.of_units(revised))


def _targets(sample: Sample) -> Integers | None:
    """A number for each cell's target period. Without `time`, whole steps count origins."""
    if (targets := sample.forecasts.targets) is not None:
        return sample.take(targets)
    steps = sample.span.step_values
    if steps is None or (steps % 1).any() or may_not_count_origins(sample.steps_used):
        return None
    places = sample.layout.periods.slots()[sample.period_positions, None] + (steps - steps.min()).astype(
        np.int64
    )
    return np.broadcast_to(sample.spells.at_cells(places), sample.observed.shape)
