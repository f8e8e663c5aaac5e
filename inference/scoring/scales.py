"""What a scaled loss divides by, where no column of scales is given."""

from typing import NamedTuple

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.wording import counted
from inference.panels.building import asked_periods
from inference.panels.extent import Extent
from inference.scoring.forecasts import Forecasts
from inference.scoring.specs import ScoredSpec
from inference.shaping.keys import combinations

_LEAST_CHANGES = 6  # before the first forecast, for the scale to come from them


class SeasonalScales(NamedTuple):
    """Each unit's scale in the shape of the layout, and a sentence on where they came from."""

    grid: Floats
    source: str


def seasonal_scales(forecasts: Forecasts, spec: ScoredSpec, power: int) -> SeasonalScales:
    """The mean absolute change of each unit's outcome over a `season`; for `power` 2, the root mean square.

    The changes are those before its first forecast if there are enough, or else those in the periods scored.
    """
    shaped, season = forecasts.shaped, spec.season or 1
    if not spec.time or spec.transform:
        need = (
            "is not worked out for transformed values" if spec.time else "needs the target periods in `time`"
        )
        raise InputError("loss_undefined", f"A scale {need}. Give a column of scales in `scale`.", "loss")
    assert shaped.compared is not None
    history, layout = shaped.compared.outcomes.history, shaped.layout
    is_scored = _are_scored(forecasts, spec)
    scored, units = history.rows_for(shaped.table)[is_scored], layout.units.codes[is_scored]
    n_series = int(history.series.max()) + 1
    first, last = np.full(n_series, history.slots.max() + 1), np.full(n_series, -1)
    np.minimum.at(first, history.series[scored], history.slots[scored])
    np.maximum.at(last, history.series[scored], history.slots[scored])
    later = history.latest_rows()
    earlier = history.earlier(later, season)
    later, earlier = later[earlier >= 0], earlier[earlier >= 0]
    owners, sizes = history.series[later], np.abs(history.values[later] - history.values[earlier]) ** power
    is_before = history.slots[later] < first[owners]
    has_enough = np.bincount(owners[is_before], minlength=n_series) >= _LEAST_CHANGES
    is_within = (history.slots[earlier] >= first[owners]) & (history.slots[later] <= last[owners])
    used = np.where(has_enough[owners], is_before, is_within)
    totals, counts = (np.bincount(owners[used], weights, n_series) for weights in (sizes[used], None))
    series = np.full(layout.shape[0], -1)
    series[units] = history.series[scored]
    lag = "one period" if season == 1 else f"{season:,} periods"
    if (flat := (series >= 0) & (totals[series] == 0)).any():
        unit = int(np.argmax(flat))
        fault = f"never changes over {lag}" if counts[series[unit]] else f"has no two values {lag} apart"
        raise _flat_error(spec.actual, fault, layout.units.names[unit], flat)
    scales = np.where(series >= 0, totals[series] / np.maximum(counts[series], 1), 1) ** (1 / power)
    n_before, n_units = np.count_nonzero(has_enough[series[series >= 0]]), np.count_nonzero(series >= 0)
    place = "before its first forecast" if n_before else "in the periods that are scored"
    if 0 < n_before < n_units:
        place += f"; for {counted(int(n_units - n_before), 'unit')} without enough, in the periods scored"
    grid = np.broadcast_to(scales.reshape(-1, *[1] * (len(layout.shape) - 1)), layout.shape)
    return SeasonalScales(grid, f"Each unit's scale comes from its outcome's changes over {lag}, {place}.")


def _are_scored(forecasts: Forecasts, spec: ScoredSpec) -> Booleans:
    """Which rows have a forecast and an outcome, within `periods`. The others only add to the history."""
    shaped, layout = forecasts.shaped, forecasts.shaped.layout
    cells = ~np.isnan(forecasts.actuals)
    if shaped.models is None and shaped.compared:
        given = np.zeros_like(cells)
        for column in shaped.compared.columns:
            given |= ~np.isnan(shaped.grid(column, forecasts.form))
        cells &= given
    is_asked = np.zeros(layout.n_periods, dtype=np.bool_)
    is_asked[asked_periods(layout, spec, np.arange(layout.n_periods), 0)] = True
    return np.asarray(cells.reshape(-1)[layout.positions()] & is_asked[layout.periods.codes])


def scales_of_outcomes(extent: Extent, column: str | None, outcomes: Floats, targets: Integers) -> Floats:
    """Each unit's mean absolute change of the outcome between neighbouring target periods.

    `targets` numbers the period of each of `outcomes`, which has NaN for gaps. The scales broadcast to both.
    """
    if outcomes.ndim == 2:
        changes = np.where(np.diff(targets, axis=1) == 1, np.abs(np.diff(outcomes, axis=1)), np.nan)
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
        fault = "never changes from one period to the next"
        raise _flat_error(column, fault, extent.units[int(np.argmax(flat))], flat)
    return np.asarray(totals / counts).reshape(-1, *[1] * (outcomes.ndim - 1))


def _flat_error(column: str | None, fault: str, unit: str, flat: Booleans) -> InputError:
    message = (
        f"Column '{column}' {fault} for unit '{unit}' ({np.count_nonzero(flat):,} such unit(s)), so its "
        "errors cannot be scaled. Name a column of scales in `scale`, leave the unit out with `where`, or "
        "choose another loss."
    )
    return InputError("loss_undefined", message, "loss")
