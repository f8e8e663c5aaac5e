"""The overall test at each step from the origin."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.multiplicity import holm_family
from inference.core.progress import Progress
from inference.core.results import HypothesisTest, StepTest
from inference.core.wald import Side
from inference.forecasts.differentials import Differentials, differential_of
from inference.scoring.sample import average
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
) -> list[StepTest] | None:
    """Unconditional tests with the settled variance of the overall one; `None` without several steps."""
    sample, steps, spec = data.sample, data.sample.span.step_values, data.sample.spec
    if steps is None or data.sample.facts.n_steps == 1:
        return None
    losses = [sample.step_losses(name) for name in sample.names]

    def test(differential: Floats, step: float) -> HypothesisTest | None:
        values = differential[:, None, ~np.isnan(differential).all(axis=0)]
        overall = GroupedValues(values, Grouping.single(len(values)), not np.isnan(values).any())
        with suppress(InputError):
            settled = settle(
                _for_fewer_periods(variance, values.shape[2] / differential.shape[1]), overall, 1, 1
            )
            require_testable(settled, overall)
            mean = group_means(settled, overall, distances=distances, seed=spec.seed)
            signed = not isinstance(settled, Cosine)
            return mean.test("overall", f"{null} at step {step:g}", spec.alpha, side=side, signed=signed)
        return None

    rows = []
    for position, step in enumerate(steps.tolist()):
        progress(position / len(steps))
        at_step = [values[:, :, position] for values in losses]
        if n_cells := int(np.count_nonzero(~np.isnan(at_step[0]))):
            means = [average(values, isinstance(variance, AcrossUnits)) for values in at_step]
            rows.append(
                StepTest(
                    step=step,
                    rival=sample.names[1] if len(at_step) == 2 else None,
                    mean_losses=means if len(at_step) == 2 else None,
                    n_cells=n_cells,
                    test=test(differential_of(data.sample, at_step, data.on_wins), step),
                )
            )
    return adjusted_steps(rows, spec.alpha)


def adjusted_steps(rows: Sequence[StepTest], alpha: float) -> list[StepTest]:
    """Adjust the tests for their number."""
    family = iter(holm_family([row.test for row in rows if row.test], alpha))
    return [row.model_copy(update={"test": next(family)}) if row.test else row for row in rows]


def _for_fewer_periods(variance: MeanVariance, share: float) -> MeanVariance:
    """A step that only some origins have keeps the same band of frequencies."""
    if isinstance(variance, Cosine):
        return Cosine(terms=max(1, round((variance.terms or 0) * share)))
    return variance
