"""The test of every pair of forecasts, each on the cells that the two share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.progress import Progress
from inference.forecasts.variance_choice import default_variance
from inference.leaderboard.entrants import LEAST_TO_TEST, Entrants
from inference.leaderboard.gaps import (
    Measure,
    Variance,
    differences,
    doubt_from_units,
    gap_tests,
    in_time,
    is_across_units,
    measure_for,
)
from inference.leaderboard.series_tests import across_units
from inference.leaderboard.shared_losses import SharedLosses
from inference.scoring.overlap import are_few
from inference.variance.specs import AcrossUnits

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

    def __init__(self, names: list[str], measure: Measure) -> None:
        shape = len(names), len(names)
        self.names, self.measure = names, measure
        self.in_differences, self.are_typical = measure == "difference", measure == "typical"
        self.places = {name: place for place, name in enumerate(names)}
        self.gaps, self.errors, self.dofs, self.p_values, self.log_mean_ratios = np.full((5, *shape), np.nan)
        self.lengths, self.n_cells = np.zeros((2, *shape), dtype=np.int64)
        self.are_across_units, self.are_few = np.zeros((2, *shape), dtype=np.bool_)
        self.inflations, self.unseen_inflations = np.ones((2, *shape))
        self.averages: dict[str, Average] = {}


def compare_pairs(
    entrants: Entrants, variance: Variance, weights: Floats | None, progress: Progress
) -> Pairs:
    pairs = Pairs(entrants.names, measure_for((name, entrants.own[name]) for name in entrants.names))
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


def _tiles(ours: list[str], theirs: list[str], length: int) -> Iterator[tuple[list[str], list[str]]]:
    """The pairs of two blocks, or within one, a square at a time."""
    size = max(1, math.isqrt(_VALUES_AT_ONCE // length))
    rows, columns = (
        [names[start : start + size] for start in range(0, len(names), size)] for names in (ours, theirs)
    )
    return combinations_with_replacement(rows, 2) if ours is theirs else product(rows, columns)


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
    by_unit = is_across_units(shared, variance)
    if (length := np.count_nonzero(shared.units if by_unit else shared.periods)) < 2:
        return
    tests = gap_tests(shared, ours, theirs, (our_places, their_places), variance, pairs.measure)
    pairs.gaps[both] = np.concatenate([tests.means, 0.0 - tests.means])
    pairs.errors[both], pairs.dofs[both] = np.tile(tests.errors, 2), np.tile(tests.dofs, 2)
    pairs.p_values[both] = np.tile(tests.p_values, 2)
    pairs.inflations[both] = np.tile(tests.inflations, 2)
    pairs.lengths[both], pairs.are_across_units[both] = length, by_unit
    pairs.are_few[both] = are_few(int(np.count_nonzero(shared.periods)), shared.sample.overlap)


def _heed_units(pairs: Pairs, shared: SharedLosses, rivals: Sequence[str]) -> None:
    """Let the units' own persistence count against the benchmark's pairs, where it could matter."""
    alpha = shared.sample.spec.alpha
    for name in rivals:
        at = 0, pairs.places[name]
        if (
            pairs.are_across_units[at]
            or not pairs.errors[at]
            or not _BEYOND_DOUBT < pairs.p_values[at] <= alpha
        ):
            continue
        doubt = doubt_from_units(shared, name, pairs.names[0], int(pairs.dofs[at]), pairs.measure)
        pairs.inflations[at] = pairs.inflations[at[::-1]] = max(pairs.inflations[at], doubt.inflation)
        pairs.unseen_inflations[at] = doubt.unseen_inflation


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
        series, noise = differences(means[1:], means[:1])
        tests = across_units(series, None, noise) if by_unit else in_time(series, shared, variance, noise)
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
