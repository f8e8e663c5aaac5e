"""The table of one board."""

from inference import Leaderboard
from inference.leaderboard.results import Board, Standing
from service.reports.blocks import Cell, Columns, Grid, grid_of
from service.reports.scorecard import coverage_fields, rank_text, typical_ratio_text
from service.reports.wording import number, p_equals, p_value, part_shown, percent, ratio, sentences

_MOST_ROWS = 200
_TITLES = {"loss": "Own loss", "smape": "sMAPE"}


def in_differences(board: Board) -> bool:
    return any(row.difference is not None for row in board.rows)


def ratio_cell(size: float | None, low: float | None, high: float | None, *, strong: bool) -> Cell:
    return Cell(ratio(size), "" if low is None or high is None else f"{ratio(low)} to {ratio(high)}", strong)


def _size_cell(row: Standing, alpha: float) -> Cell:
    if row.difference is None:
        return ratio_cell(
            row.typical_ratio, row.ratio_low, row.ratio_high, strong=row.is_shown_to_differ(alpha)
        )
    ends = (
        "" if row.difference_low is None else f"{number(row.difference_low)} to {number(row.difference_high)}"
    )
    return Cell(number(row.difference), ends, row.is_shown_to_differ(alpha))


def board_table(board: Board, settings: Leaderboard, *, with_note: bool = True) -> Grid:
    rows, alpha = board.rows[:_MOST_ROWS], settings.alpha
    columns: Columns = {
        "Rank": [Cell(*rank_text(row.rank, row.best_rank, row.worst_rank)) for row in rows],
        "Forecast": [Cell(row.forecast, _role(row, board)) for row in rows],
        "Difference" if in_differences(board) else "Typical ratio": [_size_cell(row, alpha) for row in rows],
        "Adjusted p": [
            Cell(p_value(row.adjusted_p_value), "withheld" if row.withheld else "") for row in rows
        ],
        "Mean ratio": [Cell(ratio(row.mean_ratio), p_equals(row.mean_p_value)) for row in rows],
        "Relative skill": [ratio(row.relative_skill) for row in rows],
    }
    for metric in rows[0].metrics:
        columns[metric_title(metric)] = [_figure(metric, row.metrics[metric]) for row in rows]
    covered = coverage_fields(board.model_dump(include={"coverage"}))
    for level in {item["coverage_level"] for item in covered.values()}:
        if not any(metric.startswith("coverage_") for metric in rows[0].metrics):
            shares = [covered.get(row.forecast, {}).get("coverage") for row in rows]
            columns[f"In {percent(level)} interval"] = [_figure("coverage_", share) for share in shares]
    columns["Count"] = [f"{row.count:,}" for row in rows]
    note = sentences(
        _reading(board, alpha, typical_ratio_text(settings.model_dump())) if with_note else "",
        part_shown(len(rows), len(board.rows), "forecasts", "scorecard.csv has all."),
    )
    return grid_of(columns, note, n_labels=2)


def metric_title(metric: str) -> str:
    if metric.startswith("coverage_"):
        return f"In {metric.removeprefix('coverage_')}% interval"
    is_abbreviated = metric in ("mae", "mse", "rmse", "mape", "wape", "mase", "rmsse", "wis", "crps", "rps")
    return _TITLES.get(metric) or (
        metric.upper() if is_abbreviated else metric.replace("_", " ").capitalize()
    )


def _figure(metric: str, value: float | None) -> str:
    return f"{value:.0%}" if value is not None and metric.startswith("coverage_") else number(value)


def _role(row: Standing, board: Board) -> str:
    if row.rank is None:
        return "not ranked"
    return "benchmark" if row.forecast == board.benchmark else ""


def _reading(board: Board, alpha: float, typical: str) -> str:
    return sentences(
        "The difference is a forecast's mean loss less the benchmark's."
        if in_differences(board)
        else typical,
        f"Below it is its {percent(1 - alpha)} interval, and below a rank the places that it could hold.",
        "Bold figures are significant, allowing for the other forecasts.",
        "The mean ratio is that of the plain mean losses on the same cases, and its p-value is not adjusted.",
        "The own loss and the figures after it are over all of a forecast's own cases.",
        "Relative skill is the geometric mean of its ratios of mean loss to all the forecasts, over the "
        "benchmark's.",
        board.panel.scale_source or "",
    )
