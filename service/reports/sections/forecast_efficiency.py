"""The report on a forecast's bias and efficiency."""

from inference import ForecastEfficiencyResult
from service.reports import calibration, efficiency, tables
from service.reports.blocks import Section
from service.reports.layout import Layout, tests_section
from service.reports.wording import all_forecasts


def _sections(result: ForecastEfficiencyResult) -> list[Section]:
    return [
        efficiency.efficiency_section([result]),
        Section("Known clusters", [tables.groups(result), tables.members(result)]),
        *calibration.sections(result),
        tests_section(result),
    ]


LAYOUT = Layout[ForecastEfficiencyResult](
    title="Forecast bias and efficiency",
    subject=lambda result: " beside ".join(all_forecasts(result)),
    sections=_sections,
    main_table=lambda result: efficiency.efficiency_table([result]),
)
