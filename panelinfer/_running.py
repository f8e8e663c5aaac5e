"""An analysis in the caller's own process."""

import logging

from inference import DEFAULT_LIMITS, Limits, Result, Table
from inference.core.progress import ignore_progress
from service.client import local
from service.client.arguments import Data, Options, Question

log = logging.getLogger("panelinfer")


def run(
    data: "Data | Table",
    analysis: "Question | None" = None,
    *,
    actuals: "Data | Table | None" = None,
    read_options: Options = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Result:
    """Run an analysis here, with no service.

    Args:
        data: A frame of pandas, Polars or Arrow, or the path of a file or of a folder of files.
        analysis: The `analysis` object of a request, or a spec from `inference`. By default the one that
            suits the table's layout, whose choices are logged.
        actuals: A second table with the outcomes, to be joined to the forecasts.
        read_options: Any of `sheet`, `delimiter`, `decimal`, `encoding` and `date_order`.

    Raises:
        InputError: The data or the analysis cannot be used. The message is the one that the API gives.
    """
    table = local.load(data, read_options, limits)
    outcomes = None if actuals is None else local.load(actuals, read_options, limits)
    if analysis is None:
        analysis, notes = local.suggested(table, outcomes)
        log.warning("%s", " ".join(notes))
    return local.accept(table, analysis, outcomes, limits)(ignore_progress)
