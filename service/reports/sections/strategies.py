"""The report on how to choose among models."""

from collections import defaultdict
from collections.abc import Iterator

from inference import StrategiesResult
from inference.decisions.strategy_verdict import TITLES, Strategy
from service.reports.blocks import Cell, Columns, Grid, Plot, Section, Terms, grid_of
from service.reports.decision_plots import Span, side_by_side
from service.reports.layout import Layout
from service.reports.wording import all_forecasts, counted, listed, number, p_value, percent, ratio, sentences

_MOST_UNITS = 60


def _span(row: Strategy, result: StrategiesResult) -> Span:
    is_sure = any(test.reject for test in result.tests if test.name == row.name)
    if row.difference is not None:
        return Span(row.name, row.difference, row.difference_low, row.difference_high, is_sure)
    return Span(row.name, row.typical_ratio or 1, row.ratio_low, row.ratio_high, is_sure)


def _plot(result: StrategiesResult) -> Plot:
    in_ratios = result.hindsight.difference is None
    spans = [_span(row, result) for row in result.strategies[1:]]
    caption = (
        "To the left of the line, a strategy beats one model for all units. Lines are "
        f"{percent(1 - result.settings.alpha)} intervals. A filled dot is shown to differ, allowing for the "
        "other strategies."
    )
    title = "Typical ratio to one model for all units" if in_ratios else "Loss less that of one model for all"
    return Plot(title, side_by_side(spans, float(in_ratios), in_ratios=in_ratios), caption)


def _main_table(result: StrategiesResult) -> Grid:
    rows, in_ratios = result.strategies, result.hindsight.difference is None
    text, spans = ratio if in_ratios else number, [_span(row, result) for row in rows]
    columns: Columns = {
        "Strategy": [Cell(row.name, TITLES[row.name], row.name == result.recommended) for row in rows],
        "Typical ratio" if in_ratios else "Difference": [
            Cell(
                text(span.value),
                "" if span.high is None else f"{text(span.low)} to {text(span.high)}",
                span.is_sure,
            )
            for span in spans
        ],
        "Adjusted p": [
            Cell(p_value(row.adjusted_p_value), "withheld" if row.withheld else "") for row in rows
        ],
        "Mean loss": [number(row.mean_loss) for row in rows],
        "Mean ratio": [ratio(row.mean_ratio) for row in rows],
    }
    note = sentences(
        f"All are scored from {result.first_replayed} on, and each choice uses only what was then known.",
        "The bold strategy is recommended.",
        *(f"No {name}: {reason}" for name, reason in result.left_out.items()),
    )
    return grid_of(columns, note)


def _sections(result: StrategiesResult) -> Iterator[Section]:
    yield Section("Strategies", [_main_table(result)])
    units = defaultdict[str, list[str]](list)
    for choice in result.choices:
        if choice.model is not None:
            units[choice.model].append(choice.unit)
    if units:
        by_use = sorted(units.items(), key=lambda item: -len(item[1]))
        pairs = [
            (model, f"{counted(len(names), 'unit')}: {listed(names, _MOST_UNITS)}") for model, names in by_use
        ]
        yield Section(
            "Each unit's model", [Terms(pairs), "choices.csv has every unit, under every strategy."]
        )


def _subject(result: StrategiesResult) -> str:
    return f"Among {listed(all_forecasts(result), 6)}"


LAYOUT = Layout[StrategiesResult](
    title="Choosing among models",
    subject=_subject,
    opening=_plot,
    sections=_sections,
    main_table=_main_table,
    has_headline=False,
)
