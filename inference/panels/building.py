"""From a table to a panel: the period range, lags, the missing-data policy and logs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.core.spells import Cut, Spells
from inference.core.wording import counted, listed
from inference.inputs import Inputs
from inference.panels.missing import Gaps
from inference.panels.panel import Panel, Variable, missing_in, periods_before
from inference.shaping.layout import Layout
from inference.shaping.rows import chosen_rows, shaping_key
from inference.shaping.shaped import Shaped, shape
from inference.shaping.values import suspect_code_notices
from inference.specs import PanelSpec


def build_panel(inputs: Inputs, spec: PanelSpec, variables: Iterable[Variable]) -> Panel:
    """Arrange the variables by unit and period. A cell that lacks one variable is NaN in all.

    Lags are formed before anything is dropped, so a lag always is the period that it says.
    """
    wanted = list(dict.fromkeys(variables))
    columns = list(dict.fromkeys((variable.column, variable.field) for variable in wanted))
    shaped = inputs.shaped_once(
        (shaping_key(spec), columns), lambda: shape(chosen_rows(inputs, spec), spec, columns, inputs.limits)
    )
    layout, longest = shaped.layout, max(variable.lag for variable in wanted)
    units, periods = np.arange(layout.shape[0]), np.arange(layout.n_periods)
    window = asked_periods(layout, spec, periods, longest)
    slots = layout.periods.slots()
    usable = _with_lags(slots, window, {variable.lag for variable in wanted})
    grids = {
        variable: (shaped.names_grid if variable.is_name else shaped.grid)(variable.column, variable.field)
        for variable in wanted
    }

    def values_at(units: Integers, periods: Integers) -> tuple[Spells, dict[Variable, Floats]]:
        sources = {variable.lag: periods_before(slots, periods, variable.lag) for variable in wanted}
        spells = layout.spells.among(units, *sources.values())
        cuts = {lag: Cut(layout.spells, units, source, spells) for lag, source in sources.items()}
        return spells, {variable: cuts[variable.lag].take(grid) for variable, grid in grids.items()}

    def lack(unit: int, period: int) -> str:
        sources = {variable: int(np.searchsorted(slots, slots[period] - variable.lag)) for variable in wanted}
        absent = next(item for item in wanted if layout.is_blank(grids[item], unit, sources[item]))
        return lack_text(shaped, absent, unit, sources[absent], is_model=False)

    spells, values = values_at(units, usable)
    gaps = Gaps(layout, spec.missing, units, usable, spells, missing_in(list(values.values())))
    units, periods = gaps.kept(lack)
    (spells, values), complete = values_at(units, periods), gaps.are_dropped
    if not complete:
        holes = missing_in(list(values.values()))
        values = {variable: np.where(holes, np.nan, grid) for variable, grid in values.items()}
    least_lagged: dict[Variable, Floats] = {}
    for variable in sorted(values, key=lambda variable: variable.lag):
        if not variable.is_name:
            least_lagged.setdefault(variable._replace(lag=0, log=False), values[variable])
    panel = Panel(
        shaped=shaped,
        window=window,
        gaps=gaps,
        unit_positions=units,
        period_positions=periods,
        spells=spells,
        complete=complete,
        values=values,
        warnings=[
            *alpha_notices(spec.alpha),
            *suspect_code_notices((variable.column, grid) for variable, grid in least_lagged.items()),
            *shaped.warnings,
            *period_gap_notices(layout, layout.periods.gaps, skips_lags=len(usable) < len(window) - longest),
            *gaps.notices(),
        ],
    )
    logs = {variable: _logarithm(panel, variable) for variable in values if variable.log}
    return replace(panel, values=values | logs) if logs else panel


def _with_lags(slots: Integers, window: Integers, lags: Iterable[int]) -> Integers:
    """The periods of the window whose lags lie in it too. Those after a gap, like the first, have none."""
    usable = window
    for lag in lags:
        usable = usable[np.isin(slots[usable] - lag, slots[window])]
        if not len(usable):
            message = (
                f"A lag of {lag} leaves nothing of the {len(window)} periods, since it falls in the gaps "
                "between them. Use another lag, or number the periods 1, 2, 3 to take them as neighbours."
            )
            raise InputError("lag_too_long", message)
    return usable


def _logarithm(panel: Panel, variable: Variable) -> Floats:
    grid = panel.values[variable]
    if not (undefined := grid <= 0).any():
        return np.log(grid)
    unit, column = divmod(int(np.argmax(undefined)), grid.shape[1])
    period = panel.lagged_periods(variable.lag)[panel.period_at(unit, column)]
    rows = _rows_of(panel.layout, panel.unit_positions[unit], period)
    place = f"{panel.first_cell(undefined, variable.lag)}, in {panel.table.describe_row(int(rows[0]))}"
    more = int(np.count_nonzero(undefined)) - 1
    others = f" The same goes for {counted(more, 'more cell')}." if more else ""
    raise InputError(
        "log_of_non_positive",
        f"Column '{variable.column}' is {grid[unit, column]:.10g} for {place}, and only a positive number "
        f"has a logarithm.{others} Correct it, use the column as it is, or leave such values out with "
        "`where` or `missing_codes`.",
        variable.field,
    )


def _rows_of(layout: Layout, unit: int, period: int) -> Integers:
    return np.flatnonzero((layout.units.codes == unit) & (layout.periods.codes == period))


def lack_text(shaped: Shaped, absent: Variable | None, unit: int, period: int, *, is_model: bool) -> str:
    """Say what a cell lacks: a row, or a value in its row. With steps, no one variable need be `absent`."""
    layout = shaped.layout
    place = f"for unit '{layout.units.names[unit]}' {'at origin' if layout.steps else 'in period'} "
    place += layout.periods.names[period]
    if absent is None:
        return f"the forecasts share no step {place}"
    if not len(rows := _rows_of(layout, unit, period)):
        kind = "row with an actual" if shaped.left_out.get("no_actual") else "row"
        return f"there is no {kind} {place}"
    if is_model:
        what = "value" if absent.level is None else f"quantile {absent.level:g}"
        return f"model '{absent.column}' has no {what} {place}"
    return f"'{absent.column}' {place} is blank, in {shaped.table.describe_row(int(rows[0]))}"


def asked_periods(layout: Layout, spec: PanelSpec, periods: Integers, longest_lag: int) -> Integers:
    """Those of the positions `periods` that lie in the spec's range. The first few only serve as lags."""
    if spec.periods is not None:
        if not spec.time and not layout.steps:
            raise InputError("no_periods", "`periods` needs `time`, the column of periods.", "periods")
        bounds = layout.periods.between(spec.periods.start, spec.periods.end, field="periods")
        periods = periods[(periods >= bounds.start) & (periods < bounds.stop)]
        if not len(periods):
            message = "These forecasts have no period within the bounds in `periods`. Widen them."
            raise InputError("no_periods", message, "periods")
    if longest_lag >= len(periods):
        raise InputError(
            "lag_too_long",
            f"A lag of {longest_lag} leaves nothing of the {len(periods)} period(s). Use a shorter lag.",
        )
    return periods


def period_gap_notices(layout: Layout, gaps: list[str], *, skips_lags: bool = False) -> list[Notice]:
    message = (
        f"Some {'origins' if layout.steps else 'periods'} seem to be missing for every unit: "
        f"{listed(gaps)}. The periods on either side are treated as neighbours."
    )
    if skips_lags:
        message += " Lags are the exception: a period whose lag is missing is left out."
    return [warning("period_gaps", message)] if gaps else []


def alpha_notices(alpha: float) -> list[Notice]:
    if alpha <= 0.5:
        return []
    cause = f"`alpha` is the chance of a false finding, so at {alpha:g} most differences pass for real."
    meant = remedy("alpha", f"For {100 * alpha:g}% confidence, {1 - alpha:.3g} is probably meant.")
    return [warning("high_alpha", cause, meant)]
