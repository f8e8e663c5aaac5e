"""The report's sections on the steps from the origin, on calibration and on instruments."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from inference import Result
from inference.core.results import StepTest
from service.reports import calibration
from service.reports.blocks import Cell, Columns, Grid, Plot, Section, grid_of
from service.reports.canvas import COLOURS, FAINT, MUTED, drawn, label
from service.reports.wording import (
    forecast_names,
    interval,
    number,
    on_wins,
    p_equals,
    p_value,
    part_shown,
    percent,
    sentences,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 40
_MOST_RIVALS = 6


def sections(result: Result) -> list[Section]:
    found = []
    if rows := getattr(result, "by_step", None):
        by_rival: defaultdict[str, list[StepTest]] = defaultdict(list)
        for row in rows:
            by_rival[row.rival or forecast_names(result)[1]].append(row)
        shown = dict(list(by_rival.items())[:_MOST_RIVALS])
        note = part_shown(len(shown), len(by_rival), "rivals", "tests.csv has all.")
        found.append(Section("By step", [_step_plot(result, shown), _step_table(result, shown, note)]))
    return [*found, *calibration.sections(result), *_instruments(result)]


def _instruments(result: Result) -> list[Section]:
    if not (effects := getattr(result, "instruments", None)):
        return []
    names, alpha = dict(zip(("first", "second"), forecast_names(result), strict=False)), result.settings.alpha
    columns: Columns = {
        "Instrument": [effect.instrument for effect in effects],
        "Coefficient": [
            Cell(number(item.estimate.value), interval(item.estimate.interval)) for item in effects
        ],
        "Adjusted p": [p_value(effect.estimate.adjusted_p_value) for effect in effects],
        "A higher value favours": [names[effect.favours] for effect in effects],
    }
    note = (
        "The coefficients are those of the loss differential on all the instruments together. Below each is "
        f"its {percent(1 - alpha)} interval."
    )
    return [Section("Instruments", [grid_of(columns, note)])]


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
            for step, bounds in ends:
                axes.plot([step, step], np.array([bounds.low, bounds.high]), color=FAINT, linewidth=2)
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
