"""The mean or the median of some models' forecasts, as one more forecast. Each cell takes those it has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any, Literal

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed
from inference.scoring.kinds.forecast import Forecast
from inference.scoring.kinds.probabilities import Categories
from inference.scoring.kinds.samples import Draws

Average = Literal["mean", "median"]

_MOST_DRAWS = 200


def averaged(members: Sequence[Forecast], how: Average, *, as_sample: bool) -> Forecast:
    """Quantiles are averaged level by level. `as_sample` does so for all the draws, which the CRPS needs."""
    shared: dict[str, Any] = {field.name: getattr(members[0], field.name) for field in fields(Forecast)}
    shared["name"] = how
    if isinstance(members[0], Categories):
        return _AveragedCategories(**shared, are_ordered=members[0].are_ordered, members=members)
    if as_sample:
        return _averaged_draws([member for member in members if isinstance(member, Draws)], how, shared)
    return _Averaged(**shared, members=members, given=[member.is_given() for member in members], how=how)


@dataclass(frozen=True, kw_only=True)
class _Averaged(Forecast):
    """`given` says where each member has all its levels."""

    members: Sequence[Forecast]
    given: Sequence[Booleans]
    how: Average

    def at(self, level: float | None) -> Floats:
        grids = zip(self.members, self.given, strict=True)
        return _average([np.where(given, member.at(level), np.nan) for member, given in grids], self.how)

    def is_given(self) -> Booleans:
        return reduce(np.logical_or, self.given)


@dataclass(frozen=True, kw_only=True)
class _AveragedCategories(Categories):
    """Medians of probabilities would not add up to 1, so these are always means."""

    members: Sequence[Forecast]

    def probabilities(self) -> Iterator[Floats]:
        of_members = (member.probabilities() for member in self.members if isinstance(member, Categories))
        return (_average(grids, "mean") for grids in zip(*of_members, strict=True))

    def is_given(self) -> Booleans:
        return reduce(np.logical_or, (member.is_given() for member in self.members))


def _averaged_draws(members: Sequence[Draws], how: Average, shared: dict[str, Any]) -> Draws:
    """Each sample is read at evenly spread ranks, so those of one size have their k-th draws averaged."""
    size = min(max(draws.shape[1] for member in members for _, draws in member.blocks), _MOST_DRAWS)
    cells = np.flatnonzero(reduce(np.logical_or, (member.is_given() for member in members)))

    def at_rank(share: float) -> Floats:
        grids = [member.reduced(lambda _, draws: draws[:, int(share * draws.shape[1])]) for member in members]
        return np.asarray(_average(grids, how).reshape(-1)[cells])

    return Draws(
        **shared, blocks=[(cells, np.column_stack([at_rank((k + 0.5) / size) for k in range(size)]))]
    )


def _average(grids: Sequence[Floats], how: Average) -> Floats:
    values = np.stack(grids, axis=-1)
    if how == "mean":
        return mean_observed(values, axis=-1)
    values.sort(axis=-1)  # NaN goes last
    counts = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(values, rank, axis=-1) for rank in ((counts - 1) // 2, counts // 2))
    return np.asarray((low + high)[..., 0] / 2)
