"""The report on whether the units differ."""

from inference import HeterogeneityResult
from service.reports import plots, tables
from service.reports.blocks import Section
from service.reports.layout import Layout, members_section, tests_section
from service.reports.wording import listed


def _sections(result: HeterogeneityResult) -> list[Section]:
    groups = Section("Groups", [tables.groups(result), plots.early_and_late(result)])
    return [groups, tests_section(result), members_section(result)]


LAYOUT = Layout[HeterogeneityResult](
    title="Test for heterogeneity",
    subject=lambda result: listed(result.settings.variables or [], 6),
    sections=_sections,
)
