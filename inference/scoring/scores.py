"""Each model's loss in every cell that it has, whatever the other models have."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from inference.core.arrays import Booleans, Floats, read_only
from inference.panels.magnitude import is_safe_magnitude
from inference.scoring.forecasts import Forecast, Forecasts, Levels
from inference.scoring.metrics import Metric
from inference.shaping.models import LEVEL_DECIMALS


@dataclass(frozen=True)
class Scored:
    """One model's losses, read-only, in the shape of the layout.

    Attributes:
        losses: NaN where there is no forecast or no outcome, and infinite where the loss is undefined. That
            is a fault only for a sample that takes the cell.
        present: Where they are not NaN; `None` for everywhere.
    """

    losses: Floats
    present: Booleans | None
    lowest: float
    highest: float


@dataclass(frozen=True)
class Scores:
    """The losses of some forecasts under one metric. A model is scored when it is first needed.

    Models that give different quantile levels are compared on those that they share. So such a model is
    scored once for each set of levels on which it is compared.

    Attributes:
        scale: The column that a scaled metric divides by. Without one, a sample finds its own scales.
    """

    forecasts: Forecasts
    metric: Metric
    scale: str | None = None
    _scored: dict[tuple[str, Levels], Scored] = field(default_factory=dict)

    def of(self, name: str, levels: Levels) -> Scored:
        if (name, levels) not in self._scored:
            self._scored[name, levels] = self._score(self.forecasts.of(name, levels))
        return self._scored[name, levels]

    def shared_levels(self, names: Sequence[str]) -> Levels | None:
        """The levels on which these models can all be scored, or `None` if there is no such level."""
        if not self.forecasts.are_quantiles:
            return ()
        shared = set.intersection(*map(set, {self.forecasts.levels[name] for name in names}))
        if self.metric.level is not None:
            shared &= {round(self.metric.level, LEVEL_DECIMALS)}
        return tuple(sorted(shared)) or None

    def may_be_faulty(self, name: str) -> bool:
        """False if a model's losses are defined, and of a safe size, in every sample."""
        if self.metric.is_scaled or (levels := self.shared_levels([name])) is None:
            return True
        scored = self.of(name, levels)
        return not is_safe_magnitude(max(scored.highest, -scored.lowest))

    @property
    def given_scales(self) -> Floats | None:
        if self.scale is None or not self.metric.is_scaled:
            return None
        return self.forecasts.shaped.grid(self.scale, "scale")

    def _score(self, forecast: Forecast) -> Scored:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            losses = self.metric.score(forecast)
            if (scales := self.given_scales) is not None:
                losses = np.where(scales > 0, losses / scales, np.nan)
        for of_outcomes, is_broken, _ in self.metric.requirements:
            losses = np.where(is_broken(forecast.actuals if of_outcomes else forecast.values), np.nan, losses)
        lowest, highest = float(losses.min()), float(losses.max())
        if np.isfinite([lowest, highest]).all():
            return Scored(read_only(losses), None, lowest, highest)
        present = forecast.is_whole() if scales is None else forecast.is_whole() & ~np.isnan(scales)
        losses = np.where(present & ~np.isfinite(losses), np.inf, losses)
        lowest, highest = (float(pick.reduce(losses, axis=None)) for pick in (np.fmin, np.fmax))
        return Scored(read_only(losses), None if present.all() else read_only(present), lowest, highest)
