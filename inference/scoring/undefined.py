"""Saying why a loss is undefined, and where."""

import numpy as np

from inference.core.arrays import Booleans, Integers
from inference.core.errors import InputError
from inference.scoring.kinds.forecast import Forecast
from inference.scoring.metrics import METRICS
from inference.scoring.scores import Scores

_ANOTHER_LOSS = "Correct the data or choose another loss."


def undefined_error(scores: Scores, forecast: Forecast, cells: Integers) -> InputError:
    """For a forecast's loss at these places of the flattened grid. The first cause that fits is given."""
    suspects: list[tuple[str | None, Booleans, str, str]] = [
        (forecast.actual, is_broken(forecast.actuals), fault, _without_outcomes(forecast, instead))
        if of_outcomes
        else (forecast.name, is_broken(forecast.values), fault, _ANOTHER_LOSS)
        for of_outcomes, is_broken, fault, instead in scores.requirements
    ]
    if (scales := scores.given_scales) is not None:
        suspects.append((scores.scale, scales <= 0, "is not positive, as a scale must be", _ANOTHER_LOSS))
    column, fault, advice = forecast.name, "gives a loss too large to represent", _ANOTHER_LOSS
    if scores.metric is METRICS["log"]:
        fault = "gave the outcome a probability of 0, so its log score is infinite"
        advice = 'Use "brier", or keep the probabilities away from 0 and 1.'
    for suspect, is_broken_at, its_fault, its_advice in suspects:
        if len(broken := cells[is_broken_at.reshape(-1)[cells]]):
            column, fault, advice, cells = str(suspect), its_fault, its_advice, broken
            break
    shaped, cell = forecast.shaped, int(cells[0])
    row = int(np.argmax(shaped.layout.positions() == cell))
    line = forecast.line_of(cell)
    if column == forecast.actual and shaped.compared:
        line = shaped.compared.outcomes.lines_of(shaped.table)(row)
    noun = "model" if shaped.models and column == forecast.name else "column"
    place = ", ".join(shaped.layout.describe(row, shaped.spec))
    message = (
        f"For {place or 'the one cell'}, {noun} '{column}' {fault} ({len(cells):,} such cell(s), "
        f"the first in {line}). {advice}"
    )
    return InputError("loss_undefined", message, "loss")


def _without_outcomes(forecast: Forecast, instead: str) -> str:
    compared = forecast.shaped.compared
    field = "join.where" if compared and compared.outcomes.actuals else "where"
    return (
        f"Correct the data, choose {instead}, or leave those rows out with `{field}` and set `missing` to "
        '"available".'
    )
