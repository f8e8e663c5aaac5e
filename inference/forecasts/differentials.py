"""The panel of loss differentials that every forecast test works on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed, read_only, row_ranges, spans_more_than
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError, refusal
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy
from inference.core.results import HypothesisTest, Series
from inference.core.spells import WHOLE_SPAN, Spells
from inference.forecasts.words import LOSS, WINS, Words
from inference.panels.magnitude import largest_magnitude, require_safe_magnitude
from inference.scoring.cautions import sample_notices
from inference.scoring.dominance import dominance_notices
from inference.scoring.sample import Sample, over_steps
from inference.scoring.specs import Lag
from inference.variance.blocks import unit_blocks
from inference.variance.grouped_values import GroupedValues

_ROUNDING = 1e-10  # a differential that varies by less than this share of the losses is constant
_PLOTTED_PERIODS = 200


@dataclass(frozen=True)
class Differentials:
    """Z_it = (1, instruments_it) x (first loss - second loss).

    Attributes:
        values: Shape (N, K, T), within the sample's spells. NaN only where the panel is not complete.
        terms: The K names; the first is `differential`.
        first, second: The two forecasts as a sentence names them.
        on_wins: Whether only the sign of the difference in loss was kept.
        read_warnings: Gives `warnings`, which are worked out once for all the analyses that share this.
        known_overall: The overall test, if an earlier part of a guided job has made it.
        weights: Once gaps are filled, as in `GroupedValues`.
        instruments: (1, instruments_it), if there are any, in the shape of `values`.
    """

    sample: Sample
    values: Floats
    terms: list[str]
    first: str
    second: str
    on_wins: bool
    read_warnings: Callable[[], list[Notice]]
    known_overall: HypothesisTest | None = None
    weights: Floats | None = None
    instruments: Floats | None = None

    @property
    def words(self) -> Words:
        return WINS if self.on_wins else LOSS

    @property
    def few_origins(self) -> bool:
        return self.sample.few_origins

    @property
    def overlap(self) -> int:
        return self.sample.overlap_allowed

    @property
    def horizon(self) -> int:
        return self.sample.n_correlated

    @cached_property
    def overall(self) -> GroupedValues:
        """All units as one group."""
        return self.grouped(Grouping.single(self.sample.n_units))

    def grouped(self, grouping: Grouping, periods: slice = slice(None)) -> GroupedValues:
        """The values of some periods, in groups."""
        weights = None if self.weights is None else self.weights[:, periods]
        complete = self.sample.complete or weights is not None
        values, spells = self.values[:, :, periods], self.sample.spells
        assert periods == slice(None) or not spells.are_own
        beyond = values.mean(axis=2, keepdims=True) if complete and spells.are_own else None
        return GroupedValues(values, grouping, complete, weights, spells, beyond)

    @property
    def warnings(self) -> list[Notice]:
        """What to know whichever test is used."""
        return self.read_warnings()

    def keeping_units(self, keep: Booleans, reason: Notice) -> "Differentials":
        """The differentials without some of the units."""
        sample = self.sample.keeping_units(keep, reason)
        instruments = None if self.instruments is None else self.instruments[keep]
        return replace(
            self,
            sample=sample,
            values=self.values[keep],
            instruments=instruments,
            read_warnings=_warnings(sample, self.on_wins),
        )

    @property
    def conditional(self) -> bool:
        return len(self.terms) > 1

    @property
    def filled_spells(self) -> Spells:
        """Once gaps are filled, each unit has its mean beyond these. Until then, it has nothing there."""
        return WHOLE_SPAN if self.weights is None else self.sample.spells

    @cached_property
    def varies(self) -> Booleans:
        """Whether each unit's differential changes over time."""
        return spans_more_than(self.values[:, 0], 0)

    def of_losses(self) -> Floats:
        """The (N, T) differences in loss, of which wins keep only the sign."""
        return _differential(self.sample, 0, False)

    def favoured(self, mean: float) -> str:
        """The forecast that a mean differential speaks for."""
        return self.second if mean > 0 else self.first

    def series(self, grouping: Grouping, group_series: Floats) -> Series:
        """The numbers for plots, from the groups' per-period means of shape (G, K, T)."""
        sample = self.sample
        means = mean_observed(self.values, axis=2)
        shown = (
            np.linspace(0, sample.n_periods - 1, min(sample.n_periods, _PLOTTED_PERIODS)).round().astype(int)
        )
        paths = np.nancumsum(group_series[:, 0], axis=1)[:, shown]
        return Series(
            units=list(sample.units),
            unit_values=dict(zip(self.terms, means.T.tolist(), strict=True)),
            periods=[sample.periods[period] for period in shown.tolist()],
            cumulative=dict(zip(grouping.names, paths.tolist(), strict=True)),
        )


def build_differentials(sample: Sample, *, on_wins: bool) -> Differentials:
    """Form the differentials, refusing those on which no test is defined."""
    if not sample.has_steps and 1 < sample.n_periods <= sample.horizon:
        raise InputError(
            "horizon_too_long",
            f"The horizon, {sample.horizon}, is not below the number of periods, {sample.n_periods}. If "
            "these are the steps of forecasts made at one time, name the column that says when in "
            "`origin`. Otherwise send a longer panel, or correct `horizon`.",
            "horizon",
        )
    names = ["the first forecast", "the second forecast"]
    first, second = names if sample.form == "differential" else [f"'{name}'" for name in sample.names]
    differential = read_only(_differential(sample, 0, on_wins))
    if not (on_wins and sample.n_periods == 1 < sample.n_units and largest_magnitude(differential).any()):
        _require_variation(differential, first, second, on_wins)  # a sign test needs none
    terms = ["differential"]
    values, instruments = differential[:, None, :], None
    if sample.instruments:
        names = [f"lag_{item.lag}" if isinstance(item, Lag) else item for item in sample.instruments]
        _require_distinct(names)
        terms += [f"differential_x_{name}" for name in names]
        instruments = _instruments(sample, names, differential, on_wins)
        values = instruments * values
        for index, term in enumerate(terms):
            require_safe_magnitude(sample, values[:, index], f"The term '{term}'")
    return Differentials(
        sample, values, terms, first, second, on_wins, _warnings(sample, on_wins), instruments=instruments
    )


def _warnings(sample: Sample, on_wins: bool) -> Callable[[], list[Notice]]:
    """The size of a loss does not count in a win."""
    return cache(lambda: [*sample_notices(sample), *([] if on_wins else dominance_notices(sample))])


def differential_of(sample: Sample, losses: Sequence[Floats], on_wins: bool) -> Floats:
    """The first (N, T) array less the second, if there is one, or its sign."""
    first, second = (*losses, np.broadcast_to(0.0, losses[0].shape))[:2]
    if on_wins:
        return signs(first, second)
    with np.errstate(over="ignore"):
        differential: Floats = first - second
    require_safe_magnitude(sample, differential, "The loss differential")
    _remove_rounding(_in_rows(differential), _in_rows(second))
    return differential


def signs(first: Floats, second: Floats) -> Floats:
    """1 where the second loss is the lower, -1 where the first is, and 0 where only rounding parts them."""
    with np.errstate(over="ignore"):
        gaps = first - second
    noise = np.abs(first)
    np.maximum(noise, np.abs(second), out=noise)
    noise *= _ROUNDING
    ahead = (gaps > noise).astype(np.int8) - (gaps < np.negative(noise, out=noise))
    is_missing = np.isnan(gaps)
    gaps[...] = ahead
    gaps[is_missing] = np.nan
    return gaps


def _differential(sample: Sample, lag: int, on_wins: bool) -> Floats:
    return differential_of(sample, [sample.losses(name, lag) for name in sample.names], on_wins)


def _in_rows(values: Floats) -> Floats:
    """A view whose rows should vary: each unit's series, or else the single cross-section."""
    return values.T if values.shape[1] == 1 else values


def _remove_rounding(differential: Floats, losses: Floats) -> None:
    """Make exactly constant the rows that vary only by the rounding of the losses.

    Left alone, such noise would pass for a tiny variance, and so for overwhelming evidence.
    """
    largest_of_all = largest_magnitude(losses, axis=None) + largest_magnitude(differential, axis=None)
    narrow = np.flatnonzero(~spans_more_than(differential, 2 * _ROUNDING * float(largest_of_all)))
    largest = largest_magnitude(differential[narrow])
    bounds = 2 * _ROUNDING * (largest_magnitude(losses[narrow]) + largest)
    suspects = narrow[(largest > 0) & (row_ranges(differential[narrow]) <= bounds)]
    for block in unit_blocks(len(suspects), differential.shape[1]):
        rows = suspects[block]
        values = differential[rows]
        sizes = np.abs(values) + np.abs(losses[rows])
        typical = np.nanmedian(sizes, axis=1, keepdims=True)  # one huge loss must not hide the others
        noise = _ROUNDING * np.maximum(sizes, typical)
        low, high = np.nanmax(values - noise, axis=1), np.nanmin(values + noise, axis=1)
        constants = np.where((low <= 0) & (high >= 0), 0, np.nanmedian(values, axis=1))
        differential[rows] = np.where((low <= high)[:, None] & ~np.isnan(values), constants[:, None], values)


def _require_variation(differential: Floats, first: str, second: str, on_wins: bool) -> None:
    if spans_more_than(_in_rows(differential), 0).any():
        return
    identical = not largest_magnitude(differential).any()
    fault = "have the same loss in every cell" if identical else "differ in loss by a constant"
    message = (
        f"The test is undefined: {first} and {second} {fault}, so the differential has no variance. "
        "Check that two different forecasts are named, and that there is more than one observation."
    )
    if on_wins and not identical:
        low, high = np.nanmin(differential), np.nanmax(differential)
        winner = "each unit has one winner" if low < high else f"{second if low > 0 else first} wins"
        raise refusal(
            "constant_differential",
            f"No test of the wins is needed, or defined: {winner} in every period, so they have no variance.",
            remedy("compare", 'Set `compare` to "loss" to test the size of the difference.'),
        )
    raise InputError("constant_differential", message)


def _require_distinct(names: list[str]) -> None:
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        message = f"Two instruments are called '{repeated[0]}'. Remove one, or rename the column."
        raise InputError("collinear_instrument", message, "instruments")


def _instruments(sample: Sample, names: list[str], differential: Floats, on_wins: bool) -> Floats:
    """(1, instruments) with shape (N, K, T). A cell that lacks anything is NaN in all K."""
    columns = [
        _differential(sample, item.lag, on_wins)
        if isinstance(item, Lag)
        else over_steps(sample.column(item, "instruments"))
        for item in sample.instruments
    ]
    for name, column in zip(names, columns, strict=True):
        require_safe_magnitude(sample, column, f"The instrument '{name}'")
    values = np.stack([np.ones_like(differential), *columns], axis=1)
    incomplete = np.broadcast_to(
        (np.isnan(values).any(axis=1) | np.isnan(differential))[:, None, :], values.shape
    )
    values[incomplete] = 0
    grams = values @ values.transpose(0, 2, 1)
    enough = np.flatnonzero(grams[:, 0, 0] > len(names))  # with fewer periods, any columns are collinear
    place = "in the whole panel"
    found = first_dependent(grams.sum(axis=0, keepdims=True))
    if found is None and (found := first_dependent(grams[enough])):
        place = f"within unit '{sample.units[enough[found[0]]]}'"
    if found:
        raise InputError(
            "collinear_instrument",
            f"The instrument '{names[found[1] - 1]}' is constant, or follows from the instruments before it, "
            f"{place}. Remove the instrument, or the unit.",
            "instruments",
        )
    values[incomplete] = np.nan
    return values
