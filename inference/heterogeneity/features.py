"""Each unit's means or coefficients, in the early part of the sample and in the late part."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.inputs import Inputs
from inference.panels.building import build_panel
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Panel, Variable
from inference.panels.split import Split, split_periods
from inference.regression.unit_fits import fit_units, require_unit_rank

_ROUNDING = 1e-12
_LEAST_FREEDOM = 1e-6  # a period that has a regressor to itself has leverage one, and no residual


@dataclass(frozen=True)
class Features:
    """The K values of each unit that are clustered on and tested.

    Attributes:
        early: Their estimates from the early part, shape (N, K).
        late: Shape (N, K, P), with the late part's estimates as its means over time. For coefficients it
            holds pseudo-values, so that they can be treated as means too.
        n_regressors: Of each unit's regression; `None` for means.
    """

    panel: Panel
    split: Split
    terms: list[str]
    early: Floats
    late: Floats
    n_regressors: int | None

    @property
    def subject(self) -> str:
        """The terms in words, such as "means of 'a' and 'b'"."""
        plural = "s" if len(self.terms) > 1 else ""
        kind = f"coefficient{plural} on" if self.n_regressors else f"mean{plural} of"
        return f"{kind} {quoted(self.terms, 6)}"

    def points(self) -> Floats:
        """What k-means sees: each term standardised across units, so that its scale does not matter."""
        return np.asarray((self.early - self.early.mean(axis=0)) / self.early.std(axis=0))


def build_features(inputs: Inputs, spec: HeterogeneitySpec) -> Features:
    """Split the panel and estimate each unit's values in both parts."""
    variables = _variables(spec)
    panel = build_panel(inputs, spec, variables)
    columns = [panel.values[variable] for variable in variables]
    for variable, column in zip(variables, columns, strict=True):
        require_safe_magnitude(panel, column, f"Column '{variable.column}'")
    if spec.variables is None:
        return _coefficients(panel, spec, columns[0], columns[1:])
    split = split_periods(panel, spec)
    early = np.stack([column[:, split.early].mean(axis=1) for column in columns], axis=1)
    late = np.stack([column[:, split.late] for column in columns], axis=1)
    return Features(panel, split, spec.variables, early, late, None)


def require_variation(features: Features, *, over_time: bool) -> None:
    """Refuse a term that cannot tell units apart, or whose noise is nil or follows from the other terms'.

    The noise is measured over time within units or, unless `over_time`, across them.
    """
    field = "x" if features.n_regressors else "variables"
    early = features.early
    if (flat := np.ptp(early, axis=0) <= _ROUNDING * np.abs(early).max(axis=0)).any():
        raise InputError(
            "constant_term",
            f"'{features.terms[int(np.argmax(flat))]}' is the same for every unit in the early periods, so "
            "no groups can be found from it. Remove it, or change the split.",
            field,
        )
    values = features.late if over_time else features.late.mean(axis=2).T[None]
    centred = values - values.mean(axis=2, keepdims=True)
    gram, sizes = np.einsum("ikt,ilt->kl", centred, centred), np.einsum("ikt,ikt->k", values, values)
    if found := first_dependent(gram[None], sizes[None]):
        raise InputError(
            "collinear_term",
            f"In the tested periods '{features.terms[found[1]]}' does not vary "
            f"{'over time' if over_time else 'across units'}, or follows from the terms before it. "
            "Remove it, or choose another variance.",
            field,
        )


def _variables(spec: HeterogeneitySpec) -> list[Variable]:
    if spec.y is None:
        return [Variable(name, "variables") for name in spec.variables or []]
    regressors = [
        Variable(item, "x") if isinstance(item, str) else Variable(spec.y, "y", item.lag)
        for item in spec.x or []
    ]
    return [Variable(spec.y, "y"), *regressors]


def _coefficients(panel: Panel, spec: HeterogeneitySpec, outcomes: Floats, columns: list[Floats]) -> Features:
    names, terms = spec._regressors, spec.terms or spec._slopes
    split = split_periods(panel, spec, least_early=len(names))
    n_late = split.late.stop - split.late.start
    if n_late <= len(names):
        raise InputError(
            "split_too_short",
            f"The split leaves {n_late} period(s) to test on, and {len(names)} coefficient(s) "
            f"need {len(names) + 1}. Move the split, or use fewer regressors.",
            "fraction" if spec.split_at is None else "split_at",
        )
    if spec.intercept:
        columns = [np.broadcast_to(1.0, outcomes.shape), *columns]

    def regressors(part: slice) -> Floats:
        stacked = np.stack([column[:, part] for column in columns], axis=1)
        span = f"{panel.periods[part.start]} to {panel.periods[part.stop - 1]}"
        remedy = f"This is so in the periods {span}. Remove the regressor or the unit, or move the split."
        require_unit_rank(stacked, names, panel.units, remedy)
        return stacked

    chosen = [names.index(term) for term in terms]
    early = fit_units(regressors(split.early), outcomes[:, split.early]).coefficients[:, chosen]
    late = _pseudo_values(regressors(split.late), outcomes[:, split.late])[:, chosen]
    for index, term in enumerate(terms):
        sizes = np.broadcast_to(np.abs(late[:, index]).max(axis=1, keepdims=True), outcomes.shape)
        require_safe_magnitude(panel, sizes, f"The coefficient of '{term}'")
    return Features(panel, split, terms, early, late, len(names))


def _pseudo_values(regressors: Floats, outcomes: Floats) -> Floats:
    """Each unit's jackknife pseudo-values, shape (N, K, P), moved to average its least-squares coefficients.

    Plain scores understate the noise of coefficients from a few dozen periods.
    """
    fits = fit_units(regressors, outcomes)
    leverage = np.einsum("ikt,ikt->it", regressors, fits.influence)
    changes = fits.influence * (fits.residuals / np.maximum(1 - leverage, _LEAST_FREEDOM))[:, None]
    changes -= changes.mean(axis=2, keepdims=True)
    return np.asarray(fits.coefficients[:, :, None] + (outcomes.shape[1] - 1) * changes)
