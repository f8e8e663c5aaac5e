"""Statistical inference on panel data: a table and a spec in, a result out.

The names exported here are the public interface. The modules below it may change.
"""

from inference.analyses.epa import Epa, EpaResult
from inference.analyses.epa_diagnostics import EpaDiagnostics, EpaDiagnosticsResult
from inference.analyses.epa_stability import EpaStability, EpaStabilityResult
from inference.analyses.epa_units import EpaUnits, EpaUnitsResult
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters, EpaUnknownClustersResult
from inference.analyses.forecast_efficiency import ForecastEfficiency, ForecastEfficiencyResult
from inference.analyses.group_regression import GroupRegression, GroupRegressionResult
from inference.analyses.heterogeneity import Heterogeneity, HeterogeneityResult
from inference.analyses.model_confidence_set import ModelConfidenceSet, ModelConfidenceSetResult
from inference.core.errors import InputError, LimitError
from inference.core.limits import DEFAULT_LIMITS, Limits
from inference.core.multiplicity import adjust_p_values
from inference.core.results import Estimate, Group, HypothesisTest, Interval, Notice, PanelResult, Series
from inference.guided.forecast_evaluation import ForecastEvaluation, ForecastEvaluationResult
from inference.registry import Analysis, Result, check, run, warm_up
from inference.suggestions import Suggestion, suggest_analysis
from inference.tables import ReadOptions, Table, read_table

__all__ = [
    "DEFAULT_LIMITS",
    "Analysis",
    "Epa",
    "EpaDiagnostics",
    "EpaDiagnosticsResult",
    "EpaResult",
    "EpaStability",
    "EpaStabilityResult",
    "EpaUnits",
    "EpaUnitsResult",
    "EpaUnknownClusters",
    "EpaUnknownClustersResult",
    "Estimate",
    "ForecastEfficiency",
    "ForecastEfficiencyResult",
    "ForecastEvaluation",
    "ForecastEvaluationResult",
    "Group",
    "GroupRegression",
    "GroupRegressionResult",
    "Heterogeneity",
    "HeterogeneityResult",
    "HypothesisTest",
    "InputError",
    "Interval",
    "LimitError",
    "Limits",
    "ModelConfidenceSet",
    "ModelConfidenceSetResult",
    "Notice",
    "PanelResult",
    "ReadOptions",
    "Result",
    "Series",
    "Suggestion",
    "Table",
    "adjust_p_values",
    "check",
    "read_table",
    "run",
    "suggest_analysis",
    "warm_up",
]
