"""The units and periods that an analysis keeps of a table's grid, and its account of the rest."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, any_step, mean_observed
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.results import PanelFacts, Provenance
from inference.core.spells import Cut, Spells, spells_for
from inference.core.version import VERSION
from inference.core.wording import quoted
from inference.panels.missing import Gaps
from inference.shaping.layout import Layout
from inference.shaping.shaped import Shaped
from inference.tables import Table

_NOTABLE_LOSS = 0.1  # of the rows


@dataclass(frozen=True, kw_only=True)
class Extent(ABC):
    """Units in sorted order by periods in time order. All positions are those in `layout`.

    Attributes:
        window: The periods that the spec asks for, with those that only serve as lags.
        spells: The periods that each unit's row holds, in every array of the kept cells.
        complete: Whether every cell that is kept has a value.
    """

    shaped: Shaped
    window: Integers
    gaps: Gaps
    unit_positions: Integers
    period_positions: Integers
    spells: Spells
    complete: bool

    @abstractmethod
    def _observed_by_lag(self) -> dict[int, Booleans]:
        """For each lag in use, where everything has a value, on the kept units and periods and all steps."""

    @abstractmethod
    def _values_used(self) -> Iterable[Floats]:
        """The arrays that identify the data."""

    @property
    def table(self) -> Table:
        return self.shaped.table

    @property
    def layout(self) -> Layout:
        return self.shaped.layout

    @cached_property
    def units(self) -> Sequence[str]:
        return _pick(self.layout.units.names, self.unit_positions)

    @cached_property
    def periods(self) -> Sequence[str]:
        return _pick(self.layout.periods.names, self.period_positions)

    @property
    def n_units(self) -> int:
        return len(self.unit_positions)

    @property
    def n_periods(self) -> int:
        return len(self.period_positions)

    def lagged_periods(self, lag: int) -> Integers:
        """The position of the period that lies `lag` before each kept one."""
        if lag == 0:
            return self.period_positions
        return self.window[np.searchsorted(self.window, self.period_positions) - lag]

    def cut(self, lag: int = 0) -> Cut:
        """What takes the kept units and periods from arrays that have the shape of the layout."""
        if lag not in self._cuts:
            periods = self.lagged_periods(lag)
            self._cuts[lag] = Cut(self.layout.spells, self.unit_positions, periods, self.spells)
        return self._cuts[lag]

    def period_at(self, unit: int, column: int) -> int:
        """The period of one cell. All three are counted among those that are kept."""
        return int(self.spells.starts_of(np.array([unit]))[0]) + column

    def means_of(self, values: Floats, *, by_unit: bool) -> Floats:
        """Each unit's mean of an (N, T) array with gaps, or else each period's."""
        return mean_observed(values, axis=1) if by_unit else self.spells.means(values)

    def average(self, values: Floats, *, by_unit: bool) -> float:
        """The mean of an (N, T) array with gaps, in which the units weigh the same, or else the periods."""
        return float(mean_observed(self.means_of(values, by_unit=by_unit), axis=None))

    def first_cell(self, where: Booleans, lag: int = 0) -> str:
        """Name the first cell at which a mask of shape (N, T) or (N, T, S) holds."""
        unit, column, *step = map(int, np.unravel_index(np.argmax(where), where.shape))
        period = self.period_at(unit, column)
        source, steps = self.layout.periods.names[self.lagged_periods(lag)[period]], self._step_values()
        place = f"unit '{self.units[unit]}', {'period' if steps is None else 'origin'} {source}"
        return f"{place}, step {steps[step[0]]:g}" if steps is not None and step else place

    def clusters(self, column: str, *, field: str = "clusters") -> Grouping:
        """Read each unit's known cluster from a column."""
        labels = self.table.labels(column, field=field)
        codes = self.per_unit(np.where(labels.codes < 0, np.nan, labels.codes), column, field, labels.names)
        used, numbered = np.unique(codes.astype(np.int64), return_inverse=True)
        return Grouping(numbered, [labels.names[code] for code in used])

    def per_unit(self, rows: Floats, column: str, field: str, names: Sequence[str] = ()) -> Floats:
        """The one value that a column takes for each unit. Blanks are filled from the unit's other rows."""
        in_use = np.zeros(len(self.layout.periods.names), dtype=np.bool_)
        in_use[self.period_positions] = True
        counts = in_use[self.layout.periods.codes] & ~np.isnan(rows)
        owners, rows = self.layout.units.codes[counts], rows[counts]
        ends = np.full((2, len(self.layout.units.names)), [[np.inf], [-np.inf]])
        np.minimum.at(ends[0], owners, rows)
        np.maximum.at(ends[1], owners, rows)
        low, high = ends[:, self.unit_positions]
        if (blank := low > high).any():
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

    @cached_property
    def used_cells(self) -> Booleans:
        """Where the numbers rest on the table, in the shape of the layout."""
        used = np.zeros(self.layout.shape, dtype=np.bool_)
        for lag, observed in self._observed_by_lag().items():
            if observed.shape == used.shape and not self.layout.spells.are_own:
                used |= observed
            else:
                self.cut(lag).mark(used, observed)
        return used

    @cached_property
    def facts(self) -> PanelFacts:
        """What was analysed, and what became of the other rows."""
        layout, n_rows, n_used = self.layout, self._n_rows, self._rows_in(self.used_cells)
        n_asked = n_rows
        if len(self.window) < layout.n_periods:
            asked = np.zeros((layout.n_periods, *layout.shape[2:]), dtype=np.bool_)
            asked[self.window] = True
            n_asked = self._rows_in(np.broadcast_to(layout.spells.at_cells(asked), layout.shape))
        left_out = self._rows_left_out() | {"periods": n_rows - n_asked, "missing": n_asked - n_used}
        return PanelFacts(
            n_units=self.n_units,
            n_periods=self.n_periods,
            first_period=self.periods[0],
            last_period=self.periods[-1],
            missing_cells=self.gaps.count,
            dropped_units=_others(layout.units.names, self.gaps.units, self.unit_positions),
            dropped_periods=_others(layout.periods.names, self.window, self.period_positions),
            n_steps=self._n_steps(),
            rows_used=n_used,
            scale_source=self._scale_source(),
            rows_left_out={reason: count for reason, count in left_out.items() if count},
        )

    def with_losses_noted(self, summary: str) -> str:
        """Add to a summary that much of the data was dropped, if it was."""
        left_out = self.facts.rows_left_out
        lost = left_out.get("missing", 0) + left_out.get("no_actual", 0)
        share = lost / (lost + (self.facts.rows_used or 0))
        if share <= _NOTABLE_LOSS:
            return summary
        return f"{summary} This leaves out {share:.0%} of the rows, for missing values."

    def provenance(self, clusters: Grouping | None = None) -> Provenance:
        """Identify the data that a result rests on."""
        digest = self._digest.copy()
        if clusters is not None:
            digest.update(json.dumps([clusters.names, clusters.labels.tolist()]).encode())
        return Provenance(version=VERSION, data_hash=digest.hexdigest())

    @cached_property
    def _digest(self) -> "hashlib._Hash":
        """The same whichever spells the arrays have. Of units with their own dates, it skips the gaps."""
        digest = hashlib.sha256(json.dumps([self.units, self.periods]).encode())
        if (observed := self._observed_on_own_dates()) is not None:
            units, columns, *steps = np.nonzero(observed)
            digest.update(np.stack([units, self.spells.starts_of(units) + columns, *steps]).data)
        for values in self._values_used():
            if observed is None:
                on_grid = self.spells.spread(np.moveaxis(values, 1, -1), np.nan)
                digest.update(np.ascontiguousarray(np.moveaxis(on_grid, -1, 1)).data)
            else:
                digest.update(values[observed].data)
        return digest

    def _observed_on_own_dates(self) -> Booleans | None:
        """Where there are values, if the kept cells alone would be given spells of their own."""
        if self.complete:
            return None
        by_lag = self._observed_by_lag()
        observed = by_lag[min(by_lag)]
        cells = any_step(observed) if self.layout.steps else observed
        return observed if spells_for(*self.spells.bounds(cells), self.n_periods).are_own else None

    @cached_property
    def _cuts(self) -> dict[int, Cut]:
        return {}

    @cached_property
    def _n_rows(self) -> int:
        """How many rows are in use, wherever they lie on the grid."""
        return self.table.n_rows

    def _rows_in(self, cells: Booleans) -> int:
        """How many of the rows in use lie in these cells of the layout."""
        if cells.all():
            return self.table.n_rows
        places = self.layout.cells
        return int(np.count_nonzero(cells if places is None else cells.reshape(-1)[places]))

    def _rows_left_out(self) -> dict[str, int]:
        """The rows that have no place on the grid, by reason."""
        return self.shaped.left_out

    def _step_values(self) -> Floats | None:
        return None

    def _scale_source(self) -> str | None:
        return None

    def _n_steps(self) -> int | None:
        return None


def _pick(names: list[str], positions: Integers) -> list[str]:
    return names if len(positions) == len(names) else [names[position] for position in positions.tolist()]


def _others(names: list[str], among: Integers, kept: Integers) -> list[str]:
    return [] if len(kept) == len(among) else _pick(names, np.setdiff1d(among, kept))
