"""The ways to score a forecast, each as one record. The error is actual minus forecast."""

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, WithJsonSchema, field_validator

from inference.core.arrays import Booleans, Floats
from inference.scoring.kinds import probabilities, quantiles, samples
from inference.scoring.kinds.forecast import Forecast, Kind, Levels
from inference.shaping.models import LEVEL_DECIMALS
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


_WITH_A_POINT: tuple[Kind, ...] = ("point", "quantile", "sample", "event")
_COVERAGE = re.compile(r"coverage_([1-9]\d?(?:\.\d{1,2})?)")


class Requirement(NamedTuple):
    """What the outcomes, or else the forecasts, must be for a metric to be defined. Categories need none."""

    of_outcomes: bool
    is_broken: Callable[[Floats], Booleans]
    fault: str
    instead: str = "another loss"


@dataclass(frozen=True)
class Metric:
    """How one forecast is scored, and how a mean of such scores is shown.

    Attributes:
        label: What a sentence calls the score.
        score: Each forecast's score, NaN where it has none. It is not to be written.
        kinds: The forecasts that it scores. As a loss, it takes plain columns for the first kind. Point
            forecasts may have their quantiles in other columns.
        levels: Of quantiles, those that it scores; `None` for all.
        is_for_mean: Whether a sample's mean is scored in place of its median.
        scale_power: The power of its unit's scale that a score is divided by; 0 if it is not scaled.
        is_by_unit: Whether the reported figure is each unit's own, averaged over the units.
        divisor: What the mean score is divided by the mean of, if anything.
        root: The name of the mean's square root, if that is what is shown.
        is_loss: Whether lower is better in every cell, so that forecasts can be ranked and tested by it.
    """

    label: str
    score: Callable[[Forecast], Floats]
    _: KW_ONLY
    kinds: tuple[Kind, ...] = _WITH_A_POINT
    levels: Levels | None = (0.5,)
    is_for_mean: bool = False
    needs_outcomes: bool = True
    needs_order: bool = False
    requirements: tuple[Requirement, ...] = ()
    scale_power: int = 0
    is_by_unit: bool = False
    divisor: Callable[[Forecast], Floats] | None = None
    root: str | None = None
    is_loss: bool = True

    @property
    def scores_spread(self) -> bool:
        """Whether it needs more of a forecast than one number."""
        return self.levels is None or len(self.levels) > 1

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
    """Its term -ln(y) is infinite at zero, but the same for all forecasts, so there another stands in."""
    outcomes, predictions = forecast.actuals, forecast.values
    excess = (outcomes - predictions) / predictions
    losses = excess - np.where(excess > -0.5, np.log1p(excess), np.log(outcomes) - np.log(predictions))
    if not (are_zero := outcomes == 0).any():
        return np.asarray(losses)
    periods = tuple(range(1, outcomes.ndim))
    least = np.min(outcomes, periods, keepdims=True, initial=np.inf, where=outcomes > 0)
    return np.where(are_zero, np.log(predictions) - np.log(np.where(least < np.inf, least, 1)), losses)


def _linex(a: float, forecast: Forecast) -> Floats:
    errors = a * forecast.errors()
    series = errors**2 * (1 / 2 + errors * (1 / 6 + errors / 24))  # the closed form cancels near zero
    return np.where(np.abs(errors) < 1e-4, series, np.expm1(errors) - errors)


_NOT_ZERO = (
    Requirement(
        True,
        lambda values: values == 0,
        "is zero, so a percentage error is undefined",
        '"smape", choose "mae" with "wape" in `metrics`',
    ),
)
_POSITIVE = (
    Requirement(True, lambda values: values < 0, "is negative, but QLIKE is for variances"),
    Requirement(False, lambda values: values <= 0, "is not positive, as QLIKE needs"),
)

_PROBABILITY = (
    Requirement(True, lambda values: (values != 0) & (values != 1), "is neither 0 nor 1, as an event's is"),
    Requirement(
        False, lambda values: (values < 0) | (values > 1), "is no probability, which lies from 0 to 1"
    ),
)
_OF_PROBABILITIES: tuple[Kind, ...] = ("event", "category", "point")
_OF_QUANTILES: tuple[Kind, ...] = ("quantile", "point")

READY_MADE = Metric("loss", lambda forecast: forecast.values)
SQUARED = Metric("squared loss", _squared, is_for_mean=True, needs_outcomes=False)
_ABSOLUTE = Metric("absolute loss", _absolute, needs_outcomes=False)
_PART_OF_WIS = Metric("", quantiles.interval_score, kinds=_OF_QUANTILES, levels=None, is_loss=False)

METRICS: dict[str, Metric] = {
    "squared": SQUARED,
    "absolute": _ABSOLUTE,
    "absolute_percentage": Metric(
        "absolute percentage loss", lambda forecast: 100 * _share_of_outcome(forecast), requirements=_NOT_ZERO
    ),
    "absolute_scaled": Metric("absolute scaled loss", _absolute, scale_power=1),
    "qlike": Metric("QLIKE loss", _qlike, is_for_mean=True, requirements=_POSITIVE),
    "wis": Metric("weighted interval score", quantiles.interval_score, kinds=_OF_QUANTILES, levels=None),
    "mae": _ABSOLUTE,
    "mse": SQUARED,
    "rmse": replace(SQUARED, root="RMSE"),
    "mape": Metric("absolute percentage error", _share_of_outcome, requirements=_NOT_ZERO),
    "smape": Metric("symmetric percentage error", _symmetric_share),
    "mase": Metric("absolute scaled error", _absolute, scale_power=1, is_by_unit=True),
    "rmsse": Metric(
        "squared scaled error", _squared, is_for_mean=True, scale_power=2, is_by_unit=True, root="RMSSE"
    ),
    "crps": Metric("CRPS", samples.crps, kinds=("sample",), levels=None),
    "brier": Metric(
        "Brier score", probabilities.brier_score, kinds=_OF_PROBABILITIES, requirements=_PROBABILITY
    ),
    "log": Metric("log score", probabilities.log_score, kinds=_OF_PROBABILITIES, requirements=_PROBABILITY),
    "rps": Metric(
        "ranked probability score", probabilities.ranked_score, kinds=("category",), needs_order=True
    ),
    "wape": Metric("WAPE", _absolute, divisor=lambda forecast: np.abs(forecast.actuals), is_loss=False),
    "bias": Metric(
        "error", lambda forecast: forecast.errors(), is_for_mean=True, needs_outcomes=False, is_loss=False
    ),
    "dispersion": replace(_PART_OF_WIS, label="dispersion", score=quantiles.dispersion),
    "overprediction": replace(_PART_OF_WIS, label="overprediction", score=quantiles.overprediction),
    "underprediction": replace(_PART_OF_WIS, label="underprediction", score=quantiles.underprediction),
}
"""A new metric is one entry here. The requests' schemas follow from it."""


def _known(name: str) -> str:
    if name not in METRICS and not _COVERAGE.fullmatch(name):
        raise ValueError(f"Input should be one of {', '.join(METRICS)}, or a coverage such as coverage_90")
    return name


if TYPE_CHECKING:
    NamedLoss = str
else:
    NamedLoss = Literal[tuple(name for name, metric in METRICS.items() if metric.is_loss)]
Loss = NamedLoss | PinballLoss | LinexLoss
MetricName = Annotated[
    str,
    AfterValidator(_known),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "string", "enum": list(METRICS)},
                {"type": "string", "pattern": f"^{_COVERAGE.pattern}$"},
            ]
        }
    ),
]


def metric_of(loss: Loss | None) -> Metric:
    """A loss or a metric. `None` stands for ready-made losses."""
    if isinstance(loss, PinballLoss):
        level = loss.quantile
        return Metric(
            f"pinball loss at quantile {level:g}",
            lambda forecast: quantiles.pinball(forecast.errors(), level),
            levels=(round(level, LEVEL_DECIMALS),),
        )
    if isinstance(loss, LinexLoss):
        return Metric("linex loss", partial(_linex, loss.a))
    if loss and (match := _COVERAGE.fullmatch(loss)):
        return Metric(
            f"coverage of the {match[1]}% interval",
            quantiles.is_covered,
            kinds=(*_OF_QUANTILES, "sample"),
            levels=quantiles.ends_of(float(match[1]) / 100),
            is_loss=False,
        )
    return READY_MADE if loss is None else METRICS[loss]
