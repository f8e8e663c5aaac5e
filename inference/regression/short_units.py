"""Leaving out the units that have too few rows for an estimator."""

import numpy as np

from inference.core.errors import InputError
from inference.core.notices import warning
from inference.core.wording import counted, quoted
from inference.panels.panel import Panel
from inference.regression.data import Equation


def without_short_units(
    panel: Panel, equation: Equation, *, halved: bool, periods: slice = slice(None)
) -> Panel:
    """Drop and name them, by their rows in `periods`. `halved` says that each half of those is fitted too."""
    least, reason, field = 1 + equation.unit_effects, "A unit's effect takes up one row", "effects"
    remedy = "Leave the unit effects out, or send more periods."
    if equation.estimator == "tsk":
        least, reason, field = least + equation.n_own, "`tsk` fits each unit on its own", "estimator"
        remedy = 'Use `estimator: "pcr"`, or fewer regressors.'
    if periods != slice(None) and least == 1:
        reason = "Each part of the split needs a row"
    if halved:
        least, reason, field = 2 * least, "The jackknife fits each half of a unit's rows", "bias_correction"
        remedy = "Leave `bias_correction` out, or send more periods."
    counts = np.count_nonzero(~np.isnan(panel.values[equation.outcome][:, periods]), axis=1)
    if not (short := counts < least).any():
        return panel
    need = f"{reason}, so a unit needs more than {counted(least - 1, 'period')}"
    if short.all():
        have = f"there are {counts.max()}" if panel.complete else f"no unit has more than {counts.max()}"
        raise InputError("too_few_periods", f"{need}, and {have}. {remedy}", field)
    names = [panel.units[unit] for unit in np.flatnonzero(short).tolist()]
    message = f"{need}. Left out for having fewer: {counted(len(names), 'unit')}, {quoted(names)}."
    return panel.keeping_units(~short, warning("short_units", message))
