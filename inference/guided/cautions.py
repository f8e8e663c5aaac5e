"""The guided job's warnings, gathered from its parts and each tied to the finding that it concerns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from inference.core.notices import Notice
from inference.core.results import PanelFacts, PanelResult
from inference.core.wording import listed, quoted
from inference.guided.findings import Finding, Topic
from inference.guided.parts import Part
from inference.guided.review import Review
from inference.panels.extent import Extent

_MOST_NAMED = 10
_MOST_OWN_MESSAGES = 1
_TOPICS: dict[str, Topic] = {
    "dominant_unit": "best",
    "dominant_cell": "best",
    "large_revisions": "best",
    "suspect_missing_code": "best",
    "errors_one_signed": "best",
    "shared_origins": "benchmark",
    "few_origins": "benchmark",
    "overlap_understated": "benchmark",
}
_PARTS: dict[Part, tuple[str, Topic | None]] = {
    "overall": ("The overall test", "benchmark"),
    "diagnostics": ("The check for dependence", None),
    "known_clusters": ("The test in known clusters", "where"),
    "discovered_clusters": ("The search for groups by loss", None),
    "wins": ("The search for groups by wins", "where"),
    "stability": ("The test over time", "when"),
    "confidence_set": ("The set of best forecasts", "tied"),
    "efficiency": ("The test of bias", "bias"),
}
_IN_BRIEF = {
    "high_alpha": "the level of the tests is very high",
    "suspect_missing_code": "a value looks like a code for missing data",
    "errors_one_signed": "the errors look like losses",
    "large_revisions": "revisions make up much of the loss",
    "dominant_cell": "a single cell weighs heavily",
    "dominant_unit": "a single unit weighs heavily",
    "few_origins": "there are few origins",
    "skewed_differential": "a few large values decide some averages",
    "strong_autocorrelation": "some differences are too persistent for their tests",
    "overlap_understated": "the origins overlap heavily",
    "low_power": "a large difference could not be confirmed",
}


def review_warnings(review: Review, given: Sequence[Notice], findings: Sequence[Finding]) -> list[Notice]:
    """`given` are those about the data. A warning whose topic has no finding is about none."""
    said = {notice.code for notice in given}
    own = (notice for item in review.comparisons if item.overall for notice in item.overall.warnings)
    shared = {notice.code: notice for notice in own if notice.code in ("few_origins", "overlap_understated")}
    notices = [
        notice.model_copy(update={"about": _TOPICS.get(notice.code)}) for notice in (*given, *shared.values())
    ]
    if "shared_origins" not in said:
        notices += _fragility(review)
    notices += [*_skips(review), *_samples(review)]
    topics = {finding.topic for finding in findings}
    return [
        notice if notice.about in topics else notice.model_copy(update={"about": None}) for notice in notices
    ]


def in_brief(warnings: Sequence[Notice], panel: Extent) -> Finding | None:
    """What to beware of, in a few words."""
    codes = {notice.code for notice in warnings}
    briefs = [text for code, text in _IN_BRIEF.items() if code in codes]
    text = panel.with_losses_noted(f"Beware that {listed(briefs, len(briefs))}." if briefs else "").strip()
    return Finding(topic="beware", text=text) if text else None


def _has(code: str, *results: PanelResult | None) -> bool:
    return any(notice.code == code for result in results if result for notice in result.warnings)


def _fragility(review: Review) -> Iterator[Notice]:
    """For bias and for the search of the wins, a p-value that may be too small matters only if it rejects."""
    rivals = review.by_rank
    biased = {name: result for name, result in review.efficiency.items() if result.tests[0].reject}
    searched = [item for item in rivals if item.wins and item.wins.tests[0].reject]
    skew, persistence = "skewed_differential", "strong_autocorrelation"
    large = "a few large values decide the difference in loss"
    lasting = "is strongly autocorrelated for so short a panel, so the p-values may be too small."
    of_losses = [item.rival for item in rivals if _has(skew, item.overall, item.known_clusters)]
    of_groups = [
        item.rival for item in rivals if _has(skew, item.discovered_clusters) and item.rival not in of_losses
    ]
    gathered: list[tuple[str, Topic | None, list[str], str]] = [
        (
            skew,
            "benchmark",
            of_losses,
            f"{large}, so its p-values can be too small. The wins are not affected.",
        ),
        (
            skew,
            None,
            of_groups,
            f"{large} within units, so rely on the wins for where it lies, not on the groups found by loss.",
        ),
        (
            persistence,
            "benchmark",
            [item.rival for item in rivals if _has(persistence, item.overall)],
            f"the differential {lasting}",
        ),
        (
            persistence,
            "where",
            [item.rival for item in searched if _has(persistence, item.wins)],
            f"the run of wins {lasting}",
        ),
        (
            persistence,
            "bias",
            [name for name, result in biased.items() if _has(persistence, result)],
            f"the error {lasting}",
        ),
        (
            skew,
            "bias",
            [name for name, result in biased.items() if _has(skew, result)],
            "a few large errors decide the bias, so its p-value can be too small.",
        ),
    ]
    for code, topic, names, text in gathered:
        if names:
            yield Notice(code=code, message=f"For {_names(names)} {text}", about=topic)
    weak = [
        notice
        for item in rivals
        if item.overall
        for notice in item.overall.warnings
        if notice.code == "low_power"
    ]
    yield from (notice.model_copy(update={"about": "benchmark"}) for notice in weak[:_MOST_OWN_MESSAGES])
    if len(weak) > _MOST_OWN_MESSAGES:
        others = [item.rival for item in rivals if _has("low_power", item.overall)][_MOST_OWN_MESSAGES:]
        yield Notice(code="low_power", message=f"The same holds for {_names(others)}.", about="benchmark")
    for notice in review.best_set.warnings if review.best_set else []:
        if notice.code in (skew, persistence, "identical_forecasts", "low_power"):
            yield notice.model_copy(update={"about": "tied"})


def _names(names: Sequence[str]) -> str:
    return quoted(names, _MOST_NAMED) if len(names) <= _MOST_NAMED else f"{len(names)} forecasts"


def _skips(review: Review) -> Iterator[Notice]:
    """One warning for each reason. What the request itself rules out needs none."""
    reasons: defaultdict[tuple[str, tuple[str, ...]], list[Part]] = defaultdict(list)
    rivals: defaultdict[tuple[Part, str], list[str]] = defaultdict(list)
    for comparison in review.comparisons:
        for item in comparison.skipped:
            rivals[item.part, item.reason].append(comparison.rival)
    for item in review.skipped:
        if item.code != "not_applicable":
            rivals[item.part, item.reason] = []
    for (part, reason), names in rivals.items():
        reasons[reason, tuple(names)].append(part)
    for (reason, own), parts in reasons.items():
        titles = listed([_PARTS[part][0].lower() for part in parts], len(parts))
        whose = f" for {_names(own)}" if 0 < len(own) < len(review.comparisons) else ""
        message = f"{titles.capitalize()} {'was' if len(parts) == 1 else 'were'} skipped{whose}. {reason}"
        yield Notice(code="part_skipped", message=message, about=_PARTS[parts[0]][1])


def _samples(review: Review) -> Iterator[Notice]:
    panel = review.sample
    if others := [
        item.rival for item in review.comparisons if item.overall and _differs(item.overall.panel, panel)
    ]:
        message = (
            f"The comparisons with {_names(others)} do not use the same cells as the ranking, which takes "
            "all in which every forecast has a value. Each comparison's `panel` says what it used."
        )
        yield Notice(code="samples_differ", message=message)


def _differs(used: PanelFacts, panel: Extent) -> bool:
    if (used.n_units, used.n_periods, used.n_steps) != (panel.n_units, panel.n_periods, panel.facts.n_steps):
        return True
    return not panel.complete and used.missing_cells != panel.facts.missing_cells
