"""The sizes behind a decision, drawn with their intervals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from inference.core.arrays import Floats
from service.reports import charts
from service.reports.canvas import COLOURS, FAINT, MUTED, drawn
from service.reports.ratio_plots import name_ratios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_REACH = 3  # times that of the middling interval; the first ones of a path are far wider


class Span(NamedTuple):
    """A ratio or a difference with its interval. `None` is an unbounded end."""

    name: str
    value: float
    low: float | None
    high: float | None
    is_sure: bool = False


def over_time(spans: Sequence[Span], bar: float, *, in_ratios: bool) -> str:
    """An image of the estimate in its band, period by period, with a dashed line at `bar`."""
    points, line = _on_axis(spans, in_ratios), math.log(bar) if in_ratios else bar
    limits = _limits(points, line)

    def draw(panels: Sequence["Axes"]) -> None:
        (axes,), places = panels, np.arange(len(spans))
        low, high = np.clip(points[:, 1:], *limits).T
        axes.fill_between(places, low, high, color=COLOURS[0], alpha=0.18, linewidth=0)
        axes.plot(
            places, points[:, 0], color=COLOURS[0], marker="o" if len(spans) <= 15 else "", markersize=4
        )
        axes.axhline(line, color=COLOURS[1], linestyle="--", linewidth=1.2)
        charts.name_periods(axes, [span.name for span in spans])
        if in_ratios:
            name_ratios(axes.yaxis, limits)
        axes.set_ylim(limits)

    return drawn(draw, height=3)


def side_by_side(spans: Sequence[Span], bar: float, *, in_ratios: bool) -> str:
    """An image with a row for each. Those that are sure to lie on one side of `bar` are coloured."""
    points, line = _on_axis(spans, in_ratios), math.log(bar) if in_ratios else bar
    limits = _limits(points, line)

    def draw(panels: Sequence["Axes"]) -> None:
        (axes,) = panels
        for place, (span, (value, low, high)) in enumerate(zip(spans, points.tolist(), strict=True)):
            ink = COLOURS[0 if value < line else 1] if span.is_sure else MUTED
            charts.segment(axes, (low, high), limits, place, ink if span.is_sure else FAINT)
            axes.plot(value, place, "o", color=ink, markerfacecolor=ink if span.is_sure else "white")
        axes.axvline(line, color=MUTED, linewidth=0.8, zorder=1)
        charts.name_rows(axes, [span.name for span in spans])
        if in_ratios:
            name_ratios(axes.xaxis, limits)
        axes.set_xlim(limits)

    return drawn(draw, height=charts.rows_height(len(spans), 0.24) - 0.3)


def _on_axis(spans: Sequence[Span], in_ratios: bool) -> Floats:
    """Each one's value and ends, shape (n, 3). Ratios are drawn by their logs."""
    points = np.array([(span.value, span.low, span.high) for span in spans], dtype=float)
    points = np.log(points) if in_ratios else points
    return np.where(np.isnan(points), [0, -np.inf, np.inf], points)


def _limits(points: Floats, line: float) -> tuple[float, float]:
    reaches = (points[:, 2] - points[:, 1]) / 2
    bounded = reaches[np.isfinite(reaches)]
    reaches = np.minimum(reaches, _MOST_REACH * float(np.median(bounded)) if len(bounded) else 0.1)
    low, high = min((points[:, 0] - reaches).min(), line), max((points[:, 0] + reaches).max(), line)
    margin = 0.06 * (high - low) or 0.1
    return low - margin, high + margin
