"""The report on dependence in the loss differentials."""

from inference import EpaDiagnosticsResult
from service.reports import plots, tables
from service.reports.blocks import Section
from service.reports.layout import Layout, tests_section, two_forecasts


def _sections(result: EpaDiagnosticsResult) -> list[Section]:
    guideline = result.guideline
    compared = [
        guideline.test.model_copy(
            update={"name": f"{guideline.variance.estimator} variance, by the guideline"}
        ),
        guideline.default_test.model_copy(update={"name": "cosine variance, the default"}),
    ]
    return [
        tests_section(result),
        Section("Which test to use", [guideline.reason, tables.tests(compared, result.settings.alpha)]),
        Section(
            "Factors", [tables.factors(result), plots.factor_paths(result), plots.factor_criterion(result)]
        ),
        Section(
            "Dependence over time", [tables.autoregression(result), plots.cumulative_differential(result)]
        ),
    ]


LAYOUT = Layout[EpaDiagnosticsResult](
    title="Dependence in the loss differentials",
    subject=two_forecasts,
    sections=_sections,
    has_headline=False,
)
