"""The arrays that an analysis works on, after the period range, lags and missing-data policy."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inference.arrays import Booleans, Floats, Integers
from inference.errors import InputError
from inference.grouping import Grouping
from inference.limits import Limits
from inference.panels.layout import Layout, layout_of
from inference.panels.missing import Kept, apply_policy
from inference.results import Notice, PanelFacts, Provenance
from inference.specs import PanelSpec
from inference.tables import Table
from inference.version import VERSION
from inference.wording import listed, quoted


class Variable(NamedTuple):
    """A column as the spec names it, the spec's field that does so, and how many periods it is lagged."""

    column: str
    field: str
    lag: int = 0


@dataclass(frozen=True)
class Panel:
    """Units in sorted order by periods in time order.

    Attributes:
        values: Read-only (N, T) arrays. NaN is left only under `missing: "available"`.
        complete: Whether there is no NaN.
        unit_positions, period_positions: Where the kept units and periods stand in `layout`.
    """

    units: Sequence[str]
    periods: Sequence[str]
    values: Mapping[Variable, Floats]
    complete: bool
    facts: PanelFacts
    warnings: Sequence[Notice]
    table: Table
    layout: Layout
    unit_positions: Integers
    period_positions: Integers

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def n_periods(self) -> int:
        return len(self.periods)

    def first_cell(self, where: Booleans, lag: int = 0) -> str:
        """Name the first cell at which an (N, T) mask holds."""
        unit, period = divmod(int(np.argmax(where)), self.n_periods)
        source = self.layout.periods.names[self.period_positions[period] - lag]
        return f"unit '{self.units[unit]}', period {source}"

    def clusters(self, column: str, *, field: str = "clusters") -> Grouping:
        """Read each unit's known cluster from a column."""
        labels = self.table.labels(column, field=field)
        codes = self.per_unit(np.where(labels.codes < 0, np.nan, labels.codes), column, field, labels.names)
        used, numbered = np.unique(codes.astype(np.int64), return_inverse=True)
        return Grouping(numbered, [labels.names[code] for code in used])

    def per_unit(self, rows: Floats, column: str, field: str, names: Sequence[str] = ()) -> Floats:
        """The one value that a column takes for each unit. Blanks are filled from the unit's other rows."""
        grid = self.layout.spread(rows)[np.ix_(self.unit_positions, self.period_positions)]
        low, high = np.fmin.reduce(grid, axis=1), np.fmax.reduce(grid, axis=1)
        if (blank := np.isnan(low)).any():
            units = quoted([self.units[unit] for unit in np.flatnonzero(blank).tolist()])
            raise InputError(
                "blank_for_unit", f"Column '{column}' is blank for {units}. Give every unit a value.", field
            )
        if (changes := low != high).any():
            unit = int(np.argmax(changes))
            both = [names[int(value)] if names else f"{value:g}" for value in (low[unit], high[unit])]
            raise InputError(
                "changes_over_time",
                f"Column '{column}' changes over time for unit '{self.units[unit]}': it is both "
                f"{quoted(both)}. Give each unit one value, or narrow `periods`.",
                field,
            )
        return np.asarray(low)

    def provenance(self, clusters: Grouping | None = None) -> Provenance:
        """Identify the data that a result rests on."""
        digest = hashlib.sha256(json.dumps([self.units, self.periods]).encode())
        for values in self.values.values():
            digest.update(np.ascontiguousarray(values).data)
        if clusters is not None:
            digest.update(json.dumps([clusters.names, clusters.labels.tolist()]).encode())
        return Provenance(version=VERSION, data_hash=digest.hexdigest())


def build_panel(
    table: Table,
    spec: PanelSpec,
    variables: Iterable[Variable],
    limits: Limits,
    *,
    gaps_allowed: bool = False,
) -> Panel:
    """Arrange the variables by unit and period.

    Lags are formed before anything is dropped, so a lag always is the period that it says.
    `gaps_allowed` tells whether the analysis can work with `missing: "available"`.
    """
    if spec.missing == "available" and not gaps_allowed:
        raise InputError(
            "missing_policy",
            '`missing: "available"` works only for `epa` with the cosine, driscoll_kraay or fixed_t '
            'variance. Use "drop_units" or "drop_periods".',
            "missing",
        )
    wanted = list(dict.fromkeys(variables))
    layout = layout_of(table, spec.unit, spec.time, n_values=len(wanted), limits=limits)
    window = _window(layout, spec)
    usable = _after_lags(window, max(wanted, key=lambda variable: variable.lag))
    grids = {
        (column, field): layout.spread(table.numbers(column, field=field))
        for column, field in dict.fromkeys(variable[:2] for variable in wanted)
    }
    values = {
        variable: grids[variable[:2]][:, usable.start - variable.lag : usable.stop - variable.lag]
        for variable in wanted
    }
    units, periods = layout.units.names, layout.periods.names
    kept = apply_policy(
        spec.missing,
        [(variable.column, variable.lag, grid) for variable, grid in values.items()],
        units,
        periods,
        usable,
    )
    return Panel(
        units=(kept_units := _pick(units, kept.units)),
        periods=(kept_periods := _pick(periods, kept.periods)),
        values={variable: kept.select(grid, usable) for variable, grid in values.items()},
        complete=kept.missing_cells == 0 or spec.missing != "available",
        facts=PanelFacts(
            n_units=len(kept_units),
            n_periods=len(kept_periods),
            first_period=kept_periods[0],
            last_period=kept_periods[-1],
            missing_cells=kept.missing_cells,
            dropped_units=kept.dropped_units,
            dropped_periods=[*periods[window.start : usable.start], *kept.dropped_periods],
        ),
        warnings=_warnings(layout, kept),
        table=table,
        layout=layout,
        unit_positions=kept.units,
        period_positions=kept.periods,
    )


def _pick(names: Sequence[str], positions: Integers) -> Sequence[str]:
    return names if len(positions) == len(names) else [names[position] for position in positions.tolist()]


def _window(layout: Layout, spec: PanelSpec) -> range:
    names = layout.periods.names
    if spec.periods is None:
        return range(len(names))
    window = layout.periods.between(spec.periods.start, spec.periods.end, field="periods")
    if not window:
        raise InputError(
            "empty_period_range",
            f"No period lies within `periods`. The data run from {names[0]} to {names[-1]}.",
            "periods",
        )
    return window


def _after_lags(window: range, longest: Variable) -> range:
    if longest.lag >= len(window):
        raise InputError(
            "lag_too_long",
            f"A lag of {longest.lag} leaves nothing of the {len(window)} period(s). Use a shorter lag.",
        )
    return window[longest.lag :]


def _warnings(layout: Layout, kept: Kept) -> list[Notice]:
    if not layout.periods.gaps:
        return kept.warnings
    message = (
        f"Some periods seem to be missing for every unit: {listed(layout.periods.gaps)}. "
        "The periods on either side are treated as neighbours."
    )
    return [Notice(code="period_gaps", message=message), *kept.warnings]
