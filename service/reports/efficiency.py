"""The report's blocks on bias and efficiency."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from inference import (
    ForecastEfficiencyResult,
)
from inference.forecasts.efficiency_by_step import StepEfficiency
from service.reports import charts
from service.reports.blocks import Cell, Columns, Grid, Plot, Section, grid_of
from service.reports.canvas import FAINT, drawn, label
from service.reports.wording import (
    forecast_names,
    interval,
    number,
    p_equals,
    p_value,
    part_shown,
    percent,
    sentences,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 4
_MOST_STEPS = 40


def efficiency_section(results: Sequence[ForecastEfficiencyResult]) -> Section:
    return Section(
        "Bias and efficiency",
        [efficiency_table(results), outcomes_against_forecasts(results), _bias_by_step(results)]
        if results
        else [],
    )


def efficiency_table(results: Sequence[ForecastEfficiencyResult]) -> Grid:
    def estimate(result: ForecastEfficiencyResult, term: str) -> Cell:
        found = result.estimates.get(term)
        return Cell(number(found.value), interval(found.interval)) if found else Cell("")

    def test(result: ForecastEfficiencyResult, name: str) -> Cell:
        found = next((test for test in result.tests if test.name == name), None)
        return (
            Cell(p_value(found.adjusted_p_value or found.p_value), strong=found.reject) if found else Cell("")
        )

    columns: Columns = {
        "Forecast": [forecast_names(result)[0] for result in results],
        "Bias": [estimate(result, "bias") for result in results],
        "p, no bias": [test(result, "bias") for result in results],
        "Intercept": [estimate(result, "intercept") for result in results],
        "Slope": [estimate(result, "slope") for result in results],
        "p, 0 and 1": [test(result, "mincer_zarnowitz") for result in results],
        "Revisions": [estimate(result, "revisions") for result in results],
        "p, revisions": [test(result, "revisions") for result in results],
    }
    note = sentences(
        "Bias is actual less forecast. The intercept and slope are those of the outcome on the forecast, "
        "and are 0 and 1 for one that uses its information well. Below each is its "
        f"{percent(1 - results[0].settings.alpha)} interval.",
        "Revisions is the correlation of successive revisions for one target, which should be 0."
        if any("revisions" in result.estimates for result in results)
        else "",
        "The p-values allow for the number of forecasts." if len(results) > 1 else "",
    )
    return grid_of(columns, note)


def _bias_by_step(results: Sequence[ForecastEfficiencyResult]) -> Grid | None:
    shown = [result for result in results if result.by_step][:_MOST_PANELS]
    steps = sorted({row.step for result in shown for row in result.by_step or []})

    def cell(row: StepEfficiency | None, term: str, name: str) -> Cell:
        if row is None or term not in row.estimates:
            return Cell("")
        test, text = getattr(row, name), number(row.estimates[term].value)
        return Cell(text, p_equals(test.adjusted_p_value), test.reject) if test else Cell(text)

    columns: Columns = {"Step": [f"{step:g}" for step in steps[:_MOST_STEPS]]}
    for result in shown:
        rows = {row.step: row for row in result.by_step or []}
        for term, name in (("bias", "bias"), ("slope", "mincer_zarnowitz")):
            header = f"{term.capitalize()} of {forecast_names(result)[0]}"
            columns[header] = [cell(rows.get(step), term, name) for step in steps[:_MOST_STEPS]]
    note = sentences(
        "The p-values allow for the number of steps. That of a slope tests it together with its intercept.",
        part_shown(len(shown), len(results), "forecasts", "tests.csv has all."),
        part_shown(_MOST_STEPS, len(steps), "steps", "tests.csv has all."),
    )
    return grid_of(columns, note) if shown else None


def outcomes_against_forecasts(results: Sequence[ForecastEfficiencyResult]) -> Plot | None:
    shown = [result for result in results if result.bins][:_MOST_PANELS]
    if not shown:
        return None

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, result in zip(panels, shown, strict=True):
            across = [item.forecast for item in result.bins]
            axes.plot([across[0], across[-1]], [across[0], across[-1]], color=FAINT, linewidth=1)
            charts.scatter(axes, [("", across, [item.actual for item in result.bins])])
            axes.set(title=label(forecast_names(result)[0], 45), xlabel="Forecast", ylabel="Outcome")

    caption = sentences(
        "Each dot is the average of a twentieth of the cases, in order of their forecast. Dots below the "
        "grey diagonal were forecast too high.",
        part_shown(len(shown), len(results), "forecasts"),
    )
    return Plot("Outcomes against forecasts", drawn(draw, height=2.6, n_panels=len(shown)), caption)
