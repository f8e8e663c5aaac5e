"""The policies for missing cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.core.spells import Spells
from inference.core.wording import counted, listed, quoted
from inference.shaping.hints import near_duplicates
from inference.shaping.layout import Layout

_EXAMPLES = 3

Lack = Callable[[int, int], str]
"""Says what a cell lacks, given the positions of its unit and its period in the layout."""


@dataclass(frozen=True)
class Gaps:
    """The cells that lack a value, and what a policy does about them.

    Attributes:
        units, periods: The positions in `layout` of those that are asked for.
        holes: Where they lack a value within their `spells`. They have none beyond.
    """

    layout: Layout
    policy: str
    units: Integers
    periods: Integers
    spells: Spells
    holes: Booleans

    @cached_property
    def count(self) -> int:
        return self._n_cells - self.holes.size + int(np.count_nonzero(self.holes))

    @property
    def are_dropped(self) -> bool:
        """Whether no gap is left among the units and periods that stay."""
        if self.policy in ("drop_units", "drop_periods"):
            return True
        n_units, n_periods = (int(np.count_nonzero(~lost)) for lost in self._lost)
        return n_units * n_periods == self._n_cells - self.count

    @property
    def leaves_nothing(self) -> bool:
        return any(lost.all() for lost in self._lost)

    def kept(self, lack: Lack) -> tuple[Integers, Integers]:
        """The positions in the layout of the units and the periods that stay."""
        if self.count and self.policy == "error":
            message = (
                f"{self._problem()}: {self._examples(lack)}.{self._twins()} Complete the table, or set "
                '`missing` to "available", "drop_units" or "drop_periods".'
            )
            raise InputError("missing_values", message, "missing")
        lost_units, lost_periods = self._lost
        if self.leaves_nothing:
            other = '"available"' if self.policy != "available" else "another policy"
            raise InputError(
                "nothing_left",
                f'{self._problem()}, and `missing: "{self.policy}"` leaves nothing: {self._examples(lack)}.'
                f"{self._twins()} Try {other}, or narrow `periods` or `where`.",
                "missing",
            )
        return self.units[~lost_units], self.periods[~lost_periods]

    def notices(self) -> list[Notice]:
        if not self.count:
            return []
        lost_units, lost_periods = self._lost
        sentences = [f"{self._problem()}.{self._twins()}"]
        if dropped := [self.layout.units.names[position] for position in self.units[lost_units]]:
            sentences.append(f"Dropped {counted(len(dropped), 'unit')}: {quoted(dropped)}.")
        if dropped := [self.layout.periods.names[position] for position in self.periods[lost_periods]]:
            sentences.append(f"Dropped {counted(len(dropped), 'period')}: {listed(dropped)}.")
            if np.any(np.diff(np.flatnonzero(~lost_periods)) > 1):
                sentences.append("The periods on either side are treated as neighbours.")
        if self.policy == "available":
            sentences.append("The analysis uses the cells that are there.")
        return [warning("missing_values", " ".join(sentences))]

    @property
    def _n_cells(self) -> int:
        return len(self.units) * len(self.periods)

    @cached_property
    def _units_with_holes(self) -> Booleans:
        return np.asarray(np.count_nonzero(~self.holes, axis=1) < len(self.periods))

    @cached_property
    def _lost(self) -> tuple[Booleans, Booleans]:
        units, periods = (np.zeros(len(asked), dtype=np.bool_) for asked in (self.units, self.periods))
        if self.count and self.policy == "drop_units":
            units |= self._units_with_holes
        elif self.count and self.policy == "drop_periods":
            periods |= self.spells.sums(~self.holes) < len(self.units)
        elif self.count:
            units |= self.holes.all(axis=1)
            periods |= ~self.spells.any(~self.holes)
        return units, periods

    def _problem(self) -> str:
        cells = "units" if len(self.periods) == 1 else "unit-period cells"
        return f"{self.count:,} of the {self._n_cells:,} {cells} lack a value"

    def _examples(self, lack: Lack) -> str:
        rows = np.flatnonzero(self._units_with_holes)[:_EXAMPLES]
        holes = self.spells.of_units(rows).spread(self.holes[rows], True)
        examples = [
            lack(int(self.units[rows[row]]), int(self.periods[period]))
            for row, period in np.argwhere(holes)[:_EXAMPLES].tolist()
        ]
        return "; ".join(dict.fromkeys(examples))

    def _twins(self) -> str:
        """Two spellings of one name split its rows between two units, which both then have holes."""
        with_holes = self.units[self._units_with_holes].tolist()
        if not (twins := near_duplicates(self.layout.units.names[unit] for unit in with_holes)):
            return ""
        more = f", as may {len(twins) - 1:,} more such names" if len(twins) > 1 else ""
        return f" {quoted(twins[0])} may be one unit spelt in several ways{more}."
