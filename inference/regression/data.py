"""The outcome and regressors of a group regression, with the fixed effects taken out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.results import Notice
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Panel, Variable
from inference.regression.specs import Effects, Estimator
from inference.regression.unit_fits import UnitFits, fit_units, require_unit_rank

INTERCEPT = "intercept"


@dataclass(frozen=True)
class RegressionData:
    """A balanced panel ready for one estimator.

    Attributes:
        outcomes: Shape (N, T).
        regressors: Shape (N, K, T), in the order of `terms`.
        sizes: Each unit's sums of squares of the regressors before demeaning, shape (N, K).
        unit_effects: Whether the units' means were removed, which costs each a degree of freedom.
        time_effects: Whether common period effects are still to be estimated with the coefficients.
    """

    panel: Panel
    estimator: Estimator
    terms: Sequence[str]
    outcomes: Floats
    regressors: Floats
    sizes: Floats
    unit_effects: bool
    time_effects: bool

    @property
    def spare_periods(self) -> int:
        """The degrees of freedom that a unit's own regression would leave."""
        return self.panel.n_periods - self.unit_effects - len(self.terms)

    @cached_property
    def grams(self) -> Floats:
        """Each unit's X'X, shape (N, K, K)."""
        return self.regressors @ self.regressors.transpose(0, 2, 1)

    @cached_property
    def unit_fits(self) -> UnitFits:
        """Each unit's own regression, which must exist."""
        return fit_units(self.regressors, self.outcomes)

    def unit_rank_notices(self) -> list[Notice]:
        """Pooling copes with a regressor that is constant within a unit, but the reader should know."""
        if self.spare_periods < 0 or not (found := self.first_dependent_within_units()):
            return []
        message = (
            f"Within unit '{self.panel.units[found[0]]}', and perhaps others, the regressor "
            f"'{self.terms[found[1]]}' is constant or follows from the others. Such a unit says nothing of "
            "that coefficient on its own."
        )
        return [Notice(code="collinear_within_unit", message=message)]

    def first_dependent_within_units(self) -> tuple[int, int] | None:
        return first_dependent(self.grams, self.sizes)


def regression_data(
    panel: Panel,
    outcome: Variable,
    columns: Sequence[Variable],
    *,
    estimator: Estimator,
    effects: Effects,
    intercept: bool,
    known_groups: bool,
) -> RegressionData:
    """Remove the effects, and refuse regressors whose coefficients cannot be estimated.

    Period means are removed beforehand, as in Akgun and Okui (2025), except where the period effects can
    be estimated exactly: by `gfe`, and by `pcr` with known groups.
    """
    for variable in (outcome, *columns):
        require_safe_magnitude(panel, panel.values[variable], f"Column '{variable.column}'")
    terms = [INTERCEPT] * intercept + [column.column for column in columns]
    outcomes = panel.values[outcome]
    regressors = np.stack(
        [np.ones_like(outcomes)] * intercept + [panel.values[column] for column in columns], axis=1
    )
    sizes, outcome_size = np.einsum("ikt,ikt->ik", regressors, regressors), np.vdot(outcomes, outcomes)
    unit_effects, time_effects = (
        effects in ("unit", "two_way"),
        effects in ("time", "two_way") and estimator != "gfe",
    )
    estimated = time_effects and known_groups and estimator == "pcr"
    for axis in [-1] * unit_effects + [0] * (time_effects and not estimated):
        outcomes = outcomes - outcomes.mean(axis=axis, keepdims=True)
        regressors -= regressors.mean(axis=axis, keepdims=True)
    data = RegressionData(panel, estimator, terms, outcomes, regressors, sizes, unit_effects, estimated)
    _require_pooled_rank(data, outcome.column, float(outcome_size))
    if estimator == "tsk":
        if data.spare_periods < 1:
            raise InputError(
                "too_few_periods",
                f"`tsk` fits each unit on its own, which needs more than {len(terms) + unit_effects} "
                f'periods, and there are {panel.n_periods}. Use `estimator: "pcr"`, or fewer regressors.',
                "estimator",
            )
        require_unit_rank(
            regressors, terms, panel.units, 'Remove one of them, or use `estimator: "pcr"`.', sizes
        )
    return data


def _require_pooled_rank(data: RegressionData, outcome: str, outcome_size: float) -> None:
    n_units, n_terms, _ = data.regressors.shape
    gram = np.empty((n_terms + 1, n_terms + 1))
    gram[:-1, :-1] = data.grams.sum(axis=0)
    gram[-1, :-1] = gram[:-1, -1] = np.einsum("ikt,it->k", data.regressors, data.outcomes)
    gram[-1, -1] = np.vdot(data.outcomes, data.outcomes)
    if data.time_effects or data.estimator == "gfe":
        totals = np.vstack([data.regressors.sum(axis=0), data.outcomes.sum(axis=0)])
        uncentred, gram = np.diagonal(gram), gram - totals @ totals.T / n_units
        gram[np.diag_indices_from(gram)] *= np.diagonal(gram) > 1e-11 * uncentred
    found = first_dependent(gram[None], np.append(data.sizes.sum(axis=0), outcome_size)[None])
    if found and found[1] < n_terms:
        raise InputError(
            "collinear_regressor",
            f"The regressor '{data.terms[found[1]]}' is constant, follows from the regressors before it, or "
            "is absorbed by the effects. Remove it.",
            "x",
        )
    if found:
        raise InputError(
            "exact_fit",
            f"The tests are undefined: '{outcome}' is constant, or the regressors and effects fit it "
            "exactly. Check `y` and `x`.",
            "y",
        )
