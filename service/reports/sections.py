"""What the report of each analysis shows, and in which order."""

from collections.abc import Iterator

from inference import (
    EpaDiagnosticsResult,
    EpaUnitsResult,
    ForecastEvaluationResult,
    HeterogeneityResult,
    HypothesisTest,
    Result,
)
from service.reports import horizons, plots, tables
from service.reports.blocks import Block, Caution, Section
from service.reports.wording import benchmark_of, part_shown

_MOST_RIVALS = 10
_MOST_RIVALS_PLOTTED = 3


def sections_of(result: Result) -> list[Section]:
    """The sections that have something to show. Any analysis gets its groups and its tests."""
    match result:
        case ForecastEvaluationResult():
            sections = list(_evaluation(result))
        case EpaDiagnosticsResult():
            sections = _diagnostics(result)
        case EpaUnitsResult():
            units: list[Block | None] = [
                plots.unit_tests(result),
                tables.unit_tests(result),
                plots.cumulative_differential(result),
            ]
            sections = [Section("Units", units), _tests(result)]
        case _:
            members = Section("Members of the groups", [tables.members(result)])
            sections = [_estimates(result), _tests(result), *horizons.sections(result), members]
    return [section for section in sections if any(section.blocks)]


def _tests(result: Result) -> Section:
    alpha = result.settings.alpha
    blocks = [
        tables.tests(result.tests, alpha),
        tables.tested_estimates(result),
        plots.truncation_sets(result),
    ]
    return Section("Tests", blocks)


def _estimates(result: Result) -> Section:
    if isinstance(result, HeterogeneityResult):
        return Section("Groups", [tables.groups(result), plots.early_and_late(result)])
    blocks = [
        tables.groups(result),
        plots.group_estimates(result),
        plots.unit_values(result),
        plots.cumulative_differential(result),
        plots.time_paths(result),
    ]
    return Section("Groups" if result.groups else "The difference in loss", blocks)


def _diagnostics(result: EpaDiagnosticsResult) -> list[Section]:
    guideline = result.guideline
    compared = [
        guideline.test.model_copy(
            update={"name": f"{guideline.variance.estimator} variance, by the guideline"}
        ),
        guideline.default_test.model_copy(update={"name": "cosine variance, the default"}),
    ]
    return [
        _tests(result),
        Section("Which test to use", [guideline.reason, tables.tests(compared, result.settings.alpha)]),
        Section(
            "Factors", [tables.factors(result), plots.factor_paths(result), plots.factor_criterion(result)]
        ),
        Section(
            "Dependence over time", [tables.autoregression(result), plots.cumulative_differential(result)]
        ),
    ]


def _evaluation(result: ForecastEvaluationResult) -> Iterator[Section]:
    """Rivals come in order of rank, after any that differ from the benchmark only in clusters."""
    order = [rank.forecast for rank in result.ranking]
    comparisons = sorted(
        result.comparisons, key=lambda item: (not _only_in_clusters(item.tests), order.index(item.rival))
    )
    note = part_shown(_MOST_RIVALS, len(comparisons), "rivals in detail", "The CSV exports have all.")
    yield Section("Ranking", [tables.ranking(result), plots.ranking(result), plots.rivals(result), note])
    yield from horizons.sections(result)
    said = {notice.code for notice in result.warnings}
    for position, item in enumerate(comparisons[:_MOST_RIVALS]):
        blocks: list[Block | None] = [tables.tests(item.tests, result.settings.alpha) if item.tests else None]
        blocks += [Caution(f"`{skipped.part}` was skipped. {skipped.reason}") for skipped in item.skipped]
        parts = filter(None, (item.overall, item.known_clusters, item.discovered_clusters))
        notices = (notice for part in parts for notice in part.warnings if notice.code not in said)
        blocks += dict.fromkeys(Caution(notice.message) for notice in notices)
        if position < _MOST_RIVALS_PLOTTED:
            blocks += _where_and_when(item.known_clusters or item.overall, item.discovered_clusters)
        yield Section(f"{item.rival} against {benchmark_of(result)}", blocks)


def _only_in_clusters(tests: list[HypothesisTest]) -> bool:
    rejected = {test.name for test in tests if test.reject}
    return bool(rejected) and "overall" not in rejected


def _where_and_when(given: Result | None, found: Result | None) -> list[Block | None]:
    blocks: list[Block | None] = []
    unadjusted = "These p-values make no allowance for the other rivals."
    if given:
        blocks += [tables.groups(given, unadjusted), plots.cumulative_differential(given)]
    if found:
        blocks += [plots.unit_values(found), tables.groups(found, unadjusted), tables.members(found, most=40)]
    return blocks
