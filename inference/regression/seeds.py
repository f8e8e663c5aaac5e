"""How far the selective tests' p-values move with the seed of the search.

Another seed may end in other groups, with other estimates. Even for the same groups it has other starts,
which change the data that would have led to those groups, and so the truncation set.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest
from inference.core.wording import listed
from inference.regression.fit import SeedRun
from inference.regression.problem import Problem
from inference.regression.request import RegressionSpec
from inference.regression.search import Search, selected
from inference.regression.selective_tests import selective_answer

_SEEDS = 4
_MOST_UNITS = 500  # for which they are tried unasked


def n_other_seeds(spec: RegressionSpec, search: Search) -> int:
    if spec.other_seeds is not None:
        return spec.other_seeds
    is_unsure = search.missed_by > 0 or search.best.support == 1
    return _SEEDS if is_unsure and len(search.grouping.labels) <= _MOST_UNITS else 0


def with_other_seeds(
    problem: Problem, spec: RegressionSpec, search: Search, counts: range, progress: Progress
) -> list[SeedRun]:
    """A seed whose groups cannot be tested is left out."""
    runs, n_seeds = [], n_other_seeds(spec, search)
    for position in range(n_seeds):
        seed, report = spec.seed + 1 + position, part_of(progress, position, n_seeds)
        with suppress(InputError):
            selection = selected(search.reduction, counts, spec.starts, seed, part_of(report, 0, 10))
            tests = selective_answer(
                problem, search.reduction, selection, intervals=False, progress=part_of(report, 1, 10, 9)
            ).tests
            is_same = np.array_equal(selection.grouping.labels, search.grouping.labels)
            runs.append(
                SeedRun(seed=seed, same_groups=is_same, p_values={test.name: test.p_value for test in tests})
            )
    return runs


def seed_notices(tests: Sequence[HypothesisTest], runs: Sequence[SeedRun], alpha: float) -> list[Notice]:
    """Names the tests whose verdict depends on the seed."""
    spans = {test.name: sorted([test.p_value, *(run.p_values[test.name] for run in runs)]) for test in tests}
    moving = [
        f"'{name}' ({'under 0.001' if span[0] < 0.001 else f'{span[0]:.3f}'} to {span[-1]:.3f})"
        for name, span in spans.items()
        if span[0] <= alpha < span[-1]
    ]
    if not moving:
        return []
    n_other = sum(not run.same_groups for run in runs)
    cause = (
        f"Over this seed and {len(runs)} more, of which {n_other} found other groups, the p-value crosses "
        f"{alpha:g} for {listed(moving)}. Each is valid for a seed that was fixed beforehand, but none is a "
        "finding that others would reproduce."
    )
    advice = 'With `search: "thorough"` and `method: "split"`, the seed matters little.'
    return [warning("depends_on_seed", cause, remedy("search", advice))]
