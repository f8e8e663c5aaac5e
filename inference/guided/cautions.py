"""The guided job's warnings, gathered from its parts and each tied to the finding that it concerns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from inference.core.doubts import UNSEEN
from inference.core.findings import Topic
from inference.core.notices import Notice, warning
from inference.core.results import PanelResult
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, listed, quoted
from inference.guided.parts import Part
from inference.guided.review import Review
from inference.guided.sides import side_of
from inference.leaderboard.cautions import IN_BRIEF, in_brief
from inference.leaderboard.entrants import cell_count
from inference.scoring.cautions import sample_notices
from inference.scoring.dominance import dominance_notices

_MOST_NAMED = 10
_MOST_OWN_MESSAGES = 1
_TOPICS: dict[str, Topic] = {
    "high_alpha": "best",
    "large_revisions": "best",
    "suspect_missing_code": "best",
    "errors_one_signed": "best",
    "crossed_quantiles": "best",
    "time_zone_assumed": "best",
    "week_numbers_ambiguous": "best",
    "column_not_matched": "best",
    "one_outcome": "benchmark",
    "shared_origins": "benchmark",
    "step_unit_needed": "benchmark",
    "few_origins": "benchmark",
    "overlap_understated": "benchmark",
    "poor_coverage": "coverage",
    "dominant_unit": "mean",
    "dominant_cell": "mean",
}
# By code and topic, so that a doubt about a detail does not read as one about the verdict.
_DOUBTS: dict[tuple[str, str | None], str] = {
    ("overlap_understated", "benchmark"): "the origins overlap heavily",
    ("skewed_differential", "mean"): "a few large values decide the tests of average loss",
    ("skewed_differential", "bias"): "a few large errors decide the bias",
    ("strong_autocorrelation", "mean"): "the tests of average loss may be too bold",
    ("strong_autocorrelation", "where"): "wins come in long runs, so the counts of units may be too high",
    ("strong_autocorrelation", "bias"): "the errors persist, so the test of bias may be too bold",
}
_PARTS: dict[Part, tuple[str, Topic | None]] = {
    "overall": ("The test of the average loss", "mean"),
    "diagnostics": ("The check for dependence", None),
    "known_clusters": ("The test in known clusters", "where"),
    "discovered_clusters": ("The search for groups by loss", None),
    "wins": ("The search for groups by wins", "where"),
    "stability": ("The test over time", "when"),
    "confidence_set": ("The set of best forecasts", None),
    "efficiency": ("The test of bias", "bias"),
}


def review_warnings(review: Review, topics: Collection[Topic]) -> list[Notice]:
    """A warning whose topic has no finding is about none."""
    notices = [
        notice.model_copy(update={"about": notice.about or _TOPICS.get(notice.code)})
        for notice in _about_the_data(review)
    ]
    if review.standings.is_tested:
        notices += _fragility(review)
    notices += [*_skips(review), *_samples(review)]
    return [
        notice if notice.about in topics else notice.model_copy(update={"about": None}) for notice in notices
    ]


def beware(review: Review, warnings: Sequence[Notice]) -> list[str]:
    """Only what concerns a finding is said. A table without `time` has no origins to lack."""
    everyone = review.everyone
    harmless = () if everyone.has_steps or everyone.spec.time else ("few_origins",)
    grave = [notice for notice in warnings if notice.about and notice.code not in harmless]
    doubts = [_DOUBTS.get((notice.code, notice.about), IN_BRIEF.get(notice.code)) for notice in grave]
    return in_brief(doubts, review.board.rows, everyone)


def _about_the_data(review: Review) -> list[Notice]:
    """The first of each code, from the leaderboard, the shared cells and the tests of the average loss."""
    shared, notices = review.shared, dict[str, Notice]()
    of_shared = [*sample_notices(shared), *dominance_notices(shared)] if shared else []
    if shared and cell_count(shared) < cell_count(review.everyone):
        of_shared = [
            notice.model_copy(update={"message": f"On the cells that all forecasts share: {notice.message}"})
            for notice in of_shared
        ]
    overall = [notice for item in review.comparisons if item.overall for notice in item.overall.warnings]
    found = [
        *review.board.warnings,
        *of_shared,
        *(notice for notice in overall if notice.code in ("few_origins", "overlap_understated")),
    ]
    for notice in found:
        notices.setdefault(notice.code, notice)
    if "few_origins" in notices:
        notices.pop("units_independent", None)  # it says the same
    return list(notices.values())


def _has(code: str, *results: PanelResult | None) -> bool:
    return any(notice.code == code for result in results if result for notice in result.warnings)


def _fragility(review: Review) -> Iterator[Notice]:
    """A p-value that may be too small concerns a finding only if the finding rests on it."""
    rivals = review.by_rank
    biased = {name: result for name, result in review.efficiency.items() if result.tests[0].reject}
    searched = [item for item in rivals if item.wins and item.wins.tests[0].reject]
    by_mean_alone = {
        item.rival for item in rivals if side_of(item, "overall") not in (0, review.typical_side(item))
    }
    skew: WarningCode = "skewed_differential"
    persistence: WarningCode = "strong_autocorrelation"
    large = "a few large values decide the difference in average loss"
    lasting = "is strongly autocorrelated for so short a panel, so the p-values may be too small."
    skewed = [item.rival for item in rivals if _has(skew, item.overall, item.known_clusters)]
    drifting = [item.rival for item in rivals if _has(persistence, item.overall)]
    gathered: list[tuple[WarningCode, Topic | None, list[str], str]] = [
        (
            skew,
            None if by_mean_alone.isdisjoint(skewed) else "mean",
            skewed,
            f"{large}, so its p-values can be too small. The typical ratios and the wins are not affected.",
        ),
        (
            skew,
            None,
            [
                item.rival
                for item in rivals
                if _has(skew, item.discovered_clusters) and item.rival not in skewed
            ],
            f"{large} within units, so rely on the wins for where it lies, not on the groups found by loss.",
        ),
        (
            persistence,
            None if by_mean_alone.isdisjoint(drifting) else "mean",
            drifting,
            f"the difference in average loss {lasting}",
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
        (
            "unseen_persistence",
            None,
            [
                item.rival
                for item in rivals
                if _has("unseen_persistence", item.overall, item.known_clusters, item.wins)
            ],
            f"{UNSEEN} of the tests of average loss or of wins.",
        ),
    ]
    for code, topic, names, text in gathered:
        if names:
            yield warning(code, f"For {_names(names)} {text}", about=topic)
    yield from _low_power(review)
    for notice in review.best_set.warnings if review.best_set else []:
        if notice.code in (skew, persistence, "unseen_persistence", "identical_forecasts", "low_power"):
            yield notice.model_copy(update={"message": f"In the set of best forecasts: {notice.message}"})


def _low_power(review: Review) -> Iterator[Notice]:
    weak = {
        item.rival: notice
        for item in review.by_rank
        if item.overall
        for notice in item.overall.warnings
        if notice.code == "low_power"
    }
    yield from list(weak.values())[:_MOST_OWN_MESSAGES]
    if others := list(weak)[_MOST_OWN_MESSAGES:]:
        yield warning("low_power", f"The same holds for {_names(others)}.")


def _names(names: Sequence[str]) -> str:
    return quoted(names, _MOST_NAMED) if len(names) <= _MOST_NAMED else f"{len(names)} forecasts"


def _skips(review: Review) -> Iterator[Notice]:
    """One warning for each reason. What the request itself rules out needs none."""
    reasons: defaultdict[tuple[str, tuple[str, ...]], list[Part]] = defaultdict(list)
    rivals: defaultdict[tuple[Part, str], list[str]] = defaultdict(list)
    for comparison in review.by_rank:  # the leaderboard says why the others are not compared
        for item in comparison.skipped:
            rivals[item.part, item.reason].append(comparison.rival)
    for item in review.skipped:
        if item.code != "not_applicable":
            rivals[item.part, item.reason] = []
    for (part, reason), names in rivals.items():
        reasons[reason, tuple(names)].append(part)
    for (reason, concerned), parts in reasons.items():
        titles = listed([_PARTS[part][0].lower() for part in parts], len(parts))
        whose = f" for {_names(concerned)}" if 0 < len(concerned) < len(review.comparisons) else ""
        message = f"{titles.capitalize()} {'was' if len(parts) == 1 else 'were'} skipped{whose}. {reason}"
        yield warning("part_skipped", message, about=_PARTS[parts[0]][1])


def _samples(review: Review) -> Iterator[Notice]:
    n_shared = cell_count(review.shared) if review.shared else 0
    if not n_shared:
        message = (
            "No cell has a value of every forecast, so `ranking` is empty. Each pair uses its own cells."
        )
        yield warning("samples_differ", message)
    elif others := [item.rival for item in review.comparisons if item.overall and item.n_cells != n_shared]:
        message = (
            f"The comparisons with {_names(others)} use the cells of their own pair. `ranking` and the set "
            f"of best forecasts use only the {counted(n_shared, 'cell')} that all forecasts share."
        )
        yield warning("samples_differ", message)
