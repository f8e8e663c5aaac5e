"""An analysis for a table in the layout of a well-known forecasting tool."""

from inference.suggestions.layouts import Suggestion, fitted_to_actuals, suggest_analysis

__all__ = ["Suggestion", "fitted_to_actuals", "suggest_analysis"]
