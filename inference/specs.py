"""What every analysis asks for."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from inference.core.progress import Progress
from inference.inputs import Inputs

Column = Annotated[str, Field(min_length=1, max_length=500)]
Key = Column | Annotated[list[Column], Field(min_length=1, max_length=10)]
Period = Annotated[str, Field(max_length=100)] | int | float
Value = Annotated[str, Field(max_length=500)] | bool | int | float | None
Values = Annotated[list[Value], Field(min_length=1, max_length=100_000, fail_fast=True)]
MissingPolicy = Literal["error", "drop_units", "drop_periods", "available"]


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

    def _fill(self, **values: object) -> None:
        """For validators: set fields whose value depends on others, without counting them as given."""
        self.__dict__.update(values)


class PeriodRange(Spec):
    """The periods to use, both ends included."""

    start: Period | None = Field(default=None, alias="from")
    """The first period; by default the earliest."""
    end: Period | None = Field(default=None, alias="to")
    """The last period; by default the latest."""


class Bounds(Spec):
    """The numbers or periods within bounds, both included."""

    start: Period | None = Field(default=None, alias="from")
    end: Period | None = Field(default=None, alias="to")

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.start is None and self.end is None:
            raise ValueError("give `from` or `to`")
        return self


class Rule(Spec):
    """The numbers or periods within bounds, both included, or all values but some."""

    start: Period | None = Field(default=None, alias="from")
    end: Period | None = Field(default=None, alias="to")
    excluded: Values | Bounds | str | bool | int | float | None = Field(default=None, alias="not")
    """A `null` in the list stands for a blank cell."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.start is None and self.end is None and self.excluded is None:
            raise ValueError("give `from`, `to` or `not`")
        return self


Condition = Value | Values | Rule
Conditions = Annotated[dict[Column, Condition], Field(max_length=50)]


class Wide(Spec):
    """A table with a column for each period, for each series, or for each step of a forecast."""

    columns: Literal["time", "unit", "step"]
    """What the headers are. They become the column that this field of the analysis names."""
    values: Column
    """The name by which the analysis calls the cells below those headers."""
    step_offset: int = Field(default=0, ge=-1_000_000, le=1_000_000, exclude_if=lambda offset: offset == 0)
    """Added to the number in a header to give its step: -2 if CPI2 is for the origin's own period."""

    @model_validator(mode="after")
    def _offset_has_steps(self) -> Self:
        if self.step_offset and self.columns != "step":
            raise ValueError('`step_offset` needs `columns` to be "step"')
        return self


class PanelSpec(Spec):
    """The fields that all analyses share."""

    unit: Key | None = None
    """The column that names the unit, or several that do so together. Without it there is one series."""
    time: Key | None = None
    """The column that names the period, or several such as year and quarter. Without it there is one.

    `#row` takes the rows of each series to be in time order.
    """
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level of the tests. Intervals cover 1 - alpha."""
    seed: int = Field(default=0, ge=0, le=2**53)
    """Fixes every random choice."""
    periods: PeriodRange | None = None
    """Restricts the analysis to a range of periods."""
    missing: MissingPolicy = "error"
    """What to do about missing cells. `available` uses those that are there."""
    where: Conditions | None = None
    """Keeps the rows that meet each column's condition: a value, a list, `not`, or `from` and `to`."""
    missing_codes: Annotated[list[float], Field(max_length=100)] | None = None
    """Numbers that stand for a missing value, such as -999."""
    repeats: Literal["error", "mean"] = "error"
    """What to do about several rows for one cell. `mean` averages each column over them."""
    wide: Wide | None = None

    @model_validator(mode="after")
    def _headers_have_a_name(self) -> Self:
        if self.wide and not hasattr(self, self.wide.columns):
            raise ValueError('only forecasts have steps; set `wide.columns` to "time" or "unit"')
        if self.wide and not getattr(self, self.wide.columns):
            raise ValueError(f"`wide` needs `{self.wide.columns}`, a name for the column of its headers")
        return self

    @abstractmethod
    def _prepare(self, inputs: Inputs) -> Callable[[Progress], Any]:
        """Make every check that needs no heavy computing, and return the computation."""

    @abstractmethod
    def _value_columns(self) -> list[str]:
        """The columns that the analysis names, other than those of the fields above."""

    @property
    def _takes_spells(self) -> bool:
        """Whether all of its work by period goes through `Spells`, so that units may keep their own."""
        return False

    def _named_columns(self) -> list[str]:
        return [*columns_of(self.unit), *columns_of(self.time), *self._value_columns()]


def columns_of(key: str | list[str] | None) -> list[str]:
    """The columns of a field that takes none, one or several."""
    return [key] if isinstance(key, str) else list(key or [])


def _spelled_out(variance: object) -> object:
    return {"estimator": variance} if isinstance(variance, str) else variance


def by_name_too(choices: Any) -> Any:
    """Annotates a union of variance estimators, so that "cosine" stands for {"estimator": "cosine"}."""
    members = get_args(get_args(choices)[0])
    names = tuple(member.model_fields["estimator"].default for member in members)
    return BeforeValidator(_spelled_out, json_schema_input_type=choices | Literal[names])
