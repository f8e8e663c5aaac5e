"""A forecast's bias, and how the outcome follows it, at each step from the origin."""

from contextlib import suppress

import numpy as np

from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.multiplicity import holm_family
from inference.core.output import Output
from inference.core.progress import Progress
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import Wald
from inference.forecasts.by_step import variance_at_step
from inference.forecasts.efficiency import Errors, line_estimates
from inference.forecasts.withholding import judged_means
from inference.scoring.sample import Sample
from inference.variance.distances import Distances
from inference.variance.group_means import group_means
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import MeanVariance


class StepEfficiency(Output):
    """One step's figures. A test is Holm-adjusted across the steps, and `null` where it is undefined."""

    step: float
    n_cells: int
    rmse: float
    estimates: dict[str, Estimate]
    """`bias` and, where they can be estimated, `intercept` and `slope`."""
    bias: HypothesisTest | None = None
    mincer_zarnowitz: HypothesisTest | None = None


def efficiency_by_step(
    sample: Sample, errors: Errors, variance: MeanVariance, distances: Distances | None, progress: Progress
) -> list[StepEfficiency] | None:
    """`None` without several steps. Cosines that are left open suit each step's own horizon."""
    steps, alpha, rows = sample.span.step_values, sample.spec.alpha, list[StepEfficiency]()
    if steps is None or sample.facts.n_steps == 1:
        return None

    def tested(
        values: GroupedValues, settled: MeanVariance, name: str, null: str
    ) -> tuple[Wald, HypothesisTest]:
        means = group_means(settled, values, distances=distances, seed=sample.spec.seed)
        return means, judged_means([means.test(name, null, alpha)], values, settled, alpha)[0]

    for position, step in enumerate(steps.tolist()):
        progress(position / len(steps))
        if not (at_step := errors.at_step(position)):
            continue
        grouping = Grouping.single(len(at_step.values))
        estimates, tests = {"bias": Estimate(value=float(np.nanmean(at_step.values)))}, {}
        with suppress(InputError):
            bias, n_means = at_step.bias(grouping), 1 if errors.forecasts is None else 2
            settled = variance_at_step(sample, position, bias, variance, n_means)
            null = f"the errors of '{errors.name}' average zero at step {step:g}"
            means, tests["bias"] = tested(bias, settled, "bias", null)
            estimates["bias"] = means.estimate(alpha)
            if fit := at_step.regression(grouping):
                null = f"the outcome's regression on '{errors.name}' has intercept 0 and slope 1"
                null += f" at step {step:g}"
                means, tests["mincer_zarnowitz"] = tested(fit.terms, settled, "mincer_zarnowitz", null)
                estimates |= line_estimates(means, float(fit.centres[0]), alpha)
        n_cells, rmse = np.count_nonzero(~np.isnan(at_step.values)), np.sqrt(np.nanmean(at_step.values**2))
        rows.append(StepEfficiency(step=step, n_cells=n_cells, rmse=rmse, estimates=estimates, **tests))
    for name in ("bias", "mincer_zarnowitz"):
        family = iter(holm_family([test for row in rows if (test := getattr(row, name))], alpha))
        rows = [row.model_copy(update={name: next(family)}) if getattr(row, name) else row for row in rows]
    return rows
