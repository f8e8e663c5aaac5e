"""What one run of an analysis works on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from inference.core.limits import Limits
from inference.core.results import HypothesisTest
from inference.tables import Table
from inference.tables.frames import Frame

_T = TypeVar("_T")


@dataclass(frozen=True)
class Inputs:
    """The tables and the limits, with the shaping that the parts of a guided job can share.

    Attributes:
        overall: The overall test of the analysis's two forecasts, if an earlier part has made it.
    """

    table: Table
    actuals: Table | None
    limits: Limits
    overall: HypothesisTest | None = None
    _latest: dict[str, tuple[object, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table | Frame, actuals: Table | Frame | None, limits: Limits) -> "Inputs":
        def read(given: Table | Frame) -> Table:
            return given if isinstance(given, Table) else Table.from_frame(given, limits=limits)

        return cls(read(table), None if actuals is None else read(actuals), limits)

    def shared(self, stage: str, key: object, compute: Callable[[], _T]) -> _T:
        """The outcome of a stage, computed anew only if `key` differs from the last time."""
        if stage not in self._latest or self._latest[stage][0] != key:
            self._latest.pop(stage, None)
            self._latest[stage] = key, compute()
        return cast("_T", self._latest[stage][1])
