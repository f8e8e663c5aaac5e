"""The report's sections on the steps from the origin, and on the coverage of intervals."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from inference import Result
from inference.core.results import Coverage, StepTest
from service.reports.blocks import Cell, Columns, Grid, Plot, Section, grid_of
from service.reports.canvas import COLOURS, FAINT, MUTED, colour, drawn, label
from service.reports.wording import forecast_names, number, on_wins, p_equals, part_shown, percent, sentences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 40
_MOST_RIVALS = 6
_USUAL_LEVELS = (0.5, 0.8, 0.9, 0.95)


def sections(result: Result) -> list[Section]:
    found = []
    if rows := getattr(result, "by_step", None):
        by_rival: defaultdict[str, list[StepTest]] = defaultdict(list)
        for row in rows:
            by_rival[row.rival or forecast_names(result)[1]].append(row)
        shown = dict(list(by_rival.items())[:_MOST_RIVALS])
        note = part_shown(len(shown), len(by_rival), "rivals", "tests.csv has all.")
        found.append(Section("By step", [_step_plot(result, shown), _step_table(result, shown, note)]))
    if coverage := getattr(result, "coverage", None):
        found.append(
            Section("Coverage of the intervals", [_coverage_table(coverage), _coverage_plot(coverage)])
        )
    return found


def _gain(result: Result) -> str:
    first = forecast_names(result)[0]
    if on_wins(result):
        return f"A gain is the rival's share of the wins less that of {first}."
    return f"A gain is the loss of {first} less the rival's."


def _step_plot(result: Result, by_rival: dict[str, list[StepTest]]) -> Plot:
    def draw(panels: Sequence["Axes"]) -> None:
        for axes, (rival, rows) in zip(panels, by_rival.items(), strict=True):
            tested = [
                (row.step, row.test, row.test.estimate) for row in rows if row.test and row.test.estimate
            ]
            steps = [step for step, _, _ in tested]
            ends = [(step, item.interval) for step, _, item in tested if item.interval]
            for step, interval in ends:
                axes.plot([step, step], np.array([interval.low, interval.high]), color=FAINT, linewidth=2)
            inks = [COLOURS[1] if test.reject else MUTED for _, test, _ in tested]
            axes.scatter(steps, [item.value for _, _, item in tested], color=inks, s=22, zorder=3)
            axes.axhline(0, color=MUTED, linewidth=0.8)
            axes.locator_params(axis="x", integer=all(step.is_integer() for step in steps))
            axes.grid(axis="y")
            axes.set(title=label(rival, 45), xlabel="Step", ylabel="Gain")

    caption = (
        f"{_gain(result)} The lines are {percent(1 - result.settings.alpha)} intervals. Above "
        "zero the rival does better. Orange steps stay significant after adjusting for their number."
    )
    return Plot("The gain at each step", drawn(draw, height=2.3, n_panels=len(by_rival)), caption)


def _step_table(result: Result, by_rival: dict[str, list[StepTest]], remark: str) -> Grid:
    steps = sorted({row.step for rows in by_rival.values() for row in rows})

    def cell(row: StepTest | None) -> Cell:
        if row is None or row.test is None or row.test.estimate is None:
            return Cell("" if row is None else "undefined")
        return Cell(number(row.test.estimate.value), p_equals(row.test.adjusted_p_value), row.test.reject)

    columns: Columns = {"Step": [f"{step:g}" for step in steps[:_MOST_STEPS]]}
    for rival, rows in by_rival.items():
        own = {row.step: row for row in rows}
        columns[f"Gain of {rival}"] = [cell(own.get(step)) for step in steps[:_MOST_STEPS]]
    note = sentences(
        f"{_gain(result)} The p-values are adjusted for the number of steps and rivals (Holm).",
        part_shown(_MOST_STEPS, len(steps), "steps", "tests.csv has all."),
        remark,
    )
    return grid_of(columns, note)


def _by_forecast(coverage: Sequence[Coverage]) -> dict[str, dict[float, float]]:
    shares: defaultdict[str, dict[float, float]] = defaultdict(dict)
    for row in coverage:
        shares[row.forecast][row.level] = row.covered
    return shares


def _coverage_table(coverage: Sequence[Coverage]) -> Grid:
    shares, levels = _by_forecast(coverage), sorted({row.level for row in coverage})
    columns: Columns = {"Forecast": list(shares)}
    for level in [level for level in levels if level in _USUAL_LEVELS] or levels[-4:]:
        columns[f"{percent(level)} interval"] = [
            f"{held[level]:.0%}" if level in held else "" for held in shares.values()
        ]
    return grid_of(columns, "The share of the outcomes that fell within each central interval.")


def _coverage_plot(coverage: Sequence[Coverage]) -> Plot:
    shares = _by_forecast(coverage)
    shown = list(shares.items())[: len(COLOURS)]

    def draw(panels: Sequence["Axes"]) -> None:
        axes = panels[0]
        axes.plot([0, 1], [0, 1], color=FAINT, linewidth=1)
        lines = [
            axes.plot(list(own), list(own.values()), "o-", color=colour(position), markersize=3)[0]
            for position, (_, own) in enumerate(shown)
        ]
        axes.legend(lines, [label(name) for name, _ in shown], loc="upper left", bbox_to_anchor=(1, 1))
        axes.set(xlabel="Level of the interval", ylabel="Share of outcomes within it")
        axes.grid()

    caption = sentences(
        "A line below the diagonal means intervals that are too narrow.",
        part_shown(len(shown), len(shares), "forecasts"),
    )
    return Plot("Promised and actual coverage", drawn(draw, height=2.9), caption)
