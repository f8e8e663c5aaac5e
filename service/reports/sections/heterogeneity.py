"""The report on whether the units differ, and in what."""

from inference import Estimate, HeterogeneityResult, HypothesisTest
from service.reports import plots, tables
from service.reports.blocks import Cell, Columns, Grid, Section, grid_of
from service.reports.layout import Layout, members_section, tests_section
from service.reports.wording import (
    counted,
    group_name,
    listed,
    number,
    p_value,
    part_shown,
    percent,
    sentences,
)

_MOST_GROUPS = 8


def _profiles(result: HeterogeneityResult) -> Grid | None:
    """A row for each term and a column for each group. A result stored without profiles gets its groups."""
    profiles, found = result.profiles, result.groups or []
    if not profiles:
        return tables.groups(result)
    shown, tests = found[:_MOST_GROUPS], [profile.test for profile in profiles]
    columns: Columns = {
        "Term": [Cell(one.term, "" if one.clustered else "not clustered on") for one in profiles]
    }
    for group in shown:
        header = f"{group_name(result, group.label)} ({counted(group.size, 'unit')})"
        columns[header] = [_value(profile.late[group.label]) for profile in profiles]
    columns["p-value"] = [p_value(test.p_value if test else None) for test in tests]
    columns["Adjusted p"] = [p_value(test.adjusted_p_value if test else None) for test in tests]
    columns[f"At {percent(result.settings.alpha)}"] = [_verdict(test) for test in tests]
    tried = " and for the numbers of groups tried" * (result.tests[0].distribution == "bonferroni")
    note = sentences(
        "Each figure is the average of the units' own values in the part of the sample that had no say in "
        "the groups. The p-values test whether a term is the same in the groups that were compared. The "
        f"adjusted ones decide, and allow for the number of terms{tried}.",
        part_shown(len(shown), len(found), "groups", "The JSON result has all."),
    )
    return grid_of(columns, note)


def _value(estimate: Estimate) -> Cell:
    return Cell(
        number(estimate.value), "" if estimate.std_error is None else f"s.e. {number(estimate.std_error)}"
    )


def _verdict(test: HypothesisTest | None) -> Cell:
    if test is None:
        return Cell("No test", "no variation within groups")
    if test.withheld:
        return Cell("Withheld", test.withheld)
    return Cell("Differs" if test.reject else "Not shown to differ", test.note or "", strong=test.reject)


def _sections(result: HeterogeneityResult) -> list[Section]:
    return [
        Section("How the groups differ", [_profiles(result), plots.early_and_late(result)]),
        members_section(result),
        tests_section(result),
    ]


LAYOUT = Layout[HeterogeneityResult](
    title="Test for heterogeneity",
    subject=lambda result: listed(list(result.early_unit_values), 6),
    sections=_sections,
    main_table=_profiles,
)
