"""The report's blocks on calibration: the coverage of intervals, and the reliability of probabilities."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from inference.core.results import Coverage, ReliabilityBin
from service.reports.blocks import Block, Cell, Columns, Grid, Plot, Section, grid_of
from service.reports.canvas import COLOURS, FAINT, colour, drawn, label
from service.reports.wording import p_equals, part_shown, percent, sentences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_LEVELS = (0.5, 0.8, 0.9, 0.95)
_MOST_ROWS = 60

_Points = Mapping[str, Sequence[tuple[float, float]]]


def sections(holder: object) -> list[Section]:
    """For a result or a board."""
    title = "Coverage of the intervals" if getattr(holder, "coverage", None) else "Reliability"
    return [Section(title, found)] if (found := blocks(holder)) else []


def blocks(holder: object, *, with_plot: bool = True) -> list[Block]:
    found: list[Block] = []
    if coverage := getattr(holder, "coverage", None):
        found += [_coverage_table(coverage), *([_coverage_plot(coverage)] if with_plot else [])]
    if with_plot and (bins := getattr(holder, "reliability", None)):
        found.append(_reliability_plot(bins))
    return found


def _coverage_table(coverage: Sequence[Coverage]) -> Grid:
    rows, levels = (
        {(row.forecast, row.level): row for row in coverage},
        sorted({row.level for row in coverage}),
    )
    names = list(dict.fromkeys(row.forecast for row in coverage))

    def cell(row: Coverage | None) -> Cell:
        if row is None:
            return Cell("")
        return Cell(f"{row.covered:.0%}", p_equals(row.adjusted_p_value), bool(row.is_poor))

    columns: Columns = {"Forecast": names[:_MOST_ROWS]}
    for level in [level for level in levels if level in _USUAL_LEVELS] or levels[-4:]:
        columns[f"{percent(level)} interval"] = [cell(rows.get((name, level))) for name in names[:_MOST_ROWS]]
    note = sentences(
        "The share of the outcomes that fell within each central interval.",
        "A bold share is shown to miss its level, and by 5 points or more. The p-values allow for the number "
        "of forecasts."
        if any(row.p_value is not None for row in coverage)
        else "",
        "A sample's intervals are held to a little less than their level, since its outer draws fall short."
        if any(row.expected not in (None, row.level) for row in coverage)
        else "",
        part_shown(_MOST_ROWS, len(names), "forecasts"),
    )
    return grid_of(columns, note)


def _coverage_plot(coverage: Sequence[Coverage]) -> Plot:
    points = defaultdict[str, list[tuple[float, float]]](list)
    for row in coverage:
        points[row.forecast].append((row.level, row.covered))
    image, note = _against_the_diagonal(points, "Level of the interval", "Share of outcomes within it")
    caption = sentences("A point below the diagonal means intervals that are too narrow.", note)
    return Plot("Promised and actual coverage", image, caption)


def _reliability_plot(bins: Sequence[ReliabilityBin]) -> Plot:
    points = defaultdict[str, list[tuple[float, float]]](list)
    for item in bins:
        points[item.forecast].append((item.probability, item.frequency))
    image, note = _against_the_diagonal(points, "Probability given", "How often it came about")
    caption = sentences(
        "Each point gathers the probabilities in a tenth of their range. A line that is flatter than the "
        "diagonal means forecasts that are too sure, and a steeper one forecasts that are too cautious.",
        f"The fewest probabilities behind a point are {min(item.count for item in bins):,}, and many may be "
        "for one outcome.",
        note,
    )
    return Plot("Probabilities against outcomes", image, caption)


def _against_the_diagonal(points: _Points, across: str, up: str) -> tuple[str, str]:
    """The image, and a note if some forecasts are left out."""
    shown = list(points)[: len(COLOURS)]

    def draw(panels: Sequence["Axes"]) -> None:
        axes = panels[0]
        axes.plot([0, 1], [0, 1], color=FAINT, linewidth=1)
        lines = [
            axes.plot(*zip(*points[name], strict=True), "o-", color=colour(position), markersize=4)[0]
            for position, name in enumerate(shown)
        ]
        axes.legend(lines, list(map(label, shown)), loc="upper left", bbox_to_anchor=(1, 1))
        axes.set(xlabel=across, ylabel=up)
        axes.grid()

    return drawn(draw, height=2.9), part_shown(len(shown), len(points), "forecasts")
