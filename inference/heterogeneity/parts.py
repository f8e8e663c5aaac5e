"""The part of the observations that finds the groups, called early, and the late one that tests them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, mean_observed
from inference.core.errors import InputError
from inference.heterogeneity.observations import FIND, TEST, Observations, Source
from inference.heterogeneity.specs import GivenSplit, HeterogeneitySpec
from inference.panels.panel import Variable
from inference.panels.split import split_periods


@dataclass(frozen=True)
class Part:
    """Some of the observations, in arrays of shape (N, S) with NaN for the others.

    Attributes:
        periods: The positions in the panel of the P periods that they lie in.
        places: For pooled rows, each one's index in `periods`. Otherwise S is P.
    """

    values: Mapping[Source, Floats]
    observed: Booleans
    periods: Integers
    places: Integers | None

    @cached_property
    def counts(self) -> Integers:
        return np.asarray(np.count_nonzero(self.observed, axis=1))

    @cached_property
    def n_periods(self) -> Integers:
        """In how many periods each unit is observed."""
        return self.counts if self.places is None else np.count_nonzero(self._sums(self.observed), axis=1)

    def by_period(self, values: Floats) -> Floats:
        """From shape (N, S) to (N, P), keeping each unit's mean and what each period adds to it."""
        if self.places is None:
            return values
        means = mean_observed(values, axis=1)[:, None]
        cells = means + self._sums(values - means) * (self.n_periods / self.counts)[:, None]
        return np.where(self._sums(self.observed) > 0, cells, np.nan)

    def _sums(self, values: Floats | Booleans) -> Floats:
        assert self.places is not None
        n_units, n_periods = len(values), len(self.periods)
        cells = np.arange(n_units)[:, None] * n_periods + self.places
        totals = np.bincount(cells[self.observed], values[self.observed], n_units * n_periods)
        return np.asarray(totals.reshape(n_units, n_periods), dtype=np.float64)


@dataclass(frozen=True)
class Parts:
    """Both parts, and the spec's fields on the split with their defaults filled in."""

    early: Part
    late: Part
    settings: dict[str, Any]

    @property
    def gap(self) -> int | None:
        """The periods between the two parts; `None` if neither ends before the other begins."""
        early, late = self.early.periods, self.late.periods
        gap = int(max(late[0] - early[-1], early[0] - late[-1])) - 1
        return None if gap < 0 else gap


def split_observations(observations: Observations, spec: HeterogeneitySpec, least_early: int) -> Parts:
    """Divide the observations as the spec says. `least_early` is how many a unit needs to be placed."""
    periods, settings, reach = observations.periods, {}, _reach(spec)
    if isinstance(spec.split, GivenSplit):
        early, late = _given(observations)
    elif spec.split:
        early, late = periods % 2 == 0, periods % 2 == 1
    else:
        least = 1 if observations.pooled else least_early
        split = split_periods(observations.panel, spec, default_gap=reach, least_early=least)
        early, late, settings = periods < split.early.stop, periods >= split.late.start, split.settings
    parts = Parts(_part(observations, early, "find"), _part(observations, late, "test"), settings)
    lagged = any(variable.lag for variable in spec._variables)
    if lagged and (parts.gap is None or parts.gap < reach):
        remedy = "Split by `fraction` or `split_at`." if spec.split else f"Raise `gap` to {reach}."
        message = f"A lag reaches from one part of the sample into the other, which biases the test. {remedy}"
        raise InputError("parts_overlap", message, "split" if spec.split else "gap")
    return parts


def _reach(spec: HeterogeneitySpec) -> int:
    """The gap without which a lag's mean or moment would be tested on values that helped find the groups."""
    sources = [one.source for one in spec._statistics if isinstance(one.source, Variable)]
    lags = [own.lag - other.lag for own in sources for other in spec._variables if own.column == other.column]
    return max(map(abs, lags) if spec.split else lags, default=0)  # a given split may run backwards


def _given(observations: Observations) -> tuple[Booleans, Booleans]:
    early, late = observations.values[FIND], observations.values[TEST]
    if (mixed := (early % 1 > 0) | (late % 1 > 0)).any():
        message = (
            f"The rows of {observations.panel.first_cell(mixed)} do not all lie in one part of `split`, so "
            'their mean belongs to neither. Set `repeats` to "pool".'
        )
        raise InputError("parts_overlap", message, "split")
    return early == 1, late == 1


def _part(observations: Observations, inside: Booleans, purpose: str) -> Part:
    inside = inside & observations.observed
    slots = np.flatnonzero(inside.any(axis=0))
    if not len(slots):
        message = f"The split leaves nothing to {purpose} the groups on. Change it, or send more periods."
        raise InputError("split_too_short", message, "split")
    span = slice(slots[0], slots[-1] + 1) if slots[-1] - slots[0] < len(slots) else slots
    observed = inside[:, span]
    whole = observed.all()
    values = {
        source: grid[:, span] if whole else np.where(observed, grid[:, span], np.nan)
        for source, grid in observations.values.items()
    }
    if not observations.pooled:
        return Part(values, observed, slots, None)
    own = observations.periods[:, span]
    periods = np.unique(own[observed])
    return Part(values, observed, periods, np.searchsorted(periods, own))
