"""What a selective test can claim of an outcome that takes few values, such as 0 and 1.

The test reads a gap between two groups' slopes as a sign that the groups are real. Ties leave such a gap
too: every unit whose outcome never changes has a slope of exactly zero, and few units lie close to that.
"""

from collections.abc import Sequence

import numpy as np

from inference.core.doubts import TIED_OUTCOMES, withheld
from inference.core.results import HypothesisTest
from inference.regression.data import RegressionData

_TIED_SHARE = 0.1  # the chance that two outcomes are equal, from which they count as tied
_NOISE = 1.2  # for each unit and slope; the units' own squared t statistics average 1 if none differs
_SELECTION_MATTERS = 2  # the least statistic that the selection allows, where the search itself made one


def judged_for_ties(
    tests: Sequence[HypothesisTest], data: RegressionData, n_groups: int
) -> list[HypothesisTest]:
    """Withhold each claim about groups that lie no further apart than a search could put them in noise."""
    if not any(test.reject for test in tests) or not _has_ties(data):
        return list(tests)
    in_noise = _NOISE * len(data.outcomes) * min(data.equation.n_own, n_groups - 1)
    return [
        withheld(test, TIED_OUTCOMES)
        if test.statistic**2 <= in_noise and _least_statistic(test) > _SELECTION_MATTERS
        else test
        for test in tests
    ]


def _least_statistic(test: HypothesisTest) -> float:
    return (test.truncation_set[0][0] or 0.0) if test.truncation_set else 0.0


def _has_ties(data: RegressionData) -> bool:
    outcomes = data.panel.values[data.equation.outcome][data.cells.observed]
    _, counts = np.unique(outcomes, return_counts=True)
    return bool(counts @ (counts - 1.0) > _TIED_SHARE * len(outcomes) * (len(outcomes) - 1))
