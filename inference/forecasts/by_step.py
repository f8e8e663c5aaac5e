"""The overall test at each step from the origin."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from inference.core.arrays import Floats, mean_observed
from inference.core.errors import InputError
from inference.core.multiplicity import holm_family
from inference.core.notices import Notice
from inference.core.progress import Progress
from inference.core.results import StepTest
from inference.core.wald import Side, Wald
from inference.forecasts.differentials import Differentials, differential_of
from inference.forecasts.fragility import skewed_average_notices
from inference.forecasts.known_groups import takes_sign_test, wins_across_units
from inference.forecasts.variance_choice import within_overlap
from inference.forecasts.withholding import judged_means
from inference.scoring.sample import Sample
from inference.variance.distances import Distances
from inference.variance.group_means import group_means, require_testable, settle
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, Cosine, MeanVariance


def step_tests(
    data: Differentials,
    variance: MeanVariance,
    distances: Distances | None,
    side: Side,
    null: str,
    progress: Progress,
) -> tuple[list[StepTest] | None, list[Notice]]:
    """Unconditional tests, and any warning of them. There are none without several steps.

    `variance` is that of the overall test. If its cosines are left open, each step gets those that suit its
    own horizon.
    """
    sample, steps, spec = data.sample, data.sample.span.step_values, data.sample.spec
    if steps is None or sample.facts.n_steps == 1:
        return None, []
    losses = [sample.step_losses(name) for name in sample.names]
    by_unit, rows, series = isinstance(variance, AcrossUnits), [], []
    for position, step in enumerate(steps.tolist()):
        progress(position / len(steps))
        at_step = [values[:, :, position] for values in losses]
        if not (n_cells := int(np.count_nonzero(~np.isnan(at_step[0])))):
            continue
        differential, test = differential_of(sample, at_step, data.on_wins), None
        series.append(sample.means_of(differential, by_unit=by_unit))
        grouped = GroupedValues.of_cells(differential[:, None], sample.spells, keeps_units=True)
        null_here = f"{null} at step {step:g}"
        if takes_sign_test(data, variance):
            test = wins_across_units(differential, null_here, spec.alpha, side)
        else:
            with suppress(InputError):
                settled = variance_at_step(sample, position, grouped, variance, 1)
                mean = group_means(settled, grouped, distances=distances, seed=spec.seed)
                signed = not isinstance(variance, Cosine)
                test = mean.test("overall", null_here, spec.alpha, side=side, signed=signed)
                (test,) = judged_means([test], grouped, settled, spec.alpha)
        is_pair = len(at_step) == 2
        rows.append(
            StepTest(
                step=step,
                rival=sample.names[1] if is_pair else None,
                mean_losses=[sample.average(values, by_unit=by_unit) for values in at_step]
                if is_pair
                else None,
                n_cells=n_cells,
                test=test,
            )
        )
    notices = (
        [] if data.on_wins else skewed_average_notices(np.array(series), "difference in loss at each step")
    )
    if notices:
        rows = _allowing_for_skewness(rows, np.array(series), side)
    return adjusted_steps(rows, spec.alpha), notices


def variance_at_step(
    sample: Sample, position: int, values: GroupedValues, variance: MeanVariance, n_means: int
) -> MeanVariance:
    """Settle the variance for one step's values. Raises if they cannot be tested with it."""
    n_periods = values.n_periods
    settled = settle(_for_fewer_periods(variance, n_periods / sample.n_periods), values, n_means, 1)
    if variance == Cosine():
        # A `horizon` beyond the overlap that the table shows is taken to hold for every step.
        overlap = sample.horizon if sample.horizon > sample.overlap else sample.overlap_at(position)
        settled = within_overlap(settled, variance, n_periods, overlap, n_means)
    require_testable(settled, values)
    return settled


def _allowing_for_skewness(rows: list[StepTest], series: Floats, side: Side) -> list[StepTest]:
    """No p-value stays below that of Hall's (1992) transformation of t, for the steps' pooled skewness.

    A step that happens to lack the rare large values has a mean far from zero and a small standard error.
    It also hides its skewness, which only the other steps can show.
    """
    deviations = series - mean_observed(series, axis=1)[:, None]
    skewness = float(np.nanmean(deviations**3) / np.nanmean(deviations**2) ** 1.5)
    allowed = []
    for row, length in zip(rows, np.count_nonzero(~np.isnan(series), axis=1).tolist(), strict=True):
        test = row.test
        if test and test.estimate and test.estimate.std_error:
            t, bend = test.estimate.value / test.estimate.std_error, skewness / (3 * math.sqrt(length))
            moved = t + bend * t**2 + bend**2 * t**3 / 3 + bend / 2
            p_value = Wald(np.array([moved]), np.ones((1, 1)), test.df[-1] if test.df else None).p_value(side)
            if p_value > test.p_value:
                changes = {"p_value": p_value, "note": "Allows for skewness."}
                test = test.model_copy(
                    update=changes | {"estimate": test.estimate.model_copy(update={"p_value": p_value})}
                )
        allowed.append(row.model_copy(update={"test": test}))
    return allowed


def adjusted_steps(rows: Sequence[StepTest], alpha: float) -> list[StepTest]:
    """Adjust the tests for their number."""
    family = iter(holm_family([row.test for row in rows if row.test], alpha))
    return [row.model_copy(update={"test": next(family)}) if row.test else row for row in rows]


def _for_fewer_periods(variance: MeanVariance, share: float) -> MeanVariance:
    """A step that only some origins have keeps the same band of frequencies."""
    if isinstance(variance, Cosine) and variance.terms:
        return Cosine(terms=max(1, round(variance.terms * share)))
    return variance
