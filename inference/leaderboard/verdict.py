"""Who leads, by how much, and who is shown to be behind. Each size is that of the pair's own test."""

from collections.abc import Iterator, Mapping

from inference.core.findings import Topic
from inference.core.wording import counted, quoted
from inference.forecasts.ranking import named_with
from inference.forecasts.summaries import NO_VERDICT
from inference.leaderboard.averages import MeanRatio, average_sentences
from inference.leaderboard.sizes import interval_text, size_text, than
from inference.leaderboard.standings import Match, Standings

_MOST_NAMED = 4


def verdict(standings: Standings, averages: Mapping[str, MeanRatio]) -> dict[Topic, list[str]]:
    """The sentences by topic."""
    if not standings.is_tested:
        return {"best": list(_best(standings)), "benchmark": [NO_VERDICT]}
    return {
        "best": list(_best(standings)),
        "others": list(_against_leader(standings)),
        "benchmark": list(_against_benchmark(standings)),
        "mean": list(average_sentences(standings, averages)),
    }


def _best(standings: Standings) -> Iterator[str]:
    """A rival's lead is measured against the benchmark, and the benchmark's against the next best."""
    leader, benchmark = standings.leader, standings.benchmark
    other = benchmark
    if leader == benchmark:
        other = next(name for name in standings.order[1:] if standings.match(leader, name))
    subject = f"The benchmark '{leader}'" if leader == benchmark else f"'{leader}'"
    if (match := standings.match(leader, other)) is None:
        yield f"{subject} leads, judged through the other forecasts: it shares no case with the benchmark."
        return
    if match.is_level:
        yield f"{subject} and '{other}' lead together, with the same losses."
        return
    is_open = standings.is_tested and not match.side
    if is_open:
        yield f"{subject} leads, but there is too little data to tell whether the lead is real."
    else:
        yield f"{subject} leads."
    in_differences, alpha = standings.pairs.in_differences, standings.alpha
    size = than(size_text(match.size, in_differences=in_differences))
    sense = "typically" if standings.pairs.are_typical else "on average"
    whose = f"the next, '{other}'" if leader == benchmark else f"the benchmark '{other}'"
    bounds = match.interval and interval_text(match.interval, alpha, in_differences=in_differences)
    claim = f"Its {standings.entrants.scores.metric.shown_label} is {sense} {size} that of {whose}"
    yield f"{claim} ({bounds})." if bounds else f"{claim}."
    is_withheld = standings.are_withheld[standings.pairs.places[leader], standings.pairs.places[other]]
    if is_open and not is_withheld and match.p_value is not None and match.p_value <= alpha:
        yield f"Among {counted(len(standings.order), 'forecast')}, chance alone can give such a lead."


def _matches(standings: Standings, other: str) -> dict[str, Match]:
    """Every ranked forecast that could be tested against `other`, the best first."""
    found = {name: match for name in standings.order if (match := standings.match(name, other))}
    return dict(sorted(found.items(), key=lambda item: item[1].size))


def _named(standings: Standings, matches: Mapping[str, Match], side: int) -> tuple[str, str]:
    """Those on one side, each with its size, and the verb that suits their number. Empty if there is none."""
    sizes = {
        name: size_text(match.size, in_differences=standings.pairs.in_differences)
        for name, match in matches.items()
        if match.side == side and not match.is_level
    }
    return named_with(sizes, "forecasts") if sizes else "", "is" if len(sizes) == 1 else "are"


def _few(names: list[str]) -> str:
    return quoted(names) if len(names) <= _MOST_NAMED else f"{len(names):,} forecasts"


def _against_leader(standings: Standings) -> Iterator[str]:
    leader = standings.leader
    if len(standings.order) == 2:
        return
    matches = _matches(standings, leader)
    (ahead, ahead_verb), (unclear, _), (behind, verb) = (
        _named(standings, matches, side) for side in (-1, 0, 1)
    )
    if ahead:
        yield f"But on the cases that they share, {ahead} {ahead_verb} shown to beat '{leader}'."
    if unclear:
        yield f"There is too little data to tell '{leader}' from {unclear}."
    if behind:
        yield f"{behind} {verb} shown to be behind '{leader}'."
    if level := [name for name, match in matches.items() if match.is_level]:
        yield f"'{leader}' has the same losses as {_few(level)}."
    if apart := [name for name in standings.order[1:] if name not in matches]:
        yield f"'{leader}' shares too few cases with {_few(apart)} for a test."


def _against_benchmark(standings: Standings) -> Iterator[str]:
    matches = _matches(standings, standings.benchmark)
    (better, better_verb), (worse, worse_verb) = (_named(standings, matches, side) for side in (-1, 1))
    is_said = standings.leader == standings.benchmark and len(standings.order) > 2
    if better:
        yield f"{better} {better_verb} shown to beat the benchmark."
    elif is_said or len(matches) > 1 or not worse:
        yield "No rival is shown to beat the benchmark."
    if worse and not is_said:
        yield f"{worse} {worse_verb} shown to be behind the benchmark."
