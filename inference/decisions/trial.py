"""Every way to choose among some models, or to average them, tried on the same periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.output import Output
from inference.core.progress import Progress
from inference.core.wording import counted
from inference.decisions.record import Record, deviations, overall_scores
from inference.decisions.replay import Chooser, Rule, best_of, first_replayed, replay
from inference.decisions.unit_groups import LEAST_UNITS
from inference.leaderboard.gaps import Measure, measure_for
from inference.leaderboard.shared_losses import SharedLosses
from inference.scoring.kinds.averages import Average, averaged
from inference.scoring.origins import step_unit_notices
from inference.scoring.overlap import origins_needed
from inference.scoring.sample import Sample

StrategyName = Rule | Average
HINDSIGHT = "hindsight"

_NAMES: tuple[StrategyName, ...] = (*get_args(Rule), *get_args(Average))


class UnitChoice(Output):
    """A unit's model for its next forecast, chosen on all periods from those that made its last one."""

    unit: str
    model: str | None
    """Under the recommended strategy; `null` if that is an average of the models."""
    single: str
    per_unit: str | None = None
    per_group: str | None = None
    shrunk: str | None = None
    group: str | None = None
    """Its group under `per_group`."""


class Replayed(NamedTuple):
    """`losses` has those of each strategy, and of `HINDSIGHT`, on the replayed periods."""

    losses: SharedLosses
    choices: dict[str, list[str]]


@dataclass(frozen=True)
class Trial:
    """A sample in which each model may have gaps of its own."""

    sample: Sample

    @cached_property
    def measure(self) -> Measure:
        return measure_for((name, self.sample) for name in self.sample.names)

    @property
    def first(self) -> int:
        return first_replayed(self.sample.n_periods, self.sample.n_correlated)

    @cached_property
    def left_out(self) -> dict[StrategyName, str]:
        """The strategies that cannot be tried, each with its reason."""
        sample, reasons = self.sample, dict[StrategyName, str]()
        if sample.n_units < LEAST_UNITS:
            reasons["per_group"] = f"Groups need at least {LEAST_UNITS} units."
        if sample.n_units == 1:
            reasons |= {"per_unit": "There is only one unit.", "shrunk": "There is only one unit."}
        if len(sample.names) == 2:
            reasons["median"] = "The median of two forecasts is their mean."
        if sample.forecasts.kind == "category":
            reasons["median"] = "The medians of the categories' probabilities would not add up to 1."
        if sample.form == "losses":
            reason = "The loss of an average does not follow from the models' losses. Send their forecasts."
            reasons |= {"mean": reason, "median": reason}
        return reasons

    @property
    def names(self) -> list[StrategyName]:
        return [name for name in _NAMES if name not in self.left_out]

    def require_enough(self) -> None:
        sample = self.sample
        if sample.has_one_outcome:
            message = (
                "Each unit has one outcome, so no loss is known before the last forecast is made. Compare "
                'the models with the type "leaderboard".'
            )
            raise InputError("panel_too_small", message)
        if sample.n_periods - self.first >= origins_needed(sample.overlap_allowed):
            return
        needed, horizon = sample.n_periods + 1, max(sample.n_correlated, sample.likely_overlap)
        while needed - first_replayed(needed, horizon) < origins_needed(sample.likely_overlap):
            needed += max(1, needed // 1_000)
        noun = "origin" if sample.has_steps else "period"
        message = (
            f"Replaying the choice of models needs at least {counted(needed, noun)}, some to learn from and "
            f"the rest to test on, and the table has {sample.n_periods:,}. Send more, or compare the models "
            'with the type "leaderboard".'
        )
        about_steps = [notice.message for notice in step_unit_notices(sample)]
        raise InputError("panel_too_small", " ".join([message, *about_steps]))

    def run(self, progress: Progress) -> Replayed:
        sample, losses, shared = self.sample, self._stacked_losses(), SharedLosses(self.sample, None)
        rules = [rule for rule in get_args(Rule) if rule not in self.left_out]
        chooser = Chooser(losses, rules, self.measure == "difference", sample.spec.seed)
        chosen = {rule: np.zeros(losses[:, 0].shape) for rule in rules}
        for period, rule, picks in replay(chooser, self.first, sample.n_correlated, progress):
            chosen[rule][period] = np.take_along_axis(losses[period], picks[None], axis=0)[0]
        for name, values in (chosen | {HINDSIGHT: self._in_hindsight(losses)}).items():
            by_unit = np.ascontiguousarray(values.transpose(2, 0, 1))
            shared.add(name, by_unit if sample.has_steps else by_unit[:, :, 0])
        for how in get_args(Average):
            if how not in self.left_out:
                shared.add(how, self._losses_of_average(how))
        replayed = shared.within(slice(self.first, None), [*self.names, HINDSIGHT])
        return Replayed(replayed, self._next_choices(chooser))

    def _stacked_losses(self) -> Floats:
        """Shape (T, M, S, N), so that a period's lie together."""
        sample = self.sample
        n_steps = sample.observed.shape[2] if sample.has_steps else 1
        losses = np.empty((sample.n_periods, len(sample.names), n_steps, sample.n_units))
        for position, name in enumerate(sample.names):
            losses[:, position] = np.atleast_3d(sample.step_losses(name)).transpose(1, 2, 0)
        return losses

    def _losses_of_average(self, how: Average) -> Floats:
        sample = self.sample
        as_sample = sample.forecasts.kind == "sample" and sample.metric.levels is None
        forecast = averaged([sample.forecast(name) for name in sample.names], how, as_sample=as_sample)
        return sample.losses_from(sample.scores.score(forecast), forecast)

    def _in_hindsight(self, losses: Floats) -> Floats:
        """The losses of each unit's best model on the very periods that score it."""
        record, chosen = Record.empty(losses.shape[1], losses.shape[3]), np.zeros(losses[:, 0].shape)
        for of_period in losses[self.first :]:
            record.add(of_period)
        scores = record.scores(in_differences=self.measure == "difference")
        scores = overall_scores(scores) + deviations(scores)
        for period in range(self.first, len(losses)):
            picks = best_of(scores, np.isnan(losses[period]))
            chosen[period] = np.take_along_axis(losses[period], picks[None], axis=0)[0]
        return chosen

    def _next_choices(self, chooser: Chooser) -> dict[str, list[str]]:
        """By rule each unit's model, and under `group` its group."""
        sample, names = self.sample, np.array(self.sample.names, dtype=object)
        chooser.learn(sample.n_periods)
        last = sample.n_periods - 1 - np.argmax(sample.observed_cells[:, ::-1], axis=1)
        latest = chooser.losses[last, :, :, np.arange(sample.n_units)]
        gaps = np.asarray(np.isnan(latest).all(axis=2, keepdims=True)).transpose(1, 2, 0)
        choices: dict[str, list[str]] = {
            rule: names[best_of(scores, gaps)[0]].tolist() for rule, scores in chooser.scores()
        }
        if grouping := chooser.grouping:
            choices["group"] = [grouping.names[label] for label in grouping.labels.tolist()]
        return choices
