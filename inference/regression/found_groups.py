"""The answer for groups that are found from the data: by selective tests, by a split, or without tests."""

from dataclasses import dataclass, replace

from inference.clustering.notices import small_group_notices
from inference.core.progress import Progress, part_of
from inference.regression.fit import SeedRun
from inference.regression.group_fits import fit_groups
from inference.regression.jackknife import Combination, half_panel_jackknife
from inference.regression.problem import Answer, Problem
from inference.regression.request import RegressionSpec
from inference.regression.search import Search, search_groups
from inference.regression.seeds import n_other_seeds, seed_notices, with_other_seeds
from inference.regression.selective_tests import selective_answer
from inference.regression.splitting import Parts

_UNTESTED = {
    "search": "no selective test allows for the thorough search",
    "criterion": "no selective test allows for a choice by Bonhomme and Manresa's criterion",
}


@dataclass(frozen=True)
class FoundAnswer:
    answer: Answer
    search: Search
    other_seeds: list[SeedRun]


def answer_for_found(
    problem: Problem, spec: RegressionSpec, counts: range, parts: Parts | None, progress: Progress
) -> FoundAnswer:
    """With `parts`, the problem has the late periods' data."""
    share = 0.05 if spec._is_selective else 0.8  # of the time that the search takes
    search = search_groups(
        parts.early if parts else problem.data, spec, counts, part_of(progress, 0, 1, share)
    )
    progress, runs = part_of(progress, share, 1, 1 - share), list[SeedRun]()
    if parts:
        fit = fit_groups(problem.data, search.grouping)
        estimator = Combination.of(fit) if spec.bias_correction == "none" else half_panel_jackknife(fit)
        answer = parts.judged(problem.answer_for_known(estimator, progress), spec.alpha)
    elif spec._is_selective:
        n_runs = 1 + n_other_seeds(spec, search)
        answer = selective_answer(
            problem,
            search.reduction,
            search.selection,
            intervals=spec.intervals,
            progress=part_of(progress, 0, n_runs),
        )
        settled = replace(problem, variance=answer.variance)  # as the result's `settings` would have it
        runs = with_other_seeds(settled, spec, search, counts, part_of(progress, 1, n_runs, n_runs - 1))
    else:
        reason = _UNTESTED["search" if spec.search == "thorough" else "criterion"]
        answer = problem.answer_without_tests(fit_groups(problem.data, search.grouping), reason, progress)
    warnings = [
        *small_group_notices(search.grouping, problem.data.panel.units),
        *search.warnings,
        *seed_notices(answer.tests, runs, spec.alpha),
        *answer.warnings,
    ]
    return FoundAnswer(replace(answer, warnings=warnings), search, runs)
