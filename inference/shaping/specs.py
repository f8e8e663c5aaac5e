"""How a request says where a table keeps its forecasts."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.specs import Column, Conditions, Key, PanelSpec, Spec, columns_of
from inference.tables.periods.frequencies import CalendarUnit

StepUnit = Literal["hour", "day", "week", "month", "quarter", "year"]
MOST_CATEGORIES = 2_000
ROW_ORDER = "#row"
"""As `time`: the rows of each series are in time order."""
ONE_ORIGIN, DERIVED_ORIGIN = "(one origin)", "(target less step)"
"""What stands for `origin` where no column gives it."""


class Models(Spec):
    """A table with a row for each model, and perhaps for each quantile level, draw or category."""

    names: Column
    """The column that names the model."""
    values: Column
    """The column with its forecast, error or loss."""
    quantiles: Column | None = None
    """The column with the quantile's level, between 0 and 1."""
    samples: Column | None = None
    """The column that numbers or names the draws of a sample, or the members of an ensemble."""
    categories: Column | None = None
    """The column that names the category whose probability is in `values`."""
    order: Annotated[list[Column | int], Field(min_length=2, max_length=MOST_CATEGORIES)] | None = None
    """All the categories from the lowest to the highest, if they have an order."""
    cumulative: bool = Field(default=False, exclude_if=lambda cumulative: not cumulative)
    """Whether `values` is the probability of that category or a lower one, as in a hub's `cdf` rows.

    Without `order` the categories are thresholds, and the outcome is any number.
    """

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.quantiles, self.samples, self.categories))) > 1:
            raise ValueError("give only one of `quantiles`, `samples` and `categories`")
        for field in ("order", "cumulative"):
            if getattr(self, field) and not self.categories:
                raise ValueError(f"`{field}` needs `categories`, the column that names them")
        if self.order and len(set(map(str, self.order))) < len(self.order):
            raise ValueError("`order` names a category twice; remove one")
        return self

    @property
    def _columns(self) -> dict[str, str]:
        """By field, the columns that are named."""
        return self.model_dump(exclude={"order", "cumulative"}, exclude_none=True)

    @property
    def _is_ordered(self) -> bool:
        return bool(self.order or self.cumulative)


class Transform(Spec):
    """What the forecasts and the actuals are turned into before they are scored."""

    growth: int | None = Field(default=None, ge=1, le=1_000_000)
    """The percentage change over this many periods."""
    function: Literal["log", "log1p"] | None = None
    """In place of `growth`."""
    where: Conditions | None = None
    """The rows of the forecasts that are transformed; by default all. The others are scored as they stand."""

    @model_validator(mode="after")
    def _one_transform(self) -> Self:
        if (self.growth is None) == (self.function is None):
            raise ValueError("give exactly one of `growth` and `function`")
        return self


class Join(Spec):
    """How the rows of the actuals' table are matched to the forecasts."""

    on: Annotated[dict[Column, Column], Field(max_length=20)] | None = None
    """Each column of the forecasts with its match among the actuals. By default `unit` and `time`.

    Other columns that say in both tables what is forecast, such as `age_group`, are matched too. So is a
    target that follows from the origin and the step, and `{}` then matches on that alone.
    """
    where: Conditions | None = None
    """Keeps rows of the actuals' table, which the analysis's own `where` does not touch."""
    vintage: Column | None = None
    """The column that says when each actual was published."""
    release: Literal["latest"] | Annotated[int, Field(ge=1, le=1_000_000)] = "latest"
    """Which vintage to use: 1 is the first that has the period."""
    match: CalendarUnit | Literal["exact"] | None = None
    """Matches dates that fall in one such period. `exact` matches equal ones, whatever their frequencies."""
    aggregate: Literal["sum", "mean"] | None = None
    """Gathers finer actuals into the periods of `match`. A period that lacks some of them has no actual."""
    clock: Literal["local", "utc"] | None = None
    """If only one table's times have an offset: whether the other's follow the same local clock, or UTC."""

    @property
    def unit(self) -> CalendarUnit | None:
        """The period of `match`, if it names one."""
        return None if self.match == "exact" else self.match

    @model_validator(mode="after")
    def _aggregate_has_period(self) -> Self:
        if self.aggregate and not self.unit:
            raise ValueError('`aggregate` needs `match`, the period to gather into, such as "quarter"')
        return self

    @model_validator(mode="after")
    def _release_has_vintages(self) -> Self:
        if self.release != "latest" and self.vintage is None:
            raise ValueError("`release` needs `vintage`, the column that says when each actual was published")
        return self


class ForecastLayout(PanelSpec):
    """The fields that shape a table of forecasts."""

    actual: Column | None = None
    """The outcome; goes with `forecasts`. If a table of `actuals` is given, a column of that."""
    models: Models | None = None
    """With it, `forecasts`, `errors` and `losses` name models, not columns."""
    origin: Key | None = None
    """The column that says when a forecast was made, or several. Origins are then the panel's periods."""
    step: Column | None = None
    """With `origin`: the column with each forecast's horizon. By default an origin's targets count from 1."""
    step_unit: StepUnit | None = None
    """What `step` counts; by default origins. With it, either `time` or `origin` may be left out."""
    join: Join | None = None
    transform: Literal["log", "log1p"] | Transform | None = None
    """Applied to the forecasts and the actuals before they are scored."""

    @model_validator(mode="after")
    def _step_has_origin(self) -> Self:
        if self.step and not self.origin and self.time and self.step_unit:
            self._fill(origin=DERIVED_ORIGIN)
        elif self._has_step_columns and not (self.origin or self.time or self.step_unit):
            self._fill(origin=ONE_ORIGIN)
        if self.step and not self.origin:
            raise ValueError(
                "`step` needs `origin`, the column that says when a forecast was made, or else `time` and "
                "`step_unit`; without them, pick a single step with `where`"
            )
        if self.step_unit and not self.step:
            raise ValueError("`step_unit` needs `step`, the column with each forecast's horizon")
        return self

    @property
    def _has_step_columns(self) -> bool:
        return self.wide is not None and self.wide.columns == "step"

    @property
    def _has_outcome_by_threshold(self) -> bool:
        """Whether each cumulative probability is joined to its own outcome, which is 1 or 0."""
        matched = (self.join and self.join.on) or ()
        return bool(self.models and self.models.cumulative and self.models.categories in matched)

    @property
    def _outcomes_are_names(self) -> bool:
        models = self.models
        if not (models and models.categories) or self._has_outcome_by_threshold:
            return False
        return bool(models.order or not models.cumulative)

    @property
    def _transform(self) -> Transform | None:
        return Transform(function=self.transform) if isinstance(self.transform, str) else self.transform

    def _value_columns(self) -> list[str]:
        models = self.models._columns.values() if self.models else ()
        matched = self.join.on or () if self.join else ()
        named = (self.actual, *columns_of(self.origin), self.step, *models, *matched)
        return [name for name in named if name]
