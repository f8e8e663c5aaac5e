"""A challenger against the champion: after each period, and in each cluster that guards the decision."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.decisions.gap import Gap, Size
from inference.leaderboard.gaps import Measure, Variance
from inference.leaderboard.shared_losses import SharedLosses
from inference.scoring.overlap import origins_needed
from inference.scoring.sample import Sample
from inference.variance.specs import AcrossUnits

_EVERY_PERIOD = 1_024  # each look takes a pass over all before it, so later ones are spaced out
_LOOKS_PER_DOUBLING = 64


class Look(Size):
    """The challenger's loss beside the champion's, on the periods up to one."""

    period: str


class Guard(Size):
    """The same in one cluster, on all periods. The intervals of all the clusters hold at once."""

    cluster: str
    n_units: int
    blocks: bool
    """Whether its whole interval lies above the margin, which rules a promotion out."""
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class Watch:
    """A sample of the champion and then the challenger. `weights` has one for each unit of the layout."""

    sample: Sample
    weights: Floats | None
    variance: Variance
    measure: Measure
    is_repeated: bool
    margin: float

    @property
    def names(self) -> tuple[str, str]:
        """The challenger and the champion."""
        return self.sample.names[1], self.sample.names[0]

    @property
    def bar(self) -> float:
        """The margin on the scale of a gap."""
        return math.log1p(self.margin)

    @cached_property
    def shared(self) -> SharedLosses:
        return SharedLosses(self.sample, self.weights)

    def gap(self, shared: SharedLosses) -> Gap:
        return Gap.between(shared, self.names, self.variance, self.measure, is_repeated=self.is_repeated)

    def can_test(self, shared: SharedLosses) -> bool:
        if isinstance(self.variance, AcrossUnits):
            return bool(np.count_nonzero(shared.units) > 1)
        enough = np.count_nonzero(shared.periods) >= origins_needed(self.sample.overlap_allowed)
        return bool(enough) and not self.sample.has_one_outcome

    def path(self, progress: Progress) -> list[Look]:
        """A look for each period from the first that can be tested. None depends on a later period."""
        looks, n_periods = [], self.sample.n_periods
        for length in _lengths(origins_needed(self.sample.overlap_allowed), n_periods):
            progress((length / n_periods) ** 2)
            if self.can_test(so_far := self.shared.within(slice(length), self.names)):
                size = self.gap(so_far).size(self.sample.spec.alpha)
                looks.append(Look(period=self.sample.periods[length - 1], **size))
        return looks

    def guards(self, clusters: Grouping, progress: Progress) -> list[Guard]:
        guards, alpha = [], self.sample.spec.alpha / clusters.n_groups
        for code, name in enumerate(clusters.names):
            progress(code / clusters.n_groups)
            shared = SharedLosses(self.sample.keeping_units(clusters.labels == code), self.weights)
            about = {"cluster": name, "n_units": int(clusters.sizes[code])}
            if self.can_test(shared):
                gap = self.gap(shared)
                fields: dict[str, object] = {"blocks": gap.side_of(self.bar, alpha) > 0, **gap.size(alpha)}
                if math.isinf(gap.ends(alpha)[1]):
                    fields["note"] = "Its interval has no ends yet, so it cannot block."
            else:
                fields = {"blocks": False, "note": "It has too few forecasts with any weight to be tested."}
            guards.append(Guard.model_validate(about | fields))
        return guards


def _lengths(first: int, last: int) -> Iterator[int]:
    for length in range(first, last + 1):
        spacing = 1 if length <= _EVERY_PERIOD else 2 ** (length.bit_length() - 1) // _LOOKS_PER_DOUBLING
        if length % spacing == 0 or length == last:
            yield length
