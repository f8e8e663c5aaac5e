"""How a request describes forecasts."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from inference.scoring.metrics import Loss, Metric, MetricName, metric_of
from inference.shaping.specs import ForecastLayout
from inference.specs import Column, Spec

MOST_FORECASTS = 100
MOST_ON_A_BOARD = 1_000


def _two_at_most(names: object) -> object:
    if names == "all" or (isinstance(names, list) and len(names) > 2):
        raise ValueError('this analysis compares two forecasts; for more, use the type "forecast_evaluation"')
    return names


Pair = Annotated[list[Column], Field(min_length=2, max_length=2), BeforeValidator(_two_at_most)]
Many = Annotated[list[Column], Field(min_length=2, max_length=MOST_FORECASTS)] | Literal["all"]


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
    """With `forecasts` or `errors`. By default `squared`, or `wis` for quantile forecasts."""
    scale: Column | None = None
    """For `absolute_scaled`: the column with each unit's scale, such as one from the training sample."""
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
        quantiles = self.models is not None and self.models.quantiles is not None
        if self.loss is not None and form in ("losses", "differential"):
            raise ValueError(f"`loss` does not apply to `{form}`; leave it out")
        if self.models and form == "differential":
            raise ValueError("`models` does not apply to `differential`; name two models in `losses`")
        if quantiles and form != "forecasts":
            raise ValueError("`models.quantiles` needs `actual` with `forecasts`")
        if self.scale and not self._is_scaled():
            raise ValueError('`scale` goes with `loss: "absolute_scaled"`')
        if isinstance(self.loss, str):
            self._check_metric(self.loss, f"the {self.loss} loss", form)

    def _is_scaled(self) -> bool:
        return metric_of(self.loss).is_scaled

    def _check_metric(self, name: MetricName, subject: str, form: str) -> None:
        metric = metric_of(name)
        if metric.takes == "quantiles" and not (self.models and self.models.quantiles):
            raise ValueError(f"{subject} scores quantiles; give `models` with `quantiles`")
        if metric.takes == "outcomes" and form == "errors" and not (metric.is_scaled and self.scale):
            raise ValueError(f"{subject} needs the outcomes; give `actual` with `forecasts`")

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
        return self.loss or ("wis" if self.models and self.models.quantiles else "squared")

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
