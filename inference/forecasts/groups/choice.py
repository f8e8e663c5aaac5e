"""Bonferroni's rule over the numbers of groups, for the selective test and the split one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from inference.core.errors import InputError
from inference.core.multiplicity import bonferroni_test
from inference.core.notices import Notice, warning
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest
from inference.core.wording import listed
from inference.forecasts.groups.search import Search


class _Tested(Protocol):
    @property
    def clustered(self) -> HypothesisTest: ...
    @property
    def homogeneity(self) -> HypothesisTest: ...


_Outcome = TypeVar("_Outcome", bound=_Tested)


@dataclass(frozen=True)
class Choice(Generic[_Outcome]):
    """The outcome with the least `clustered` p-value, and the two headlines, which allow for that choice."""

    shown: _Outcome
    clustered: HypothesisTest
    homogeneity: HypothesisTest
    warnings: list[Notice]


def choose(
    search: Search, attempt: Callable[[Search, Progress], _Outcome], alpha: float, progress: Progress
) -> Choice[_Outcome]:
    """Make one attempt or, with `bonferroni`, one for each number of groups.

    A number that no start reaches counts as p = 1.
    """
    if search.n_tried == 1:
        only = attempt(search, progress)
        return Choice(only, only.clustered, only.homogeneity, [])
    outcomes, failures = [], {}
    for index, count in enumerate(search.counts):
        try:
            one = replace(search, counts=range(count, count + 1))
            outcomes.append(attempt(one, part_of(progress, index, search.n_tried)))
        except InputError as error:
            if error.code != "no_groups_found":
                raise
            failures[count] = error
    if not outcomes:
        raise failures[search.counts[0]]

    def combined(tests: list[HypothesisTest]) -> HypothesisTest:
        p_values = [test.p_value for test in tests] + [1.0] * len(failures)
        return bonferroni_test(tests[0].name, tests[0].null, p_values, alpha)

    return Choice(
        shown=min(outcomes, key=lambda outcome: outcome.clustered.p_value),
        clustered=combined([outcome.clustered for outcome in outcomes]),
        homogeneity=combined([outcome.homogeneity for outcome in outcomes]),
        warnings=_unreached_notices(list(failures)),
    )


def _unreached_notices(counts: list[int]) -> list[Notice]:
    message = (
        f"No start gave {listed([str(count) for count in counts])} groups without leaving one empty, which "
        "counts as p = 1. There may be too few distinct units."
    )
    return [warning("group_count_unreached", message)] if counts else []
