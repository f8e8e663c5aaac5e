"""A panel of forecasts, and each one's loss in each cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed
from inference.core.errors import InputError
from inference.core.results import Coverage
from inference.inputs import Inputs
from inference.panels.building import build_panel
from inference.panels.panel import Panel, Variable
from inference.scoring.losses import error_loss, forecast_loss, interval_score, scales
from inference.scoring.origins import are_few, overlap_of
from inference.scoring.specs import Lag, PinballLoss, ScoredSpec, unknown_lag_text
from inference.shaping.shaped import Compared
from inference.shaping.specs import ForecastLayout


@dataclass(frozen=True)
class Scored:
    """The forecasts of `spec`, which must be listed by name."""

    panel: Panel
    spec: ScoredSpec

    @property
    def names(self) -> list[str]:
        return self.spec._names

    @property
    def has_steps(self) -> bool:
        return self.panel.layout.steps is not None

    @cached_property
    def overlap(self) -> int:
        """How many successive origins share a target; 1 without origins."""
        return overlap_of(self.panel) if self.has_steps else 1

    @property
    def overlap_allowed(self) -> int:
        """The overlap of the origins, or more if `horizon` says so; 1 without origins."""
        return max(self.overlap, self.spec._horizon_used) if self.has_steps else 1

    @property
    def few_origins(self) -> bool:
        """Whether there is too little to go on over time: few origins, or a table without `time`."""
        if self.has_steps:
            return are_few(self.panel.n_periods, self.overlap)
        return not self.spec.time

    @property
    def settings(self) -> dict[str, object]:
        """The spec's fields with their defaults filled in."""
        spec = self.spec
        order = {} if spec._form == "differential" else {spec._form: self.names}
        return {
            "loss": spec._loss_used,
            "horizon": self.overlap if spec.horizon is None else spec.horizon,
            **order,
        }

    def values(self, name: str, lag: int = 0) -> Floats:
        """What the table gives for a forecast; of quantiles, the middle one in use."""
        return self.panel.values[self._variable(name, lag)]

    def actuals(self) -> Floats:
        assert self.spec.actual is not None
        return self.panel.values[Variable(self.spec.actual, "actual")]

    def step_losses(self, name: str, lag: int = 0) -> Floats:
        """A forecast's losses in a new array of the shape of the panel's values, NaN unless all have one."""
        spec, panel, loss, own = self.spec, self.panel, self.spec._loss_used, self._variable(name, lag)
        actual = Variable(spec.actual or "", "actual", lag)
        if loss is None:
            losses = panel.values[own].copy()
        elif loss == "wis":
            losses = interval_score(
                panel, actual, [own._replace(level=level) for level in panel.shaped.levels]
            )
        else:
            losses = forecast_loss(panel, loss, actual, own) if spec.actual else error_loss(panel, loss, own)
            if loss == "absolute_scaled":
                losses /= scales(panel, actual, Variable(spec.scale, "scale", lag) if spec.scale else None)
        return self.where_observed(losses, lag)

    def where_observed(self, values: Floats, lag: int = 0) -> Floats:
        """NaN wherever a variable with this lag has no value. If all have one, `values` is not copied."""
        if self.has_steps or not self.panel.complete:
            return np.where(self._observed(lag), values, np.nan)
        return values

    def losses(self, name: str, lag: int = 0) -> Floats:
        """The same in each cell, shape (N, T)."""
        return over_steps(self.step_losses(name, lag))

    def coverage(self) -> list[Coverage] | None:
        """How often each central interval held the outcome, its ends included."""
        if self.spec._loss_used != "wis":
            return None
        levels, observed = self.panel.shaped.levels, self._observed(0)
        pairs = [
            (low, high) for low in levels for high in levels if low < high and abs(low + high - 1) < 2e-6
        ]
        actuals = self.actuals()[observed]

        def share(name: str, low: float, high: float) -> float:
            ends = [
                self.panel.values[Variable(name, "forecasts", 0, level)][observed] for level in (low, high)
            ]
            return float(np.mean((ends[0] <= actuals) & (actuals <= ends[1])))

        return [
            Coverage(forecast=name, level=round(high - low, 6), covered=share(name, low, high))
            for name in self.names
            for low, high in reversed(pairs)
        ]

    def _variable(self, name: str, lag: int) -> Variable:
        levels = self.panel.shaped.levels
        return Variable(name, self.spec._form, lag, levels[len(levels) // 2] if levels else None)

    def _observed(self, lag: int) -> Booleans:
        return self._observed_now if lag == 0 else self.panel.observed(lag)

    @cached_property
    def _observed_now(self) -> Booleans:
        return self.panel.observed()


def score(inputs: Inputs, spec: ScoredSpec, *, with_instruments: bool = True) -> Scored:
    """The panel of the forecasts that a spec lists. Successive analyses of the same ones share it."""
    instruments = spec.instruments if with_instruments else []
    sources = [(spec.actual, "actual"), *((name, spec._form) for name in spec._names), (spec.scale, "scale")]
    lags = [0, *(instrument.lag for instrument in instruments if isinstance(instrument, Lag))]
    variables = [Variable(name, field, lag) for lag in lags for name, field in sources if name]
    variables += [Variable(name, "instruments") for name in instruments if isinstance(name, str)]
    loss = spec._loss_used
    level = None if loss == "wis" else loss.quantile if isinstance(loss, PinballLoss) else 0.5
    if spec.models and len(set(spec._names)) < len(spec._names):
        raise InputError("same_column", f"`{spec._form}` names one model twice. Name another.", spec._form)
    compared = Compared(tuple(spec._names), spec._form, level)
    key = [getattr(spec, name) for name in ForecastLayout.model_fields], variables, compared
    scored = Scored(inputs.shared("panel", key, lambda: build_panel(inputs, spec, variables, compared)), spec)
    if spec.horizon is None and (fault := unknown_lag_text(spec.instruments, scored.overlap)):
        raise InputError("lag_not_known", f"The origins overlap, so {fault}.", "instruments")
    return scored


def over_steps(values: Floats) -> Floats:
    """The mean over the steps that have a value, if there are steps. NaN where none has."""
    return mean_observed(values, axis=2) if values.ndim == 3 else values


def average(losses: Floats, by_unit: bool) -> float:
    """The mean of an (N, T) array with gaps, in which the periods weigh the same, or else the units do."""
    return float(mean_observed(mean_observed(losses, axis=int(by_unit)), axis=None))
