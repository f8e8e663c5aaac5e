"""A leaderboard's typical ratios and their intervals, drawn."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from inference import LeaderboardResult
from inference.leaderboard.results import Board, Standing
from service.reports import charts
from service.reports.across_boards import rivals_in_order
from service.reports.blocks import Plot
from service.reports.boards import in_differences
from service.reports.canvas import COLOURS, FAINT, MUTED, colour, drawn, label
from service.reports.wording import part_shown, percent, sentences

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_ROWS = 25
_MOST_LISTS = 4  # boards that are drawn as lists of forecasts
_MOST_PANELS = 6
_MOST_LINES = 6
_MOST_PLACES = 30
_MOST_WIDTH = 4  # how many times as far as the middling forecast a plot reaches
# By the least factor that an axis spans. Below the last, ticks are evenly spaced.
_TICKS = {
    30: (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
    8: (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20),
    3: (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5),
}


def ratios(result: LeaderboardResult) -> Plot:
    """A few boards each list their forecasts. Many are drawn along the last column of `by`."""
    image, note = _lists(result) if len(result.boards) <= _MOST_LISTS else _paths(result)
    if any(map(in_differences, result.boards)):
        title, reading = "Loss less the benchmark's", "Below 0 is better than the benchmark."
    else:
        title, reading = "Typical ratio to the benchmark's loss", "Below 1 is better than the benchmark."
    has_intervals = any(row.p_value is not None for board in result.boards for row in board.rows)
    caption = sentences(
        reading,
        f"Lines are {percent(1 - result.settings.alpha)} intervals. A filled dot is shown to differ from the "
        "benchmark, allowing for the other forecasts."
        if has_intervals
        else "",
        note,
    )
    return Plot(title, image, caption)


def _point(row: Standing) -> tuple[float, float, float] | None:
    """The size and its interval's ends: differences, or else the logs of ratios."""
    if (size := row.difference) is not None:
        low, high = row.difference_low, row.difference_high
        return size, size if low is None else low, size if high is None else high
    if not row.typical_ratio:
        return None
    size, low, high = (
        math.log(value or row.typical_ratio) for value in (row.typical_ratio, row.ratio_low, row.ratio_high)
    )
    return size, low, high


def _limits(rows: Sequence[Standing]) -> tuple[float, float]:
    """One forecast that is far behind must not squeeze the others into a corner."""
    points = np.array([point for row in rows if (point := _point(row))])
    reaches = np.abs(points).max(axis=1)
    reach = _MOST_WIDTH * float(np.median(reaches[reaches > 0])) if reaches.any() else 0.1
    low = min(max(points.min(), -reach), points[:, 0].min(), 0)
    high = max(min(points.max(), reach), min(points[:, 0].max(), reach), 0)
    margin = 0.06 * (high - low) or reach
    return low - margin, high + margin


def name_ratios(axis: "Axis", limits: tuple[float, float]) -> None:
    from matplotlib.ticker import MaxNLocator

    low, high = (math.exp(min(end, 700)) for end in limits)
    even = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = next((ticks for span, ticks in _TICKS.items() if high > span * low), even)
    shown = [tick for tick in ticks if low <= tick <= high]
    axis.set_ticks(np.log(shown), [f"{tick:.6g}" for tick in shown])


def _lists(result: LeaderboardResult) -> tuple[str, str]:
    listed = [_listed(board) for board in result.boards]

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, board, rows in zip(panels, result.boards, listed, strict=True):
            limits = _limits(rows)
            for place, row in enumerate(rows):
                size, low, high = _point(row) or (0, 0, 0)
                is_sure = row.is_shown_to_differ(result.settings.alpha)
                ink = COLOURS[0 if size < 0 else 1] if is_sure else MUTED
                charts.segment(axes, (low, high), limits, place, ink if is_sure else FAINT)
                if limits[0] <= size <= limits[1]:
                    axes.plot(size, place, "o", color=ink, markerfacecolor=ink if is_sure else "white")
                else:
                    text, end = f"{row.typical_ratio or size:.3g}", (limits[1], place)
                    axes.annotate(
                        text, end, (-8, 0), textcoords="offset points", ha="right", va="center", color=ink
                    )
            charts.mark_zero(axes)
            charts.name_rows(axes, [row.forecast for row in rows])
            axes.tick_params(axis="y", labelleft=True)
            if not in_differences(board):
                name_ratios(axes.xaxis, limits)
            axes.set(xlim=limits, title=label(board.name, 60) if board.by else "")

    height = charts.rows_height(max(map(len, listed)), 0.24) - 0.3
    n_ranked = max(sum(row.rank is not None for row in board.rows) for board in result.boards)
    note = part_shown(max(map(len, listed)), n_ranked, "forecasts")
    return drawn(draw, height=height, n_panels=len(listed), per_row=1 if len(listed) < 4 else 2), note


def _listed(board: Board) -> list[Standing]:
    rows = [row for row in board.rows if _point(row)]
    return [row for place, row in enumerate(rows) if place < _MOST_ROWS or row.forecast == board.benchmark]


def _paths(result: LeaderboardResult) -> tuple[str, str]:
    *_, last = result.boards[0].by
    by_panel: defaultdict[str, list[Board]] = defaultdict(list)
    for board in result.boards:
        by_panel[" | ".join(list(board.by.values())[:-1])].append(board)
    shown = {title: boards[:_MOST_PLACES] for title, boards in list(by_panel.items())[:_MOST_PANELS]}
    rivals = rivals_in_order(result)
    names = rivals[:_MOST_LINES]

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, (title, boards) in zip(panels, shown.items(), strict=True):
            _draw_path(axes, boards, names, result.settings.alpha)
            axes.set(title=label(title, 45), xlabel=label(last))
        handles = [panels[0].plot([], [], "o", color=colour(position))[0] for position in range(len(names))]
        panels[0].figure.legend(handles, list(map(label, names)), loc="outside upper left", ncols=3)

    note = sentences(
        part_shown(len(names), len(rivals), "rivals, the best"),
        part_shown(sum(map(len, shown.values())), len(result.boards), "boards"),
    )
    return drawn(draw, height=3.2 if len(shown) < 3 else 2.6, n_panels=len(shown)), note


def _draw_path(axes: "Axes", boards: Sequence[Board], names: Sequence[str], alpha: float) -> None:
    drawn_rows = []
    for place, board in enumerate(boards):
        for row in board.rows:
            if row.forecast in names and (point := _point(row)):
                position = names.index(row.forecast)
                across, ink = place + 0.6 * ((position + 0.5) / len(names) - 0.5), colour(position)
                axes.plot([across, across], point[1:], color=ink, linewidth=0.8, alpha=0.45)
                fill = ink if row.is_shown_to_differ(alpha) else "white"
                axes.plot(across, point[0], "o", color=ink, markerfacecolor=fill, markersize=4)
                drawn_rows.append(row)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    values = [label(list(board.by.values())[-1], 16) for board in boards]
    is_crowded = sum(len(value) + 1 for value in values) > 45
    axes.set_xticks(
        range(len(boards)), values, rotation=45 if is_crowded else 0, ha="right" if is_crowded else "center"
    )
    axes.grid(axis="y")
    if drawn_rows:
        limits = _limits(drawn_rows)
        if not any(map(in_differences, boards)):
            name_ratios(axes.yaxis, limits)
        axes.set_ylim(limits)
