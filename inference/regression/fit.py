"""How well a group regression fits."""

import numpy as np
from pydantic import Field

from inference.core.arrays import Floats
from inference.core.output import Output
from inference.regression.group_fits import GroupFit

_MOST_CELLS = 20_000  # for which the residuals are given unasked


class GroupCountFit(Output):
    """The best fit with one number of groups. The lowest criterion is chosen."""

    groups: int
    sum_of_squares: float | None
    """`null` for `tsk`, which clusters the units' own slopes."""
    criterion: float


class SeedRun(Output):
    """The selective tests with another seed."""

    seed: int
    same_groups: bool
    p_values: dict[str, float]
    """By hypothesis. With other groups, one that names a group is about other units."""


class RowFits(Output):
    """Each list of values is one unit's, by period, with `null` in a gap. They add up to the outcome."""

    units: list[str]
    periods: list[str]
    fitted: list[list[float | None]]
    """With all the effects."""
    residuals: list[list[float | None]]


class Fit(Output):
    """On the periods that the estimates are from. Any weights are scaled to a mean of 1."""

    observations: int
    n_periods: int
    sum_of_squares: float
    """Of the residuals."""
    r_squared: float | None
    """The share of the outcome's variance that the regressors and all effects explain."""
    within_r_squared: float | None = None
    """The same share of what unit effects and common period effects leave, if there are any."""
    starts: int | None = None
    """For found groups: how many the search made, and below, how many of them reached its best fit."""
    starts_at_best: int | None = None
    by_groups: list[GroupCountFit] = Field(default=[])
    """For found groups, on the periods that found them: each number that was tried."""
    rows: RowFits | None = None


def fit_of(fit: GroupFit, values: Floats, *, with_rows: bool | None) -> Fit:
    """At these coefficients, which differ from the fit's own if their bias was corrected."""
    data, cells = fit.data, fit.data.cells
    residuals = fit.residuals_at(values)
    outcomes = data.panel.values[data.equation.outcome]
    weighted = cells.weighted(np.where(cells.observed, outcomes, 0))
    centred = weighted - cells.constant * np.vdot(weighted, cells.constant) / cells.masses.sum()
    has_periods = data.time_effects or data.estimator == "gfe"
    within = cells.without_periods(data.outcomes) if has_periods else data.outcomes
    has_effects = data.equation.effects != "none" or data.estimator == "gfe"
    rows = None
    if data.panel.n_units * data.panel.n_periods <= _MOST_CELLS if with_rows is None else with_rows:
        plain = np.divide(
            residuals, cells.constant, out=np.full(outcomes.shape, np.nan), where=cells.observed
        )
        rows = RowFits(
            units=list(data.panel.units),
            periods=list(data.panel.periods),
            fitted=_with_gaps(cells.spells.spread(outcomes - plain, np.nan)),
            residuals=_with_gaps(cells.spells.spread(plain, np.nan)),
        )
    return Fit(
        observations=int(cells.counts.sum()),
        n_periods=data.panel.n_periods,
        sum_of_squares=float(np.vdot(residuals, residuals)),
        r_squared=_explained(residuals, centred),
        within_r_squared=_explained(residuals, within) if has_effects else None,
        rows=rows,
    )


def _explained(residuals: Floats, values: Floats) -> float | None:
    total = float(np.vdot(values, values))
    return 1 - float(np.vdot(residuals, residuals)) / total if total > 0 else None


def _with_gaps(values: Floats) -> list[list[float | None]]:
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    return list(cells.tolist())
