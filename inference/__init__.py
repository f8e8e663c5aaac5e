"""Statistical inference on panel data: a table and a spec in, a result out.

The names exported here are the public interface. The modules below it may change.
"""

from inference.core.errors import InputError, LimitError
from inference.core.limits import DEFAULT_LIMITS, Limits
from inference.core.multiplicity import adjust_p_values
from inference.core.notices import Notice
from inference.core.results import Estimate, Group, HypothesisTest, Interval, PanelResult, Series
from inference.registry import *  # noqa: F403 (each analysis's spec and result, and the ways to run one)
from inference.registry import __all__
from inference.suggestions import Suggestion, suggest_analysis
from inference.tables import ReadOptions, Table, read_table

__all__ = [
    *__all__,
    "DEFAULT_LIMITS",
    "Estimate",
    "Group",
    "HypothesisTest",
    "InputError",
    "Interval",
    "LimitError",
    "Limits",
    "Notice",
    "PanelResult",
    "ReadOptions",
    "Series",
    "Suggestion",
    "Table",
    "adjust_p_values",
    "read_table",
    "suggest_analysis",
]
