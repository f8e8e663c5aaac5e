"""What the tests on groups found from the data hand to their analysis."""

from dataclasses import dataclass
from typing import Any

from inference.core.grouping import Grouping
from inference.core.notices import Notice
from inference.core.results import Estimate, HypothesisTest


@dataclass(frozen=True)
class FoundGroups:
    """`estimates` holds each group's estimates by term, and `group_fields` any more of its fields."""

    summary: str
    tests: list[HypothesisTest]
    grouping: Grouping
    estimates: list[dict[str, Estimate]]
    warnings: list[Notice]
    group_fields: list[dict[str, Any]] | None = None
