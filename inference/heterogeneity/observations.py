"""Each unit's observations: its cells or, with `repeats: "pool"`, its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.core.notices import Notice
from inference.core.results import PanelFacts, Provenance
from inference.core.wording import counted
from inference.heterogeneity.specs import GivenSplit, HeterogeneitySpec
from inference.heterogeneity.terms import Share
from inference.inputs import Inputs
from inference.panels.building import build_panel
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Panel, Variable, missing_in
from inference.shaping.filters import rows_meeting
from inference.shaping.values import suspect_code_notices, values_of

FIND, TEST = Variable("find", "split"), Variable("test", "split")
"""For a given split: the share of an observation's rows that it puts in each part."""

Source = Variable | Share

_ABOUT_MEANS = ("repeats_averaged", "suspect_missing_code")  # warnings that pooled rows outdate


@dataclass(frozen=True)
class Observations:
    """Arrays of shape (N, S), with NaN in all of them where a unit has no observation.

    Attributes:
        periods: The position in `panel` of each observation's period, in a shape that broadcasts.
        pooled: Whether the observations are rows. Otherwise they are the panel's cells.
    """

    panel: Panel
    values: Mapping[Source, Floats]
    periods: Integers
    pooled: bool

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(next(iter(self.values.values())))

    def keeping_units(self, keep: Booleans, reason: Notice) -> "Observations":
        values = {source: grid[keep] for source, grid in self.values.items()}
        periods = self.periods[keep] if self.pooled else self.periods
        return Observations(self.panel.keeping_units(keep, reason), values, periods, self.pooled)

    def facts(self) -> PanelFacts:
        """The panel's, which count an incomplete row as used if it shares its cell with complete ones."""
        facts = self.panel.facts
        if not self.pooled or not (blank := (facts.rows_used or 0) - int(self.observed.sum())):
            return facts
        left_out = facts.rows_left_out | {"missing": facts.rows_left_out.get("missing", 0) + blank}
        return facts.model_copy(update={"rows_used": int(self.observed.sum()), "rows_left_out": left_out})

    def provenance(self) -> Provenance:
        """The panel's, over all that was observed: the rows, the shares and a given split too."""
        grids = [*self.values.values(), *([self.periods.astype(np.float64)] if self.pooled else [])]
        numbered = {Variable(str(index), ""): grid for index, grid in enumerate(grids)}
        return replace(self.panel, values=numbered).provenance()


def observe(inputs: Inputs, spec: HeterogeneitySpec) -> Observations:
    """Read every variable that the spec names."""
    panel = _panel(inputs, spec)
    marks = _marks(panel, spec)
    if spec.repeats == "pool":
        return _pooled(panel, spec, marks, inputs.limits)
    values: dict[Source, Floats] = {variable: panel.values[variable] for variable in spec._variables}
    for source, rows in marks.items():
        values[source] = np.where(panel.observed(spec._variables[0].lag), _cell_means(panel, rows), np.nan)
    return Observations(panel, values, np.arange(panel.n_periods)[None], pooled=False)


def _panel(inputs: Inputs, spec: HeterogeneitySpec) -> Panel:
    """With `pool` it holds the cells' means, by which the missing-data policy decides."""
    variables = spec._variables
    if spec.repeats == "pool":
        variables = [variable._replace(log=False) for variable in variables]
        spec = spec.model_copy(update={"repeats": "mean"})
    try:
        panel = build_panel(inputs, spec, variables)
    except InputError as error:
        if error.code != "duplicate_rows":
            raise
        advice = 'If each row is an observation of its own, set `repeats` to "pool".'
        raise InputError(error.code, f"{error.message} {advice}") from None
    for variable, values in panel.values.items():
        require_safe_magnitude(panel, values, f"Column '{variable.column}'")
    return panel


def _marks(panel: Panel, spec: HeterogeneitySpec) -> dict[Source, Floats]:
    """For each row of the table, 1 or 0 by whether it has a share's value, or lies in a given part."""
    marks: dict[Source, Booleans] = {
        share: rows_meeting(panel.table, share.share, share.value, "profile") for share in spec._shares
    }
    if isinstance(given := spec.split, GivenSplit):
        marks[FIND] = rows_meeting(panel.table, given.column, given.find, "split.find")
        marks[TEST] = rows_meeting(panel.table, given.column, given.test, "split.test")
        if (both := marks[FIND] & marks[TEST]).any():
            message = (
                f"`find` and `test` both take in {panel.table.describe_row(int(np.argmax(both)))}. "
                "The test is valid only on rows that had no say in the groups, so keep the two apart."
            )
            raise InputError("parts_overlap", message, "split")
    return {source: rows.astype(np.float64) for source, rows in marks.items()}


def _cell_means(panel: Panel, rows: Floats) -> Floats:
    cells = panel.layout.positions()
    return panel.arranged(np.bincount(cells, rows)[cells] / np.bincount(cells)[cells])


def _pooled(
    panel: Panel, spec: HeterogeneitySpec, marks: dict[Source, Floats], limits: Limits
) -> Observations:
    """A unit's rows stand in the order of their periods and values, whatever the table's order."""
    layout = panel.layout
    units = _places(panel.unit_positions, len(layout.units.names))[layout.units.codes]
    periods = _places(panel.period_positions, len(layout.periods.names))[layout.periods.codes]
    raw, used = _complete_rows(panel, spec, (units >= 0) & (periods >= 0))
    suspects = suspect_code_notices(list({one.column: rows for one, rows in raw.items()}.items()))
    warnings = [*(notice for notice in panel.warnings if notice.code not in _ABOUT_MEANS), *suspects]
    columns: dict[Source, Floats] = {one: np.log(rows) if one.log else rows for one, rows in raw.items()}
    columns |= {source: rows[used] for source, rows in marks.items()}
    order = np.lexsort([*columns.values(), periods[used], units[used]])
    owners = units[used][order]
    slots = np.arange(len(owners)) - np.searchsorted(owners, owners)
    shape = panel.n_units, int(slots.max()) + 1
    if (size := shape[0] * shape[1] * len(columns)) > limits.max_cells:
        raise LimitError(
            "too_many_cells",
            f"{shape[0]:,} units with up to {shape[1]:,} pooled rows of {len(columns)} value(s) each "
            f"span {size:,} cells, and the limit (max_cells) is {limits.max_cells:,}. "
            'Set `repeats` to "mean".',
            "max_cells",
        )

    def packed(rows: Floats) -> Floats:
        grid = np.full(shape, np.nan)
        grid[owners, slots] = rows[order]
        return grid

    values = {source: packed(rows) for source, rows in columns.items()}
    places = np.nan_to_num(packed(periods[used].astype(np.float64))).astype(np.int64)
    return Observations(replace(panel, warnings=warnings), values, places, pooled=True)


def _places(kept: Integers, size: int) -> Integers:
    places = np.full(size, -1)
    places[kept] = np.arange(len(kept))
    return places


def _complete_rows(
    panel: Panel, spec: HeterogeneitySpec, within: Booleans
) -> tuple[dict[Variable, Floats], Booleans]:
    """The variables' columns in the complete rows `within` the panel, and which rows those are."""
    table = panel.table
    columns = {one: values_of(table, one.column, one.field, spec.missing_codes) for one in spec._variables}
    used = within & ~missing_in(list(columns.values()))
    for variable, rows in columns.items():
        if (blank := within & np.isnan(rows)).any() and (spec.missing != "available" or not used.any()):
            message = (
                f"'{variable.column}' is blank in {counted(int(blank.sum()), 'row')}, first in "
                f"{table.describe_row(int(np.argmax(blank)))}. Pooled rows need every variable: complete "
                'them, or set `missing` to "available" to use those that are complete.'
            )
            raise InputError("missing_values", message, "missing")
        if variable.log and (undefined := used & (rows <= 0)).any():
            row = int(np.argmax(undefined))
            message = (
                f"Column '{variable.column}' is {rows[row]:.10g} in {table.describe_row(row)}, and only a "
                "positive number has a logarithm. Correct it, use the column as it is, or leave such values "
                "out with `where` or `missing_codes`."
            )
            raise InputError("log_of_non_positive", message, variable.field)
    return {one: rows[used] for one, rows in columns.items()}, used
