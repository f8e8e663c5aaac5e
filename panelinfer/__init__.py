"""Statistical inference on panel data: forecast comparisons and latent groups.

    result = panelinfer.run("cross_validation.csv", type="leaderboard", loss="rmse")
    panelinfer.frames(result)["leaderboard"]

`Client` runs the same analyses on a service. Each analysis's spec is here, and its result in `inference`.
"""

import panelinfer._shadowing  # noqa: F401

# isort: split
from inference import (
    Epa,
    EpaDiagnostics,
    EpaStability,
    EpaUnits,
    EpaUnknownClusters,
    ForecastEfficiency,
    ForecastEvaluation,
    GroupRegression,
    Heterogeneity,
    InputError,
    Leaderboard,
    LimitError,
    Limits,
    ModelConfidenceSet,
    Promotion,
    Result,
    Strategies,
)
from inference.core.version import VERSION
from panelinfer._running import run, scores
from panelinfer._views import RegressionTable, Report, frames, latex, regression_table, report
from service.client import ClientError
from service.client.remote import Client
from service.client.replies import BatchJob, Dataset, Job

__version__ = VERSION
__all__ = [
    "BatchJob",
    "Client",
    "ClientError",
    "Dataset",
    "Epa",
    "EpaDiagnostics",
    "EpaStability",
    "EpaUnits",
    "EpaUnknownClusters",
    "ForecastEfficiency",
    "ForecastEvaluation",
    "GroupRegression",
    "Heterogeneity",
    "InputError",
    "Job",
    "Leaderboard",
    "LimitError",
    "Limits",
    "ModelConfidenceSet",
    "Promotion",
    "RegressionTable",
    "Report",
    "Result",
    "Strategies",
    "frames",
    "latex",
    "regression_table",
    "report",
    "run",
    "scores",
]
