"""The analyses on offer, and the way to run one."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, ValidationError

from inference.analyses.epa import Epa, EpaResult
from inference.analyses.epa_diagnostics import EpaDiagnostics, EpaDiagnosticsResult
from inference.analyses.epa_stability import EpaStability, EpaStabilityResult
from inference.analyses.epa_units import EpaUnits, EpaUnitsResult
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters, EpaUnknownClustersResult
from inference.analyses.forecast_efficiency import ForecastEfficiency, ForecastEfficiencyResult
from inference.analyses.group_regression import GroupRegression, GroupRegressionResult
from inference.analyses.heterogeneity import Heterogeneity, HeterogeneityResult
from inference.analyses.leaderboard import Leaderboard, LeaderboardResult
from inference.analyses.model_confidence_set import ModelConfidenceSet, ModelConfidenceSetResult
from inference.analyses.promotion import Promotion, PromotionResult
from inference.analyses.strategies import Strategies, StrategiesResult
from inference.core.errors import InputError, Setting, with_settings_that
from inference.core.limits import DEFAULT_LIMITS, Limits
from inference.core.progress import Progress, ignore_progress
from inference.guided.forecast_evaluation import ForecastEvaluation, ForecastEvaluationResult
from inference.inputs import Inputs
from inference.tables import Table
from inference.tables.frames import Frame

__all__ = [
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
    "ForecastEfficiency",
    "ForecastEfficiencyResult",
    "ForecastEvaluation",
    "ForecastEvaluationResult",
    "GroupRegression",
    "GroupRegressionResult",
    "Heterogeneity",
    "HeterogeneityResult",
    "Leaderboard",
    "LeaderboardResult",
    "ModelConfidenceSet",
    "ModelConfidenceSetResult",
    "Promotion",
    "PromotionResult",
    "Result",
    "Strategies",
    "StrategiesResult",
    "check",
    "run",
    "warm_up",
]

Analysis = Annotated[
    Epa
    | EpaUnknownClusters
    | EpaUnits
    | EpaDiagnostics
    | Heterogeneity
    | ForecastEvaluation
    | GroupRegression
    | ModelConfidenceSet
    | ForecastEfficiency
    | EpaStability
    | Leaderboard
    | Promotion
    | Strategies,
    Field(discriminator="type"),
]
Result = Annotated[
    EpaResult
    | EpaUnknownClustersResult
    | EpaUnitsResult
    | EpaDiagnosticsResult
    | HeterogeneityResult
    | ForecastEvaluationResult
    | GroupRegressionResult
    | ModelConfidenceSetResult
    | ForecastEfficiencyResult
    | EpaStabilityResult
    | LeaderboardResult
    | PromotionResult
    | StrategiesResult,
    Field(discriminator="type"),
]

_PANEL = {"unit": "store", "time": "week"}
_FORECASTS = {**_PANEL, "actual": "sales", "forecasts": ["old", "new"], "loss": "absolute"}
EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "forecast_evaluation": ("Review forecasts: which is best, where and when", _FORECASTS),
    "leaderboard": ("Rank forecasts, with the ratio of each one's loss to a benchmark's", _FORECASTS),
    "promotion": ("Decide whether a challenger should replace the champion", {**_FORECASTS, "margin": -0.01}),
    "strategies": ("See whether choosing a model for each unit, or averaging them, pays", _FORECASTS),
    "epa": ("Compare two forecasts, overall and by region", {**_FORECASTS, "clusters": "region"}),
    "epa_unknown_clusters": ("Find the groups in which a forecast does better", {**_FORECASTS, "groups": 2}),
    "epa_units": ("Compare two forecasts in each unit", _FORECASTS),
    "epa_diagnostics": ("Check for dependence across units and over time", _FORECASTS),
    "model_confidence_set": ("Find the forecasts that could be the best", _FORECASTS),
    "forecast_efficiency": (
        "Test a forecast for bias",
        {**_PANEL, "actual": "sales", "forecasts": ["new", "old"]},
    ),
    "epa_stability": ("See whether a forecast's lead lasted", _FORECASTS),
    "heterogeneity": (
        "Test whether the units differ at all",
        {**_PANEL, "variables": ["sales"], "groups": 2},
    ),
    "group_regression": (
        "Find groups with their own slopes",
        {**_PANEL, "y": "sales", "x": ["price"], "groups": 2},
    ),
}
"""By type, a purpose and the fields for it. The interactive docs offer these, and tests run them."""

_ANALYSIS: TypeAdapter[Analysis] = TypeAdapter(Analysis)


def run(
    table: Table | Frame,
    analysis: Analysis | Mapping[str, Any],
    *,
    actuals: Table | Frame | None = None,
    progress: Progress | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Result:
    """Run an analysis on a table.

    Args:
        analysis: A spec, or the `analysis` object of an HTTP request.
        actuals: A second table with the outcomes, to be joined to the forecasts.
        progress: Called now and then with the share that is done. Raise from it to cancel.

    Raises:
        pydantic.ValidationError: The analysis is malformed.
        InputError: The data do not allow it.
    """
    return prepare(table, analysis, actuals, limits)(progress or ignore_progress)


def check(
    table: Table | Frame,
    analysis: Analysis | Mapping[str, Any],
    *,
    actuals: Table | Frame | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> None:
    """Raise what `run` would, as far as that can be seen without heavy computing or compiled kernels."""
    prepare(table, analysis, actuals, limits)


def warm_up() -> None:
    """Compile the kernels, or load them from the disk cache, so that no analysis waits for them."""
    units, periods = np.indices((8, 6)).reshape(2, -1)
    outcomes, regressors = np.random.default_rng(0).normal(size=(2, len(units)))
    table = pd.DataFrame({"unit": units, "time": periods, "y": outcomes, "x": regressors})
    shared = {"unit": "unit", "time": "time", "groups": 2, "starts": 2}
    run(table, {"type": "epa_unknown_clusters", "differential": "y", **shared})
    run(table, {"type": "epa_unknown_clusters", "differential": "y", "method": "rotation", **shared})
    run(table, {"type": "group_regression", "y": "y", "x": ["x"], **shared})

    from inference.resampling.row_search import RowSearch

    RowSearch(1, 8, np.array([0]))(np.arange(8, dtype=np.float32)[None])  # as for a large panel


def prepare(
    table: Table | Frame,
    analysis: Analysis | Mapping[str, Any],
    actuals: Table | Frame | None,
    limits: Limits,
) -> Callable[[Progress], Result]:
    """Make the checks, and return the computation."""
    spec = _ANALYSIS.validate_python(analysis)
    inputs = Inputs.of(table, actuals, limits)

    def can_take(setting: Setting) -> bool:
        try:
            changed = spec.model_dump(exclude_unset=True) | {"type": spec.type, setting.field: setting.value}
            _ANALYSIS.validate_python(changed)._prepare(inputs)
        except (ValidationError, InputError):
            return False
        return True

    try:
        return spec._prepare(inputs)
    except InputError as error:
        raise with_settings_that(can_take, error) from error.__cause__
