"""The kinds of chart, drawn from plain numbers. They know nothing of the analyses."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from inference import Estimate, HypothesisTest, Interval
from service.reports.canvas import COLOURS, FAINT, INK, MUTED, colour, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VECTOR_POINTS = 1000
_GOLDEN_RATIO = 0.618034


def rows_height(n_rows: int, row: float = 0.3) -> float:
    return 0.9 + row * max(n_rows, 2)


def name_rows(axes: "Axes", names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    place = axes.get_subplotspec()
    axes.tick_params(axis="y", length=0, labelleft=place is None or place.is_first_col())
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x")


def mark_zero(axes: "Axes") -> None:
    axes.axvline(0, color=MUTED, linewidth=0.8, zorder=1)


def _dots(n_points: int) -> dict[str, Any]:
    many = n_points > _MOST_VECTOR_POINTS
    return {"s": 4 if many else 20, "alpha": 0.35 if many else 0.7, "linewidths": 0, "rasterized": many}


def strips(axes: "Axes", rows: Sequence[tuple[str, Mapping[str, float]]]) -> None:
    """A row of dots for each group of named values, naming the extremes if they stand apart."""
    style = _dots(sum(len(values) for _, values in rows))
    points: list[tuple[float, float, str]] = []
    for row, (_, values) in enumerate(rows):
        heights = row + 0.5 * ((0.5 + np.arange(len(values)) * _GOLDEN_RATIO) % 1 - 0.5)
        axes.scatter(list(values.values()), heights, color=colour(row), **style)
        points += zip(values.values(), heights.tolist(), values, strict=True)
    least, middle, greatest = min(points), sorted(points)[len(points) // 2], max(points)
    for (value, height, name), side in ((least, "left"), (greatest, "right")):
        if abs(value - middle[0]) <= 0.15 * (greatest[0] - least[0]):
            continue
        above = (value, round(height) - 0.36)
        leader = {"arrowstyle": "-", "color": FAINT, "shrinkA": 0, "relpos": (int(side == "right"), 0)}
        note = axes.annotate(label(name, 18), (value, height), above, ha=side, size=8, arrowprops=leader)
        note.set(color=MUTED, in_layout=False)
    name_rows(axes, [name for name, _ in rows])


def scatter(axes: "Axes", groups: Sequence[tuple[str, Sequence[float], Sequence[float]]]) -> None:
    style = _dots(sum(len(across) for _, across, _ in groups))
    for position, (name, across, up) in enumerate(groups):
        axes.scatter(across, up, color=colour(position), label=name, **style)
    axes.grid()


def lines(axes: "Axes", periods: Sequence[str], paths: Sequence[tuple[str, Sequence[float]]]) -> None:
    """Paths that end in the last period, with a legend if there are several."""
    style: dict[str, Any] = {"marker": "o" if len(periods) <= 15 else "", "markersize": 4}
    style |= {
        "linewidth": 1.6 if len(periods) <= 600 else 0.5,
        "rasterized": len(periods) > _MOST_VECTOR_POINTS,
    }
    handles = [
        axes.plot(range(len(periods) - len(path), len(periods)), path, color=colour(position), **style)[0]
        for position, (_, path) in enumerate(paths)
    ]
    name_periods(axes, periods)
    if len(paths) > 1:
        axes.legend(handles, [label(name) for name, _ in paths], loc="upper left", bbox_to_anchor=(1, 1))


def name_periods(axes: "Axes", periods: Sequence[str]) -> None:
    n_ticks = max(2, 60 // (len(label(periods[-1])) + 3))
    ticks = range(0, len(periods), max(1, -(-(len(periods) - 1) // n_ticks)))
    axes.set_xticks(ticks, [label(periods[tick]) for tick in ticks])
    axes.grid(axis="y")


def intervals(axes: "Axes", rows: Sequence[tuple[str, Estimate]], colours: Sequence[str]) -> None:
    """Estimates with their intervals, and any naive ones in grey. An arrow ends one that runs off."""
    low, high = _interval_range([estimate for _, estimate in rows])
    for row, ((_, estimate), shade) in enumerate(zip(rows, colours, strict=True)):
        below = 0.24 if estimate.interval else 0
        for ends, height, ink in (
            (estimate.naive_interval, row + below, FAINT),
            (estimate.interval, row, shade),
        ):
            if ends:
                segment(axes, _ends(ends), (low, high), height, ink)
        axes.plot(estimate.value, row, "o", color=shade, markersize=6, markeredgecolor="white")
    axes.set_xlim(low, high)
    mark_zero(axes)
    name_rows(axes, [name for name, _ in rows])


def _ends(ends: Interval) -> tuple[float, float]:
    return -np.inf if ends.low is None else ends.low, np.inf if ends.high is None else ends.high


def _interval_range(estimates: Sequence[Estimate]) -> tuple[float, float]:
    """Wide enough for all ordinary intervals, and for selective ones up to a few times as long."""
    ordinary = [_ends(ends) for item in estimates if (ends := item.naive_interval or item.interval)]
    core = np.array([0, *(item.value for item in estimates), *np.ravel(ordinary)])
    core = core[np.isfinite(core)]
    width = np.ptp(core) or 1.0
    every = np.append(core, [_ends(item.interval) for item in estimates if item.interval])
    near = every[(every >= core.min() - 1.5 * width) & (every <= core.max() + 1.5 * width)]
    margin = 0.06 * (np.ptp(near) or 1.0)
    return near.min() - margin, near.max() + margin


def segment(
    axes: "Axes", ends: tuple[float, float], limits: tuple[float, float], height: float, ink: str
) -> None:
    shown = np.clip(ends, *limits)
    axes.plot(shown, [height, height], color=ink, linewidth=2, solid_capstyle="butt")
    for end, place in zip(ends, shown, strict=True):
        if end != place:
            axes.plot(place, height, "<" if end < place else ">", color=ink, markersize=5, clip_on=False)


def ordered_intervals(axes: "Axes", estimates: Sequence[Estimate], marked: Sequence[bool]) -> None:
    """Too many estimates to name, from the least to the greatest."""
    values = np.array([estimate.value for estimate in estimates])
    ends = np.array([_ends(item.interval) if item.interval else (item.value,) * 2 for item in estimates])
    ranks, style = np.arange(1, len(values) + 1), _dots(len(values))
    style.update(alpha=1, s=min(style["s"], 10))
    axes.vlines(ranks, ends[:, 0], ends[:, 1], color=FAINT, linewidth=0.8, rasterized=style["rasterized"])
    for chosen, ink in ((~np.array(marked), MUTED), (np.array(marked), COLOURS[1])):
        axes.scatter(ranks[chosen], values[chosen], color=ink, zorder=3, **style)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.grid(axis="y")


def bars(axes: "Axes", rows: Sequence[tuple[str, float, str]], colours: Sequence[str]) -> None:
    """A bar for each name and value, with a text at its end."""
    drawn = axes.barh(range(len(rows)), [value for _, value, _ in rows], height=0.62, color=colours)
    axes.bar_label(drawn, [text for _, _, text in rows], padding=4, size=8)
    axes.margins(x=0.2)
    name_rows(axes, [name for name, _, _ in rows])


def truncation_sets(axes: "Axes", tests: Sequence[HypothesisTest]) -> None:
    """Each test's set as bands, with a mark at its statistic."""
    top = 1.3 * max(3.0, *(test.statistic for test in tests))
    for row, test in enumerate(tests):
        ranges = [(low or 0.0, np.inf if high is None else high) for low, high in test.truncation_set or []]
        bands = [(low, min(high, top) - low) for low, high in ranges if low < top]
        axes.broken_barh(bands, (row - 0.22, 0.44), facecolor="#9dbfe6", edgecolor="#9dbfe6", linewidth=0.5)
        if any(high > top for _, high in ranges):
            axes.plot(top, row, ">", color=COLOURS[0], markersize=5, clip_on=False)
        axes.vlines(test.statistic, row - 0.34, row + 0.34, color=INK, linewidth=1.5)
    axes.set_xlim(0, top)
    name_rows(axes, [test.name for test in tests])
