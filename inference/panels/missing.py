"""The policies for missing cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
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
        units, periods: The positions in `layout` of the rows and columns of `holes`.
    """

    layout: Layout
    policy: str
    units: Integers
    periods: Integers
    holes: Booleans

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.holes))

    @property
    def are_dropped(self) -> bool:
        """Whether no gap is left among the units and periods that stay."""
        lost_units, lost_periods = self._lost
        return not self.count or not self.holes[~lost_units][:, ~lost_periods].any()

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

    @cached_property
    def _lost(self) -> tuple[Booleans, Booleans]:
        units, periods = (np.zeros(size, dtype=np.bool_) for size in self.holes.shape)
        if self.count and self.policy == "drop_units":
            units |= self.holes.any(axis=1)
        elif self.count and self.policy == "drop_periods":
            periods |= self.holes.any(axis=0)
        elif self.count:
            units |= self.holes.all(axis=1)
            periods |= self.holes.all(axis=0)
        return units, periods

    def _problem(self) -> str:
        cells = "units" if self.holes.shape[1] == 1 else "unit-period cells"
        return f"{self.count:,} of the {self.holes.size:,} {cells} lack a value"

    def _examples(self, lack: Lack) -> str:
        examples: list[str] = []
        flat, cell = self.holes.reshape(-1), -1
        while len(examples) < _EXAMPLES and flat[cell + 1 :].any():
            cell += 1 + int(np.argmax(flat[cell + 1 :]))
            unit, period = divmod(cell, len(self.periods))
            examples.append(lack(int(self.units[unit]), int(self.periods[period])))
        return "; ".join(dict.fromkeys(examples))

    def _twins(self) -> str:
        """Two spellings of one name split its rows between two units, which both then have holes."""
        with_holes = self.units[self.holes.any(axis=1)].tolist()
        if not (twins := near_duplicates(self.layout.units.names[unit] for unit in with_holes)):
            return ""
        more = f", as may {len(twins) - 1:,} more such names" if len(twins) > 1 else ""
        return f" {quoted(twins[0])} may be one unit spelt in several ways{more}."
