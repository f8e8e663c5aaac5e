"""The forecasts in order of their average loss."""

import numpy as np

from inference.arrays import Floats
from inference.forecasts.losses import forecast_loss
from inference.forecasts.specs import Loss
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Panel, Variable
from inference.results import Notice, Output, Series

_DOMINANT_SHARE = 0.5
_FEW_UNITS = 5  # among fewer, one may well have half of the loss


class Rank(Output):
    """One forecast's accuracy."""

    forecast: str
    rank: int
    """1 for the lowest loss. Ties share a rank."""
    mean_loss: float
    relative_loss: float | None
    """`mean_loss` over the benchmark's; `null` if that is zero."""


class Losses:
    """Each forecast's average loss, over the cells in which all of them have one."""

    def __init__(self, panel: Panel, loss: Loss, actual: Variable, forecasts: list[Variable]) -> None:
        observed = np.ones((panel.n_units, panel.n_periods), dtype=np.bool_)
        for values in panel.values.values():
            observed &= ~np.isnan(values)
        self._units = panel.units
        self._overall: dict[str, float] = {}
        self._by_unit: dict[str, Floats] = {}
        for forecast in forecasts:
            losses = forecast_loss(panel, loss, actual, forecast)
            require_safe_magnitude(panel, losses, f"The loss of '{forecast.column}'")
            self._overall[forecast.column] = float(losses.mean(axis=0, where=observed).mean())
            self._by_unit[forecast.column] = losses.mean(axis=1, where=observed)

    def ranking(self) -> list[Rank]:
        """Best first. The benchmark is the first forecast given."""
        means = list(self._overall.values())
        return [
            Rank(
                forecast=name,
                rank=1 + sum(other < mean for other in means),
                mean_loss=mean,
                relative_loss=mean / means[0] if means[0] else None,
            )
            for name, mean in sorted(self._overall.items(), key=lambda item: item[1])
        ]

    def series(self) -> Series:
        """Each unit's mean loss, by forecast."""
        return Series(
            units=list(self._units), unit_values={name: own.tolist() for name, own in self._by_unit.items()}
        )

    def warnings(self) -> list[Notice]:
        """Warn if the averages are mostly about one unit."""
        totals = np.sum(list(self._by_unit.values()), axis=0)
        if len(totals) < _FEW_UNITS or totals.max() <= _DOMINANT_SHARE * totals.sum():
            return []
        unit, share = self._units[int(np.argmax(totals))], totals.max() / totals.sum()
        message = (
            f"Unit '{unit}' has {share:.0%} of all the loss, so the ranking and the overall tests are mostly "
            'about it. If the units differ in scale, the "absolute_scaled" loss weighs them evenly.'
        )
        return [Notice(code="dominant_unit", message=message)]
