"""Tests and intervals for a regression whose groups are found from the data."""

import numpy as np

from inference.clustering.selection import Selection
from inference.core.progress import Progress, part_of
from inference.regression.group_fits import fit_groups
from inference.regression.jackknife import Combination
from inference.regression.problem import Answer, Problem, coefficients_of, restrictions_of, run_tests
from inference.regression.reduction import Reduction
from inference.regression.ties import judged_for_ties
from inference.selective.tester import SelectiveTester


def selective_answer(
    problem: Problem, reduction: Reduction, selection: Selection, *, intervals: bool, progress: Progress
) -> Answer:
    """Test given that these groups, and their number, were found."""
    data = problem.data
    fit = fit_groups(data, selection.grouping)
    restrictions = restrictions_of(data, problem.hypotheses, fit.grouping.names)
    variance, estimated = problem.estimates(Combination.of(fit), restrictions, progress, found=True)
    tester = SelectiveTester(
        selection,
        reduction.noise(fit, estimated),
        alpha=problem.alpha,
        published=problem.published,
        intervals=intervals,
    )
    names = coefficients_of(data, fit.grouping.names).names
    steps = len(restrictions) + len(names) * intervals
    tests = run_tests(
        restrictions,
        lambda index, item: tester.test(
            item.name, item.null, item.rows, item.target, part_of(progress, index, steps)
        ),
    )
    estimates = [estimated.wald.element(index).naive_estimate(problem.alpha) for index in range(len(names))]
    for index, estimate in enumerate(estimates):
        if intervals and estimate.std_error:
            row, report = np.eye(1, len(names), index), part_of(progress, len(tests) + index, steps)
            estimates[index] = tester.test(names[index], "", row, 0.0, report).estimate or estimate
    warnings = tester.warnings(tests[:1], "method", '`method: "split"`')
    tests = problem.judged(judged_for_ties(tests, data, fit.grouping.n_groups), fit, estimated)
    answer = Answer(fit, variance, tests, estimates, warnings)
    return answer.with_long_run(restrictions, estimated.wald, problem.alpha, is_valid=False)
