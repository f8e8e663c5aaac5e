"""The report on a regression with group coefficients."""

from inference import GroupRegressionResult
from inference.regression.terms import name_of
from service.reports.blocks import Block, Cell, Columns, Grid, Section, grid_of
from service.reports.layout import Layout, estimates_section, members_section, tests_section
from service.reports.regression_table import regression_grid
from service.reports.wording import counted, listed, number, p_value

_MOST_TESTS = 6


def _subject(result: GroupRegressionResult) -> str:
    terms = [term for term in (result.groups or [])[0].estimates if term != "intercept"]
    return f"{name_of(result.settings.y)} on {listed(terms, 6)}"


def _main_table(result: GroupRegressionResult) -> Grid:
    return regression_grid([result], ["Estimate"])


def _search(result: GroupRegressionResult) -> list[Block | None]:
    if (fit := result.fit) is None or fit.starts is None:
        return []
    counts: Columns = {
        "Groups": [
            Cell(str(item.groups), strong=item.groups == len(result.groups or [])) for item in fit.by_groups
        ],
        "Sum of squares": [number(item.sum_of_squares) for item in fit.by_groups],
        "Criterion": [f"{item.criterion:.5g}" for item in fit.by_groups],
    }
    tests = result.tests[:_MOST_TESTS]
    seeds: Columns = {
        "Seed": [
            Cell(str(run.seed), "" if run.same_groups else "other groups") for run in result.other_seeds
        ],
        **{
            f"p, {test.name}": [p_value(run.p_values[test.name]) for run in result.other_seeds]
            for test in tests
        },
    }
    return [
        f"Of {counted(fit.starts, 'start')}, {fit.starts_at_best:,} reached the best fit that was found.",
        grid_of(counts, "The lowest criterion is chosen.") if len(fit.by_groups) > 1 else None,
        grid_of(seeds, "The same tests with other seeds.") if result.other_seeds else None,
    ]


def _sections(result: GroupRegressionResult) -> list[Section]:
    return [
        Section("The regression", [_main_table(result)]),
        estimates_section(result),
        tests_section(result),
        Section("The search", _search(result)),
        members_section(result),
    ]


LAYOUT = Layout[GroupRegressionResult](
    title="Regression with group coefficients", subject=_subject, sections=_sections, main_table=_main_table
)
