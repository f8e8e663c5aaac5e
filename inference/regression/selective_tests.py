"""Tests and intervals for a regression whose groups are found from the data."""

import numpy as np

from inference.clustering.notices import small_group_notices
from inference.clustering.selection import search_notices, select
from inference.core.progress import Progress, part_of
from inference.regression.group_fits import fit_groups
from inference.regression.problem import Answer, Problem
from inference.regression.reduction import Reduction
from inference.selective.tester import SelectiveTester


def answer_for_found(
    problem: Problem, n_groups: int, *, starts: int, seed: int, intervals: bool, progress: Progress
) -> Answer:
    """Find the groups, and test given that they were found."""
    data, n_tests = problem.data, len(problem.restrictions)
    n_coefficients = n_groups * len(data.terms)
    steps = 1 + n_tests + n_coefficients * intervals
    reduction = Reduction(data, published=problem.published)
    counts = range(n_groups, n_groups + 1)
    selection = select(
        reduction.model(), counts, starts=starts, seed=seed, progress=part_of(progress, 0, steps)
    )
    fit = fit_groups(data, selection.grouping)
    variance, wald = problem.estimates(fit, found=True)
    noise = reduction.noise(fit, wald, variance)
    tester = SelectiveTester(
        selection, noise, alpha=problem.alpha, published=problem.published, intervals=intervals
    )
    tests = problem.test_each(
        lambda index, item: tester.test(
            item.name, item.null, item.rows, item.target, part_of(progress, 1 + index, steps)
        )
    )
    estimates = [wald.element(index).naive_estimate(problem.alpha) for index in range(n_coefficients)]
    for index, estimate in enumerate(estimates):
        if intervals and estimate.std_error:
            group, term = divmod(index, len(data.terms))
            row, report = np.eye(1, n_coefficients, index), part_of(progress, 1 + n_tests + index, steps)
            estimates[index] = (
                tester.test(f"{data.terms[term]}[{group + 1}]", "", row, 0.0, report).estimate or estimate
            )
    warnings = [
        *small_group_notices(fit.grouping, data.panel.units),
        *search_notices(selection),
        *tester.warnings(tests[:1], "the `heterogeneity` analysis"),
    ]
    return Answer(fit, variance, tests, estimates, warnings)
