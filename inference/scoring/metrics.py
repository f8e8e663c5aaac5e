"""The ways to score a forecast, each as one record. The error is actual minus forecast."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from inference.core.arrays import Booleans, Floats
from inference.scoring.forecasts import Forecast
from inference.specs import Spec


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


NamedLoss = Literal[
    "squared",
    "absolute",
    "absolute_percentage",
    "absolute_scaled",
    "qlike",
    "wis",
    "mae",
    "mse",
    "rmse",
    "mape",
    "smape",
]
Loss = NamedLoss | PinballLoss | LinexLoss
MetricName = Literal[NamedLoss, "wape", "bias"]


class Requirement(NamedTuple):
    """What the outcomes, or else the forecasts, must be for a metric to be defined."""

    of_outcomes: bool
    is_broken: Callable[[Floats], Booleans]
    fault: str


@dataclass(frozen=True)
class Metric:
    """How one forecast is scored, and how a mean of such scores is shown.

    Attributes:
        label: What a sentence calls the score.
        score: Each forecast's score, NaN where it has none. It is not to be written.
        takes: What it needs of the table: errors will do, or outcomes, or quantiles with their outcomes.
        level: Of quantile forecasts, the one that it scores; `None` for all.
        is_scaled: Whether each unit's scores are divided by its scale.
        divisor: What the mean score is divided by the mean of, if anything.
        root: The name of the mean's square root, if that is what is shown.
    """

    label: str
    score: Callable[[Forecast], Floats]
    takes: Literal["errors", "outcomes", "quantiles"] = "errors"
    level: float | None = 0.5
    requirements: tuple[Requirement, ...] = ()
    is_scaled: bool = False
    divisor: Callable[[Forecast], Floats] | None = None
    root: str | None = None

    @property
    def shown_label(self) -> str:
        return self.root or self.label

    def shown(self, mean: float) -> float:
        """A mean score, or a ratio of two, as it is reported."""
        return math.sqrt(mean) if self.root else mean


def _squared(forecast: Forecast) -> Floats:
    errors = forecast.errors()
    return np.square(errors, out=errors)


def _absolute(forecast: Forecast) -> Floats:
    errors = forecast.errors()
    return np.abs(errors, out=errors)


def _share_of_outcome(forecast: Forecast) -> Floats:
    return np.abs(forecast.errors() / forecast.actuals)


def _symmetric_share(forecast: Forecast) -> Floats:
    """2 |e| / (|y| + |f|), and 0 where both are 0."""
    sizes = np.abs(forecast.actuals) + np.abs(forecast.values)
    return np.asarray(2 * _absolute(forecast) / np.where(sizes == 0, 1, sizes))


def _qlike(forecast: Forecast) -> Floats:
    outcomes, predictions = forecast.actuals, forecast.values
    excess = (outcomes - predictions) / predictions
    return np.asarray(
        excess - np.where(excess > -0.5, np.log1p(excess), np.log(outcomes) - np.log(predictions))
    )


def _pinball(errors: Floats, levels: Floats | float) -> Floats:
    return np.asarray(errors * (levels - (errors < 0)))


def _linex(a: float, forecast: Forecast) -> Floats:
    errors = a * forecast.errors()
    series = errors**2 * (1 / 2 + errors * (1 / 6 + errors / 24))  # the closed form cancels near zero
    return np.where(np.abs(errors) < 1e-4, series, np.expm1(errors) - errors)


def _interval_score(forecast: Forecast) -> Floats:
    """Twice the mean pinball loss over the levels (Bracher et al. 2021). A forecast needs all of them."""
    cells, values, levels = forecast.rows()
    losses = _pinball(forecast.actuals.reshape(-1)[cells] - values, levels)
    totals = np.bincount(cells, losses, math.prod(forecast.shape)).reshape(forecast.shape)
    return np.where(forecast.is_whole(), totals * (2 / len(forecast.levels)), np.nan)


_NOT_ZERO = (Requirement(True, lambda values: values == 0, "is zero, so a percentage error is undefined"),)
_POSITIVE = tuple(
    Requirement(of_outcomes, lambda values: values <= 0, "is not positive, as QLIKE needs")
    for of_outcomes in (True, False)
)

READY_MADE = Metric("loss", lambda forecast: forecast.values)
SQUARED = Metric("squared loss", _squared)
_ABSOLUTE = Metric("absolute loss", _absolute)
METRICS: dict[MetricName, Metric] = {
    "squared": SQUARED,
    "mse": SQUARED,
    "rmse": replace(SQUARED, root="RMSE"),
    "absolute": _ABSOLUTE,
    "mae": _ABSOLUTE,
    "absolute_percentage": Metric(
        "absolute percentage loss",
        lambda forecast: 100 * _share_of_outcome(forecast),
        "outcomes",
        requirements=_NOT_ZERO,
    ),
    "mape": Metric("absolute percentage error", _share_of_outcome, "outcomes", requirements=_NOT_ZERO),
    "smape": Metric("symmetric percentage error", _symmetric_share, "outcomes"),
    "absolute_scaled": Metric("absolute scaled loss", _absolute, "outcomes", is_scaled=True),
    "qlike": Metric("QLIKE loss", _qlike, "outcomes", requirements=_POSITIVE),
    "wis": Metric("weighted interval score", _interval_score, "quantiles", level=None),
    "wape": Metric("WAPE", _absolute, "outcomes", divisor=lambda forecast: np.abs(forecast.actuals)),
    "bias": Metric("error", Forecast.errors),
}


def metric_of(loss: Loss | MetricName | None) -> Metric:
    """`None` stands for ready-made losses."""
    if isinstance(loss, PinballLoss):
        level = loss.quantile
        return Metric(
            f"pinball loss at quantile {level:g}",
            lambda forecast: _pinball(forecast.errors(), level),
            level=level,
        )
    if isinstance(loss, LinexLoss):
        return Metric("linex loss", partial(_linex, loss.a))
    return READY_MADE if loss is None else METRICS[loss]
