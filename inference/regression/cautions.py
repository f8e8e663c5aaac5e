"""What a reader must know before relying on a group regression."""

import numpy as np

from inference.core.grouping import Grouping
from inference.core.notices import Notice, warning
from inference.core.wording import counted, quoted
from inference.regression.data import RegressionData
from inference.regression.specs import IndependentErrors, RegressionVariance
from inference.variance.specs import Cosine, DriscollKraay


def unit_rank_notices(data: RegressionData) -> list[Notice]:
    """For found groups. In known ones, such units are only the untreated, and do no harm."""
    able = np.flatnonzero(data.spare_periods >= 0)
    if not (found := data.first_dependent_within_units(able)):
        return []
    message = (
        f"Within unit '{data.panel.units[able[found[0]]]}', and perhaps others, the regressor "
        f"'{data.terms[found[1]]}' is constant or follows from the others. Such a unit says nothing of "
        "that coefficient, and so of its group's."
    )
    return [warning("collinear_within_unit", message)]


def variance_notices(variance: RegressionVariance, data: RegressionData) -> list[Notice]:
    """Say what a variance assumes, where that is often false."""
    if isinstance(variance, Cosine | DriscollKraay) and not data.cells.even:
        message = (
            "Some periods have far more rows than others. A variance taken over time then comes out too "
            "small, and so do the p-values. The by_unit variance does not depend on that."
        )
        return [warning("uneven_periods", message)]
    if not isinstance(variance, IndependentErrors):
        return []
    message = (
        "This variance takes the errors to be independent across units and over time, with a variance that "
        "does not depend on the regressors. Otherwise the p-values are too small; the by_unit variance "
        "allows for persistent errors and for such a variance."
    )
    return [warning("independent_errors", message)]


def modelled_errors_notice(grouping: Grouping) -> Notice:
    """For known groups whose units are too few for the sandwich."""
    smallest = int(np.argmin(grouping.sizes))
    size = counted(int(grouping.sizes[smallest]), "unit")
    message = (
        "Too few units carry some coefficient or hypothesis to measure its noise by their spread; the "
        f"smallest group, '{grouping.names[smallest]}', has {size}. "
        "The variance comes instead from one model of the errors for all units, in which any difference "
        "between units' slopes counts as real. Join small groups, or test fewer terms at once, to avoid that."
    )
    return warning("modelled_errors", message)


def dynamic_notices(data: RegressionData, *, known_groups: bool, corrected: bool) -> list[Notice]:
    """Warn of the bias that a lagged outcome brings where each unit has something of its own to fit."""
    lags = data.outcome_lags
    if not lags or corrected or not (data.cells.unit_effects or data.estimator == "tsk"):
        return []
    n_periods = data.cells.counts.mean()
    cause = "unit effects" if data.cells.unit_effects else "a fit for each unit"
    remedy = (
        'Set `bias_correction` to "half_panel_jackknife" to remove most of it.'
        if known_groups
        else 'The tests do not allow for that. `bias_correction` does, with `method: "split"`.'
    )
    message = (
        f"{quoted(lags)} {'is' if len(lags) == 1 else 'are'} the outcome's own past. With {cause} and "
        f"{n_periods:.3g} periods a unit, that biases the persistence downwards, by some {1 / n_periods:.2g} "
        f"or more, and the other coefficients with it (Nickell 1981). {remedy}"
    )
    return [warning("dynamic_bias", message)]
