"""What the tests on groups found from the data hand to their analysis."""

from dataclasses import dataclass

from inference.grouping import Grouping
from inference.results import Estimate, HypothesisTest, Notice


@dataclass(frozen=True)
class Findings:
    """`estimates` holds each group's estimates by term."""

    summary: str
    tests: list[HypothesisTest]
    grouping: Grouping
    estimates: list[dict[str, Estimate]]
    warnings: list[Notice]
