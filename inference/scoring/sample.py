"""The cells on which some forecasts are compared. Every analysis of forecasts starts from one of these."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.core.arrays import AnyArray, Booleans, Floats, Integers, any_step, mean_observed
from inference.core.errors import InputError
from inference.core.notices import Notice
from inference.core.spells import Cut
from inference.panels.extent import Extent
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Variable
from inference.scoring.forecasts import Forecasts
from inference.scoring.kinds.forecast import Forecast, Levels
from inference.scoring.metrics import Metric
from inference.scoring.overlap import are_few, lead_of, lead_of_steps, sharing_of
from inference.scoring.scales import scales_of_outcomes
from inference.scoring.scores import Scored, Scores
from inference.scoring.span import Span
from inference.scoring.specs import Lag, ScoredSpec
from inference.scoring.undefined import undefined_error

_LEAST_REPEATS = 3  # two outcomes may be equal by chance


@dataclass(frozen=True, kw_only=True)
class Sample(Extent):
    """Its arrays have shape (N, T), or (N, T, S) if the periods are origins. None is to be written.

    If the units have `spells` of their own, the second axis holds only those.

    Attributes:
        levels: The forecasts, with the benchmark first, and the quantile levels that each is scored on.
        present: By lag, in the shape of the layout, where all that is needed has a value; `None` for
            everywhere.
        notes: Why any units were left out after the choice.
    """

    scores: Scores
    spec: ScoredSpec
    levels: Mapping[str, Levels]
    instruments: Sequence[str | Lag]
    span: Span
    present: Mapping[int, Booleans | None]
    notes: Sequence[Notice] = ()

    @cached_property
    def names(self) -> list[str]:
        return list(self.levels)

    @property
    def forecasts(self) -> Forecasts:
        return self.scores.forecasts

    @property
    def metric(self) -> Metric:
        return self.scores.metric

    @property
    def form(self) -> str:
        return self.forecasts.form

    @property
    def has_steps(self) -> bool:
        return self.layout.steps is not None

    @cached_property
    def overlap(self) -> int:
        """How many successive origins share a target, or come before one if that is more; 1 without any."""
        return self._overlap_in(slice(None)) if self.has_steps else 1

    def overlap_at(self, position: int) -> int:
        """That of one of the span's steps alone."""
        return self._overlap_in(slice(position, position + 1))

    def _overlap_in(self, some: slice) -> int:
        outcomes, targets, steps = self.forecasts.outcome_codes, self.forecasts.targets, self.layout.steps
        origins = np.flatnonzero(self.spells.any(any_step(self.observed[:, :, some])))
        cut = Cut.of(self.spells, np.arange(self.n_units), origins)
        observed = cut.take(self.observed[:, :, some])
        if outcomes is None or targets is None or steps is None or steps.targets is None:
            assert self.span.step_values is not None
            used = self.span.step_values[some][observed.any(axis=(0, 1))]
            return max(len(used), lead_of_steps(used, len(origins)))
        due = np.where(observed, cut.take(self.take(targets)[:, :, some]), -1)
        furthest = cut.spells.highest(due).max(axis=1)
        lead = lead_of(self.layout.periods, self.period_positions[origins], steps.targets, furthest)
        return max(sharing_of(observed, cut.take(self.take(outcomes)[:, :, some])), lead)

    @cached_property
    def steps_used(self) -> Floats:
        """The steps at which some cell has a value; none without origins."""
        values = self.span.step_values
        return np.zeros(0) if values is None else values[self.observed.any(axis=(0, 1))]

    @property
    def horizon(self) -> int:
        """As asked, or else the overlap. A nowcast overlaps no other, as one a period ahead does not."""
        return max(1, self.overlap if self.spec.horizon is None else self.spec.horizon)

    @property
    def overlap_allowed(self) -> int:
        """The overlap of the origins, or more if `horizon` says so; 1 without origins."""
        return max(self.overlap, self.horizon) if self.has_steps else 1

    @property
    def likely_overlap(self) -> int:
        """`overlap_allowed` once there are more origins. If all of these overlap, each step may add one."""
        is_cut_short = self.has_steps and 1 < self.n_periods <= self.overlap
        return max(self.overlap_allowed, len(self.steps_used) if is_cut_short else 1)

    @property
    def n_correlated(self) -> int:
        """How many successive periods' losses may be correlated by construction."""
        return max(self.horizon, self.overlap)

    @cached_property
    def has_one_outcome(self) -> bool:
        """Whether each unit's forecasts are all of one event, whose outcome every period repeats.

        One number for all units may only be a zero from which errors are measured. It is an event's outcome
        if the forecasts are probabilities.
        """
        if self.forecasts.actual is None or self.n_periods < _LEAST_REPEATS:
            return False
        outcomes = self.where_observed(self.actuals()).reshape(self.n_units, -1)
        if np.fmin.reduce(outcomes[0]) < np.fmax.reduce(outcomes[0]):  # the usual case, found cheaply
            return False
        lowest, highest = (pick.reduce(outcomes, axis=1) for pick in (np.fmin, np.fmax))
        if (lowest < highest).any() or np.count_nonzero(~np.isnan(outcomes)) < 2 * self.n_units:
            return False
        if np.nanmin(lowest) < np.nanmax(highest) or self.forecasts.kind == "category":
            return True
        given = (self.values(name) for name in self.names)
        return np.nanmin(lowest) in (0, 1) and not any(((f < 0) | (f > 1)).any() for f in given)

    @property
    def few_origins(self) -> bool:
        """Whether there is too little to go on over time: few origins, one outcome, or no `time`."""
        if self.has_one_outcome:
            return True
        return are_few(self.n_periods, self.overlap) if self.has_steps else not self.spec.time

    @property
    def settings(self) -> dict[str, object]:
        """The spec's fields that depend on the data, or on each other, with their defaults filled in."""
        order = {} if self.form == "differential" else {self.form: self.names}
        horizon = self.overlap if self.spec.horizon is None else self.spec.horizon
        return {"loss": self.spec._loss_used, "horizon": horizon, **order}

    @cached_property
    def observed(self) -> Booleans:
        """Where the forecasts, and any columns of instruments, have a value."""
        return self.take(self._present(0))

    @property
    def observed_cells(self) -> Booleans:
        """Shape (N, T): where some step is `observed`."""
        return any_step(self.observed) if self.has_steps else self.observed

    def forecast(self, name: str) -> Forecast:
        return self.forecasts.of(name, self.levels[name])

    def take(self, grid: AnyArray, lag: int = 0) -> AnyArray:
        """The sample's part of an array in the shape of the layout."""
        return self.span.take(grid, self.cut(lag))

    def values(self, name: str) -> Floats:
        """What the table gives for a forecast; of quantiles, the middle one in use."""
        return self.take(self.forecast(name).values)

    def column(self, name: str, field: str, lag: int = 0) -> Floats:
        """Another column of numbers, as these forecasts' own rows have it."""
        values = self.take(self.shaped.grid(name, field), lag)
        has_row = self.span.has_row
        return values if has_row is None else np.where(self.take(has_row, lag), values, np.nan)

    def actuals(self) -> Floats:
        assert self.forecasts.actual is not None
        return self.column(self.forecasts.actual, "actual")

    def where_observed(self, values: Floats, lag: int = 0) -> Floats:
        """NaN outside the sample's cells. If it has all, `values` is not copied."""
        if self.present[lag] is None:
            return values
        observed = self.observed if lag == 0 else self.take(self._present(lag), lag)
        return values if observed.all() else np.where(observed, values, np.nan)

    def step_losses(self, name: str, lag: int = 0) -> Floats:
        """A forecast's losses at each step. One that is undefined is refused."""
        return self.losses_from(self.scores.of(name, self.levels[name]), self.forecast(name), lag)

    def losses_from(self, scored: Scored, forecast: Forecast, lag: int = 0) -> Floats:
        """The same for a forecast that need not be one of the sample's."""
        losses = self.where_observed(self.take(scored.losses, lag), lag)
        if scored.highest == np.inf and (undefined := np.isinf(losses)).any():
            raise undefined_error(self.scores, forecast, self._cells_of(undefined, lag))
        return losses / self._scales if self.scores.is_scaled_by_sample else losses

    def losses(self, name: str, lag: int = 0) -> Floats:
        """Its loss in each cell, shape (N, T)."""
        return over_steps(self.step_losses(name, lag))

    def require_sound(self, name: str) -> None:
        """Refuse a forecast's losses if one is undefined, or if their variance could not be represented."""
        if self.scores.may_be_faulty(name):
            require_safe_magnitude(self, self.losses(name), f"The loss of '{name}'")

    def keeping_units(self, keep: Booleans, *reasons: Notice) -> "Sample":
        """The sample without some of its units."""
        units, spells = self.unit_positions[keep], self.spells.of_units(keep)
        return replace(self, unit_positions=units, spells=spells, notes=[*self.notes, *reasons])

    def given(self, lag: int = 0) -> Iterator[tuple[Variable, Floats]]:
        """All that the losses are made from, one array at a time."""
        if actual := self.forecasts.actual:
            yield Variable(actual, "actual", lag), self.column(actual, "actual", lag)
        for name in self.names:
            for level, values in self.forecast(name).parts():
                yield Variable(name, self.form, lag, level), self.take(values, lag)
        if self.scores.scale:
            yield Variable(self.scores.scale, "scale", lag), self.column(self.scores.scale, "scale", lag)

    def instrument_columns(self) -> Iterator[tuple[Variable, Floats]]:
        for name in self.instruments:
            if isinstance(name, str):
                yield Variable(name, "instruments"), self.column(name, "instruments")

    def _present(self, lag: int) -> Booleans:
        present = self.present[lag]
        return np.broadcast_to(True, self.layout.shape) if present is None else present

    @cached_property
    def _scales(self) -> Floats:
        outcomes, targets = self.actuals(), self.forecasts.targets
        if not self.has_steps:
            places = np.searchsorted(self.span.periods, self.period_positions)
            return scales_of_outcomes(self, self.forecasts.actual, outcomes, self.spells.at_cells(places))
        if targets is None:
            message = (
                "Scaling the errors needs the target periods. Give `time`, or a column of scales in `scale`."
            )
            raise InputError("loss_undefined", message, "loss")
        spanned = np.unique(targets if self.span.has_row is None else targets[self.span.has_row])
        places = np.searchsorted(spanned, self.take(targets))
        return scales_of_outcomes(self, self.forecasts.actual, self.where_observed(outcomes), places)

    def _cells_of(self, mask: Booleans, lag: int) -> Integers:
        """The places in the flattened layout of some of the sample's cells."""
        return self.take(np.arange(math.prod(self.layout.shape)).reshape(self.layout.shape), lag)[mask]

    def _step_values(self) -> Floats | None:
        return self.span.step_values

    def _observed_by_lag(self) -> dict[int, Booleans]:
        return {lag: self.cut(lag).take(self._present(lag)) for lag in self.present}

    def _values_used(self) -> Iterator[Floats]:
        for lag in self.present:
            yield from (values for _, values in self.given(lag))
        yield from (values for _, values in self.instrument_columns())
        if scales := self.scores.seasonal_scales:
            yield self.where_observed(self.take(scales.grid))

    @cached_property
    def _n_rows(self) -> int:
        return (
            self._rows_in(np.ones(self.layout.shape, dtype=np.bool_))
            if self.span.forecasts
            else self.table.n_rows
        )

    def _rows_in(self, cells: Booleans) -> int:
        if not self.span.forecasts:
            return super()._rows_in(cells)
        return sum(forecast.rows_in(cells) for forecast in self.span.forecasts)

    def _rows_left_out(self) -> dict[str, int]:
        if (rows := self.shaped.models) is None:
            return self.shaped.left_out
        counts, models = rows.counts, [self.forecasts.positions[name] for name in self.names]
        n_own, n_with_value = (
            int(counts.by_model[models].sum()) + counts.n_unnamed,
            int(counts.with_value[models].sum()),
        )
        n_at_levels = sum(
            int(counts.with_value[model].sum(where=np.isin(rows.levels, levels) if rows.levels else True))
            for model, levels in zip(models, self.levels.values(), strict=True)
        )
        return {
            "where": self.shaped.left_out["where"],
            "other_models": counts.n_rows - n_own,
            "no_value": n_own - n_with_value,
            "other_quantiles": n_with_value - n_at_levels,
            "no_actual": n_at_levels - self._n_rows,
        }

    def _scale_source(self) -> str | None:
        return self.scores.scale_source

    def _n_steps(self) -> int | None:
        if not self.has_steps:
            return None
        seen = [self.take(self._present(lag), lag) for lag in self.present]
        return int(np.count_nonzero(np.any([cells.any(axis=(0, 1)) for cells in seen], axis=0)))


def over_steps(values: Floats) -> Floats:
    """The mean over the steps that have a value, if there are steps. NaN where none has."""
    return mean_observed(values, axis=2) if values.ndim == 3 else values
