"""The plots of a result, each with the words that say how to read it. None where one does not apply."""

import math
from collections.abc import Sequence
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from inference import (
    EpaDiagnosticsResult,
    EpaUnitsResult,
    Estimate,
    ForecastEvaluationResult,
    Group,
    HeterogeneityResult,
    ModelConfidenceSetResult,
    Result,
)
from service.reports import charts
from service.reports.blocks import Plot
from service.reports.canvas import COLOURS, FAINT, MUTED, colour, drawn, label
from service.reports.scorecard import scores_of
from service.reports.wording import (
    benchmark_of,
    forecast_names,
    group_name,
    json_for_scores,
    number,
    on_wins,
    part_shown,
    percent,
    sentences,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30
_MOST_LINES = len(COLOURS)
_MOST_TERMS = 6
_MOST_FACTORS = 3
_MOST_RELATIVE_LOSS = 10


def _largest(result: Result, most: int) -> tuple[list[Group], str]:
    groups = result.groups or []
    shown = groups if len(groups) <= most else sorted(groups, key=lambda group: -group.size)[:most]
    return shown, part_shown(len(shown), len(groups), "groups, the largest")


def _first_terms(terms: Sequence[str]) -> tuple[Sequence[str], str]:
    return terms[:_MOST_TERMS], part_shown(_MOST_TERMS, len(terms), "terms")


def _compares_forecasts(result: Result) -> bool:
    return result.type.startswith("epa")


def _measure(result: Result) -> str:
    return "win differential" if on_wins(result) else "loss differential"


def _direction(result: Result, first: str, second: str) -> str:
    return (
        f"{_measure(result).capitalize()}: below zero favours {label(first, 20)},\nabove zero favours "
        f"{label(second, 20)}"
    )


def _name_panel(axes: "Axes", result: Result, term: str, n_terms: int) -> None:
    if term == "differential" and _compares_forecasts(result):
        axes.set_xlabel(_direction(result, *forecast_names(result)))
    if n_terms > 1 or not _compares_forecasts(result):
        axes.set_title(label(term, 45))


def unit_values(result: Result) -> Plot | None:
    if result.series is None:
        return None
    series, forecasts = result.series, _compares_forecasts(result)
    groups, groups_note = _largest(result, _MOST_ROWS)
    members = [(group_name(result, group.label), group.units) for group in groups] or [
        ("All units", series.units)
    ]
    terms, terms_note = _first_terms(["differential"] if forecasts else list(series.unit_values))

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, term in zip(panels, terms, strict=True):
            own = dict(zip(series.units, series.unit_values[term], strict=True))
            charts.strips(axes, [(name, {unit: own[unit] for unit in units}) for name, units in members])
            charts.mark_zero(axes)
            _name_panel(axes, result, term, len(terms))

    height = charts.rows_height(len(members), 0.5 if len(members) <= 8 else 0.25)
    what = f"mean {_measure(result)} over all periods" if forecasts else "coefficient from its own regression"
    return Plot(
        "Units by group" if groups else "The units",
        drawn(draw, height=height, n_panels=len(terms)),
        sentences(f"Each dot is one unit's {what}.", groups_note, terms_note),
    )


def group_estimates(result: Result) -> Plot | None:
    groups, groups_note = _largest(result, _MOST_ROWS)
    if not groups:
        return None
    terms, terms_note = _first_terms(list(groups[0].estimates))

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, term in zip(panels, terms, strict=True):
            rows = [(group_name(result, group.label), group.estimates[term]) for group in groups]
            charts.intervals(axes, rows, [colour(row) for row in range(len(rows))])
            _name_panel(axes, result, term, len(terms))

    estimates = [estimate for group in groups for estimate in group.estimates.values()]
    level = percent(1 - result.settings.alpha)
    caption = sentences(
        f"Coloured lines are {level} confidence intervals."
        if any(item.interval for item in estimates)
        else "",
        f"Grey lines are naive {level} intervals, which ignore the search for the groups and can mislead."
        if any(item.naive_interval for item in estimates)
        else "",
        "An arrow ends a line that runs off the plot."
        if any(item.interval and item.naive_interval for item in estimates)
        else "",
        groups_note,
        terms_note,
    )
    height = charts.rows_height(len(groups), 0.4 if len(groups) <= 8 else 0.25)
    return Plot("Estimates by group", drawn(draw, height=height, n_panels=len(terms)), caption)


def _paths(periods: Sequence[str], paths: Sequence[tuple[str, Sequence[float]]], scale: str) -> str:
    def draw(panels: Sequence["Axes"]) -> None:
        panels[0].axhline(0, color=MUTED, linewidth=0.8)
        charts.lines(panels[0], periods, paths)
        panels[0].set_ylabel(scale)

    return drawn(draw, height=2.9)


def cumulative_differential(result: Result) -> Plot | None:
    series = result.series
    if series is None or len(series.periods) < 2:
        return None
    groups, note = _largest(result, _MOST_LINES)
    paths = [(group_name(result, group.label), series.cumulative[group.label]) for group in groups]
    from_zero = [(name, [0.0, *path]) for name, path in paths or series.cumulative.items()]
    first, second = forecast_names(result)
    return Plot(
        "When the difference arose",
        _paths(series.periods, from_zero, f"Cumulative {_measure(result)}"),
        sentences(
            f"The {_measure(result)}, averaged over units and summed over time.",
            f"A line rises while {second} does better, and falls while {first} does.",
            note,
        ),
    )


def time_paths(result: Result) -> Plot | None:
    groups, note = _largest(result, _MOST_LINES)
    if not groups or not groups[0].time_path:
        return None
    known = {group_name(result, group.label): group.time_path or {} for group in groups}
    order: TopologicalSorter[str] = TopologicalSorter()  # a group lacks the periods in which it has no cell
    for path in known.values():
        for position, period in enumerate(names := list(path)):
            order.add(period, *names[max(0, position - 1) : position])
    periods = list(order.static_order())
    paths = [(name, [path.get(period, math.nan) for period in periods]) for name, path in known.items()]
    caption = "Each group's intercept in each period: what is left of the outcome after the regressors."
    return Plot("Group time paths", _paths(periods, paths, "Intercept"), sentences(caption, note))


def truncation_sets(result: Result) -> Plot | None:
    tests = [test for test in result.tests if test.truncation_set]
    if not tests:
        return None
    shown = tests[:_MOST_ROWS]

    def draw(panels: Sequence["Axes"]) -> None:
        charts.truncation_sets(panels[0], shown)
        panels[0].set_xlabel("Test statistic")

    caption = sentences(
        "The bands are the values of each statistic at which the search would have found the same groups, "
        "and the black mark is the observed value. A selective test compares the mark with the bands alone, "
        "so a mark near their left end is weak evidence however large it is. A very narrow band hides "
        "behind its mark.",
        part_shown(len(shown), len(tests), "tests"),
    )
    return Plot("Truncation sets", drawn(draw, height=charts.rows_height(len(shown), 0.26)), caption)


def early_and_late(result: HeterogeneityResult) -> Plot | None:
    if result.series is None:
        return None
    series, (groups, groups_note) = result.series, _largest(result, _MOST_LINES)
    terms, terms_note = _first_terms(list(series.unit_values))
    position = {unit: index for index, unit in enumerate(series.units)}
    members = [
        (group_name(result, group.label), [position[unit] for unit in group.units]) for group in groups
    ]

    first, second = (
        ("Part that finds", "Part that tests") if result.settings.split else ("Early periods", "Late periods")
    )
    found, tested = (f"{span.first_period} to {span.last_period}" for span in (result.early, result.late))
    if result.settings.split:
        found, tested = "one part of the sample", "the other part"

    def draw(panels: Sequence["Axes"]) -> None:
        for axes, term in zip(panels, terms, strict=True):
            early, late = result.early_unit_values[term], series.unit_values[term]
            charts.scatter(
                axes, [(name, [early[i] for i in own], [late[i] for i in own]) for name, own in members]
            )
            axes.set(title=label(term, 45), xlabel=first, ylabel=second)
        panels[min(len(panels), 2) - 1].legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)

    caption = (
        f"Each dot is a unit. The groups were found on {found}, so they differ from left to right by "
        f"construction. The test asks whether they also differ from bottom to top, in {tested}."
    )
    image = drawn(draw, height=3.1, n_panels=len(terms))
    return Plot("Do the groups persist?", image, sentences(caption, groups_note, terms_note))


def unit_tests(result: EpaUnitsResult) -> Plot:
    units = sorted(result.units, key=lambda unit: unit.mean)
    estimates = [Estimate(value=unit.mean, interval=unit.interval) for unit in units]
    named = len(units) <= _MOST_ROWS
    first, second = forecast_names(result)

    def draw(panels: Sequence["Axes"]) -> None:
        if named:
            rows = [(unit.unit, estimate) for unit, estimate in zip(units, estimates, strict=True)]
            charts.intervals(panels[0], rows, [COLOURS[1] if unit.reject else MUTED for unit in units])
            panels[0].set_xlabel(_direction(result, first, second))
        else:
            charts.ordered_intervals(panels[0], estimates, [bool(unit.reject) for unit in units])
            panels[0].set(xlabel="Units, in order of their mean", ylabel=f"Mean {_measure(result)}")

    caption = (
        f"Each unit's mean {_measure(result)} with its own {percent(1 - result.settings.alpha)} interval. "
        f"Above zero it favours {second}. Orange units stay significant after adjusting for their number."
    )
    return Plot(
        "Unit by unit", drawn(draw, height=charts.rows_height(len(units), 0.2) if named else 3.2), caption
    )


def factor_paths(result: EpaDiagnosticsResult) -> Plot | None:
    factors = result.factors
    paths = factors.paths[:_MOST_FACTORS]
    if not paths:
        return None

    def draw(panels: Sequence["Axes"]) -> None:
        for position, (axes, path) in enumerate(zip(panels, paths, strict=True)):
            charts.lines(axes, factors.periods, [("", path)])
            axes.set_title(f"Factor {position + 1}: {factors.variance_shares[position]:.0%} of the variance")

    caption = sentences(
        "Movements of the loss differential that many units share, scaled to a variance of one.",
        part_shown(len(paths), factors.count, "factors"),
    )
    return Plot("Common factors", drawn(draw, height=1.5, n_panels=len(paths), per_row=1), caption)


def factor_criterion(result: EpaDiagnosticsResult) -> Plot | None:
    criterion, count = result.factors.criterion, result.factors.count
    if len(criterion) < 2:
        return None

    def draw(panels: Sequence["Axes"]) -> None:
        charts.lines(panels[0], [str(position) for position in range(len(criterion))], [("", criterion)])
        panels[0].plot(count, criterion[count], "o", color=COLOURS[1], markersize=8)
        panels[0].set(xlabel="Number of factors", ylabel="Criterion")

    caption = "The Bai-Ng criterion, less its value with no factors. The lowest point, in orange, is chosen."
    return Plot("How many factors", drawn(draw, height=2.0), caption)


def _contenders(result: ForecastEvaluationResult | ModelConfidenceSetResult) -> tuple[set[str], str]:
    """A forecast with many times the benchmark's loss would squeeze the rest into a corner of the plot."""
    scores = scores_of(json_for_scores(result))
    names = [score.forecast for score in scores if (score.relative_loss or 0) <= _MOST_RELATIVE_LOSS]
    shown = {*names[:_MOST_ROWS], benchmark_of(result)}
    return shown, part_shown(len(shown), len(scores), "forecasts, without the worst")


def ranking(result: ForecastEvaluationResult | ModelConfidenceSetResult) -> Plot:
    (names, note), benchmark = _contenders(result), benchmark_of(result)
    ranks = [rank for rank in result.ranking if rank.forecast in names]
    has_set = any(score.in_best_set for score in scores_of(json_for_scores(result)))

    def draw(panels: Sequence["Axes"]) -> None:
        names = [rank.forecast for rank in ranks]
        notes = [number(rank.mean_loss) + " (benchmark)" * (rank.forecast == benchmark) for rank in ranks]
        inks = [COLOURS[0] if rank.in_best_set or not has_set else FAINT for rank in ranks]
        charts.bars(panels[0], list(zip(names, [rank.mean_loss for rank in ranks], notes, strict=True)), inks)
        panels[0].set_xlabel("Average loss")

    caption = sentences(
        "Lower is better.",
        "There is too little data to tell the blue forecasts from the lowest."
        if has_set
        else "A ranking alone does not show a real difference.",
        note,
    )
    return Plot("Average loss", drawn(draw, height=charts.rows_height(len(ranks), 0.26)), caption)


def rivals(result: ForecastEvaluationResult) -> Plot | None:
    names, note = _contenders(result)
    tests = [(item.rival, test) for item in result.comparisons if (test := item.test_of("overall"))]
    rows = [(rival, test.estimate, test.reject) for rival, test in tests if test.estimate and rival in names]
    shown = sorted(rows, key=lambda row: -row[1].value)
    if not shown:
        return None

    def draw(panels: Sequence["Axes"]) -> None:
        colours = [COLOURS[1] if reject else MUTED for _, _, reject in shown]
        charts.intervals(panels[0], [(rival, estimate) for rival, estimate, _ in shown], colours)
        panels[0].set_xlabel(_direction(result, benchmark_of(result), "the rival"))

    caption = sentences(
        f"The benchmark's loss less each rival's, with a {percent(1 - result.settings.alpha)} interval. "
        "Orange rivals stay significant after adjusting for the number of rivals.",
        note,
    )
    return Plot("Gain over the benchmark", drawn(draw, height=charts.rows_height(len(shown), 0.26)), caption)
