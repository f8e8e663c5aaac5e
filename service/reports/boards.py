"""A leaderboard's tables: one for each board, and one across the boards."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import mean

from inference import LeaderboardResult
from inference.leaderboard.results import Board, Standing
from service.reports.blocks import Cell, Columns, Grid, grid_of
from service.reports.scorecard import rank_text
from service.reports.wording import listed, number, p_equals, p_value, part_shown, percent, ratio, sentences

_MOST_ROWS = 200
_MOST_COLUMNS = 14
_MOST_RIVALS = 8
TYPICAL_RATIO = (
    "The typical ratio is a forecast's loss over the benchmark's in a typical period, with the units on an "
    "equal footing."
)


def in_differences(board: Board) -> bool:
    return any(row.difference is not None for row in board.rows)


def rivals_in_order(result: LeaderboardResult) -> list[str]:
    """By their average rank over the boards."""
    ranks: defaultdict[str, list[int]] = defaultdict(list)
    for board in result.boards:
        for row in board.rows:
            if row.rank is not None and row.forecast != board.benchmark:
                ranks[row.forecast].append(row.rank)
    return sorted(ranks, key=lambda name: mean(ranks[name]))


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


def board_table(board: Board, alpha: float, *, with_note: bool = True) -> Grid:
    rows = board.rows[:_MOST_ROWS]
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
        columns["Own loss" if metric == "loss" else metric] = [number(row.metrics[metric]) for row in rows]
    columns["Count"] = [f"{row.count:,}" for row in rows]
    note = sentences(
        _reading(board, alpha) if with_note else "",
        part_shown(len(rows), len(board.rows), "forecasts", "scorecard.csv has all."),
    )
    return grid_of(columns, note, n_labels=2)


def _role(row: Standing, board: Board) -> str:
    if row.rank is None:
        return "not ranked"
    return "benchmark" if row.forecast == board.benchmark else ""


def _reading(board: Board, alpha: float) -> str:
    return sentences(
        "The difference is a forecast's mean loss less the benchmark's."
        if in_differences(board)
        else TYPICAL_RATIO,
        f"Below it is its {percent(1 - alpha)} interval, and below a rank the places that it could hold.",
        "Bold figures are significant, allowing for the other forecasts.",
        "The mean ratio is that of the plain mean losses on the same cases, and its p-value is not adjusted.",
        "The own loss and the figures after it are over all of a forecast's own cases.",
    )


def across_boards(result: LeaderboardResult) -> Grid:
    """The last column of `by` runs across the page, unless it has too many values."""
    *outer, last = result.boards[0].by
    places = list(dict.fromkeys(board.by[last] for board in _fullest_first(result.boards, last)))
    rivals, alpha = rivals_in_order(result), result.settings.alpha
    cells = {
        (tuple(board.by.values()), row.forecast): Cell(_short_size(row), strong=row.is_shown_to_differ(alpha))
        for board in result.boards
        for row in board.rows
    }
    rows, more = [], ""
    if len(places) <= _MOST_COLUMNS:
        headers = [*outer, "Forecast", *(place if len(place) > 3 else f"{last} {place}" for place in places)]
        if len(places) > _MOST_RIVALS:
            headers[-len(places) :], more = places, f"The columns are the values of {last}."
        for key in dict.fromkeys(tuple(board.by.values())[:-1] for board in result.boards):
            for name in rivals:
                figures = [cells.get(((*key, place), name), Cell("")) for place in places]
                if any(cell.text for cell in figures):
                    rows.append([*map(Cell, key), Cell(name), *figures])
    else:
        shown = rivals[:_MOST_RIVALS]
        headers, more = [*outer, last, *shown], part_shown(len(shown), len(rivals), "rivals, the best")
        for key in (tuple(board.by.values()) for board in result.boards):
            rows.append([*map(Cell, key), *(cells.get((key, name), Cell("")) for name in shown)])
    note = sentences(
        _crossing_note(result), more, part_shown(_MOST_ROWS, len(rows), "rows", "scorecard.csv has all.")
    )
    return Grid(headers, rows[:_MOST_ROWS], note, n_labels=len(outer) + 1)


def _short_size(row: Standing) -> str:
    if row.typical_ratio is not None and 0.1 <= row.typical_ratio < 10:
        return f"{row.typical_ratio:.2f}"
    return ratio(row.typical_ratio) or number(row.difference)


def _fullest_first(boards: Sequence[Board], last: str) -> list[Board]:
    """The group with the most values of the last column sets their order."""
    groups: defaultdict[tuple[str, ...], list[Board]] = defaultdict(list)
    for board in boards:
        groups[tuple(value for name, value in board.by.items() if name != last)].append(board)
    return [board for group in sorted(groups.values(), key=len, reverse=True) for board in group]


def _crossing_note(result: LeaderboardResult) -> str:
    whose = str(result.settings.benchmark)
    if others := [board.name for board in result.boards if board.benchmark != whose]:
        whose += f", or of its stand-in for {listed(others, 5)}"
    differences = (
        " Where losses can be negative, they are differences."
        if any(map(in_differences, result.boards))
        else ""
    )
    return (
        f"Typical ratios to the loss of {whose}.{differences} Bold figures are significant at "
        f"{percent(result.settings.alpha)}. The tests of one board are adjusted together, but not with those "
        "of the other boards, so among many boards a few can be bold by chance."
    )
