"""The report on a regression with group coefficients."""

from inference import GroupRegressionResult
from inference.panels.variables import term_name
from service.reports import tables
from service.reports.blocks import Section
from service.reports.layout import Layout, estimates_section, members_section, tests_section
from service.reports.wording import listed


def _subject(result: GroupRegressionResult) -> str:
    terms = [term for term in (result.groups or [])[0].estimates if term != "intercept"]
    return f"{term_name(result.settings.y)} on {listed(terms, 6)}"


def _sections(result: GroupRegressionResult) -> list[Section]:
    return [estimates_section(result), tests_section(result), members_section(result)]


LAYOUT = Layout[GroupRegressionResult](
    title="Regression with group coefficients", subject=_subject, sections=_sections, main_table=tables.groups
)
