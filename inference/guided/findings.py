"""The short findings of a guided job, each with its size. Not rejecting is never worded as equality."""

from collections.abc import Callable, Iterator
from typing import Literal

from inference.analyses.epa_stability import leads_text
from inference.core.output import Output
from inference.core.results import Group
from inference.core.wording import counted, listed, number_text, share_text
from inference.forecasts.best_set import best_set_sentence
from inference.forecasts.efficiency_summary import bias_text
from inference.forecasts.ranking import best_sentence, gap_text, named_with
from inference.forecasts.summaries import NO_VERDICT
from inference.guided.comparisons import Comparison
from inference.guided.review import Review

Topic = Literal["best", "tied", "benchmark", "wins", "where", "when", "steps", "bias", "beware"]

_MOST_RIVALS = 2  # that one finding describes in detail
_MOST_EXAMPLES = 3
_DOUBTS = {
    "skewed_differential",
    "outlier_groups",
    "strong_autocorrelation",
    "dominant_unit",
    "dominant_cell",
}


class Finding(Output):
    """An answer to one question, in a sentence or a few. A warning's `about` names the topic it concerns."""

    topic: Topic
    text: str


def findings_of(review: Review, *, with_verdicts: bool) -> list[Finding]:
    """In the order of reading. A topic with nothing to say is left out."""
    best = best_sentence(review.ranking, review.benchmark, review.sample.metric)
    if not with_verdicts:
        return [Finding(topic="best", text=best), Finding(topic="benchmark", text=NO_VERDICT)]
    writers: dict[Topic, Callable[[Review], Iterator[str]]] = {
        "tied": _tied,
        "benchmark": _against_benchmark,
        "wins": _wins,
        "where": _where,
        "when": _when,
        "steps": _steps,
        "bias": _bias,
    }
    texts = {"best": best} | {topic: " ".join(write(review)) for topic, write in writers.items()}
    return [Finding.model_validate({"topic": topic, "text": text}) for topic, text in texts.items() if text]


def _side(item: Comparison, name: str) -> int:
    """1 if the test finds for the rival, -1 if for the benchmark, and otherwise 0."""
    test = item.test_of(name)
    return 0 if not (test and test.reject and test.estimate) else 1 if test.estimate.value > 0 else -1


def _rejects(item: Comparison, name: str) -> bool:
    return (test := item.test_of(name)) is not None and test.reject


def _clause(sizes: dict[str, str], one: str, several: str) -> str:
    return f"{named_with(sizes, 'rivals')} {one if len(sizes) == 1 else several}"


def _tied(review: Review) -> Iterator[str]:
    if review.best_set:
        yield best_set_sentence(review.ranking, review.best_set.settings.alpha)


def _against_benchmark(review: Review) -> Iterator[str]:
    losses = {rank.forecast: rank.mean_loss for rank in review.ranking}
    kinds: dict[str, dict[str, str]] = {
        "lower": {},
        "higher": {},
        "predictable": {},
        "open": {},
        "untested": {},
    }
    for item in review.by_rank:
        kind = {1: "lower", -1: "higher", 0: "predictable" if _rejects(item, "overall") else "open"}[
            _side(item, "overall")
        ]
        kinds[kind if item.overall else "untested"][item.rival] = gap_text(
            losses[item.rival], losses[review.benchmark]
        )
    for side in ("lower", "higher"):
        if kinds[side]:
            yield f"{_clause(kinds[side], 'has', 'have')} a significantly {side} loss than the benchmark."
    if kinds["predictable"]:
        yield (
            "The instruments predict the difference from the benchmark for "
            f"{named_with(kinds['predictable'], 'rivals')}."
        )
    if kinds["open"]:
        yield (
            f"For {named_with(kinds['open'], 'rivals')} there is not enough evidence of a difference in "
            "loss from the benchmark."
        )
    if kinds["untested"]:
        yield f"{named_with(kinds['untested'], 'rivals')} could not be tested."


def _wins(review: Review) -> Iterator[str]:
    rates = {rank.forecast: rank.win_rate or 0.0 for rank in review.ranking}
    estimates = {
        item.rival: test.estimate.value
        for item in review.by_rank
        if (test := item.test_of("win_rate")) and test.estimate
    }
    swept = [
        item.rival for item in review.by_rank if rates[item.rival] in (0, 1) and item.rival not in estimates
    ]
    for rate, verb in ((1, "beat"), (0, "lost to")):
        if names := [f"'{name}'" for name in swept if rates[name] == rate]:
            yield (
                f"{listed(names) if len(names) < 5 else f'{len(names)} rivals'} {verb} the benchmark every "
                "time."
            )
    for side, often in ((1, "more"), (-1, "less")):
        shares = {item.rival: rates[item.rival] for item in review.by_rank if _side(item, "win_rate") == side}
        ordered = sorted(shares, key=lambda name: shares[name] if len(shares) > 4 else -shares[name])
        if sizes := {name: share_text(shares[name]) for name in ordered}:
            yield (
                f"{_clause(sizes, 'beats', 'beat')} the benchmark in significantly {often} than half of the "
                "cases."
            )
    if estimates and not any(_side(item, "win_rate") for item in review.by_rank):
        low, high = (share_text(pick(rates[name] for name in estimates)) for pick in (min, max))
        yield (
            "No rival wins significantly more or less often than the benchmark "
            f"({low if low == high else f'{low} to {high}'} of the cases)."
        )


def _where(review: Review) -> Iterator[str]:
    """A lead in some units is news unless it only repeats the verdict on all of them."""
    searched = [item for item in review.by_rank if item.wins]
    varying = [item for item in searched if _rejects(item, "wins") and _is_news(item, len(searched))]
    varying.sort(key=lambda item: _bounds(item).count(0))
    for item in varying[:_MOST_RIVALS]:
        yield _units_sentence(item, review.sample.n_units)
    if len(varying) > _MOST_RIVALS:
        yield f"Some units also stand out for {counted(len(varying) - _MOST_RIVALS, 'other rival')}."
    if searched and not varying and review.sample.n_units > 1:
        yield "No units are shown to have another winner than the panel as a whole."
    in_groups = [
        sentence for item in review.by_rank for sentence in _group_sentences(item, len(review.comparisons))
    ]
    yield from in_groups[:_MOST_RIVALS]
    if len(in_groups) > _MOST_RIVALS:
        yield f"The details have {counted(len(in_groups) - _MOST_RIVALS, 'more such difference')}."
    if not in_groups and any(item.known_clusters for item in review.by_rank):
        yield "No known cluster is shown to depart from the overall result."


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
    (won, lost), overall = _bounds(item), _side(item, "win_rate")
    if overall:
        return bool(lost if overall > 0 else won)
    most = item.wins.settings.alpha / n_rivals
    return bool(won or lost) or any(
        test.name == "homogeneity" and test.p_value <= most for test in item.wins.tests
    )


def _units_sentence(item: Comparison, n_units: int) -> str:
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
    return f" ({'such as ' * (len(shown) < count)}{listed(shown)})" if shown else ""


def _group_sentences(item: Comparison, n_rivals: int) -> Iterator[str]:
    """Clusters and groups whose loss departs from the overall verdict, by Bonferroni's rule for the rivals.

    Groups found by loss count only if nothing casts doubt on their test.
    """
    known, found = item.known_clusters, item.discovered_clusters
    places: list[tuple[str, Group, float]] = []
    if known:
        places += [(f"cluster '{group.label}'", group, known.settings.alpha) for group in known.groups or []]
    if found and _DOUBTS.isdisjoint(notice.code for notice in found.warnings):
        places += [
            (f"a group of {counted(group.size, 'unit')}", group, found.settings.alpha)
            for group in found.groups or []
        ]
    for side, word in ((1, "lower"), (-1, "higher")):
        sure = [
            f"{place} (by {number_text(abs(own.value))})"
            for place, group, alpha in places
            if (own := group.estimates["differential"]).value * side > 0
            and own.adjusted_p_value is not None
            and own.adjusted_p_value * n_rivals <= alpha
        ]
        if sure and side != _side(item, "overall"):
            shown = listed(sure) if len(sure) < 5 else f"{len(sure)} clusters or groups"
            yield f"'{item.rival}' has a significantly {word} loss than the benchmark in {shown}."


def _when(review: Review) -> Iterator[str]:
    """The best rival's record over time, and leads that the overall verdict does not show."""
    tested = [(item, item.stability) for item in review.by_rank if item.stability]
    if not tested:
        return
    item, stability = tested[0]
    path = list(((stability.series and stability.series.fluctuation) or {}).values())
    ahead = sum(value > 0 for value in path) / len(path)
    share = "all" if ahead == 1 else "none" if ahead == 0 else share_text(ahead)
    latest = (
        "" if ahead in (0, 1) else ", the latest among them" if path[-1] > 0 else ", but not in the latest"
    )
    span = counted(stability.window_periods, "origin" if review.sample.has_steps else "period")
    yield f"'{item.rival}' had a lower loss than the benchmark in {share} of the windows of {span}{latest}."
    sides = {"second": 1, "first": -1}
    passing = [
        (item, leads)
        for item, own in tested
        if _rejects(item, "stability")
        and (leads := [lead for lead in own.leads if sides[lead.forecast] != _side(item, "overall")])
    ]
    for item, leads in passing[:_MOST_RIVALS]:
        rival = f"'{item.rival}'"
        against = "the benchmark" if leads[0].forecast == "second" else rival
        yield f"Against {against}, {leads_text(leads, 'the benchmark', rival)}."


def _steps(review: Review) -> Iterator[str]:
    by_rival = [[row for row in review.by_step if row.rival == item.rival] for item in review.by_rank]
    if not (rows := next(filter(None, by_rival), None)):
        return
    ends = [
        f"{gap_text(row.mean_losses[1], row.mean_losses[0])} at step {row.step:g}"
        for row in (rows[0], rows[-1])
        if row.mean_losses
    ]
    count = sum(bool(row.test and row.test.reject) for row in rows)
    significant = {0: "no step", len(rows): "every step"}.get(count, f"{count:,} of the {len(rows):,} steps")
    yield (
        f"Beside the benchmark's, the loss of '{rows[0].rival}' is {listed(ends)}. "
        f"The difference is significant at {significant}."
    )


def _bias(review: Review) -> Iterator[str]:
    tested = [
        (rank.forecast, review.efficiency[rank.forecast])
        for rank in review.ranking
        if rank.forecast in review.efficiency
    ]
    biases = {name: result.estimates["bias"].value for name, result in tested if result.tests[0].reject}
    if len(biases) > _MOST_EXAMPLES:
        worst = max(biases, key=lambda name: abs(biases[name]))
        yield (
            f"{len(biases)} forecasts have a significant bias, and '{worst}' the largest "
            f"({bias_text(biases[worst])})."
        )
    elif biases:
        sizes = {name: bias_text(bias) for name, bias in biases.items()}
        yield f"{_clause(sizes, 'has', 'have')} a significant bias."
    elif tested:
        yield "No forecast shows a significant bias."
