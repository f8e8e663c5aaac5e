"""How a request describes two forecasts."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from inference.specs import Column, PanelSpec, Spec

Pair = Annotated[list[Column], Field(min_length=2, max_length=2)]


class PinballLoss(Spec):
    """The loss of a quantile forecast."""

    kind: Literal["pinball"]
    quantile: float = Field(gt=0, lt=1)


class LinexLoss(Spec):
    """exp(a e) - a e - 1 for the error e = actual - forecast."""

    kind: Literal["linex"]
    a: float
    """Positive if forecasting too low costs more; negative if forecasting too high does."""

    @field_validator("a")
    @classmethod
    def _not_zero(cls, a: float) -> float:
        if a == 0:
            raise ValueError("`a` must not be zero; the limit as it shrinks is squared loss")
        return a


NamedLoss = Literal["squared", "absolute", "absolute_percentage", "absolute_scaled", "qlike"]
Loss = NamedLoss | PinballLoss | LinexLoss


class Lag(Spec):
    """The loss differential of an earlier period, as an instrument."""

    lag: int = Field(ge=1, le=1_000_000)
    """At least the horizon."""


def require_known_lags(instruments: list[str | Lag], horizon: int) -> None:
    """Refuse a lagged differential that was still unknown when the forecast was made."""
    for instrument in instruments:
        if isinstance(instrument, Lag) and instrument.lag < horizon:
            raise ValueError(
                f"the differential at lag {instrument.lag} is not yet known at horizon {horizon}; "
                f"use a lag of at least {horizon}"
            )


class ForecastSpec(PanelSpec):
    """Two forecasts, given in exactly one of four forms.

    The differential is the first one's loss minus the second's, so a positive mean favours the second.
    """

    actual: Column | None = None
    """The outcome; goes with `forecasts`."""
    forecasts: Pair | None = None
    errors: Pair | None = None
    """Two columns of actual minus forecast."""
    losses: Pair | None = None
    differential: Column | None = None
    """The first forecast's loss minus the second's."""
    loss: Loss | None = None
    """With `forecasts` or `errors`; `squared` by default."""
    horizon: int = Field(default=1, ge=1, le=1_000_000)
    """How many periods ahead the forecasts look."""
    instruments: list[Column | Lag] = Field(default=[], max_length=20)
    """Makes the test conditional. A column must hold what was known when the forecast was made."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [name for name in ("forecasts", "errors", "losses", "differential") if getattr(self, name)]
        if len(forms) != 1 or (self.actual is None) == (forms == ["forecasts"]):
            raise ValueError(
                "give exactly one of: `actual` with `forecasts`; `errors`; `losses`; `differential`"
            )
        if self.loss is not None and forms[0] in ("losses", "differential"):
            raise ValueError(f"`loss` does not apply to `{forms[0]}`; leave it out")
        if self.errors and self.loss in ("absolute_percentage", "absolute_scaled", "qlike"):
            raise ValueError(f"the {self.loss} loss needs the outcomes; give `actual` with `forecasts`")
        require_known_lags(self.instruments, self.horizon)
        return self

    @property
    def _loss_used(self) -> Loss | None:
        return (self.loss or "squared") if self.forecasts or self.errors else None
