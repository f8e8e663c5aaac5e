"""The forecasts in order of their average loss."""

from inference.arrays import Floats, mean_observed
from inference.forecasts.by_step import average
from inference.forecasts.cautions import Concentration, forecast_notices
from inference.forecasts.scored import Scored
from inference.panels.magnitude import require_safe_magnitude
from inference.results import Notice, Output, Series


class Rank(Output):
    """One forecast's accuracy."""

    forecast: str
    rank: int
    """1 for the lowest loss. Ties share a rank."""
    mean_loss: float
    relative_loss: float | None
    """`mean_loss` over the benchmark's; `null` unless that is positive."""


class Losses:
    """Each forecast's average loss, over the cells in which all of them have one."""

    def __init__(self, scored: Scored) -> None:
        self._scored = scored
        self._overall: dict[str, float] = {}
        self._by_unit: dict[str, Floats] = {}
        self._concentrations: dict[str, Concentration] = {}
        for name in scored.names:
            losses = scored.losses(name)
            require_safe_magnitude(scored.panel, losses, f"The loss of '{name}'")
            self._overall[name] = average(losses, by_unit=scored.few_origins)
            self._by_unit[name] = mean_observed(losses, axis=1)
            self._concentrations[name] = Concentration.of(losses)

    def ranking(self) -> list[Rank]:
        """Best first. The benchmark is the first forecast given."""
        means = list(self._overall.values())
        return [
            Rank(
                forecast=name,
                rank=1 + sum(other < mean for other in means),
                mean_loss=mean,
                relative_loss=mean / means[0] if means[0] > 0 else None,
            )
            for name, mean in sorted(self._overall.items(), key=lambda item: item[1])
        ]

    def series(self) -> Series:
        """Each unit's mean loss, by forecast."""
        unit_values = {name: own.tolist() for name, own in self._by_unit.items()}
        return Series(units=list(self._scored.panel.units), unit_values=unit_values)

    def warnings(self) -> list[Notice]:
        return forecast_notices(self._scored, self._concentrations)
