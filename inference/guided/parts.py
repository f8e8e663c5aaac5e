"""The parts of a guided job, and running one so that its failure or its advice does not mislead."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Literal, TypeVar, get_args

from inference.core.errors import InputError, for_fields
from inference.core.notices import notices_for
from inference.core.output import Output
from inference.core.results import PanelResult

Part = Literal[
    "overall",
    "diagnostics",
    "known_clusters",
    "discovered_clusters",
    "wins",
    "stability",
    "confidence_set",
    "efficiency",
    "leaderboard",
]
PARTS: tuple[Part, ...] = get_args(Part)

_Result = TypeVar("_Result", bound=PanelResult)


class Skipped(Output):
    """A part that cannot run on this panel."""

    part: Part
    code: str
    reason: str


@dataclass(frozen=True)
class Attempts:
    """Runs parts, and keeps the reasons of those that fail.

    Attributes:
        fields: Those of the guided job's request. A remedy that needs any other is dropped.
    """

    fields: Collection[str]
    skipped: list[Skipped] = field(default_factory=list)

    def run(self, part: Part, compute: Callable[[], _Result], *, subject: str = "") -> _Result | None:
        try:
            result = compute()
        except InputError as error:
            self.skip(part, error, subject=subject)
            return None
        return result.model_copy(update={"warnings": notices_for(self.fields, result.warnings)})

    def skip(self, part: Part, error: InputError, *, subject: str = "") -> None:
        reason = for_fields(self.fields, error).message
        self.skipped.append(Skipped(part=part, code=error.code, reason=f"{subject}{reason}"))
