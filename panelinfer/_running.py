"""An analysis in the caller's own process."""

import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from inference import DEFAULT_LIMITS, InputError, Limits, Result, Table
from inference.core.parallel import using_cores
from inference.core.progress import ignore_progress
from inference.inputs import Inputs
from inference.leaderboard.listing import score_frame
from inference.scoring.specs import ScoredSpec
from service.client import local
from service.client.arguments import Data, Options, Question
from service.cores import usable_cores

log = logging.getLogger("panelinfer")


def run(
    data: "Data | Table",
    analysis: "Question | None" = None,
    *,
    actuals: "Data | Table | None" = None,
    read_options: Options = None,
    limits: Limits = DEFAULT_LIMITS,
    **fields: Any,
) -> Result:
    """Run an analysis here, with no service.

    Args:
        data: A frame of pandas, Polars or Arrow, or the path of a file or of a folder of files.
        analysis: The `analysis` object of a request, or a spec from `inference`. By default the one that
            suits the table's layout, whose choices are logged.
        actuals: A second table with the outcomes, to be joined to the forecasts.
        read_options: Any of `sheet`, `table`, `delimiter`, `decimal`, `encoding` and `date_order`.
        fields: Such as `type="leaderboard"`. They are laid over the analysis, given or suggested.

    Raises:
        InputError: The data or the analysis cannot be used. The message is the one that the API gives.
    """
    table, outcomes, analysis = _read(data, analysis, actuals, read_options, limits, fields)
    with using_cores(usable_cores):
        return local.accept(table, analysis, outcomes, limits)(ignore_progress)


def scores(
    data: "Data | Table",
    analysis: "Question | None" = None,
    *,
    actuals: "Data | Table | None" = None,
    read_options: Options = None,
    limits: Limits = DEFAULT_LIMITS,
    **fields: Any,
) -> pd.DataFrame:
    """The loss of every forecast that has an outcome. The arguments are those of `run`.

    The frame has the table's own columns of units, periods, origins, steps and `by`, then `forecast` and
    `loss`. With `loss="rmse"` the loss is the squared error.
    """
    if analysis is None:
        fields = {"type": "leaderboard"} | fields
    table, outcomes, analysis = _read(data, analysis, actuals, read_options, limits, fields)
    if not isinstance(spec := local.validated(analysis), ScoredSpec):
        message = f'`{spec.type}` scores no forecasts. Use a type that does, such as "leaderboard".'
        raise InputError("invalid_request", message, "analysis.type")
    return score_frame(Inputs(table, outcomes, limits), spec, getattr(spec, "by", None))


def _read(
    data: "Data | Table",
    analysis: "Question | None",
    actuals: "Data | Table | None",
    read_options: Options,
    limits: Limits,
    fields: Mapping[str, Any],
) -> tuple[Table, Table | None, Question]:
    table = local.load(data, read_options, limits)
    outcomes = None if actuals is None else local.load(actuals, read_options, limits)
    analysis, notes = local.settle(table, outcomes, analysis, fields)
    if notes:
        log.warning("%s", " ".join(notes))
    return table, outcomes, analysis
