"""The test of every pair of forecasts, each on the cells that the two share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.progress import Progress
from inference.forecasts.variance_choice import default_variance
from inference.leaderboard.entrants import LEAST_TO_TEST, Entrants
from inference.leaderboard.series_tests import Tests, across_units, over_time
from inference.leaderboard.shared_losses import SharedLosses, ratios_of_means
from inference.scoring.overlap import are_few
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import mean_doubt, unseen_in_shocks
from inference.variance.specs import AcrossUnits, Cosine

Variance = Cosine | AcrossUnits | None

_ROUNDING = 1e-10  # a share of the losses: two forecasts that differ by less are the same
_BEYOND_DOUBT = 1e-12  # a p-value
_VALUES_AT_ONCE = 2**19  # of the pairs' series


@dataclass(frozen=True)
class Average:
    """A rival's mean loss and the benchmark's on their shared cells, with the test of their difference."""

    loss: float
    benchmark_loss: float
    p_value: float | None
    dof: float
    inflation: float


class Pairs:
    """Arrays of shape (M, M), for the row's forecast against the column's. NaN is a pair without a test.

    Attributes:
        in_differences: Whether some loss is negative, so that `gaps` are differences and not log ratios.
        are_typical: False for differences, and for the probabilities of events, whose ratios are those of
            the mean losses.
        gaps: The log of the ratio.
        lengths: How many periods or units the test rests on.
        log_mean_ratios: Of the mean losses over the single forecasts that the two share, tested or not.
        inflations: The true variance of a gap over the one that was used, given the persistence.
        unseen_inflations: The same for a persistence that is not ruled out; for the benchmark's pairs only.
        averages: By rival of the benchmark.
    """

    def __init__(self, names: list[str], *, in_differences: bool, of_events: bool) -> None:
        shape = len(names), len(names)
        self.names, self.in_differences = names, in_differences
        self.are_typical = not (in_differences or of_events)
        self.places = {name: place for place, name in enumerate(names)}
        self.gaps, self.errors, self.dofs, self.p_values, self.log_mean_ratios = np.full((5, *shape), np.nan)
        self.lengths, self.n_cells = np.zeros((2, *shape), dtype=np.int64)
        self.are_across_units, self.are_few = np.zeros((2, *shape), dtype=np.bool_)
        self.inflations, self.unseen_inflations = np.ones((2, *shape))
        self.averages: dict[str, Average] = {}


def compare_pairs(
    entrants: Entrants, variance: Variance, weights: Floats | None, progress: Progress
) -> Pairs:
    of_events = entrants.scores.forecasts.kind == "event"
    pairs = Pairs(entrants.names, in_differences=_has_negative_loss(entrants), of_events=of_events)
    n_done, n_all = 0, len(entrants.names) ** 2
    for ours, theirs in combinations_with_replacement(entrants.blocks, 2):
        if ours is theirs and len(ours) == 1:
            continue
        with suppress(InputError):  # these share no cell, or none in which their loss is defined
            sample = entrants.own[ours[0]] if ours is theirs else entrants.sample(*ours, *theirs)
            shared = SharedLosses(sample, weights)
            for some, others in _tiles(ours, theirs, max(sample.n_units, sample.n_periods)):
                progress(min(n_done / n_all, 1))
                _compare(pairs, shared, some, others, variance)
                n_done += 2 * len(some) * len(others)
            if ours[0] == entrants.benchmark:
                rivals = [name for name in theirs if name != entrants.benchmark]
                _heed_units(pairs, shared, rivals)
                pairs.averages |= _averages(shared, entrants.benchmark, rivals, variance)
    too_short = pairs.lengths < min(LEAST_TO_TEST, pairs.lengths[0].max())
    for values in (pairs.gaps, pairs.errors, pairs.p_values):
        values[too_short] = np.nan
    return pairs


def _has_negative_loss(entrants: Entrants) -> bool:
    for name in entrants.names:
        sample = entrants.own[name]
        scored = entrants.scores.of(name, sample.levels[name])
        if scored.lowest < 0 and (sample.take(scored.losses) < 0).any():
            return True
    return False


def _tiles(ours: list[str], theirs: list[str], length: int) -> Iterator[tuple[list[str], list[str]]]:
    """The pairs of two blocks, or within one, a square at a time."""
    size = max(1, math.isqrt(_VALUES_AT_ONCE // length))
    rows, columns = (
        [names[start : start + size] for start in range(0, len(names), size)] for names in (ours, theirs)
    )
    return combinations_with_replacement(rows, 2) if ours is theirs else product(rows, columns)


def _is_across_units(shared: SharedLosses, variance: Variance) -> bool:
    """A series or two have only their few periods to go on."""
    if variance:
        return isinstance(variance, AcrossUnits)
    n_units, n_periods = np.count_nonzero(shared.units), np.count_nonzero(shared.periods)
    if shared.sample.has_one_outcome:
        return True
    return bool(
        are_few(int(n_periods), shared.sample.overlap) and (n_units >= LEAST_TO_TEST or n_periods == 1)
    )


def _compare(
    pairs: Pairs, shared: SharedLosses, ours: list[str], theirs: list[str], variance: Variance
) -> None:
    """Fill in the pairs of one tile, and their mirror images."""
    is_wanted = np.ones((len(ours), len(theirs)), dtype=np.bool_)
    our_places, their_places = np.nonzero(np.triu(is_wanted, 1) if ours == theirs else is_wanted)
    if not len(our_places):
        return
    rows = np.array([pairs.places[name] for name in ours])[our_places]
    columns = np.array([pairs.places[name] for name in theirs])[their_places]
    both = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    our_totals, their_totals = (np.array([shared.of(name).total for name in side]) for side in (ours, theirs))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.log(our_totals[our_places]) - np.log(their_totals[their_places])
    pairs.log_mean_ratios[both] = np.concatenate([log_ratios, -log_ratios])
    pairs.n_cells[both] = shared.n_cells
    by_unit = _is_across_units(shared, variance)
    if (length := np.count_nonzero(shared.units if by_unit else shared.periods)) < 2:
        return
    tests = _tests(
        shared, ours, theirs, (our_places, their_places), variance, in_differences=pairs.in_differences
    )
    pairs.gaps[both] = np.concatenate([tests.means, 0.0 - tests.means])
    pairs.errors[both], pairs.dofs[both] = np.tile(tests.errors, 2), np.tile(tests.dofs, 2)
    pairs.p_values[both] = np.tile(tests.p_values, 2)
    pairs.inflations[both] = np.tile(tests.inflations, 2)
    pairs.lengths[both], pairs.are_across_units[both] = length, by_unit
    pairs.are_few[both] = are_few(int(np.count_nonzero(shared.periods)), shared.sample.overlap)


def _heed_units(pairs: Pairs, shared: SharedLosses, rivals: Sequence[str]) -> None:
    """Let the units' own persistence count against the benchmark's pairs, where it could matter."""
    benchmark, alpha = shared.of(pairs.names[0]), shared.sample.spec.alpha
    for name in rivals:
        at = 0, pairs.places[name]
        if (
            pairs.are_across_units[at]
            or not pairs.errors[at]
            or not _BEYOND_DOUBT < pairs.p_values[at] <= alpha
        ):
            continue
        differences = shared.relative_differences(shared.of(name), benchmark, in_ratios=pairs.are_typical)
        units = GroupedValues(differences[:, None], Grouping.single(len(differences)), shared.sample.complete)
        n_terms = int(pairs.dofs[at])
        doubt = mean_doubt(units, n_terms, differences.shape[1], by_units_alone=True)
        pairs.inflations[at] = pairs.inflations[at[::-1]] = max(pairs.inflations[at], doubt.inflation)
        pairs.unseen_inflations[at] = max(float(doubt.unseen_inflation), unseen_in_shocks(units, n_terms))


def _tests(
    shared: SharedLosses,
    ours: list[str],
    theirs: list[str],
    places: tuple[Integers, Integers],
    variance: Variance,
    *,
    in_differences: bool,
) -> Tests:
    """Those of the pairs at these places. Only the default variance allows for the weights' own noise."""
    by_unit = _is_across_units(shared, variance)
    weights = None if shared.weights is None else shared.weights[shared.units]
    if in_differences:
        first, second = (shared.means(side, by_unit=by_unit, weighted=True) for side in (ours, theirs))
        series, noise = _differences(first[places[0]], second[places[1]])
        return (
            across_units(series, weights, noise) if by_unit else _over_time(series, shared, variance, noise)
        )
    if shared.sample.forecasts.kind == "event":
        first, second = (shared.means(side, by_unit=by_unit, weighted=True) for side in (ours, theirs))
        series = ratios_of_means(first[places[0]], second[places[1]], weights if by_unit else None)
        if by_unit:
            return across_units(series, weights, _ROUNDING)
        return _over_time(series, shared, variance, _ROUNDING)
    if by_unit:
        return across_units(shared.ratios_by_unit(ours, theirs)[places], weights, _ROUNDING)
    ratios = shared.ratios_by_period(ours, theirs)
    side_effects = None if variance else ratios.through_weights()[places]
    logs, is_one_series = ratios.logs()[places], np.count_nonzero(shared.units) == 1
    # A short series hides its own persistence, and one unit has no weights' noise to make up for that.
    most_terms = max(2, logs.shape[1] // 4) if is_one_series and not variance else None
    return _over_time(logs, shared, variance, _ROUNDING, side_effects, most_terms)


def _differences(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The differences of series of mean losses, and how far rounding alone may move each."""
    return first - second, _ROUNDING * np.maximum(np.abs(first), np.abs(second)).max(axis=1)


def _over_time(
    series: Floats,
    shared: SharedLosses,
    variance: Variance,
    noise: Floats | float,
    side_effects: Floats | None = None,
    most_terms: int | None = None,
) -> Tests:
    asked = variance if isinstance(variance, Cosine) else Cosine()
    overlap, n_correlated = shared.sample.overlap_allowed, shared.sample.n_correlated
    return over_time(series, asked, overlap, n_correlated, noise, side_effects, most_terms)


def _averages(
    shared: SharedLosses, benchmark: str, rivals: Sequence[str], variance: Variance
) -> dict[str, Average]:
    """`epa` weighs the periods or the units equally, and a plain mean the cells.

    With gaps the two can point different ways. A test that finds against the plain means is then left out.
    """
    if not rivals:
        return {}
    names = [benchmark, *rivals]
    by_unit = isinstance(variance or default_variance(shared.sample), AcrossUnits)
    plain = np.array([shared.of(name).by_unit.sum() / shared.n_cells for name in names])
    means = shared.means(names, by_unit=by_unit, weighted=False)
    p_values, (dofs, inflations) = np.full(len(rivals), np.nan), np.ones((2, len(rivals)))
    if means.shape[1] > 1:
        series, noise = _differences(means[1:], means[:1])
        tests = across_units(series, None, noise) if by_unit else _over_time(series, shared, variance, noise)
        contradicts = (tests.means * (plain[1:] - plain[0]) < 0) & (
            tests.p_values <= shared.sample.spec.alpha
        )
        p_values = np.where((tests.errors > 0) & ~contradicts, tests.p_values, np.nan)
        dofs, inflations = tests.dofs, tests.inflations
    return {
        name: Average(loss, float(plain[0]), None if math.isnan(p_value) else p_value, dof, inflation)
        for name, (loss, p_value, dof, inflation) in zip(
            rivals, np.column_stack([plain[1:], p_values, dofs, inflations]).tolist(), strict=True
        )
    }
