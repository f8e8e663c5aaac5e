"""Do regression coefficients differ between groups of units, known or found from the data?"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from inference.clustering.specs import group_counts
from inference.core.doubts import doubt_notices
from inference.core.errors import InputError, LimitError
from inference.core.grouping import Grouping
from inference.core.limits import Limits
from inference.core.progress import Progress
from inference.core.results import Group, PanelResult, Series
from inference.inputs import Inputs
from inference.panels.panel import Panel
from inference.regression.cautions import dynamic_notices, unit_rank_notices, variance_notices
from inference.regression.data import Equation, RegressionData, regression_data
from inference.regression.equations import read_equation
from inference.regression.fit import Fit, SeedRun, fit_of
from inference.regression.group_fits import fit_groups
from inference.regression.hypotheses import default_hypotheses, named_hypotheses
from inference.regression.jackknife import Combination, half_panel_jackknife
from inference.regression.long_run import LongRunEffect
from inference.regression.problem import Answer, Problem, restrictions_of
from inference.regression.request import RegressionSpec
from inference.regression.short_units import without_short_units
from inference.regression.specs import MOST_COEFFICIENTS, Hypothesis
from inference.regression.splitting import Parts, split_regression
from inference.regression.summaries import regression_summary
from inference.regression.variance_choice import choose_variance


class GroupRegression(RegressionSpec):
    """A linear regression with coefficients for each group, and tests of linear hypotheses on them."""

    type: Literal["group_regression"] = "group_regression"

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "GroupRegressionResult"]:
        (panel, equation), halved = read_equation(inputs, self), self.bias_correction != "none"
        parts = split_regression(panel, equation, self) if self.method == "split" else None
        panel = parts.panel if parts else without_short_units(panel, equation, halved=halved)
        known = _known_groups(self, panel)
        counts = (
            range(known.n_groups, known.n_groups + 1)
            if known
            else group_counts(self.groups or 0, self.starts, panel.n_units, inputs.limits)
        )
        _require_size(self, panel, equation, counts[-1], inputs.limits)
        data = parts.late if parts else regression_data(panel, equation, known_groups=self._known)
        hypotheses = (
            named_hypotheses(self.hypotheses) if self.hypotheses else _default_hypotheses(self, equation)
        )
        most = _most_restrictions(data, hypotheses, known, counts)
        published = self.variant == "published"
        variance = choose_variance(
            self.variance, data, most, found=not self._has_ordinary_tests, published=published, halved=halved
        )
        problem = Problem(data, hypotheses, variance, self.alpha, published)
        defaults = {"intercept": self._has_intercept, "hypotheses": hypotheses}
        settings = self.model_copy(update=defaults | (parts.split.settings if parts else {}))
        if known is None:
            return lambda progress: _result_for_found(settings, problem, counts, parts, progress)
        fit = fit_groups(data, known)
        estimator = half_panel_jackknife(fit) if halved else Combination.of(fit)
        return lambda progress: _result(settings, problem.answer_for_known(estimator, progress), None)


class GroupRegressionResult(PanelResult):
    """One test for each hypothesis, under its name. Every group's estimates include the `common` ones."""

    type: Literal["group_regression"] = "group_regression"
    settings: GroupRegression
    """The request with every default filled in. Submitting it again gives the same numbers."""
    common_terms: list[str] = Field(default=[])
    """Those with one slope for all groups."""
    fit: Fit | None = None
    """`null` only in a result of an earlier release."""
    long_run: list[LongRunEffect] = Field(default=[])
    """Those that the hypotheses of the kind `long_run` are about."""
    other_seeds: list[SeedRun] = Field(default=[])


def _known_groups(spec: GroupRegression, panel: Panel) -> Grouping | None:
    if spec.clusters:
        return panel.clusters(spec.clusters)
    return Grouping.by_size(np.zeros(panel.n_units, dtype=np.int64)) if spec.groups == 1 else None


def _default_hypotheses(spec: GroupRegression, equation: Equation) -> list[Hypothesis]:
    terms = equation.terms
    return default_hypotheses(terms[: equation.n_own], terms[spec._has_intercept :], pooled=spec.groups == 1)


def _most_restrictions(
    data: RegressionData, hypotheses: list[Hypothesis], known: Grouping | None, counts: range
) -> int:
    """Check the hypotheses for the fewest groups and for the most, and count the largest one's rows."""
    try:
        return max(
            len(item.rows)
            for count in sorted({counts[0], counts[-1]})
            for item in restrictions_of(
                data, hypotheses, known.names if known else [*map(str, range(1, count + 1))]
            )
        )
    except InputError as error:
        if len(counts) == 1 or error.code not in ("unknown_group", "wrong_shape"):
            raise
        hint = f"It must suit every number of groups from 2 to {counts[-1]}; or make `groups` one number."
        raise InputError(error.code, f"{error.message} {hint}", "hypotheses") from None


def _require_size(
    spec: GroupRegression, panel: Panel, equation: Equation, n_groups: int, limits: Limits
) -> None:
    n_terms = len(equation.terms)
    if n_groups * n_terms > MOST_COEFFICIENTS:
        raise InputError(
            "too_many_coefficients",
            f"{n_groups:,} groups with {n_terms} term(s) have {n_groups * n_terms:,} coefficients, and the "
            f"limit is {MOST_COEFFICIENTS:,}. Use fewer groups or regressors.",
            "clusters",
        )
    cells, remedy = panel.n_units * n_terms**2, "Use fewer regressors, groups or starts."
    if not spec._known:
        width = n_terms + (panel.n_periods if spec.estimator == "gfe" else 0)
        cells = max(cells, spec.starts * 2 * n_groups * width)
        is_dense = spec.estimator == "gfe" and equation.unit_effects and (spec.weights or not panel.complete)
        if is_dense and panel.n_units * width**2 > cells:
            cells = panel.n_units * width**2
            remedy = 'With unit effects beside gaps or weights, each period is a term. Use fewer, or "pcr".'
    if cells > limits.max_cells:
        raise LimitError(
            "too_many_cells",
            f"The units' cross-products, or the starts' coefficients, need {cells:,} cells, and the limit "
            f"(max_cells) is {limits.max_cells:,}. {remedy}",
            "max_cells",
        )


def _result_for_found(
    spec: GroupRegression, problem: Problem, counts: range, parts: Parts | None, progress: Progress
) -> GroupRegressionResult:
    # This loads the compiled kernels, which a process that only checks requests can do without.
    from inference.regression.found_groups import answer_for_found

    found = answer_for_found(problem, spec, counts, parts, progress)
    result, best = _result(spec, found.answer, parts), found.search.best
    assert result.fit is not None
    of_search = {"starts": best.n_starts, "starts_at_best": best.support, "by_groups": found.search.by_count}
    return result.model_copy(
        update={"fit": result.fit.model_copy(update=of_search), "other_seeds": found.other_seeds}
    )


def _result(spec: GroupRegression, answer: Answer, parts: Parts | None) -> GroupRegressionResult:
    data, groups = answer.fit.data, _groups(answer)
    panel, equation = parts.panel if parts else data.panel, data.equation
    by_default = spec.hypotheses == _default_hypotheses(spec, equation)
    summary = regression_summary(spec, answer, groups, parts, by_default=by_default)
    values = np.array([estimate.value for estimate in answer.estimates])
    return GroupRegressionResult(
        summary=panel.with_losses_noted(summary),
        tests=answer.tests,
        groups=groups,
        settings=spec.model_copy(update={"variance": answer.variance}),
        common_terms=list(equation.terms[equation.n_own :]),
        fit=fit_of(answer.fit, values, with_rows=spec.residuals),
        long_run=list(answer.long_run),
        warnings=[
            *panel.warnings,
            *dynamic_notices(
                data, known_groups=spec._has_ordinary_tests, corrected=spec.bias_correction != "none"
            ),
            *answer.warnings,
            *doubt_notices(answer.tests),
            *([] if spec._known else unit_rank_notices(parts.early if parts else data)),
            *variance_notices(answer.variance, data),
        ],
        panel=panel.facts,
        provenance=panel.provenance(answer.fit.grouping if spec.clusters else None),
        series=_series(data),
    )


def _groups(answer: Answer) -> list[Group]:
    fit, data = answer.fit, answer.fit.data
    estimates = [
        {term: answer.estimates[position] for term, position in zip(data.terms, positions, strict=True)}
        for positions in fit.positions.tolist()
    ]
    groups = fit.grouping.describe(data.panel.units, estimates)
    if fit.time_paths is None:
        return groups
    paths = [
        {
            period: value
            for period, value in zip(data.panel.periods, path, strict=True)
            if not math.isnan(value)
        }
        for path in fit.time_paths.tolist()
    ]
    return [group.model_copy(update={"time_path": path}) for group, path in zip(groups, paths, strict=True)]


def _series(data: RegressionData) -> Series | None:
    """The units' own coefficients, where they exist and compare with the groups'."""
    pooled_only = data.estimator == "pcr" and (data.time_effects or data.equation.n_common)
    if data.estimator == "gfe" or pooled_only or data.first_dependent_within_units(slice(None)):
        return None
    coefficients = data.unit_fits.coefficients.T.tolist()
    return Series(units=list(data.panel.units), unit_values=dict(zip(data.terms, coefficients, strict=False)))
