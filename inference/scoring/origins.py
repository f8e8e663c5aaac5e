"""Forecasts made at one origin share their error, which no variance over the target periods can see."""

from collections.abc import Iterable

import numpy as np

from inference.core.arrays import Floats
from inference.core.notices import Notice, remedy, warning
from inference.core.spells import Spells
from inference.core.wording import counted
from inference.scoring.overlap import may_not_count_origins
from inference.scoring.sample import Sample

ONE_EVENT = "All forecasts are of one outcome, which cannot show which is better. Send more events."

_FLAT_FOR_ALL, _FLAT_FOR_EACH = 0.45, 0.8  # shares of the moves from one period to the next
_LEAST_EQUAL = 0.2  # of the outcomes that should repeat; an origin that is missing spoils some


def uneven_step_notices(sample: Sample) -> list[Notice]:
    """Say that some cells average fewer steps than others."""
    observed = sample.observed
    counts, n_steps = observed.sum(axis=2), int(np.count_nonzero(observed.any(axis=(0, 1))))
    if not (n_short := np.count_nonzero((counts > 0) & (counts < n_steps))):
        return []
    message = (
        f"{n_short:,} of the {np.count_nonzero(counts):,} unit-origin cells lack some of the {n_steps:,} "
        "steps. Each averages the steps at which the outcome and all compared forecasts have a value."
    )
    return [warning("uneven_steps", message)]


def step_unit_notices(sample: Sample) -> list[Notice]:
    """Say that steps were taken to count origins, if nothing says so and the table looks otherwise."""
    spec, steps = sample.spec, sample.steps_used
    if spec.time or spec.step_unit or len(steps) < 2:
        return []
    cause = (
        f"The steps, from {steps[0]:g} to {steps[-1]:g}, were taken to count origins, so that "
        f"{counted(sample.overlap, 'origin')} overlap."
    )
    advice = remedy("step_unit", "If they count hours, days or another period, name it in `step_unit`.")
    if _outcomes_contradict_steps(sample):
        cause += " But the forecasts that would then share a target have different outcomes."
        return [warning("step_unit_needed", cause, advice)]
    return [warning("step_unit_assumed", cause, advice)] if may_not_count_origins(steps) else []


def _outcomes_contradict_steps(sample: Sample) -> bool:
    """If steps count origins, an outcome turns up again at a later origin, so many steps nearer."""
    if sample.forecasts.actual is None or sample.span.step_values is None:
        return False
    actuals, gaps = sample.actuals(), np.diff(sample.span.step_values)
    n_pairs = n_equal = 0
    for step, gap in enumerate(gaps.tolist()):
        if gap.is_integer():
            differences = actuals[:, : -int(gap), step + 1] - actuals[:, int(gap) :, step]
            n_pairs += int(np.count_nonzero(~np.isnan(differences)))
            n_equal += int(np.count_nonzero(differences == 0))
    return n_equal < _LEAST_EQUAL * n_pairs


def one_outcome_notices(sample: Sample) -> list[Notice]:
    """Say that the periods are no separate evidence."""
    if not sample.has_one_outcome:
        return []
    periods = counted(sample.n_periods, "origin" if sample.has_steps else "period")
    evidence = (
        "The default test runs across the units. It takes them to be independent, so a shock that hit them "
        "all counts as a real difference. A test over time would give p-values that are far too small."
        if sample.n_units > 1
        else "One outcome cannot show which forecast is better, whatever the p-value."
    )
    message = (
        f"Each unit has the same outcome in all {periods}, so its forecasts are of one event and count as "
        f"one piece of evidence. {evidence}"
    )
    return [warning("one_outcome", message)]


def shared_origin_notices(sample: Sample) -> list[Notice]:
    """Warn if a table without `origin` shows that several periods were forecast at once."""
    if sample.has_steps or sample.n_periods == 1:
        return []
    if column := sample.shaped.likely_origin:
        sign, advice = f"Several periods share one '{column}'", f"Set `origin` to '{column}'."
    elif flat := _first_flat(sample):
        sign = f"'{flat}' stays the same over runs of periods, as if they were forecast at once"
        advice = "Add a column that says when each forecast was made, and name it in `origin`."
    else:
        return []
    cause = (
        f"{sign}. Forecasts from one origin share their error, and these tests take them to be separate "
        "evidence, so the p-values can be far too small."
    )
    return [warning("shared_origins", cause, remedy("origin", advice))]


def shares_origins(warnings: Iterable[Notice]) -> bool:
    return any(notice.code == "shared_origins" for notice in warnings)


def _first_flat(sample: Sample) -> str | None:
    """A probability may well stay the same while the outcome moves."""
    if sample.form != "forecasts" or sample.forecasts.kind in ("event", "category"):
        return None
    actuals = sample.actuals()
    return next(
        (name for name in sample.names if _is_flat(sample.values(name), actuals, sample.spells)), None
    )


def _is_flat(forecast: Floats, actuals: Floats, spells: Spells) -> bool:
    """Whether a forecast stands still while the outcome moves.

    One value for all units and periods, such as zero or a target rate, is a rule and has no origin.
    """
    still = forecast[:, 1:] == forecast[:, :-1]
    if np.count_nonzero(still) < 2:
        return False
    low, high = np.nanmin(forecast), np.nanmax(forecast)
    if low == high and (len(forecast) > 1 or low == 0):
        return False
    known = ~np.isnan(forecast[:, 1:] + forecast[:, :-1])
    moves = actuals[:, 1:] != actuals[:, :-1]
    later = spells.without_first(1)
    together = ~later.any(still != known) & later.any(known)
    if together.mean() >= _FLAT_FOR_ALL and later.any(moves & known)[together].mean() > 0.5:
        return True
    return bool(still[known].mean() >= _FLAT_FOR_EACH and moves[still].mean() > 0.5)
