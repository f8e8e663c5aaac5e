"""Each model's loss in every cell that it has, whatever the other models have."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from inference.core.arrays import Booleans, Floats, read_only
from inference.panels.magnitude import is_safe_magnitude
from inference.scoring.forecasts import Forecasts
from inference.scoring.kinds.forecast import Forecast, Levels
from inference.scoring.metrics import METRICS, Metric, Requirement
from inference.scoring.scales import SeasonalScales, seasonal_scales
from inference.scoring.specs import ScoredSpec


@dataclass(frozen=True)
class Scored:
    """One model's losses, read-only, in the shape of the layout.

    Attributes:
        losses: NaN where there is no forecast or no outcome, and infinite where the loss is undefined. That
            is a fault only for a sample that takes the cell.
        present: Where they are not NaN; `None` for every unit in every period.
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
        spec: The request, which says where a scaled metric gets its scales.
    """

    forecasts: Forecasts
    metric: Metric
    spec: ScoredSpec
    _scored: dict[tuple[str, Levels], Scored] = field(default_factory=dict)
    _scales: dict[int, SeasonalScales] = field(default_factory=dict)

    @classmethod
    def of_spec(cls, forecasts: Forecasts, spec: ScoredSpec) -> "Scores":
        """Under the request's own loss."""
        return cls(forecasts.taken_as(spec._kind), spec._metric, spec)

    def under(self, metric: Metric) -> "Scores":
        """The same forecasts under another metric. Only the scales are shared."""
        return replace(self, metric=metric, _scored={})

    @property
    def scale(self) -> str | None:
        """The column that the losses are divided by, if there is one."""
        return self.spec.scale if self.metric.scale_power else None

    @property
    def is_scaled_by_sample(self) -> bool:
        """Whether each sample divides the losses by scales from its own cells."""
        return self.metric is METRICS["absolute_scaled"] and not (self.spec.scale or self.spec.season)

    @property
    def seasonal_scales(self) -> SeasonalScales | None:
        """For a scaled metric that has neither of those."""
        if not self.metric.scale_power or self.scale or self.is_scaled_by_sample:
            return None
        if (power := self.metric.scale_power) not in self._scales:
            self._scales[power] = seasonal_scales(self.forecasts, self.spec, power)
        return self._scales[power]

    @property
    def scale_source(self) -> str | None:
        """A sentence on where a scaled metric's scales come from."""
        if self.scale:
            return f"Each unit's scale is that of column '{self.scale}'."
        if self.is_scaled_by_sample:
            return (
                "Each unit's scale comes from its outcome's changes over one period, in the cells compared."
            )
        return self.seasonal_scales and self.seasonal_scales.source

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        """Categories were checked as they were read."""
        return () if self.forecasts.kind == "category" else self.metric.requirements

    def of(self, name: str, levels: Levels) -> Scored:
        if (name, levels) not in self._scored:
            self._scored[name, levels] = self.score(self.forecasts.of(name, levels))
        return self._scored[name, levels]

    def shared_levels(self, names: Sequence[str]) -> Levels | None:
        """The levels on which these models can all be scored, or `None` if there is no such level."""
        kind, wanted = self.forecasts.kind, self.metric.levels
        if kind == "sample":
            return () if wanted is None or self.metric.is_for_mean else wanted
        if kind != "quantile" and not self.metric.scores_spread:
            return ()
        shared = set.intersection(*map(set, {self.forecasts.levels[name] for name in names}))
        if wanted is not None:
            return wanted if shared.issuperset(wanted) else None
        return tuple(sorted(shared)) or None

    def may_be_faulty(self, name: str) -> bool:
        """False if a model's losses are defined, and of a safe size, in every sample."""
        if self.is_scaled_by_sample or (levels := self.shared_levels([name])) is None:
            return True
        scored = self.of(name, levels)
        return not is_safe_magnitude(max(scored.highest, -scored.lowest))

    @property
    def given_scales(self) -> Floats | None:
        """Those that are the same in every sample."""
        if self.scale:
            return self.forecasts.shaped.grid(self.scale, "scale")
        return self.seasonal_scales and self.seasonal_scales.grid

    def score(self, forecast: Forecast) -> Scored:
        """Any forecast on the same grid, such as an average of the models'."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            losses = self.metric.score(forecast)
            if (scales := self.given_scales) is not None:
                losses = np.where(scales > 0, losses / scales**self.metric.scale_power, np.nan)
        for of_outcomes, is_broken, *_ in self.requirements:
            losses = np.where(is_broken(forecast.actuals if of_outcomes else forecast.values), np.nan, losses)
        lowest, highest = float(losses.min()), float(losses.max())
        spans_all = not self.forecasts.shaped.layout.spells.are_own
        if spans_all and np.isfinite([lowest, highest]).all():
            return Scored(read_only(losses), None, lowest, highest)
        present = forecast.is_whole() if scales is None else forecast.is_whole() & ~np.isnan(scales)
        losses = np.where(present & ~np.isfinite(losses), np.inf, losses)
        lowest, highest = (float(pick.reduce(losses, axis=None)) for pick in (np.fmin, np.fmax))
        is_whole = spans_all and present.all()
        return Scored(read_only(losses), None if is_whole else read_only(present), lowest, highest)
