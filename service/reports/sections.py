"""What the report of each analysis shows, and in which order."""

from collections.abc import Iterator

from inference import (
    EpaDiagnosticsResult,
    EpaUnitsResult,
    ForecastEvaluationResult,
    HeterogeneityResult,
    Result,
)
from service.reports import plots, tables
from service.reports.blocks import Block, Caution, Section, Terms
from service.reports.wording import part_shown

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
            sections = [_estimates(result), _tests(result), members]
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
    blocks = [
        tables.groups(result),
        plots.group_estimates(result),
        plots.early_and_late(result)
        if isinstance(result, HeterogeneityResult)
        else plots.unit_values(result),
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
    yield Section("Ranking", [tables.ranking(result), plots.ranking(result), plots.rivals(result)])
    order = [rank.forecast for rank in result.ranking]
    comparisons = sorted(result.comparisons, key=lambda item: order.index(item.rival))
    yield Section(
        "Rival by rival",
        [
            "From the best rival to the worst. Unlike the ranking's, the p-values below are not adjusted for "
            "the number of rivals.",
            part_shown(_MOST_RIVALS, len(comparisons), "rivals", "tests.csv and groups.csv have all."),
        ],
    )
    for position, item in enumerate(comparisons[:_MOST_RIVALS]):
        parts: dict[str, Result | None] = {
            "Overall": item.overall,
            "Given clusters": item.known_clusters,
            "Found clusters": item.discovered_clusters,
            "Dependence": item.diagnostics,
        }
        ran = {name: part for name, part in parts.items() if part}
        blocks = _comparison(ran, in_full=position < _MOST_RIVALS_PLOTTED)
        blocks += [Caution(f"Skipped: {skip.part.replace('_', ' ')}. {skip.reason}") for skip in item.skipped]
        yield Section(f"{item.rival} against {result.settings.forecasts[0]}", blocks)


def _comparison(parts: dict[str, Result], *, in_full: bool) -> list[Block | None]:
    messages = dict.fromkeys(notice.message for part in parts.values() for notice in part.warnings)
    blocks: list[Block | None] = [Terms([(name, part.summary) for name, part in parts.items()])]
    blocks += map(Caution, messages)
    if in_full and (overall := parts.get("Overall")):
        blocks.append(plots.cumulative_differential(parts.get("Given clusters", overall)))
    if in_full and (found := parts.get("Found clusters")):
        blocks += [plots.unit_values(found), tables.members(found, most=40)]
    return blocks
