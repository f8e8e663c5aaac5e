"""The short findings of a guided job, each with its size. Not rejecting is never worded as equality."""

from collections.abc import Iterator

from inference.analyses.epa_stability import leads_text
from inference.core.findings import Topic
from inference.core.wording import counted, listed, number_text, quoted, share_text
from inference.forecasts.coverage_summary import coverage_sentences
from inference.forecasts.efficiency_summary import bias_text
from inference.forecasts.instrument_effects import effects_sentence
from inference.forecasts.ranking import gap_text, named_with
from inference.guided.review import Review
from inference.guided.sides import rejects, side_of
from inference.guided.where import where_sentences
from inference.leaderboard.averages import MeanRatio
from inference.leaderboard.verdict import verdict

_MOST_RIVALS = 2  # that one finding describes in detail
_MOST_EXAMPLES = 3


def sentences_of(review: Review) -> dict[Topic, list[str]]:
    """By topic, in the order of reading. The leaderboard's verdict comes first."""
    said = verdict(review.standings, _mean_ratios(review))
    if not review.standings.is_tested:
        return said
    return {
        "best": said["best"],
        "tied": said["others"],
        "benchmark": [*said["benchmark"], *_predictable(review)],
        "mean": said["mean"],
        "wins": list(_wins(review)),
        "where": list(where_sentences(review)),
        "when": list(_when(review)),
        "steps": list(_steps(review)),
        "bias": [*_bias(review), *_inefficiency(review)],
        "coverage": coverage_sentences(review.board.coverage),
    }


def _mean_ratios(review: Review) -> dict[str, MeanRatio]:
    """Those of the `overall` tests, which the scorecard shows too."""
    return {
        item.rival: MeanRatio(item.mean_losses[1] / item.mean_losses[0], side_of(item, "overall") != 0)
        for item in review.by_rank
        if item.mean_losses and min(item.mean_losses) > 0
    }


def _predictable(review: Review) -> Iterator[str]:
    """A conditional test has no direction of its own, but its instruments have."""
    predicted = [item for item in review.by_rank if rejects(item, "overall") and not side_of(item, "overall")]
    if not predicted:
        return
    names, overall = [item.rival for item in predicted], predicted[0].overall
    yield f"The instruments predict the difference from the benchmark for {quoted(names)}."
    if overall and overall.instruments:
        yield effects_sentence(
            overall.instruments, f"'{review.benchmark}'", f"'{names[0]}'", review.standings.alpha
        )


def _clause(sizes: dict[str, str], one: str, several: str) -> str:
    return f"{named_with(sizes, 'rivals')} {one if len(sizes) == 1 else several}"


def _wins(review: Review) -> Iterator[str]:
    if not any(item.wins or any(skip.part == "wins" for skip in item.skipped) for item in review.by_rank):
        return
    rates = {item.rival: item.win_rate for item in review.by_rank if item.win_rate is not None}
    sides = {item.rival: side_of(item, "win_rate") for item in review.by_rank if item.test_of("win_rate")}
    has_swept = any(rate in (0, 1) for name, rate in rates.items() if name not in sides)
    for rate, verb in ((1, "beat"), (0, "lost to")):
        if names := [name for name in rates if rates[name] == rate and name not in sides]:
            subject = quoted(names) if len(names) < 5 else f"{len(names)} rivals"
            yield f"{subject} {verb} the benchmark every time."
    for side, often in ((1, "more"), (-1, "less")):
        ordered = sorted((name for name in sides if sides[name] == side), key=lambda name: -rates[name])
        if sizes := {name: share_text(rates[name]) for name in ordered}:
            yield (
                f"{_clause(sizes, 'beats', 'beat')} the benchmark in significantly {often} than half of the "
                "cases."
            )
    if sides and not any(sides.values()):
        low, high = (share_text(pick(rates[name] for name in sides)) for pick in (min, max))
        yield (
            f"No {'other ' if has_swept else ''}rival is shown to win more or less often than the benchmark "
            f"({low if low == high else f'{low} to {high}'} of the cases)."
        )


def _when(review: Review) -> Iterator[str]:
    """The best rival's record over time, and leads that the overall verdict does not show."""
    tested = [(item, item.stability) for item in review.by_rank if item.stability]
    if not tested:
        return
    item, stability = tested[0]
    path = list(((stability.series and stability.series.fluctuation) or {}).values())
    ahead = sum(value > 0 for value in path) / len(path)
    share = {1.0: "all", 0.0: "none"}.get(ahead) or share_text(ahead)
    latest = ""
    if 0 < ahead < 1:
        latest = ", the latest among them" if path[-1] > 0 else ", but not in the latest"
    span = counted(stability.window_periods, "origin" if review.everyone.has_steps else "period")
    windows = f"{share} of the windows of {span}{latest}"
    yield f"'{item.rival}' had a lower average loss than the benchmark in {windows}."
    sides, passing = {"second": 1, "first": -1}, []
    for item, stability in tested:
        known = (review.typical_side(item), side_of(item, "overall"))
        leads = [lead for lead in stability.leads if sides[lead.forecast] not in known]
        if leads and rejects(item, "stability"):
            rival = f"'{item.rival}'"
            against = "the benchmark" if leads[0].forecast == "second" else rival
            passing.append(f"Against {against}, {leads_text(leads, 'the benchmark', rival)}.")
    yield from passing[:_MOST_RIVALS]


def _steps(review: Review) -> Iterator[str]:
    by_rival = [[row for row in review.by_step if row.rival == item.rival] for item in review.by_rank]
    if not (rows := next(filter(None, by_rival), None)):
        return
    shown = review.everyone.metric.shown
    ends = [
        f"{gap_text(shown(row.mean_losses[1]), shown(row.mean_losses[0]))} at step {row.step:g}"
        for row in (rows[0], rows[-1])
        if row.mean_losses
    ]
    yield f"Beside the benchmark's, the average loss of '{rows[0].rival}' is {listed(ends)}."
    if count := sum(bool(row.test and row.test.reject) for row in rows):
        steps = "every step" if count == len(rows) else f"{count:,} of the {len(rows):,} steps"
        yield f"The difference is significant at {steps}."
    else:
        yield "Step by step, there is too little data to tell."


def _bias(review: Review) -> Iterator[str]:
    tested = {name: review.efficiency[name] for name in review.standings.order if name in review.efficiency}
    biases = {name: item.estimates["bias"].value for name, item in tested.items() if item.tests[0].reject}
    if len(biases) > _MOST_EXAMPLES:
        worst = max(biases, key=lambda name: abs(biases[name]))
        yield (
            f"{len(biases)} forecasts have a significant bias, and '{worst}' the largest "
            f"({bias_text(biases[worst])})."
        )
    elif biases:
        sizes = {name: bias_text(bias) for name, bias in biases.items()}
        yield f"{_clause(sizes, 'has', 'have')} a significant bias."
    elif len(tested) == len(review.standings.order):
        yield "No forecast shows a significant bias."
    elif tested:
        untested = [name for name in review.standings.order if name not in tested]
        yield f"The bias of {quoted(untested)} could not be tested. No other shows a significant one."


def _inefficiency(review: Review) -> Iterator[str]:
    """Mincer and Zarnowitz's test is news where a bias does not explain it, or the slope is clearly not 1."""
    slopes, revised = dict[str, str](), {1: dict[str, str](), -1: dict[str, str]()}
    for name in filter(review.efficiency.__contains__, review.standings.order):
        result = review.efficiency[name]
        rejected = {test.name for test in result.tests if test.reject}
        if "mincer_zarnowitz" in rejected:
            slope = result.estimates["slope"]
            ends = slope.interval
            if "bias" not in rejected or (ends and not (ends.low or 0) <= 1 <= (ends.high or 0)):
                slopes[name] = f"slope {number_text(slope.value)}"
        if "revisions" in rejected:
            correlation = result.estimates["revisions"].value
            revised[1 if correlation > 0 else -1][name] = f"correlation {correlation:.2f}"
    if slopes:
        yield f"The outcomes do not follow {named_with(slopes, 'forecasts')} one for one."
    for side, sense in ((1, "go on in the same direction"), (-1, "be taken back")):
        if revised[side]:
            yield f"The revisions of {named_with(revised[side], 'forecasts')} tend to {sense}."
