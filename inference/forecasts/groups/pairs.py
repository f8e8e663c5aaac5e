"""Which pairs of found groups are compared, and what is said of them."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inference.core.arrays import Floats
from inference.core.notices import Notice, warning
from inference.core.results import HypothesisTest
from inference.core.wording import counted, listed, p_text
from inference.forecasts.differentials import Differentials
from inference.forecasts.known_groups import same_differential_null

_Pair = Annotated[list[Annotated[int, Field(ge=1, le=1_000_000)]], Field(min_length=2, max_length=2)]
GroupPairs = Literal["all"] | Annotated[list[_Pair], Field(min_length=1, max_length=1_000)]


def check_pairs(pairs: GroupPairs | None, most_groups: int) -> None:
    """For validators: refuse a pair that no search could give."""
    for first, second in _listed(pairs):
        if first == second:
            raise ValueError(f"`pairs` compares group {first} with itself; name two groups")
        if second > most_groups:
            raise ValueError(f"`pairs` names group {second}, and `groups` allows only {most_groups}")


def pair_hypotheses(
    data: Differentials, pairs: GroupPairs | None, n_groups: int
) -> dict[str, tuple[str, Floats]]:
    """Each pair's null in words and its R, by name: the group with the lower label less the other."""
    labels, groups = range(1, n_groups + 1), np.eye(n_groups)
    chosen = itertools.combinations(labels, 2) if pairs == "all" else _listed(pairs)
    return {
        f"pair_{first}_{second}": (
            same_differential_null(data, f"groups {first} and {second}"),
            np.kron(groups[first - 1] - groups[second - 1], np.eye(len(data.terms))).astype(np.float64),
        )
        for first, second in chosen
        if second <= n_groups
    }


def absent_pair_notices(pairs: GroupPairs | None, n_groups: int) -> list[Notice]:
    """Name the pairs that were asked for, but need more groups than were chosen."""
    absent = [f"[{first}, {second}]" for first, second in _listed(pairs) if second > n_groups]
    message = f"Only {n_groups} groups were chosen, so there is no test of {listed(absent)} in `pairs`."
    return [warning("pair_not_found", message)] if absent else []


def pairs_sentence(tests: Sequence[HypothesisTest]) -> str:
    """Say which groups differ from each other, by the adjusted tests of the pairs that were asked for."""
    differing = [
        f"groups {first} and {second} ({p_text(test.adjusted_p_value)})"
        for test in tests
        if test.reject and test.adjusted_p_value is not None
        for _, first, second in [test.name.split("_")]
    ]
    scope = f"Adjusted for testing {counted(len(tests), 'pair')} of groups"
    if not differing:
        return f"{scope}, there is not enough evidence that any two differ from each other."
    return f"{scope}, the differential is not the same in {listed(differing)}."


def _listed(pairs: GroupPairs | None) -> list[tuple[int, int]]:
    return sorted({(min(pair), max(pair)) for pair in pairs}) if isinstance(pairs, list) else []
