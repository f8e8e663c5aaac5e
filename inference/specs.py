"""What every analysis asks for."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from inference.limits import Limits
from inference.progress import Progress
from inference.tables import Table

Column = Annotated[str, Field(min_length=1, max_length=500)]
Period = Annotated[str, Field(max_length=100)] | int | float


class Spec(BaseModel):
    """A part of a request. Unknown fields are refused, so that a typing slip never changes a test."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )


class PeriodRange(Spec):
    """The periods to use, both ends included."""

    start: Period | None = Field(default=None, alias="from")
    """The first period; by default the earliest."""
    end: Period | None = Field(default=None, alias="to")
    """The last period; by default the latest."""


class PanelSpec(Spec):
    """The fields that all analyses share."""

    unit: Column
    """The column that names the unit."""
    time: Column
    """The column that names the period."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level of the tests. Intervals cover 1 - alpha."""
    seed: int = Field(default=0, ge=0, le=2**53)
    """Fixes every random choice."""
    periods: PeriodRange | None = None
    """Restricts the analysis to a range of periods."""
    missing: Literal["error", "drop_units", "drop_periods", "available"] = "error"
    """What to do about missing cells. `available` averages the units observed in each period (`epa` only)."""

    @abstractmethod
    def _prepare(self, table: Table, limits: Limits) -> Callable[[Progress], Any]:
        """Make every check that needs no heavy computing, and return the computation."""
