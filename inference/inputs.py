"""What one run of an analysis works on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from inference.core.limits import Limits
from inference.tables import Table
from inference.tables.frames import Frame

_T = TypeVar("_T")


@dataclass(frozen=True)
class Inputs:
    """The tables and the limits. The jobs of a batch can be checked against one of these in turn."""

    table: Table
    actuals: Table | None
    limits: Limits
    _latest: list[tuple[object, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table | Frame, actuals: Table | Frame | None, limits: Limits) -> "Inputs":
        def read(given: Table | Frame) -> Table:
            return given if isinstance(given, Table) else Table.from_frame(given, limits=limits)

        return cls(read(table), None if actuals is None else read(actuals), limits)

    def shaped_once(self, key: object, shape: Callable[[], _T]) -> _T:
        """What `shape` gives, or what it gave for the job before if that had the same `key`."""
        if not self._latest or self._latest[0][0] != key:
            self._latest.clear()
            self._latest.append((key, shape()))
        return cast("_T", self._latest[0][1])
