"""The report on two forecasts in each unit."""

from inference import EpaUnitsResult
from service.reports import horizons, plots, tables
from service.reports.blocks import Block, Section
from service.reports.layout import Layout, tests_section, two_forecasts


def _sections(result: EpaUnitsResult) -> list[Section]:
    units: list[Block | None] = [
        plots.unit_tests(result),
        tables.unit_tests(result),
        plots.cumulative_differential(result),
    ]
    return [Section("Units", units), tests_section(result), *horizons.sections(result)]


LAYOUT = Layout[EpaUnitsResult](
    title="Forecast comparison, unit by unit",
    subject=two_forecasts,
    sections=_sections,
    main_table=tables.unit_tests,
)
