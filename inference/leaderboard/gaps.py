"""The gap between two forecasts on the cells that they share, and its test."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.doubts import Doubt
from inference.leaderboard.entrants import LEAST_TO_TEST
from inference.leaderboard.series_tests import Tests, across_units, over_time
from inference.leaderboard.shared_losses import SharedLosses, ratios_of_means
from inference.scoring.overlap import are_few
from inference.scoring.sample import Sample
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import mean_doubt
from inference.variance.specs import AcrossUnits, Cosine

Variance = Cosine | AcrossUnits | None
Measure = Literal["typical", "mean", "difference"]
"""A gap is the log of the typical ratio, the log of the ratio of the mean losses, or their difference."""

_ROUNDING = 1e-10  # a share of the losses: two forecasts that differ by less are the same
_ONE_PAIR = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64)


def measure_for(forecasts: Iterable[tuple[str, Sample]]) -> Measure:
    """The typical ratio, unless some loss is negative or the forecasts are the probabilities of events."""
    measure: Measure = "typical"
    for name, sample in forecasts:
        scored = sample.scores.of(name, sample.levels[name])
        if scored.lowest < 0 and (sample.take(scored.losses) < 0).any():
            return "difference"
        if sample.forecasts.kind == "event":
            measure = "mean"
    return measure


def is_across_units(shared: SharedLosses, variance: Variance) -> bool:
    """A series or two have only their few periods to go on."""
    if variance:
        return isinstance(variance, AcrossUnits)
    n_units, n_periods = np.count_nonzero(shared.units), np.count_nonzero(shared.periods)
    if shared.sample.has_one_outcome:
        return True
    return bool(
        are_few(int(n_periods), shared.sample.overlap) and (n_units >= LEAST_TO_TEST or n_periods == 1)
    )


def gap_tests(
    shared: SharedLosses,
    ours: list[str],
    theirs: list[str],
    places: tuple[Integers, Integers],
    variance: Variance,
    measure: Measure,
) -> Tests:
    """Those of the pairs at these places. Only the default variance allows for the weights' own noise."""
    by_unit = is_across_units(shared, variance)
    weights = None if shared.weights is None else shared.weights[shared.units]
    if measure != "typical":
        first, second = (shared.means(side, by_unit=by_unit, weighted=True) for side in (ours, theirs))
        first, second = first[places[0]], second[places[1]]
        noise: Floats | float = _ROUNDING
        if measure == "mean":
            series = ratios_of_means(first, second, weights if by_unit else None)
        else:
            series, noise = differences(first, second)
        return across_units(series, weights, noise) if by_unit else in_time(series, shared, variance, noise)
    if by_unit:
        return across_units(shared.ratios_by_unit(ours, theirs)[places], weights, _ROUNDING)
    ratios = shared.ratios_by_period(ours, theirs)
    side_effects = None if variance else ratios.through_weights()[places]
    logs, is_one_series = ratios.logs()[places], np.count_nonzero(shared.units) == 1
    # A short series hides its own persistence, and one unit has no weights' noise to make up for that.
    most_terms = max(2, logs.shape[1] // 4) if is_one_series and not variance else None
    return in_time(logs, shared, variance, _ROUNDING, side_effects, most_terms)


def differences(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The differences of series of mean losses, and how far rounding alone may move each."""
    return first - second, _ROUNDING * np.maximum(np.abs(first), np.abs(second)).max(axis=1)


def in_time(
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


def gap_test(shared: SharedLosses, ours: str, theirs: str, variance: Variance, measure: Measure) -> Tests:
    """That of one pair."""
    return gap_tests(shared, [ours], [theirs], _ONE_PAIR, variance, measure)


def doubt_from_units(shared: SharedLosses, ours: str, theirs: str, n_terms: int, measure: Measure) -> Doubt:
    """What the persistence of the units' own parts in a gap can add to its test over time."""
    parts = shared.relative_differences(shared.of(ours), shared.of(theirs), in_ratios=measure == "typical")
    units = GroupedValues.of_cells(parts[:, None], shared.sample.spells)
    return mean_doubt(units, n_terms, units.n_periods, by_units_alone=len(units.values) > 1)
