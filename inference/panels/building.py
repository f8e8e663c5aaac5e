"""From the shaped table to a panel: the period range, lags, the missing-data policy and logs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.results import Notice
from inference.core.wording import counted, listed
from inference.inputs import Inputs
from inference.panels.missing import apply_policy
from inference.panels.panel import Panel, Variable, missing_in
from inference.shaping.layout import Layout
from inference.shaping.shaped import Compared, Shaped, shape
from inference.shaping.values import suspect_code_notices
from inference.specs import PanelSpec


def build_panel(
    inputs: Inputs,
    spec: PanelSpec,
    variables: Iterable[Variable],
    compared: Compared | None = None,
) -> Panel:
    """Arrange the variables by unit and period.

    Lags are formed before anything is dropped, so a lag always is the period that it says. A forecast
    analysis says which forecasts it `compared`; one with quantiles becomes a variable for each level.
    Elsewhere, a cell that lacks one variable is NaN in all.
    """
    wanted = list(dict.fromkeys(variables))
    own_field = compared and compared.field
    columns = dict.fromkeys(variable[:2] for variable in wanted if variable.field != own_field)
    shaped = shape(inputs, spec, list(columns), compared)
    if shaped.levels:
        wanted = [
            variable._replace(level=level)
            for variable in wanted
            for level in (shaped.levels if variable.field == own_field else [None])
        ]
    layout = shaped.layout
    window = _window(layout, spec)
    usable = _after_lags(window, max(variable.lag for variable in wanted))
    values = {
        variable: shaped.grid(variable.column, variable.field, variable.level)[
            :, usable.start - variable.lag : usable.stop - variable.lag
        ]
        for variable in wanted
    }
    holes = _holes(values)
    kept = apply_policy(
        spec.missing,
        holes,
        layout.units.names,
        layout.periods.names[usable.start : usable.stop],
        partial(_lack, shaped, values, usable.start),
    )
    if (len(kept.units), len(kept.periods)) != holes.shape:
        chosen = np.ix_(kept.units, kept.periods)
        values, holes = {variable: grid[chosen] for variable, grid in values.items()}, holes[chosen]
    if compared is None and holes.any():
        values = {variable: np.where(holes, np.nan, grid) for variable, grid in values.items()}
    least_lagged: dict[Variable, Floats] = {}
    for variable in sorted(values, key=lambda variable: variable.lag):
        least_lagged.setdefault(variable._replace(lag=0, log=False), values[variable])
    panel = Panel(
        shaped=shaped,
        values=values,
        complete=not holes.any(),
        missing_cells=kept.missing_cells,
        warnings=[
            *_level_notices(spec.alpha),
            *suspect_code_notices([(variable.column, grid) for variable, grid in least_lagged.items()]),
            *shaped.warnings,
            *_gap_notices(layout),
            *kept.warnings,
        ],
        window=window,
        unit_positions=kept.units,
        period_positions=kept.periods + usable.start,
    )
    logs = {variable: _logarithm(panel, variable) for variable in values if variable.log}
    return replace(panel, values=values | logs) if logs else panel


def _logarithm(panel: Panel, variable: Variable) -> Floats:
    grid = panel.values[variable]
    if not (undefined := grid <= 0).any():
        return np.log(grid)
    unit, period = divmod(int(np.argmax(undefined)), panel.n_periods)
    rows = _rows_of(panel.layout, panel.unit_positions[unit], panel.period_positions[period] - variable.lag)
    place = f"{panel.first_cell(undefined, variable.lag)}, in {panel.table.describe_row(int(rows[0]))}"
    more = int(np.count_nonzero(undefined)) - 1
    others = f" The same goes for {counted(more, 'more cell')}." if more else ""
    raise InputError(
        "log_of_non_positive",
        f"Column '{variable.column}' is {grid[unit, period]:.10g} for {place}, and only a positive number "
        f"has a logarithm.{others} Correct it, use the column as it is, or leave such values out with "
        "`where` or `missing_codes`.",
        variable.field,
    )


def _rows_of(layout: Layout, unit: int, period: int) -> Integers:
    return np.flatnonzero((layout.units.codes == unit) & (layout.periods.codes == period))


def _holes(values: Mapping[Variable, Floats]) -> Booleans:
    """The cells that lack a value. With steps, one at which nothing is missing is enough, for each lag."""
    by_lag = [
        missing_in([grid for variable, grid in values.items() if variable.lag == lag])
        for lag in {variable.lag for variable in values}
    ]
    return np.asarray(np.any([holes.all(axis=2) if holes.ndim == 3 else holes for holes in by_lag], axis=0))


def _lack(shaped: Shaped, values: Mapping[Variable, Floats], first: int, unit: int, period: int) -> str:
    """Say what a cell lacks: a row, or a value in its row."""
    layout = shaped.layout
    absent = [variable for variable, grid in values.items() if np.isnan(grid[unit, period]).all()]
    variable = min(absent or values, key=lambda variable: not shaped.is_model(variable.field))
    position = first + period - variable.lag
    place = f"for unit '{layout.units.names[unit]}' {'at origin' if layout.steps else 'in period'} "
    place += layout.periods.names[position]
    rows = _rows_of(layout, unit, position)
    if not absent:
        return f"the forecasts share no step {place}"
    if not len(rows):
        return f"there is no row{' with an actual' * bool(shaped.left_out.get('no_actual'))} {place}"
    if shaped.is_model(variable.field):
        what = "value" if variable.level is None else f"quantile {variable.level:g}"
        return f"model '{variable.column}' has no {what} {place}"
    return f"'{variable.column}' {place} is blank, in {shaped.table.describe_row(int(rows[0]))}"


def _window(layout: Layout, spec: PanelSpec) -> range:
    if spec.periods is None:
        return range(len(layout.periods.names))
    if not spec.time and not layout.steps:
        raise InputError("no_periods", "`periods` needs `time`, the column of periods.", "periods")
    return layout.periods.between(spec.periods.start, spec.periods.end, field="periods")


def _after_lags(window: range, longest: int) -> range:
    if longest >= len(window):
        raise InputError(
            "lag_too_long",
            f"A lag of {longest} leaves nothing of the {len(window)} period(s). Use a shorter lag.",
        )
    return window[longest:]


def _gap_notices(layout: Layout) -> list[Notice]:
    message = (
        f"Some {'origins' if layout.steps else 'periods'} seem to be missing for every unit: "
        f"{listed(layout.periods.gaps)}. The periods on either side are treated as neighbours."
    )
    return [Notice(code="period_gaps", message=message)] if layout.periods.gaps else []


def _level_notices(alpha: float) -> list[Notice]:
    message = (
        f"`alpha` is the chance of a false finding, so at {alpha:g} most differences pass for real. "
        f"For {100 * alpha:g}% confidence, {1 - alpha:.3g} is probably meant."
    )
    return [Notice(code="high_alpha", message=message)] if alpha > 0.5 else []
