"""Loss functions. The error is actual minus forecast."""

import numpy as np

from inference.arrays import Booleans, Floats
from inference.errors import InputError
from inference.forecasts.specs import LinexLoss, Loss, PinballLoss
from inference.panels.panel import Panel, Variable


def forecast_loss(panel: Panel, loss: Loss, actual: Variable, forecast: Variable) -> Floats:
    """One forecast's loss in each cell, shape (N, T)."""
    outcomes, predictions = panel.values[actual], panel.values[forecast]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if loss == "qlike":
            for variable in (actual, forecast):
                _refuse(panel, panel.values[variable] <= 0, variable, "is not positive, as QLIKE needs")
            excess = (outcomes - predictions) / predictions
            losses = np.where(excess > -0.5, np.log1p(excess), np.log(outcomes) - np.log(predictions))
            losses = excess - losses
        elif loss == "absolute_percentage":
            _refuse(panel, outcomes == 0, actual, "is zero, so a percentage error is undefined")
            losses = 100 * np.abs((outcomes - predictions) / outcomes)
        elif loss == "absolute_scaled":
            losses = np.abs(outcomes - predictions) / _naive_error(panel, actual._replace(lag=0))[:, None]
        else:
            losses = _of_errors(outcomes - predictions, loss)
    return _finite(panel, losses, forecast, outcomes, predictions)


def error_loss(panel: Panel, loss: Loss, errors: Variable) -> Floats:
    """The loss of a column of errors in each cell, shape (N, T)."""
    with np.errstate(over="ignore", invalid="ignore"):
        losses = _of_errors(panel.values[errors].copy(), loss)
    return _finite(panel, losses, errors, panel.values[errors])


def loss_text(loss: Loss | None) -> str:
    """Name a loss in a sentence."""
    if isinstance(loss, PinballLoss):
        return f"pinball loss at quantile {loss.quantile:g}"
    if isinstance(loss, LinexLoss):
        return "linex loss"
    return "loss" if loss is None else f"{loss.replace('_', ' ').replace('qlike', 'QLIKE')} loss"


def _of_errors(errors: Floats, loss: Loss) -> Floats:
    """May overwrite `errors`."""
    if isinstance(loss, PinballLoss):
        return np.asarray(errors * (loss.quantile - (errors < 0)))
    if isinstance(loss, LinexLoss):
        errors *= loss.a
        series = errors**2 * (1 / 2 + errors * (1 / 6 + errors / 24))  # the closed form cancels near zero
        return np.where(np.abs(errors) < 1e-4, series, np.expm1(errors) - errors)
    return np.square(errors, out=errors) if loss == "squared" else np.abs(errors, out=errors)


def _naive_error(panel: Panel, actual: Variable) -> Floats:
    """Each unit's mean absolute change of the outcome between neighbouring periods."""
    changes = np.abs(np.diff(panel.values[actual], axis=1))[:, np.diff(panel.period_positions) == 1]
    totals = np.nansum(changes, axis=1)
    if (flat := totals == 0).any():
        raise InputError(
            "loss_undefined",
            f"Column '{actual.column}' never changes from one period to the next for unit "
            f"'{panel.units[int(np.argmax(flat))]}', so its errors cannot be scaled. "
            "Remove the unit or choose another loss.",
            "loss",
        )
    return np.asarray(totals / np.count_nonzero(~np.isnan(changes), axis=1))


def _finite(panel: Panel, losses: Floats, source: Variable, *inputs: Floats) -> Floats:
    if (broken := ~np.isfinite(losses)).any():
        for values in inputs:
            broken &= ~np.isnan(values)
        _refuse(panel, broken, source, "gives a loss too large to represent")
    return losses


def _refuse(panel: Panel, where: Booleans, variable: Variable, fault: str) -> None:
    if where.any():
        raise InputError(
            "loss_undefined",
            f"For {panel.first_cell(where, variable.lag)}, column '{variable.column}' {fault} "
            f"({np.count_nonzero(where):,} such cell(s)). Correct the data or choose another loss.",
            "loss",
        )
