"""Loss functions. The error is actual minus forecast."""

from collections.abc import Sequence

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.panels.panel import Panel, Variable
from inference.scoring.origins import targets_of
from inference.scoring.specs import LinexLoss, Loss, PinballLoss
from inference.shaping.keys import combinations


def forecast_loss(panel: Panel, loss: Loss, actual: Variable, forecast: Variable) -> Floats:
    """One forecast's loss, in the shape of the panel's values. `absolute_scaled` is still to be scaled."""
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
        else:
            losses = _of_errors(outcomes - predictions, loss)
    return _finite(panel, losses, forecast, outcomes, predictions)


def error_loss(panel: Panel, loss: Loss, errors: Variable) -> Floats:
    """The loss of a column of errors, likewise."""
    with np.errstate(over="ignore", invalid="ignore"):
        losses = _of_errors(panel.values[errors].copy(), loss)
    return _finite(panel, losses, errors, panel.values[errors])


def interval_score(panel: Panel, actual: Variable, quantiles: Sequence[Variable]) -> Floats:
    """The weighted interval score: twice the mean pinball loss over the levels (Bracher et al. 2021)."""
    total = np.zeros_like(panel.values[actual])
    for quantile in quantiles:
        assert quantile.level is not None
        total += forecast_loss(panel, PinballLoss(kind="pinball", quantile=quantile.level), actual, quantile)
    return total * (2 / len(quantiles))


def scales(panel: Panel, actual: Variable, given: Variable | None) -> Floats:
    """What `absolute_scaled` divides by: a column, or each unit's mean absolute change of the outcome."""
    if given is not None:
        _refuse(panel, panel.values[given] <= 0, given, "is not positive, as a scale must be")
        return panel.values[given]
    outcomes = panel.values[actual._replace(lag=0)]
    totals, counts = _changes(panel, outcomes)
    if (flat := totals == 0).any():
        raise InputError(
            "loss_undefined",
            f"Column '{actual.column}' never changes from one period to the next for unit "
            f"'{panel.units[int(np.argmax(flat))]}' ({np.count_nonzero(flat):,} such unit(s)), so its errors "
            "cannot be scaled. Name a column of scales in `scale`, leave the unit out with `where`, or "
            "choose another loss.",
            "loss",
        )
    return np.asarray(totals / counts).reshape(-1, *[1] * (outcomes.ndim - 1))


def loss_text(loss: Loss | None) -> str:
    """Name a loss in a sentence."""
    if isinstance(loss, PinballLoss):
        return f"pinball loss at quantile {loss.quantile:g}"
    if isinstance(loss, LinexLoss):
        return "linex loss"
    if loss == "wis":
        return "weighted interval score"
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


def _changes(panel: Panel, outcomes: Floats) -> tuple[Floats, Integers]:
    """For each unit, the sum and the number of the absolute changes between neighbouring target periods."""
    if outcomes.ndim == 2:
        changes = np.abs(np.diff(outcomes, axis=1))[:, np.diff(panel.period_positions) == 1]
        return np.nansum(changes, axis=1), np.count_nonzero(~np.isnan(changes), axis=1)
    if (found := targets_of(panel)) is None:
        message = (
            "Scaling the errors needs the target periods. Give `time`, or a column of scales in `scale`."
        )
        raise InputError("loss_undefined", message, "loss")
    observed, targets = found
    units = np.nonzero(observed)[0]
    _, once = combinations([(units, panel.n_units), (targets, int(targets.max()) + 1)])
    neighbours = (np.diff(units[once]) == 0) & (np.diff(targets[once]) == 1)
    owners, changes = units[once][1:][neighbours], np.abs(np.diff(outcomes[observed][once]))[neighbours]
    totals = np.bincount(owners, changes, panel.n_units).astype(np.float64)
    return totals, np.bincount(owners, minlength=panel.n_units)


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
