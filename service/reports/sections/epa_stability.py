"""The report on whether a lead lasted."""

from inference import EpaStabilityResult
from service.reports import horizons, plots, review
from service.reports.blocks import Section
from service.reports.layout import Layout, tests_section, two_forecasts


def _sections(result: EpaStabilityResult) -> list[Section]:
    paths = [review.fluctuation(result), plots.cumulative_differential(result)]
    return [Section("Over time", paths), *horizons.sections(result), tests_section(result)]


LAYOUT = Layout[EpaStabilityResult](
    title="Forecast comparison over time", subject=two_forecasts, sections=_sections
)
