"""The profiles of a `heterogeneity` result in long form."""

from collections.abc import Iterator
from typing import Any

from inference import HeterogeneityResult
from service.reports.exports import estimate_row


def profile_rows(result: HeterogeneityResult) -> Iterator[dict[str, Any]]:
    """A row for each term and group. The test is the term's, of a difference between the groups."""
    for profile in result.profiles:
        test = (
            profile.test.model_dump(include={"p_value", "adjusted_p_value", "reject"}) if profile.test else {}
        )
        for label, late in profile.late.items():
            own = {"term": profile.term, "clustered": profile.clustered, "group": label}
            yield own | {"early": profile.early[label]} | estimate_row(late) | test
