"""The report on the set of best forecasts."""

from inference import ModelConfidenceSetResult
from service.reports import horizons, plots, review
from service.reports.blocks import Section
from service.reports.layout import Layout, many_forecasts, tests_section


def _sections(result: ModelConfidenceSetResult) -> list[Section]:
    return [
        Section("Scorecard", [review.scorecard(result), plots.ranking(result)]),
        Section("Every pair", [review.pairs(result)]),
        *horizons.sections(result),
        tests_section(result),
    ]


LAYOUT = Layout[ModelConfidenceSetResult](
    title="The set of best forecasts", subject=many_forecasts, sections=_sections, main_table=review.scorecard
)
