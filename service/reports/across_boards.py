"""Tables that set many boards side by side, one for each figure."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import mean, median

from inference import LeaderboardResult
from inference.leaderboard.results import Board, Standing
from service.reports.blocks import Cell, Grid
from service.reports.boards import in_differences
from service.reports.wording import listed, number, part_shown, percent, ratio, sentences

_MOST_ROWS = 200
_MOST_COLUMNS = 14
_MOST_RIVALS = 8


def rivals_in_order(result: LeaderboardResult) -> list[str]:
    """By their average rank over the boards."""
    ranks: defaultdict[str, list[int]] = defaultdict(list)
    for board in result.boards:
        for row in board.rows:
            if row.rank is not None and row.forecast != board.benchmark:
                ranks[row.forecast].append(row.rank)
    return sorted(ranks, key=lambda name: mean(ranks[name]))


def typical_ratios(result: LeaderboardResult) -> Grid:
    alpha = result.settings.alpha

    def cell(_board: Board, row: Standing) -> Cell:
        return Cell(_short_size(row), strong=row.is_shown_to_differ(alpha))

    return _across(result, rivals_in_order(result), cell, _crossing_note(result))


def mean_ratios(result: LeaderboardResult) -> Grid:
    alpha = result.settings.alpha

    def cell(_board: Board, row: Standing) -> Cell:
        return Cell(_short_ratio(row.mean_ratio), strong=(row.mean_p_value or 1) <= alpha)

    note = (
        "Each is over the benchmark's, on the cases that the two share. Bold figures have a p-value of at "
        f"most {alpha:g}, with no adjustment for their number."
    )
    return _across(result, rivals_in_order(result), cell, note)


def metric_table(result: LeaderboardResult, metric: str) -> Grid:
    """Two decimals keep a wide table on the page, so a group of tiny or large figures is scaled."""
    names = list(dict.fromkeys([*rivals_in_order(result), *(board.benchmark for board in result.boards)]))
    sizes = defaultdict[tuple[str, ...], list[float]](list)
    for board in result.boards:
        sizes[_group(board)] += [abs(value) for row in board.rows if (value := row.metrics[metric])]
    powers = {
        group: math.floor(math.log10(median(values))) if values else 0 for group, values in sizes.items()
    }
    powers = {group: 0 if -1 <= power <= 1 else power for group, power in powers.items()}

    def cell(board: Board, row: Standing) -> Cell:
        if (value := row.metrics[metric]) is None:
            return Cell("")
        value /= 10.0 ** powers[_group(board)]
        return Cell(f"{value:z.2f}".replace("-", "\N{MINUS SIGN}") if abs(value) < 1_000 else number(value))

    note = sentences(
        "Over all of a forecast's own cases.",
        "Bias is actual less forecast." if metric == "bias" else "",
        *(
            f"The figures{' for ' + ', '.join(group) if group else ''} are in units of {10.0**power:,g}."
            for group, power in powers.items()
            if power
        ),
    )
    return _across(result, names, cell, note)


def _group(board: Board) -> tuple[str, ...]:
    """Its values of all but the last column of `by`."""
    return tuple(board.by.values())[:-1]


def _across(
    result: LeaderboardResult, names: list[str], cell: Callable[[Board, Standing], Cell], reading: str
) -> Grid:
    """The last column of `by` runs across the page, unless it has too many values."""
    *outer, last = result.boards[0].by
    places = list(dict.fromkeys(board.by[last] for board in _fullest_first(result.boards, last)))
    cells = {
        (tuple(board.by.values()), row.forecast): cell(board, row)
        for board in result.boards
        for row in board.rows
    }
    rows, more = [], ""
    if len(places) <= _MOST_COLUMNS:
        headers = [*outer, "Forecast", *(place if len(place) > 3 else f"{last} {place}" for place in places)]
        if len(places) > _MOST_RIVALS:
            headers[-len(places) :], more = places, f"The columns are the values of {last}."
        for key in dict.fromkeys(map(_group, result.boards)):
            for name in names:
                figures = [cells.get(((*key, place), name), Cell("")) for place in places]
                if any(figure.text for figure in figures):
                    rows.append([*map(Cell, key), Cell(name), *figures])
    else:
        shown = names[:_MOST_RIVALS]
        headers, more = [*outer, last, *shown], part_shown(len(shown), len(names), "forecasts, the best")
        for key in (tuple(board.by.values()) for board in result.boards):
            rows.append([*map(Cell, key), *(cells.get((key, name), Cell("")) for name in shown)])
    note = sentences(reading, more, part_shown(_MOST_ROWS, len(rows), "rows", "scorecard.csv has all."))
    return Grid(headers, rows[:_MOST_ROWS], note, n_labels=len(outer) + 1)


def _short_size(row: Standing) -> str:
    return _short_ratio(row.typical_ratio) or number(row.difference)


def _short_ratio(value: float | None) -> str:
    return f"{value:.2f}" if value is not None and 0.1 <= value < 10 else ratio(value)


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
