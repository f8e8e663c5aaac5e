"""The report on two forecasts in groups found from the data."""

from inference import EpaUnknownClustersResult
from service.reports import tables
from service.reports.blocks import Grid, Section, grid_of
from service.reports.layout import Layout, comparison_sections, two_forecasts
from service.reports.wording import interval, number, p_value, percent


def _pairs(result: EpaUnknownClustersResult) -> Grid | None:
    """The pairs that the request asked for. Those that only serve the headline stay among the tests."""
    asked, alpha = result.settings.pairs or [], result.settings.alpha
    tests = {
        f"Group {first} less group {second}": test
        for test in result.tests
        if test.name.startswith("pair_")
        for first, second in [map(int, test.name.split("_")[1:])]
        if asked == "all" or [first, second] in asked or [second, first] in asked
    }
    if not tests:
        return None
    estimates = [test.estimate for test in tests.values()]
    return grid_of(
        {
            "Differential": list(tests),
            "Estimate": [number(estimate.value) if estimate else "" for estimate in estimates],
            f"{percent(1 - alpha)} interval": [
                interval(estimate.interval) if estimate else "" for estimate in estimates
            ],
            "p-value": [p_value(test.p_value) for test in tests.values()],
            "Adjusted p": [p_value(test.adjusted_p_value) for test in tests.values()],
            "No difference": [tables.decision(test) for test in tests.values()],
        },
        "The adjusted p-values decide. They allow for the search for the groups and for the number of pairs.",
    )


def _sections(result: EpaUnknownClustersResult) -> list[Section]:
    groups, *rest = comparison_sections(result)
    return [groups, Section("Pairs of groups", [_pairs(result)]), *rest]


LAYOUT = Layout[EpaUnknownClustersResult](
    title="Forecast comparison in groups found from the data",
    subject=two_forecasts,
    sections=_sections,
)
