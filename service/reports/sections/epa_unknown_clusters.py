"""The report on two forecasts in groups found from the data."""

from inference import EpaUnknownClustersResult
from service.reports.layout import Layout, comparison_sections, two_forecasts

LAYOUT = Layout[EpaUnknownClustersResult](
    title="Forecast comparison in groups found from the data",
    subject=two_forecasts,
    sections=comparison_sections,
)
