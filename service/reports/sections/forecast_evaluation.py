"""The report of a forecast evaluation."""

from collections.abc import Iterator

from inference import ForecastEvaluationResult, Result
from service.reports import efficiency, horizons, plots, ratio_plots, review, tables
from service.reports.blocks import Block, Caution, Plot, Section
from service.reports.layout import (
    Layout,
    many_forecasts,
)
from service.reports.scorecard import scores_of, withholds_verdict
from service.reports.wording import benchmark_of, json_for_scores, part_shown

_MOST_RIVALS = 10
_MOST_RIVALS_PLOTTED = 3
_TEST_TITLES = {
    "overall": "average loss, overall",
    "known_clusters": "average loss, in known clusters",
    "discovered_clusters": "average loss, in groups found from the data",
    "win_rate": "wins, overall",
    "wins": "wins, in groups found from the data",
    "stability": "average loss, over time",
}


def _sections(result: ForecastEvaluationResult) -> Iterator[Section]:
    """From the scorecard to the method. Where the verdict is withheld, only the scorecard is shown."""
    yield Section("Scorecard", [review.scorecard(result)])
    if withholds_verdict(json_for_scores(result)):
        return
    order = [score.forecast for score in scores_of(json_for_scores(result))]
    comparisons = sorted(
        (item for item in result.comparisons if item.tests), key=lambda item: order.index(item.rival)
    )
    note = part_shown(_MOST_RIVALS, len(comparisons), "rivals in detail", "The CSV exports have all.")
    yield Section("Average loss against the benchmark", [plots.rivals(result), note])
    yield from horizons.sections(result)
    biases = sorted(result.efficiency or [], key=lambda item: order.index(benchmark_of(item)))
    yield efficiency.efficiency_section(biases)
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
        shared = "This rests on the cases that all the forecasts share."
        blocks = [shared, plots.ranking(result.confidence_set), review.pairs(result.confidence_set)]
        yield Section("Every pair, by average loss", blocks)
    yield Section("Method", review.method(result))


def _opening(result: ForecastEvaluationResult) -> Plot:
    """A result stored by an earlier release has no leaderboard."""
    return ratio_plots.ratios(result.leaderboard) if result.leaderboard else plots.ranking(result)


def _where(known: Result | None, found: Result | None) -> list[Block | None]:
    unadjusted = "These figures make no allowance for the other rivals."
    blocks: list[Block | None] = [tables.groups(known, unadjusted)] if known else []
    if found and found.panel.n_units > 1:
        blocks += [plots.unit_values(found), tables.groups(found, unadjusted), tables.members(found, most=40)]
    return blocks


LAYOUT = Layout[ForecastEvaluationResult](
    title="Forecast evaluation",
    subject=many_forecasts,
    opening=_opening,
    sections=_sections,
    main_table=review.scorecard,
    has_headline=False,
)
