"""What the mean losses add to the typical ratios: where the two disagree, and why."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from inference.core.doubts import Doubt
from inference.core.multiplicity import adjust_p_values
from inference.core.wording import quoted
from inference.forecasts.ranking import named_with
from inference.leaderboard.shared_losses import SharedLosses
from inference.leaderboard.sizes import size_text
from inference.leaderboard.standings import Standings

_MOST_EXPLAINED = 2
_MOST_NAMED = 3
_APART = 1.05  # ratios on either side of 1 disagree if this factor parts them, or if either is significant
_FAR_APART = 2  # ratios on one side disagree if this factor parts them
_CLEARLY_LOWER = 0.98  # times the leader's mean ratio


class MeanRatio(NamedTuple):
    """A rival's mean loss over the benchmark's, and whether that is significant among the rivals."""

    ratio: float
    is_sure: bool


def mean_ratios(standings: Standings) -> dict[str, MeanRatio]:
    """The tests are Holm-adjusted, as they are in `forecast_evaluation`."""
    averages, shown = standings.pairs.averages, standings.entrants.scores.metric.shown
    tested = {name: item.p_value for name, item in averages.items() if item.p_value is not None}
    holm = dict(zip(tested, adjust_p_values(list(tested.values()), "holm"), strict=True))
    sure = {
        name
        for name, p_value in holm.items()
        if p_value <= standings.alpha
        and not Doubt(averages[name].inflation).overturns(p_value, standings.alpha, averages[name].dof)
    }
    return {
        name: MeanRatio(shown(item.loss / item.benchmark_loss), name in sure)
        for name, item in averages.items()
        if min(item.loss, item.benchmark_loss) > 0
    }


def average_sentences(standings: Standings, averages: Mapping[str, MeanRatio]) -> Iterator[str]:
    """Nothing, unless a reader of the mean losses would come to another verdict."""
    if not standings.pairs.are_typical:
        return
    benchmark = standings.benchmark
    matches = {name: match for name in standings.order if (match := standings.match(name, benchmark))}
    ratios = {name: averages[name].ratio for name in matches if name in averages}
    sure = {name for name in ratios if averages[name].is_sure}
    distances = {name: abs(math.log(ratio / matches[name].size)) for name, ratio in ratios.items()}

    def disagrees(name: str) -> bool:
        if (ratios[name] - 1) * (matches[name].size - 1) >= 0:
            return distances[name] >= math.log(_FAR_APART)
        return distances[name] >= math.log(_APART) or name in sure or matches[name].side != 0

    at_odds = sorted(filter(disagrees, ratios), key=lambda name: (name != standings.leader, -distances[name]))
    for name in at_odds[:_MOST_EXPLAINED]:
        typical, mean = (size_text(size, in_differences=False) for size in (matches[name].size, ratios[name]))
        yield f"Beside the benchmark's, the loss of '{name}' is typically {typical}, but on average {mean}."
        yield _cause(standings, name, is_above=ratios[name] > matches[name].size)
    if others := at_odds[_MOST_EXPLAINED:]:
        subject = quoted(others) if len(others) <= _MOST_NAMED else f"{len(others):,} other forecasts"
        yield f"The two measures also disagree for {subject}."
    of_all = {benchmark: 1.0} | ratios
    lowest = min(of_all, key=of_all.__getitem__)
    if standings.leader in of_all and of_all[lowest] < _CLEARLY_LOWER * of_all[standings.leader]:
        first = "the benchmark" if lowest == benchmark else f"'{lowest}'"
        yield f"By average loss, which gives large losses more weight, {first} would come first."
    for side, claim in ((-1, "beat"), (1, "be behind")):
        sizes = {
            name: size_text(ratio, in_differences=False)
            for name, ratio in sorted(ratios.items(), key=lambda item: item[1])
            if name in sure and (ratio - 1) * side > 0 and matches[name].side != side
        }
        if sizes:
            verb = "is" if len(sizes) == 1 else "are"
            subject = named_with(sizes, "forecasts")
            yield f"By average loss alone, {subject} {verb} shown to {claim} the benchmark."


def _cause(standings: Standings, name: str, *, is_above: bool) -> str:
    """Name the cell, the unit or the period that does most to pull the mean away from the typical ratio.

    Between the two lies a third ratio, with the units on an equal footing but the periods pooled. If that
    is nearer the typical one, the units' sizes part the two more than the periods do.
    """
    benchmark, pairs = standings.benchmark, standings.pairs
    shared = SharedLosses(standings.entrants.sample(benchmark, name), None)
    sample, gap = shared.sample, float(pairs.gaps[pairs.places[name], 0])
    ours, theirs = shared.of(name).cells, shared.of(benchmark).cells
    pull = (ours - math.exp(gap) * theirs) * (1 if is_above else -1)
    noun = "origin" if sample.has_steps else "period"
    if min(pull.shape) > 1 and 0 < pull.sum() <= 2 * pull.max():
        unit, column = divmod(int(np.argmax(pull)), pull.shape[1])
        period = sample.period_at(unit, column)
        place = f"'{sample.units[unit]}' {'at origin' if sample.has_steps else 'in'} {sample.periods[period]}"
        return f"One case makes most of that gap: {place}."
    with np.errstate(divide="ignore"):
        sums = shared.ratios_by_period([name], [benchmark])
        pooled, mean = np.log(sums.top.sum() / sums.bottom.sum()), np.log(ours.sum() / theirs.sum())
    if sample.n_units > 1 and (
        pairs.are_across_units[pairs.places[name], 0] or abs(pooled - gap) < abs(mean - pooled)
    ):
        largest = sample.units[int(np.argmax(pull.sum(axis=1)))]
        return f"The average is swayed by the units with the largest losses, above all '{largest}'."
    worst = sample.periods[int(np.argmax(sample.spells.sums(pull)))]
    return f"The average is swayed by the {noun}s with the largest losses, above all {worst}."
