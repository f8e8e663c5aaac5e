"""The finding on where a forecast is ahead: in which units, clusters or groups."""

from collections.abc import Iterator

from inference.core.results import Group
from inference.core.wording import counted, listed, number_text
from inference.guided.comparisons import Comparison
from inference.guided.review import Review
from inference.guided.sides import rejects, side_of

_MOST_RIVALS = 2  # that are described in detail
_MOST_EXAMPLES = 3
# Of `alpha`, for the known clusters and again for the groups found by loss. The search of the wins seldom
# uses more than half of it, so the three together keep to about `alpha`.
_SHARE_OF_LEVEL = 0.25
_DOUBTS = {
    "skewed_differential",
    "outlier_groups",
    "strong_autocorrelation",
    "claim_withheld",
    "dominant_unit",
    "dominant_cell",
}


def where_sentences(review: Review) -> Iterator[str]:
    yield from _in_units(review)
    in_groups = [
        sentence for item in review.by_rank for sentence in _group_sentences(item, len(review.comparisons))
    ]
    yield from in_groups[:_MOST_RIVALS]
    if len(in_groups) > _MOST_RIVALS:
        yield f"The details have {counted(len(in_groups) - _MOST_RIVALS, 'more such difference')}."
    if not in_groups and any(item.known_clusters for item in review.by_rank):
        yield "No known cluster is shown to depart from the overall result."


def _in_units(review: Review) -> Iterator[str]:
    """The leader comes first. Another rival's units are news unless they only repeat its overall result."""
    searched = [item for item in review.by_rank if item.wins and item.wins.panel.n_units > 1]
    if not searched:
        return
    first = review.by_rank[0]
    varying = [
        item
        for item in searched
        if item is not first and rejects(item, "wins") and _is_news(item, len(searched))
    ]
    if first.win_rate in (0, 1) and first.overall:
        outcome = "wins" if first.win_rate else "loses"
        yield f"'{first.rival}' {outcome} every time in each of the {first.overall.panel.n_units:,} units."
    elif first is not searched[0]:
        yield f"The units could not be searched for '{first.rival}'."
    elif first.wins and first.wins.tests[0].withheld:
        yield (
            f"Between '{first.rival}' and the benchmark, wins come in such long runs that there is too "
            "little data to tell in which units each is ahead."
        )
    elif rejects(first, "wins") and (any(_bounds(first)) or _is_news(first, len(searched))):
        yield _units_sentence(first)
    else:
        yield (
            f"Between '{first.rival}' and the benchmark, no unit is shown to have another winner than the "
            "panel as a whole."
        )
    yield from map(_units_sentence, varying[: _MOST_RIVALS - 1])
    if len(varying) >= _MOST_RIVALS:
        yield f"Some units also stand out for {counted(len(varying) - _MOST_RIVALS + 1, 'other rival')}."


def _bounds(item: Comparison) -> tuple[int, int]:
    """In how many units, at least, the rival wins more often; and the benchmark."""
    won, lost = (sum(group.at_least or 0 for group in _favouring(item, side)) for side in (1, -1))
    return won, lost


def _favouring(item: Comparison, side: int) -> list[Group]:
    groups = (item.wins and item.wins.groups) or []
    return [group for group in groups if group.estimates["differential"].value * side > 0]


def _is_news(item: Comparison, n_rivals: int) -> bool:
    """Without a bound, only `homogeneity` can show that the winner depends on the unit."""
    assert item.wins is not None
    (won, lost), overall = _bounds(item), side_of(item, "win_rate")
    if overall:
        return bool(lost if overall > 0 else won)
    most = item.wins.settings.alpha / n_rivals
    return bool(won or lost) or any(
        test.name == "homogeneity" and test.p_value <= most for test in item.wins.tests
    )


def _units_sentence(item: Comparison) -> str:
    assert item.wins is not None
    n_units = item.wins.panel.n_units
    names, clauses = {1: f"'{item.rival}'", -1: "the benchmark"}, list[str]()
    for side, count in zip(names, _bounds(item), strict=True):
        if count:
            claim = "" if clauses else f" wins more often than {names[-side]}"
            extent = f"{count:,}" if clauses else f"{count:,} of the {n_units:,} units"
            clauses.append(f"{names[side]}{claim} in at least {extent}{_examples(item, side, count)}")
    if not clauses:
        return f"How often '{item.rival}' beats the benchmark depends on the unit, though none can be named."
    sentence = ", and ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _examples(item: Comparison, side: int, count: int) -> str:
    named = [f"'{unit}'" for group in _favouring(item, side) for unit in group.significant_units or []]
    shown = named[:_MOST_EXAMPLES]
    return f" ({'such as ' if len(shown) < count else ''}{listed(shown)})" if shown else ""


def _group_sentences(item: Comparison, n_rivals: int) -> Iterator[str]:
    """Clusters and groups whose loss departs from the overall verdict, by Bonferroni's rule for the rivals.

    Groups found by loss count only if nothing casts doubt on their test.
    """
    known, found = item.known_clusters, item.discovered_clusters
    places: list[tuple[str, Group, float]] = []
    if known and not known.tests[0].withheld:
        places += [(f"cluster '{group.label}'", group, known.settings.alpha) for group in known.groups or []]
    if found and _DOUBTS.isdisjoint(notice.code for notice in found.warnings):
        places += [
            (f"a group of {counted(group.size, 'unit')}", group, found.settings.alpha)
            for group in found.groups or []
        ]
    for side, word in ((1, "lower"), (-1, "higher")):
        sure = [
            f"{place} (by {number_text(abs(estimate.value))})"
            for place, group, alpha in places
            if (estimate := group.estimates["differential"]).value * side > 0
            and estimate.adjusted_p_value is not None
            and estimate.adjusted_p_value * n_rivals <= _SHARE_OF_LEVEL * alpha
        ]
        if sure and side != side_of(item, "overall"):
            shown = listed(sure) if len(sure) < 5 else f"{len(sure)} clusters or groups"
            yield f"'{item.rival}' has a significantly {word} average loss than the benchmark in {shown}."
