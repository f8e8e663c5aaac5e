"""A result as an HTML report and as CSV tables."""

from service.reports.exports import groups_csv, scorecard_csv, tests_csv
from service.reports.page import render_report

__all__ = ["groups_csv", "render_report", "scorecard_csv", "tests_csv"]
