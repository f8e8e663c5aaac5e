"""The report's blocks on many forecasts: the scorecard, the pairs and stability."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from inference import (
    EpaStabilityResult,
    ForecastEvaluationResult,
    ModelConfidenceSetResult,
)
from service.reports import charts
from service.reports.blocks import Cell, Columns, Grid, Plot, grid_of
from service.reports.boards import ratio_cell
from service.reports.canvas import COLOURS, MUTED, drawn
from service.reports.scorecard import rank_text, scores_of, typical_ratio_text
from service.reports.wording import (
    forecast_names,
    json_for_scores,
    number,
    p_equals,
    p_value,
    part_shown,
    percent,
    ratio,
    sentences,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PAIRS = 45
_ACROSS_UNITS = (
    "With so few origins, losses and wins are compared by a t test across the units, which takes the units "
    "to be independent."
)
_OVER_TIME = (
    "Losses and wins are compared by a t test on the average over the units in each period. Its standard "
    "error comes from the slow swings of that average (the cosine variance), so it allows for shocks that "
    "units share and for dependence over time."
)


def scorecard(result: ForecastEvaluationResult | ModelConfidenceSetResult) -> Grid:
    """With a leaderboard, its ranks take the place of the set of best forecasts."""
    scores, alpha = scores_of(json_for_scores(result)), result.settings.alpha
    has_board = getattr(result, "leaderboard", None) is not None

    def is_shown(p: float | None) -> bool:
        return p is not None and p <= alpha

    def tested(text: str, p: float | None) -> Cell:
        return Cell(text, p_equals(p), is_shown(p))

    columns: Columns = {
        "Rank": [Cell(*rank_text(score.rank, score.best_rank, score.worst_rank)) for score in scores],
        "Forecast": [Cell(score.forecast, "benchmark" if score.is_benchmark else "") for score in scores],
        "Typical ratio": [
            ratio_cell(
                score.typical_ratio, score.ratio_low, score.ratio_high, strong=is_shown(score.typical_p_value)
            )
            for score in scores
        ],
        "Average loss": [number(score.mean_loss) for score in scores],
        "Mean ratio": [
            tested(ratio(score.relative_loss) or ("" if score.p_value is None else "n/a"), score.p_value)
            for score in scores
        ],
        "In best set": []
        if has_board
        else [_in_best_set(score.in_best_set, score.set_p_value) for score in scores],
        "Win rate": [
            tested("" if score.win_rate is None else f"{score.win_rate:.0%}", score.win_p_value)
            for score in scores
        ],
        "Units won / lost": [
            "" if score.units_won is None else f"{score.units_won:,} / {score.units_lost:,}"
            for score in scores
        ],
        "Bias": [tested(number(score.bias), score.bias_p_value) for score in scores],
    }
    if level := next(filter(None, (score.coverage_level for score in scores)), None):
        columns[f"In {percent(level)} interval"] = [
            Cell(
                "" if score.coverage is None else f"{score.coverage:.0%}", strong=bool(score.is_coverage_poor)
            )
            for score in scores
        ]
    if len({score.n_cells for score in scores} - {None}) > 1:
        columns["Cases"] = ["" if score.n_cells is None else f"{score.n_cells:,}" for score in scores]
    meaning = typical_ratio_text(result.settings.model_dump())
    notes = {
        "typical_ratio": f"{meaning} Below it is its {percent(1 - alpha)} interval, and below a rank "
        "the places that it could hold.",
        "n_cells": "A rival's loss, ratios and wins are for the cases that it shares with the benchmark.",
        "win_rate": "The win rate is the share of cases with a lower loss than the benchmark's.",
        "units_won": "Units won and lost are the fewest in which it truly wins more or less often.",
        "bias": "Bias is actual less forecast.",
        "coverage": "The share of the outcomes in the interval is over all of a forecast's own cases.",
        "p_value": "The p-values allow for the number of forecasts, and bold figures are significant at "
        f"{percent(alpha)}.",
    }
    said = [
        note for field, note in notes.items() if any(getattr(score, field) is not None for score in scores)
    ]
    return grid_of(columns, sentences(*said), n_labels=2)


def _in_best_set(is_in: bool | None, p: float | None) -> Cell:
    return Cell("" if is_in is None else "Yes" if is_in else "No", p_equals(p), bool(is_in))


def pairs(result: ModelConfidenceSetResult) -> Grid:
    shown = result.pairs[:_MOST_PAIRS]
    columns: Columns = {
        "Lower loss": [pair.better for pair in shown],
        "Higher loss": [pair.worse for pair in shown],
        "Difference": [number(pair.difference) for pair in shown],
        "Adjusted p": [Cell(p_value(pair.adjusted_p_value), strong=pair.reject) for pair in shown],
    }
    note = sentences(
        "The p-values allow for all the pairs. Those in bold are significant at "
        f"{percent(result.settings.alpha)}.",
        part_shown(len(shown), len(result.pairs), "pairs", "tests.csv has all."),
    )
    return grid_of(columns, note, n_labels=2)


def fluctuation(result: EpaStabilityResult | None) -> Plot | None:
    if result is None or result.series is None or not (path := result.series.fluctuation):
        return None
    critical, (first, second) = result.critical_value, forecast_names(result)

    def draw(panels: Sequence["Axes"]) -> None:
        axes = panels[0]
        axes.axhspan(-critical, critical, color="#eef1f5", zorder=0)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        charts.lines(axes, list(path), [("", list(path.values()))])
        for level in (-critical, critical):
            axes.axhline(level, color=COLOURS[1], linewidth=0.8, linestyle="--")
        axes.set(ylabel="Standard errors", xlabel="Last period of the window")

    caption = (
        f"The mean differential in a rolling window of {result.window_periods:,} periods. Above zero "
        f"{second} is ahead, and below it {first}. A lead is significant at "
        f"{percent(result.settings.alpha)} where the line leaves the band."
    )
    return Plot("Did the lead last?", drawn(draw, height=2.5), caption)


def method(result: ForecastEvaluationResult) -> list[str | Grid | None]:
    """Which tests were used, and what the diagnostics found."""
    checked = {item.rival: item.diagnostics for item in result.comparisons if item.diagnostics}
    variance = next(item.overall.settings.variance for item in result.comparisons if item.overall)
    basis = _ACROSS_UNITS if variance and variance.estimator == "across_units" else _OVER_TIME
    found = {True: "Found", False: "Not found", None: "Not tested"}
    columns: Columns = {
        "Rival": list(checked),
        "Dependence across units": [found[item.dependence_found] for item in checked.values()],
        "Mean correlation": [number(item.mean_correlation) for item in checked.values()],
        "Dependence over time": [found[item.autocorrelation_found] for item in checked.values()],
    }
    return [
        f"{basis} Each kind of test is adjusted for the number of rivals by Holm's rule.",
        grid_of(columns, "These checks describe the loss differentials. No test above depends on them.")
        if checked
        else None,
    ]
