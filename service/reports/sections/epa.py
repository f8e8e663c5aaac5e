"""The report on two forecasts, overall or in known clusters."""

from inference import EpaResult
from service.reports.layout import Layout, comparison_sections, two_forecasts

LAYOUT = Layout[EpaResult](title="Forecast comparison", subject=two_forecasts, sections=comparison_sections)
