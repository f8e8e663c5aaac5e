"""How a request asks for groups."""

import math
from typing import Annotated

from pydantic import Field

from inference.core.errors import LimitError, refusal
from inference.core.limits import Limits
from inference.core.notices import remedy
from inference.specs import Spec

GroupCount = Annotated[int, Field(ge=2, le=1_000_000)]
StartCount = Annotated[int, Field(ge=1, le=1_000_000_000)]

DEFAULT_STARTS = 100
DEFAULT_PENALTY = 3.0


class GroupRange(Spec):
    """Try every number of groups from 2 to `max`."""

    max: GroupCount = 5


def group_counts(groups: int | GroupRange, starts: int, n_units: int, limits: Limits) -> range:
    """The numbers of groups to try, checked with the starts against the panel and the limits.

    A range stops below the number of units, where every unit would be alone.
    """
    most = groups if isinstance(groups, int) else groups.max
    for name, asked, limit in (("groups", most, limits.max_groups), ("starts", starts, limits.max_starts)):
        if asked > limit:
            raise refusal(
                f"too_many_{name}",
                f"{asked:,} {name} were asked for, and the limit (max_{name}) is {limit:,}.",
                remedy(name, f"Lower `{name}`."),
                field=f"max_{name}",
                kind=LimitError,
            )
    least = groups if isinstance(groups, int) else 2
    if least >= n_units:
        raise refusal(
            "too_few_units",
            f"Finding {least} groups needs more than {least} units, and the panel has {n_units}.",
            remedy("groups", "Lower `groups`, or send more units."),
            field="groups",
        )
    return range(least, min(most, n_units - 1) + 1)


def group_penalty(n_cells: int, n_means: int, penalty: float = DEFAULT_PENALTY) -> float:
    """What the criterion that chooses among a range of groups charges for their means."""
    return penalty * n_means * math.log(n_cells) / n_cells
