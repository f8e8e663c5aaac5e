"""A board's warnings, and the gravest of them in a few words."""

from collections.abc import Iterable, Iterator, Sequence

from inference.core.doubts import caveat_notices
from inference.core.notices import LONGER_PANEL, Notice, warning
from inference.core.wording import quoted
from inference.leaderboard.results import Standing
from inference.leaderboard.standings import Standings
from inference.panels.extent import Extent

_MOST_NAMED = 10
_MOST_REASONS = 3
IN_BRIEF = {
    "high_alpha": "the level of the tests is very high",
    "suspect_missing_code": "a value looks like a code for missing data",
    "errors_one_signed": "the errors look like losses",
    "large_revisions": "revisions make up much of the loss",
    "crossed_quantiles": "some quantiles cross",
    "week_numbers_ambiguous": "numbered weeks may be matched one week off",
    "time_zone_assumed": "times without a zone were taken to be in UTC",
    "column_not_matched": "the actuals may be those of something else",
    "step_unit_needed": "the steps do not seem to count origins, so `step_unit` may change the verdict",
    "one_outcome": "each unit has one outcome, so one shock could pass for a lasting difference",
    "few_origins": "with so few origins, one shock could pass for a lasting difference",
    "claim_withheld": "some leads drift so slowly that their small p-values are not taken as evidence",
}


def board_notices(standings: Standings, rows: Sequence[Standing]) -> Iterator[Notice]:
    """What the comparisons add to the notices about the data."""
    yield from standings.entrants.notices
    if aside := [row for row in rows if row.rank is None]:
        reasons = " ".join(f"'{row.forecast}': {row.note}" for row in aside[:_MOST_REASONS])
        names = quoted([row.forecast for row in aside], _MOST_NAMED)
        yield warning("set_aside", f"{names} could not be ranked. {reasons}")
    if standings.pairs.in_differences:
        message = (
            "Some losses are negative, and so have no ratio. Their mean differences are compared instead."
        )
        yield warning("negative_losses", message)
    if standings.is_tested:
        yield from _basis_notices(standings)
        yield from _persistence_notices(standings)


def _basis_notices(standings: Standings) -> Iterator[Notice]:
    pairs, everyone = standings.pairs, standings.entrants.everyone
    if everyone.has_one_outcome:
        return  # its own warning says what the tests rest on
    rivals = [name for name in standings.order if standings.match(name, standings.benchmark)]
    across = [name for name in rivals if pairs.are_across_units[0, pairs.places[name]]]
    few = [name for name in rivals if pairs.are_few[0, pairs.places[name]]]
    is_dated = bool(everyone.spec.time or everyone.has_steps)
    noun = "origins" if everyone.has_steps else "periods"

    def subject(names: Sequence[str]) -> str:
        return "The tests" if len(names) == len(rivals) else f"The tests of {quoted(names, _MOST_NAMED)}"

    if across:
        is_forced = is_dated and not set(across).isdisjoint(few)
        cause = f", for lack of {noun}" if is_forced else ""
        yield warning(
            "few_origins" if is_forced else "units_independent",
            f"{subject(across)} run across the units{cause}. They take the units to be independent, "
            "so a shock that hit them all counts as a real difference.",
            about="benchmark",
        )
    if short := [name for name in few if name not in across]:
        message = f"{subject(short)} rest on too few separate {noun} to be reliable. More would settle them."
        yield warning("few_origins", message, about="benchmark")


def _persistence_notices(standings: Standings) -> Iterator[Notice]:
    """Only the pairs that the verdict speaks of are named."""
    places, others = standings.pairs.places, (standings.benchmark, standings.leader)
    doubtful = [
        name
        for name in standings.order
        if name != standings.benchmark
        and any(standings.are_withheld[places[name], places[other]] for other in others)
    ]
    if doubtful:
        cause = (
            f"For {quoted(doubtful, _MOST_NAMED)} the distance from the benchmark or the leader drifts so "
            "slowly that a lucky run could explain it, so its small p-value is not taken as evidence."
        )
        yield warning("claim_withheld", cause, LONGER_PANEL).model_copy(update={"about": "benchmark"})
    for notice in caveat_notices(filter(standings.has_caveat, standings.order)):
        yield notice.model_copy(update={"about": "benchmark"})


def in_brief(doubts: Iterable[str | None], rows: Sequence[Standing], extent: Extent) -> list[str]:
    """The sentences on what to beware of. `doubts` are such as those of `IN_BRIEF`."""
    sentences = []
    if said := list(dict.fromkeys(filter(None, doubts))):
        sentences.append(f"Beware that {', and that '.join(said)}.")
    if aside := [row.forecast for row in rows if row.rank is None]:
        sentences.append(f"{quoted(aside)} could not be compared.")
    if dropped := extent.with_losses_noted("").strip():
        sentences.append(dropped)
    return sentences
