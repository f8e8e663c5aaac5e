"""The report on whether to promote a challenger."""

from collections.abc import Iterator

from inference import PromotionResult
from inference.decisions.gap import Size
from service.reports.blocks import Cell, Columns, Grid, Plot, Section, grid_of
from service.reports.decision_plots import Span, over_time, side_by_side
from service.reports.layout import Layout, many_forecasts, tests_section
from service.reports.wording import number, part_shown, percent, ratio, sentences

_MOST_GUARDS = 40
_MEASURES = {"typical": "Typical ratio", "mean": "Ratio of mean losses", "difference": "Difference"}


def _span(name: str, size: Size, *, is_sure: bool = False) -> Span | None:
    if size.difference is not None:
        return Span(name, size.difference, size.difference_low, size.difference_high, is_sure)
    return None if size.ratio is None else Span(name, size.ratio, size.ratio_low, size.ratio_high, is_sure)


def _bar(result: PromotionResult) -> float:
    return 0 if result.measure == "difference" else 1 + result.settings.margin


def _path(result: PromotionResult) -> Plot | None:
    if not (spans := [span for look in result.path if (span := _span(look.period, look))]):
        return None
    caption = (
        "Each point rests on the periods up to it alone. The band is the "
        f"{percent(1 - result.settings.alpha)} interval, which holds however often one looks. The challenger "
        f"is promoted once all of it lies under the dashed line at {_bar(result):g}, and the champion is "
        "kept once it lies above."
    )
    image = over_time(spans, _bar(result), in_ratios=result.measure != "difference")
    return Plot(f"{_MEASURES[result.measure]} of the challenger to the champion, over time", image, caption)


def _spans(result: PromotionResult) -> list[Span]:
    """All units, and then the clusters from the worst."""
    guards = [span for guard in result.guards if (span := _span(guard.cluster, guard, is_sure=guard.blocks))]
    guards.sort(key=lambda span: (not span.is_sure, -span.value))
    overall = _span("All units", result, is_sure=result.tests[0].reject)
    return [*filter(None, [overall]), *guards[:_MOST_GUARDS]]


def _main_table(result: PromotionResult) -> Grid:
    spans, text = _spans(result), number if result.measure == "difference" else ratio
    columns: Columns = {
        "Units": [span.name for span in spans],
        _MEASURES[result.measure]: [Cell(text(span.value), strong=span.is_sure) for span in spans],
        f"{percent(1 - result.settings.alpha)} interval": [
            "unbounded" if span.high is None else f"{text(span.low)} to {text(span.high)}" for span in spans
        ],
    }
    note = sentences(
        "The clusters' intervals hold all at once. A bold cluster blocks a promotion."
        if result.guards
        else "",
        part_shown(len(spans) - 1, len(result.guards), "clusters"),
    )
    return grid_of(columns, note)


def _sections(result: PromotionResult) -> Iterator[Section]:
    plot = None
    if len(spans := _spans(result)) > 1:
        image = side_by_side(spans, _bar(result), in_ratios=result.measure != "difference")
        plot = Plot(
            "By cluster", image, "The line is the margin. To its left, the challenger does well enough."
        )
    yield Section("The challenger beside the champion", [_main_table(result), plot])
    yield tests_section(result)


LAYOUT = Layout[PromotionResult](
    title="Promotion",
    subject=many_forecasts,
    opening=_path,
    sections=_sections,
    main_table=_main_table,
    has_headline=False,
)
