"""What all the parts of a guided job work from."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from inference.core.limits import Limits
from inference.guided.parts import Attempts, Part
from inference.leaderboard.entrants import Entrants
from inference.scoring.scores import Scores
from inference.scoring.specs import ManyForecastsSpec


@dataclass(frozen=True, kw_only=True)
class Job:
    """The request, with every default filled in, and the forecasts with their one set of scores."""

    spec: ManyForecastsSpec
    entrants: Entrants
    clusters: str | None
    parts: Collection[Part]
    limits: Limits

    @property
    def scores(self) -> Scores:
        return self.entrants.scores

    @property
    def benchmark(self) -> str:
        return self.entrants.benchmark

    @property
    def rivals(self) -> list[str]:
        """In the order given, with those that were set aside."""
        return self.spec._names[1:]

    @property
    def n_cells(self) -> int:
        """Those of the whole grid, with its gaps."""
        return math.prod(self.entrants.everyone.layout.shape)

    def shared_fields(self, names: Sequence[str]) -> dict[str, Any]:
        """What a part's own `settings` repeat of the request, so that it can be submitted alone."""
        fields = ManyForecastsSpec.model_fields.keys() - {"benchmark"}
        return {name: getattr(self.spec, name) for name in fields} | {self.scores.forecasts.form: list(names)}

    def attempts(self) -> Attempts:
        return Attempts(type(self.spec).model_fields)
