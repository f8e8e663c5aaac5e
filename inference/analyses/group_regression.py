"""Do regression coefficients differ between groups of units, known or found from the data?"""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.specs import DEFAULT_STARTS, GroupCount, StartCount, group_counts
from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.core.progress import Progress
from inference.core.results import Group, PanelResult, Series
from inference.inputs import Inputs
from inference.panels.building import build_panel
from inference.panels.panel import Panel, Variable
from inference.regression.data import INTERCEPT, RegressionData, regression_data
from inference.regression.group_fits import GroupFit, fit_groups
from inference.regression.hypotheses import Coefficients, named_hypotheses, restriction_of
from inference.regression.problem import Answer, Problem
from inference.regression.specs import (
    MOST_COEFFICIENTS,
    Effects,
    Estimator,
    Hypothesis,
    NamedRegressionVariance,
)
from inference.regression.summaries import regression_summary
from inference.regression.variance_choice import choose_variance, variance_notices
from inference.specs import Column, PanelSpec


class GroupRegression(PanelSpec):
    """A linear regression with coefficients for each group, and tests of linear hypotheses on them."""

    type: Literal["group_regression"] = "group_regression"
    y: Column
    x: list[Column] = Field(min_length=1, max_length=50)
    groups: GroupCount | None = None
    """The number of groups to find. They are labelled 1, 2, ... by falling size."""
    clusters: Column | None = None
    """The column with each unit's known group, in place of `groups`."""
    estimator: Estimator = "pcr"
    """`pcr` pools each group, `tsk` averages the units' own fits, `gfe` gives each group period effects."""
    effects: Effects = "none"
    intercept: bool | None = None
    """One for each group. By default there is one unless effects, or `gfe`, take its place."""
    hypotheses: Annotated[list[Hypothesis], Field(min_length=1, max_length=200)] | None = None
    """By default `homogeneity`, then `homogeneity_<term>` for each term."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of the search for groups."""
    variant: Literal["default", "published"] = "default"
    """`published` follows the paper's selective test, for replication only."""
    variance: NamedRegressionVariance | None = None
    """By default `cosine`, or `independent` below 20 periods. The published variant uses the paper's."""
    intervals: bool = True
    """Whether found groups get selective intervals. Each coefficient's takes as long as a test."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.groups is None) == (self.clusters is None):
            raise ValueError(
                "give either `groups`, a number to find, or `clusters`, a column of known groups"
            )
        if self.clusters is not None and self.variant == "published":
            raise ValueError("`variant` applies only to groups found from the data; leave it out")
        if self.intercept and not self._intercept_is_free:
            raise ValueError("effects and `gfe` take the place of an intercept; leave `intercept` out")
        if INTERCEPT in self.x and self._intercept_is_free and self.intercept is not False:
            raise ValueError("a column in `x` is called 'intercept'; rename it, or set `intercept` to false")
        return self

    @property
    def _intercept_is_free(self) -> bool:
        return self.effects == "none" and self.estimator != "gfe"

    def _value_columns(self) -> list[str]:
        return [self.y, *self.x, *filter(None, [self.clusters])]

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "GroupRegressionResult"]:
        outcome, columns = Variable(self.y, "y"), [Variable(name, "x") for name in self.x]
        panel, limits = build_panel(inputs, self, [outcome, *columns]), inputs.limits
        intercept = self._intercept_is_free if self.intercept is None else self.intercept
        known = panel.clusters(self.clusters) if self.clusters else None
        if self.groups:
            group_counts(self.groups, self.starts, panel.n_units, limits)
        labels = known.names if known else [str(label + 1) for label in range(self.groups or 0)]
        _require_size(self, panel, len(labels), len(columns) + intercept, limits)
        data = regression_data(
            panel,
            outcome,
            columns,
            estimator=self.estimator,
            effects=self.effects,
            intercept=intercept,
            known_groups=known is not None,
        )
        hypotheses = named_hypotheses(self.hypotheses, data.terms)
        restrictions = [restriction_of(item, Coefficients(labels, data.terms)) for item in hypotheses]
        most, published = max(len(item.rows) for item in restrictions), self.variant == "published"
        variance = choose_variance(self.variance, data, most, found=known is None, published=published)
        problem = Problem(data, restrictions, variance, self.alpha, published)
        settings = self.model_copy(update={"intercept": intercept, "hypotheses": hypotheses})
        fit = fit_groups(data, known) if known else None
        return lambda progress: _compute(settings, problem, fit, progress)


class GroupRegressionResult(PanelResult):
    """One test for each hypothesis, under its name."""

    type: Literal["group_regression"] = "group_regression"
    settings: GroupRegression
    """The request with every default filled in. Submitting it again gives the same numbers."""


def _require_size(spec: GroupRegression, panel: Panel, n_groups: int, n_terms: int, limits: Limits) -> None:
    if n_groups * n_terms > MOST_COEFFICIENTS:
        raise InputError(
            "too_many_coefficients",
            f"{n_groups:,} groups with {n_terms} term(s) have {n_groups * n_terms:,} coefficients, and the "
            f"limit is {MOST_COEFFICIENTS:,}. Use fewer groups or regressors.",
            "clusters",
        )
    width = n_terms + (panel.n_periods if spec.estimator == "gfe" else 0)
    cells = max(panel.n_units * n_terms**2, spec.starts * 2 * n_groups * width if spec.groups else 0)
    if cells > limits.max_cells:
        raise LimitError(
            "too_many_cells",
            f"The units' cross-products, or the starts' coefficients, need {cells:,} cells, and the limit "
            f"(max_cells) is {limits.max_cells:,}. Use fewer regressors, groups or starts.",
            "max_cells",
        )


def _compute(
    spec: GroupRegression, problem: Problem, known: GroupFit | None, progress: Progress
) -> GroupRegressionResult:
    if known:
        answer = problem.answer_for_known(known)
    else:
        # This loads the compiled kernels, which a process that only checks requests can do without.
        from inference.regression.selective_tests import answer_for_found

        answer = answer_for_found(
            problem,
            spec.groups or 0,
            starts=spec.starts,
            seed=spec.seed,
            intervals=spec.intervals,
            progress=progress,
        )
    data, grouping = problem.data, answer.fit.grouping
    by_default = spec.hypotheses == named_hypotheses(None, data.terms)
    summary = regression_summary(
        answer.tests, grouping, spec.alpha, found=known is None, terms=data.terms if by_default else None
    )
    return GroupRegressionResult(
        summary=data.panel.with_losses_noted(summary),
        tests=answer.tests,
        groups=_groups(data, answer),
        settings=spec.model_copy(update={"variance": answer.variance}),
        warnings=[
            *data.panel.warnings,
            *answer.warnings,
            *data.unit_rank_notices(),
            *variance_notices(answer.variance),
        ],
        panel=data.panel.facts,
        provenance=data.panel.provenance(grouping if known else None),
        series=_series(data),
    )


def _groups(data: RegressionData, answer: Answer) -> list[Group]:
    fit, flat = answer.fit, iter(answer.estimates)
    estimates = [{term: next(flat) for term in data.terms} for _ in fit.grouping.names]
    groups = fit.grouping.describe(data.panel.units, estimates)
    if fit.time_paths is None:
        return groups
    return [
        group.model_copy(update={"time_path": dict(zip(data.panel.periods, path, strict=True))})
        for group, path in zip(groups, fit.time_paths.tolist(), strict=True)
    ]


def _series(data: RegressionData) -> Series | None:
    """The units' own coefficients, where they exist and compare with the groups'."""
    if data.estimator == "gfe" or data.time_effects or data.first_dependent_within_units():
        return None
    coefficients = data.unit_fits.coefficients
    return Series(
        units=list(data.panel.units), unit_values=dict(zip(data.terms, coefficients.T.tolist(), strict=True))
    )
