"""How a request describes forecasts."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from inference.scoring.kinds.forecast import Kind
from inference.scoring.kinds.words import KIND_NAMES, mismatch_text
from inference.scoring.metrics import Loss, Metric, MetricName, metric_of
from inference.shaping.specs import ForecastLayout
from inference.specs import Column, Spec

MOST_FORECASTS = 100
MOST_ON_A_BOARD = 1_000

_KIND_OF_FIELD: dict[str, Kind] = {"quantiles": "quantile", "samples": "sample", "categories": "category"}


def _two_at_most(names: object) -> object:
    if names == "all" or (isinstance(names, list) and len(names) > 2):
        raise ValueError(
            'this analysis compares two forecasts; name two, or for more use the type "forecast_evaluation"'
        )
    return names


Pair = Annotated[list[Column], Field(min_length=2, max_length=2), BeforeValidator(_two_at_most)]
Many = Annotated[list[Column], Field(min_length=2, max_length=MOST_FORECASTS)] | Literal["all"]
_Members = Annotated[list[Column], Field(min_length=2, max_length=10_000)]


class Lag(Spec):
    """The loss differential of an earlier period, as an instrument."""

    lag: int = Field(ge=1, le=1_000_000)
    """At least the horizon."""


def unknown_lag_text(instruments: Sequence[str | Lag], horizon: int) -> str | None:
    """Say which lagged differential was still unknown when the forecast was made, if one was."""
    for instrument in instruments:
        if isinstance(instrument, Lag) and instrument.lag < horizon:
            return (
                f"the differential at lag {instrument.lag} is not yet known at horizon {horizon}; "
                f"use a lag of at least {horizon}"
            )
    return None


class ScoredSpec(ForecastLayout):
    """Forecasts in one of several forms, and how they are scored."""

    _most_forecasts: ClassVar[int] = MOST_FORECASTS

    benchmark: Column | None = None
    """The forecast that goes first. By default the first of a list; of "all", one named like a baseline."""
    loss: Loss | None = None
    """With `forecasts` or `errors`. By default `squared`; `wis` for quantiles, `crps` for samples, and
    `rps` or `brier` for categories. Under `brier` and `log`, plain forecasts are events' probabilities."""
    scale: Column | None = None
    """For a scaled loss: the column with each unit's scale, such as one from the training sample."""
    season: int | None = Field(default=None, ge=1, le=1_000_000)
    """For a scaled loss without `scale`: the lag of the changes that make up the scale; by default 1."""
    members: Annotated[dict[Column, _Members], Field(min_length=1, max_length=MOST_ON_A_BOARD)] | None = None
    """For ensembles that have a column for each member: each one's name, with those columns."""
    interval_level: float | None = Field(default=None, gt=0, lt=1)
    """The level of intervals in columns that do not state it, such as `yhat_lower`; by default 0.8."""
    horizon: int | None = Field(default=None, ge=0, le=1_000_000)
    """How many periods ahead the forecasts look. By default 1, or as many origins as overlap."""
    instruments: list[Column | Lag] = Field(default=[], max_length=20)
    """Makes the tests conditional. A column must hold what was known when the forecast was made."""

    @abstractmethod
    def _forms(self) -> dict[str, list[str] | str | None]:
        """By field, what each of the forms names."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = self._forms()
        given = [name for name, names in forms.items() if names]
        if len(given) != 1 or (self.actual is None) == (given == ["forecasts"]):
            others = "; ".join(f"`{name}`" for name in list(forms)[1:])
            raise ValueError(f"give exactly one of: `actual` with `forecasts`; {others}")
        self._check_loss(given[0])
        if self.benchmark and forms[given[0]] != "all" and self.benchmark not in self._names:
            raise ValueError(f"`benchmark` must be one of the `{given[0]}`")
        if self.horizon is None and self.origin is None:
            self._fill(horizon=1)
        if fault := unknown_lag_text(self.instruments, self.horizon or 1):
            raise ValueError(fault)
        return self

    def _refuse(self, *fields: str) -> None:
        """For validators: the shared fields that an analysis has no use for."""
        for name in fields:
            if getattr(self, name):
                raise ValueError(f"`{name}` does not apply to this analysis; leave it out")

    def _check_loss(self, form: str) -> None:
        if self.loss is not None and form in ("losses", "differential"):
            raise ValueError(f"`loss` does not apply to `{form}`; leave it out")
        if self.models and form == "differential":
            raise ValueError("`models` does not apply to `differential`; name two models in `losses`")
        if self._kind_field and form != "forecasts":
            raise ValueError(f"`{self._kind_field}` needs `actual` with `forecasts`")
        if self.members and self.models:
            raise ValueError("`members` is for a column for each member; with `models`, use `models.samples`")
        if self.repeats == "mean" and self._kind_field in ("models.samples", "models.categories"):
            raise ValueError(f'`repeats: "mean"` does not go with `{self._kind_field}`; remove the repeats')
        for field in ("scale", "season"):
            if getattr(self, field) and not any(metric.scale_power for metric in self._metrics):
                raise ValueError(f'`{field}` goes with "mase", "rmsse" or "absolute_scaled"')
        if self.scale and self.season:
            raise ValueError("`season` is for scales that are worked out; with `scale`, leave it out")
        if isinstance(self.loss, str):
            self._check_metric(self.loss, f"the {self.loss} loss", form)
        elif self.loss and self._kind not in self._metric.kinds:
            raise ValueError(mismatch_text(f"the {self.loss.kind} loss", self._metric.kinds, self._kind))
        self._check_transform(form)

    def _check_metric(self, name: MetricName, subject: str, form: str) -> None:
        metric, kind = metric_of(name), self._kind
        if kind not in metric.kinds:
            raise ValueError(mismatch_text(subject, metric.kinds, kind))
        if metric.needs_order and not (self.models and self.models._is_ordered):
            raise ValueError(f"{subject} needs categories that have an order; give it in `models.order`")
        if metric.needs_outcomes and form == "errors" and not (metric.scale_power and self.scale):
            raise ValueError(f"{subject} needs the outcomes; give `actual` with `forecasts`")

    def _check_transform(self, form: str) -> None:
        if (transform := self._transform) is None:
            return
        if form != "forecasts":
            raise ValueError("`transform` needs `actual` with `forecasts`")
        if self._kind in ("event", "category"):
            raise ValueError("`transform` does not apply to probabilities; leave it out")
        if transform.growth and self._kind != "point":
            raise ValueError(
                f"growth rates need point forecasts: those of {KIND_NAMES[self._kind]} do not follow from "
                'the levels. Send forecasts of the rates, or use `transform: "log"`'
            )
        if transform.growth and not self.time:
            raise ValueError("growth rates need `time`, the column of target periods")

    @property
    def _kind_field(self) -> str | None:
        """The field that gives each forecast several values, if one does."""
        fields = [name for name in _KIND_OF_FIELD if self.models and name in self.models._columns]
        return "members" if self.members else f"models.{fields[0]}" if fields else None

    @property
    def _kind(self) -> Kind:
        """Plain columns are what the loss takes them for."""
        if field := self._kind_field:
            return _KIND_OF_FIELD.get(field.removeprefix("models."), "sample")
        first = metric_of(self.loss).kinds[0]
        return "point" if first == "category" else first

    @property
    def _metrics(self) -> list[Metric]:
        """The loss, and any other that is reported."""
        return [self._metric]

    @property
    def _form(self) -> str:
        return next(name for name, names in self._forms().items() if names)

    @property
    def _names(self) -> list[str]:
        """The forecasts that are listed, with the benchmark first. Empty for "all"."""
        names = self._forms()[self._form]
        if isinstance(names, list):
            return sorted(names, key=lambda name: name != self.benchmark)
        return [names] if names and self._form == "differential" else []

    @property
    def _names_benchmark(self) -> bool:
        """Whether the request chose its benchmark, by name or by the order of a list."""
        return bool(self.benchmark or self._names)

    @property
    def _loss_used(self) -> Loss | None:
        if self._form in ("losses", "differential"):
            return None
        if self._kind == "category":
            return self.loss or ("rps" if self.models and self.models._is_ordered else "brier")
        return self.loss or {"quantile": "wis", "sample": "crps"}.get(self._kind, "squared")

    @property
    def _metric(self) -> Metric:
        return metric_of(self._loss_used)

    @property
    def _has_known_default_variance(self) -> bool:
        """Otherwise it waits for the data, which may have few origins, or one outcome for each unit."""
        return bool(self.time) and self.origin is None and self.actual is None

    def _value_columns(self) -> list[str]:
        others = [self.scale, getattr(self, "clusters", None), *self.instruments]
        others += getattr(getattr(self, "variance", None), "coordinates", None) or []
        others += [column for columns in (self.members or {}).values() for column in columns]
        own = [] if self.models else self._names
        return [*super()._value_columns(), *own, *(name for name in others if isinstance(name, str))]


class ForecastSpec(ScoredSpec):
    """Two forecasts, given in exactly one of four forms.

    The differential is the first one's loss minus the second's, so a positive mean favours the second.
    """

    forecasts: Pair | None = None
    errors: Pair | None = None
    """Two columns of actual minus forecast."""
    losses: Pair | None = None
    differential: Column | None = None
    """The first forecast's loss minus the second's."""
    compare: Literal["loss", "wins"] = "loss"
    """`wins` keeps only the differential's sign, and so asks which forecast wins more often."""

    def _forms(self) -> dict[str, list[str] | str | None]:
        return {name: getattr(self, name) for name in ("forecasts", "errors", "losses", "differential")}


class ManyForecastsSpec(ScoredSpec):
    """Any number of forecasts, given in exactly one of three forms, as a list or as "all"."""

    forecasts: Many | None = None
    """The benchmark, then its rivals."""
    errors: Many | None = None
    """Actual minus forecast."""
    losses: Many | None = None
    """Ready-made scores, of which lower is better."""

    @model_validator(mode="after")
    def _with_loss(self) -> Self:
        self._fill(loss=self._loss_used)
        return self

    def _forms(self) -> dict[str, list[str] | str | None]:
        return {name: getattr(self, name) for name in ("forecasts", "errors", "losses")}
