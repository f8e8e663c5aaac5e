"""How a request describes a group regression."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.specs import DEFAULT_STARTS, GroupRange, StartCount
from inference.panels.panel import Variable
from inference.panels.split import SplitSpec
from inference.regression.data import INTERCEPT
from inference.regression.expansion import sources_of
from inference.regression.specs import Effects, Estimator, Hypothesis, NamedRegressionVariance
from inference.regression.terms import FactorOf, LagOf, Nested, Term, name_of, parts_of
from inference.specs import Column, PanelSpec


class RegressionSpec(SplitSpec, PanelSpec):
    """The equation, where its groups come from, and what to test."""

    y: Term
    x: list[Term] = Field(default=[], max_length=50)
    """The regressors that have a slope for each group."""
    common: Annotated[list[Term], Field(min_length=1, max_length=50)] | None = None
    """Regressors with one slope for all groups, whether or not `x` lists them too."""
    weights: Column | None = None
    """The column with each row's analytic weight."""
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
    search: Literal["starts", "thorough"] = "starts"
    """`thorough` adds a local search. No selective test allows for it, so only `split` has p-values."""
    criterion: Literal["default", "bonhomme_manresa"] = "default"
    """What chooses among a range of groups. The second has p-values only with `split`."""
    method: Literal["selective", "split"] = "selective"
    """For found groups. `split` finds them on the early periods, and estimates and tests on the late ones."""
    other_seeds: int | None = Field(default=None, ge=0, le=20)
    """How many more seeds the selective tests are run with, to show how far their p-values move.

    By default 4 if the search has probably missed the best fit and there are at most 500 units, and else 0.
    """
    residuals: bool | None = None
    """Whether `fit` has each row's residual and fitted value. By default it has for up to 20,000 cells."""
    variant: Literal["default", "published"] = "default"
    """`published` follows the paper's selective test, for replication only."""
    variance: NamedRegressionVariance | None = None
    """By default `larger`; for found groups `cosine`, or `by_unit` in short or staggered panels."""
    intervals: bool = True
    """Whether found groups get selective intervals. Each coefficient's takes as long as a test."""
    bias_correction: Literal["none", "half_panel_jackknife"] = "none"
    """For known groups or `split`: removes most of the bias that a lagged outcome has with unit effects."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.groups is None) == (self.clusters is None):
            raise ValueError(
                "give either `groups`, a number to find (1 pools all units), or `clusters`, a column of "
                "known groups"
            )
        self._check_method()
        if self.intercept and not self._intercept_is_free:
            raise ValueError("effects and `gfe` take the place of an intercept; leave `intercept` out")
        if not self.x and not self.common:
            raise ValueError("give at least one regressor in `x`")
        if not (self._has_intercept or self._own) and self.estimator != "gfe":
            raise ValueError('nothing is left to differ between groups; put a regressor in `x`, or use "gfe"')
        if any(
            isinstance(part, FactorOf) or (isinstance(part, LagOf) and part.of is None)
            for part in parts_of(self.y)
        ):
            raise ValueError("`y` can have no factor, and a lag in it needs `of`")
        if self.weights and self.estimator == "tsk":
            raise ValueError('`tsk` gives every unit the same weight; with `weights`, use "pcr"')
        terms = {name_of(term): term for term, _ in self._terms}
        if self._has_intercept and INTERCEPT in terms:
            raise ValueError("a column in `x` is called 'intercept'; rename it, or set `intercept` to false")
        for term, _ in self._terms:
            if terms[name_of(term)] != term:
                raise ValueError(f"two terms are called '{name_of(term)}'; remove one, or rename the column")
        return self

    def _check_method(self) -> None:
        for name in ("variant", "search", "criterion", "method", "other_seeds"):
            if self._known and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"`{name}` applies only to groups found from the data; leave it out")
        for name in SplitSpec.model_fields:
            if self.method != "split" and getattr(self, name) is not None:
                raise ValueError(f'`{name}` needs `method: "split"`')
        if self.variant == "published" and (self.common or self.weights):
            raise ValueError(
                "the published test has no `common` slopes or `weights`; leave one of the two out"
            )
        if (self.variant == "published" or self.other_seeds) and not self._is_selective:
            raise ValueError(
                "`variant` and `other_seeds` are for the selective test, which needs the default `method`, "
                "`search` and `criterion`"
            )
        if self.criterion != "default" and (
            self.estimator == "tsk" or not isinstance(self.groups, GroupRange)
        ):
            raise ValueError('`criterion` needs a range such as `groups: {"max": 10}`, and "pcr" or "gfe"')
        if self.bias_correction != "none" and not self._has_ordinary_tests:
            raise ValueError(
                '`bias_correction` needs known groups (`clusters`, or `groups: 1`), or `method: "split"`'
            )

    @property
    def _known(self) -> bool:
        return self.clusters is not None or self.groups == 1

    @property
    def _takes_spells(self) -> bool:
        ties_periods = self.estimator == "gfe" and self.effects in ("unit", "two_way")
        return not (ties_periods or self.method == "split" or self.residuals)

    @property
    def _has_ordinary_tests(self) -> bool:
        """Whether the tested periods had no part in finding the groups."""
        return self._known or self.method == "split"

    @property
    def _is_selective(self) -> bool:
        return not self._has_ordinary_tests and (self.search, self.criterion) == ("starts", "default")

    @property
    def _intercept_is_free(self) -> bool:
        return self.effects == "none" and self.estimator != "gfe"

    @property
    def _has_intercept(self) -> bool:
        return self._intercept_is_free if self.intercept is None else self.intercept

    @property
    def _own(self) -> list[Nested]:
        return [term for term in self.x if term not in (self.common or [])]

    @property
    def _terms(self) -> list[tuple[Nested, str]]:
        """Each with its field."""
        return [*((term, "x") for term in self._own), *((term, "common") for term in self.common or [])]

    @property
    def _sources(self) -> list[Variable]:
        """All that the panel must have."""
        terms = [(self.y, "y"), *self._terms, *([(self.weights, "weights")] if self.weights else [])]
        return [variable for term, field in terms for variable in sources_of(term, field, self.y)]

    def _value_columns(self) -> list[str]:
        return [*(variable.column for variable in self._sources), *filter(None, [self.clusters])]
