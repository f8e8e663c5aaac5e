"""How a request describes a group regression."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.specs import DEFAULT_STARTS, GroupRange, StartCount
from inference.panels.variables import Current, Term, term_name, variable_of
from inference.regression.data import INTERCEPT, Equation
from inference.regression.specs import Effects, Estimator, Hypothesis, NamedRegressionVariance
from inference.specs import Column, PanelSpec


class RegressionSpec(PanelSpec):
    """The equation, where its groups come from, and what to test."""

    y: Current
    x: list[Term] = Field(default=[], max_length=50)
    """The regressors that have a slope for each group."""
    common: Annotated[list[Term], Field(min_length=1, max_length=50)] | None = None
    """Regressors with one slope for all groups, whether or not `x` lists them too."""
    groups: Annotated[int, Field(ge=1, le=1_000_000)] | GroupRange | None = None
    """The number of groups to find, or a range to choose it from; 1 pools all units. Labels go by size."""
    clusters: Column | None = None
    """The column with each unit's known group, in place of `groups`."""
    estimator: Estimator = "pcr"
    """`pcr` pools each group, `tsk` averages the units' own fits, `gfe` gives each group period effects."""
    effects: Effects = "none"
    intercept: bool | None = None
    """One for each group. By default there is one unless effects, or `gfe`, take its place."""
    hypotheses: Annotated[list[Hypothesis], Field(min_length=1, max_length=200)] | None = None
    """By default `homogeneity` and `homogeneity_<term>`; if no term can differ, `zero` and `zero_<term>`."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of the search for groups."""
    variant: Literal["default", "published"] = "default"
    """`published` follows the paper's selective test, for replication only."""
    variance: NamedRegressionVariance | None = None
    """By default `larger`; for found groups `cosine`, or `by_unit` in short or staggered panels."""
    intervals: bool = True
    """Whether found groups get selective intervals. Each coefficient's takes as long as a test."""
    bias_correction: Literal["none", "half_panel_jackknife"] = "none"
    """For known groups: removes most of the bias that a lagged outcome has with unit effects."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.groups is None) == (self.clusters is None):
            raise ValueError(
                "give either `groups`, a number to find (1 pools all units), or `clusters`, a column of "
                "known groups"
            )
        if self._known and self.variant == "published":
            raise ValueError("`variant` applies only to groups found from the data; leave it out")
        if self.common and self.variant == "published":
            raise ValueError("the published test has no `common` slopes; leave one of the two out")
        if self.bias_correction != "none" and not self._known:
            raise ValueError("`bias_correction` needs known groups: `clusters`, or `groups: 1`")
        if self.intercept and not self._intercept_is_free:
            raise ValueError("effects and `gfe` take the place of an intercept; leave `intercept` out")
        if not self.x and not self.common:
            raise ValueError("give at least one regressor in `x`")
        equation = self._equation
        if not equation.n_own and self.estimator != "gfe":
            raise ValueError('nothing is left to differ between groups; put a regressor in `x`, or use "gfe"')
        if self._has_intercept and INTERCEPT in equation.terms[1:]:
            raise ValueError("a column in `x` is called 'intercept'; rename it, or set `intercept` to false")
        variables = dict(zip(equation.terms, equation.regressors, strict=True))
        for name, variable in zip(equation.terms, equation.regressors, strict=True):
            if variable != variables[name]:
                raise ValueError(f"two terms are called '{name}'; remove one, or rename the column")
        return self

    @property
    def _known(self) -> bool:
        return self.clusters is not None or self.groups == 1

    @property
    def _intercept_is_free(self) -> bool:
        return self.effects == "none" and self.estimator != "gfe"

    @property
    def _has_intercept(self) -> bool:
        return self._intercept_is_free if self.intercept is None else self.intercept

    @property
    def _equation(self) -> Equation:
        common = self.common or []
        terms = [
            *((term, "x") for term in self.x if term not in common),
            *((term, "common") for term in common),
        ]
        return Equation(
            outcome_name=term_name(self.y),
            outcome=variable_of(self.y, "y"),
            terms=[INTERCEPT] * self._has_intercept + [term_name(term) for term, _ in terms],
            regressors=[*[None] * self._has_intercept, *(variable_of(*pair, self.y) for pair in terms)],
            n_common=len(common),
            estimator=self.estimator,
            effects=self.effects,
        )

    def _value_columns(self) -> list[str]:
        return [*(variable.column for variable in self._equation.variables), *filter(None, [self.clusters])]
