"""An analysis for a table in the layout of a well-known forecasting tool."""

from inference.suggestions.draft import Wishes
from inference.suggestions.guessing import drafted_analysis
from inference.suggestions.layouts import Suggestion, fitted_to_actuals, suggest_analysis

__all__ = ["Suggestion", "Wishes", "drafted_analysis", "fitted_to_actuals", "suggest_analysis"]
