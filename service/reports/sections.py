"""What the report of each analysis shows, and in which order."""

from collections.abc import Iterator, Sequence

from inference import (
    EpaDiagnosticsResult,
    EpaStabilityResult,
    EpaUnitsResult,
    ForecastEfficiencyResult,
    ForecastEvaluationResult,
    HeterogeneityResult,
    ModelConfidenceSetResult,
    Result,
)
from service.reports import horizons, plots, review, tables
from service.reports.blocks import Block, Caution, Section
from service.reports.scorecard import withholds_verdict
from service.reports.wording import benchmark_of, json_for_scores, part_shown

_MOST_RIVALS = 10
_MOST_RIVALS_PLOTTED = 3
_TEST_TITLES = {
    "overall": "loss, overall",
    "known_clusters": "loss, in known clusters",
    "discovered_clusters": "loss, in groups found from the data",
    "win_rate": "wins, overall",
    "wins": "wins, in groups found from the data",
    "stability": "loss, over time",
}


def sections_of(result: Result) -> list[Section]:
    """The sections that have something to show. Any analysis gets its groups and its tests."""
    match result:
        case ForecastEvaluationResult():
            sections = list(_evaluation(result))
        case ModelConfidenceSetResult():
            sections = [
                Section("Scorecard", [review.scorecard(result), plots.ranking(result)]),
                Section("Every pair", [review.pairs(result)]),
                *horizons.sections(result),
                _tests(result),
            ]
        case ForecastEfficiencyResult():
            sections = [
                Section("Bias and efficiency", _efficiency([result])),
                Section("Known clusters", [tables.groups(result), tables.members(result)]),
                _tests(result),
            ]
        case EpaStabilityResult():
            paths: list[Block | None] = [review.fluctuation(result), plots.cumulative_differential(result)]
            sections = [Section("Over time", paths), *horizons.sections(result), _tests(result)]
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
            members = Section("Members", [tables.members(result)])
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
    known = getattr(result.settings, "clusters", None)
    return Section("Known clusters" if known else "Groups" if result.groups else "The difference", blocks)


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


def _efficiency(results: Sequence[ForecastEfficiencyResult]) -> list[Block | None]:
    return [review.efficiency_table(results), review.outcomes_against_forecasts(results)] if results else []


def _evaluation(result: ForecastEvaluationResult) -> Iterator[Section]:
    """From the scorecard to the method. Where the verdict is withheld, only the scorecard is shown."""
    yield Section("Scorecard", [review.scorecard(result), plots.ranking(result)])
    if withholds_verdict(json_for_scores(result)):
        return
    order = [rank.forecast for rank in result.ranking]
    comparisons = sorted(result.comparisons, key=lambda item: order.index(item.rival))
    note = part_shown(_MOST_RIVALS, len(comparisons), "rivals in detail", "The CSV exports have all.")
    yield Section("Against the benchmark", [plots.rivals(result), note])
    yield from horizons.sections(result)
    biases = sorted(result.efficiency or [], key=lambda item: order.index(benchmark_of(item)))
    yield Section("Bias and efficiency", _efficiency(biases))
    said = {notice.code for notice in result.warnings}
    for position, item in enumerate(comparisons[:_MOST_RIVALS]):
        named = [test.model_copy(update={"name": _TEST_TITLES[test.name]}) for test in item.tests]
        blocks: list[Block | None] = [tables.tests(named, result.settings.alpha) if named else None]
        parts = filter(None, (item.overall, item.known_clusters, item.wins or item.discovered_clusters))
        notices = (notice for part in parts for notice in part.warnings if notice.code not in said)
        blocks += dict.fromkeys(Caution(notice.message) for notice in notices)
        if position < _MOST_RIVALS_PLOTTED:
            blocks += _where(item.known_clusters, item.wins or item.discovered_clusters)
            by_loss = item.discovered_clusters
            if (
                item.wins
                and by_loss
                and any(test.name == "homogeneity" and test.reject for test in by_loss.tests)
            ):
                blocks += [
                    "The groups found by loss differ too.",
                    tables.groups(by_loss),
                    tables.members(by_loss, most=40),
                ]
            cumulative = plots.cumulative_differential(item.overall) if item.overall else None
            blocks.append(review.fluctuation(item.stability) or cumulative)
        yield Section(f"{item.rival} against {benchmark_of(result)}", blocks)
    if result.confidence_set and len(order) > 2:
        yield Section("Every pair", [review.pairs(result.confidence_set)])
    yield Section("Method", review.method(result))


def _where(known: Result | None, found: Result | None) -> list[Block | None]:
    unadjusted = "These figures make no allowance for the other rivals."
    blocks: list[Block | None] = [tables.groups(known, unadjusted)] if known else []
    if found and found.panel.n_units > 1:
        blocks += [plots.unit_values(found), tables.groups(found, unadjusted), tables.members(found, most=40)]
    return blocks
