"""The outcome and regressors of a group regression, with the fixed effects taken out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.panels.panel import Panel, Variable
from inference.regression.effects import Cells
from inference.regression.specs import Effects, Estimator
from inference.regression.unit_fits import UnitFits, fit_units, inverse_grams, require_unit_rank

INTERCEPT = "intercept"

_SAME = 1e-6  # of the outcome's size: a column of lags may have been rounded on its own
_LEAST_WEIGHT = 1e-9  # of the largest


@dataclass(frozen=True)
class Equation:
    """What is regressed on what, and how.

    Attributes:
        terms: The names of the regressors: those with a slope for each group, and then the `n_common` others.
        regressors: In the same order; `None` is the intercept.
        families: By the name of each term that has a factor, the names of its dummies.
    """

    outcome_name: str
    outcome: Variable
    terms: Sequence[str]
    regressors: Sequence[Variable | None]
    n_common: int
    estimator: Estimator
    effects: Effects
    weights: Variable | None = None
    families: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def n_own(self) -> int:
        return len(self.terms) - self.n_common

    @property
    def variables(self) -> list[Variable]:
        return [self.outcome, *filter(None, self.regressors)]

    @property
    def unit_effects(self) -> bool:
        return self.effects in ("unit", "two_way")


@dataclass(frozen=True)
class RegressionData:
    """A panel ready for one estimator. Gaps are zero in every array.

    Attributes:
        outcomes: Shape (N, T).
        regressors: Shape (N, K, T), in the order of the equation's terms.
        sizes: Each unit's sums of squares of the regressors before demeaning, shape (N, K).
        time_effects: Whether common period effects are still to be estimated with the coefficients.
    """

    panel: Panel
    equation: Equation
    cells: Cells
    outcomes: Floats
    regressors: Floats
    sizes: Floats
    time_effects: bool

    @property
    def estimator(self) -> Estimator:
        return self.equation.estimator

    @property
    def terms(self) -> Sequence[str]:
        return self.equation.terms

    @property
    def own(self) -> Floats:
        """The regressors that have a slope for each group."""
        return self.regressors[:, : self.equation.n_own]

    @cached_property
    def spare_periods(self) -> Floats:
        """The degrees of freedom that each unit's own slopes would leave it."""
        return self.cells.counts - self.cells.unit_effects - self.equation.n_own

    @cached_property
    def grams(self) -> Floats:
        """Each unit's X'X, shape (N, K, K)."""
        return self.regressors @ self.regressors.transpose(0, 2, 1)

    @cached_property
    def unit_fits(self) -> UnitFits:
        """Each unit's own slopes, which must exist, beside the common ones that go with them."""
        if not self.equation.n_common:
            return fit_units(self.regressors, self.outcomes)
        common = self.regressors[:, self.equation.n_own :]
        return fit_units(self.own, self.outcomes - self.common_slopes(self.outcomes) @ common)

    @cached_property
    def common_design(self) -> tuple[Floats, Floats]:
        """What each unit's own slopes leave of the common regressors, and its inverse cross-product."""
        common = self.regressors[:, self.equation.n_own :]
        explained = common @ fit_units(self.own, self.outcomes).influence.transpose(0, 2, 1) @ self.own
        left = common - explained
        gram = np.einsum("ikt,ilt->kl", left, left)
        sizes, whole = self.sizes.sum(axis=0)[-len(gram) :], np.einsum("ikt,ikt->k", common, common)
        if found := first_dependent(gram[None], sizes[None], whole=whole[None]):
            raise collinear_error(
                self.terms[self.equation.n_own + found[1]], "common", "Within each unit, the"
            )
        return left, inverse_grams(gram)

    def common_slopes(self, outcomes: Floats) -> Floats:
        """Those of a regression in which every unit has its own slopes on the other terms."""
        design, inverse = self.common_design
        return np.asarray(inverse @ np.einsum("ikt,it->k", design, outcomes))

    @cached_property
    def pooled_design(self) -> Floats:
        """The regressors, less the period effects of all units together if the model has any left."""
        has_periods = self.time_effects or self.estimator == "gfe"
        return self.cells.without_periods(self.regressors) if has_periods else self.regressors

    def pooled_residuals(self, outcomes: Floats) -> Floats:
        """What one fit for all units leaves of outcomes that are `within`."""
        design = self.pooled_design
        if design is not self.regressors:
            outcomes = self.cells.without_periods(outcomes)
        gram = (design @ design.transpose(0, 2, 1)).sum(axis=0)
        return np.asarray(outcomes - inverse_grams(gram) @ np.einsum("ikt,it->k", design, outcomes) @ design)

    @cached_property
    def outcome_lags(self) -> list[str]:
        """The terms that are lags of the outcome, by request or because their column holds one."""
        equation, outcomes = self.equation, self.panel.values[self.equation.outcome]
        tolerance, lags = _SAME * np.nanmax(np.abs(outcomes)), []
        for term, variable in zip(equation.terms, equation.regressors, strict=True):
            if variable is None:
                continue
            gaps = np.abs(self.panel.values[variable][:, 1:] - outcomes[:, :-1])
            holds_it = (gaps <= tolerance).any() and not (gaps > tolerance).any()
            by_name = re.fullmatch(rf"lag_\d+(?:\({re.escape(equation.outcome_name)}\))?", term)
            if holds_it or (by_name and (variable.lag or variable.is_derived)):
                lags.append(term)
        return lags

    def first_dependent_within_units(self, units: Integers | slice) -> tuple[int, int] | None:
        own = slice(self.equation.n_own)
        return first_dependent(self.grams[units, own, own], self.sizes[units, own])


def regression_data(
    panel: Panel, equation: Equation, *, known_groups: bool, observed: Booleans | None = None
) -> RegressionData:
    """Remove the effects, and refuse regressors whose coefficients cannot be estimated.

    Period effects are projected out beforehand, as in Akgun and Okui (2025), except where they can be
    estimated with the groups' slopes: by `gfe`, and by `pcr` with known groups.

    Args:
        observed: The cells to use, if not all that have a value.
    """
    outcomes = panel.values[equation.outcome]
    observed = ~np.isnan(outcomes) if observed is None else observed
    roots = None if equation.weights is None else np.where(observed, _roots(panel, equation.weights), 0)
    cells = Cells(observed, panel.spells, equation.unit_effects, roots)
    regressors = np.stack(
        [np.ones_like(outcomes) if item is None else panel.values[item] for item in equation.regressors],
        axis=1,
    )
    if not cells.complete:
        outcomes = cells.weighted(np.where(cells.observed, outcomes, 0.0))
        regressors = cells.weighted(np.where(cells.observed[:, None], regressors, 0.0))
    sizes, outcome_size = np.einsum("ikt,ikt->ik", regressors, regressors), np.vdot(outcomes, outcomes)
    outcomes, regressors = cells.within(outcomes), cells.within(regressors)
    time_effects = equation.effects in ("time", "two_way") and equation.estimator != "gfe"
    estimated = time_effects and known_groups and equation.estimator == "pcr"
    if time_effects and not estimated:
        outcomes, regressors = cells.without_periods(outcomes), cells.without_periods(regressors)
    data = RegressionData(panel, equation, cells, outcomes, regressors, sizes, estimated)
    _require_pooled_rank(data, float(outcome_size))
    if equation.estimator == "tsk":
        remedy = 'Remove one of them, move it to `common`, or use `estimator: "pcr"`.'
        require_unit_rank(data.own, equation.terms, panel.units, remedy, sizes[:, : equation.n_own])
        if equation.n_common:
            data.common_slopes(outcomes)
    return data


def _roots(panel: Panel, variable: Variable) -> Floats:
    """Of weights that are scaled to a mean of 1."""
    weights = panel.values[variable]
    if (faulty := weights <= 0).any():
        message = (
            f"Column '{variable.column}' is {weights[faulty][0]:g} for {panel.first_cell(faulty)}, but a "
            "weight must be above 0. Correct it, or leave such rows out with `where` and set `missing` to "
            '"available".'
        )
        raise InputError("invalid_weight", message, "weights")
    if np.nanmin(weights) < _LEAST_WEIGHT * np.nanmax(weights):
        message = (
            f"The weights in '{variable.column}' differ by a factor of over {1 / _LEAST_WEIGHT:g}, so the "
            "lightest rows would be lost in rounding. Leave those out with `where`."
        )
        raise InputError("invalid_weight", message, "weights")
    weights = weights / np.nanmax(weights)
    return np.asarray(np.sqrt(weights / np.nanmean(weights)))


def collinear_error(term: str, field: str, opening: str = "The", remedy: str = "Remove it.") -> InputError:
    return InputError(
        "collinear_regressor",
        f"{opening} regressor '{term}' is constant, follows from the others, or is absorbed by the effects. "
        f"{remedy}",
        field,
    )


def _require_pooled_rank(data: RegressionData, outcome_size: float) -> None:
    n_terms = len(data.terms)
    gram = np.empty((n_terms + 1, n_terms + 1))
    gram[:-1, :-1] = data.grams.sum(axis=0)
    gram[-1, :-1] = gram[:-1, -1] = np.einsum("ikt,it->k", data.regressors, data.outcomes)
    gram[-1, -1] = np.vdot(data.outcomes, data.outcomes)
    if data.time_effects or data.estimator == "gfe":
        totals = np.vstack([data.cells.period_sums(data.regressors), data.cells.period_sums(data.outcomes)])
        uncentred, gram = np.diagonal(gram), gram - data.cells.period_effects(totals) @ totals.T
        gram[np.diag_indices_from(gram)] *= np.diagonal(gram) > 1e-11 * uncentred
    found = first_dependent(gram[None], np.append(data.sizes.sum(axis=0), outcome_size)[None])
    if found and found[1] < n_terms:
        raise collinear_error(data.terms[found[1]], "x" if found[1] < data.equation.n_own else "common")
    if found:
        raise InputError(
            "exact_fit",
            f"The tests are undefined: '{data.equation.outcome_name}' is constant, or the regressors and "
            "effects fit it exactly. Check `y` and `x`.",
            "y",
        )
