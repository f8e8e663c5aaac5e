"""How a request describes a test of homogeneity."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.specs import DEFAULT_STARTS, GroupCount, GroupRange, StartCount
from inference.heterogeneity.terms import Coefficient, Measure, Moment, Share, Statistic
from inference.panels.panel import Variable
from inference.panels.split import SplitSpec
from inference.panels.variables import Current, Lagged, Term, term_name, variable_of
from inference.specs import Column, Condition, PanelSpec, Spec, by_name_too
from inference.variance.specs import Cosine

INTERCEPT = "intercept"


class Iid(Spec):
    """Takes the noise to be independent over time and across units. Its variance may differ by unit."""

    estimator: Literal["iid"] = "iid"


class ByUnit(Spec):
    """Takes the units to be independent. Needs many of them, but only one period to test on."""

    estimator: Literal["by_unit"] = "by_unit"


SplitVariance = Annotated[Iid | ByUnit | Cosine, Field(discriminator="estimator")]


class OutcomeLag(Lagged):
    """A lagged regressor: by default `y`, whose term is called `lag_1`, `lag_2` and so on."""

    # Generated clients know a lag in `x` by this name.


class GivenSplit(Spec):
    """A column that says which rows find the groups and which test them. Other rows are not used."""

    column: Column
    find: Condition
    """A value, a list or a range, as in `where`."""
    test: Condition


class HeterogeneitySpec(SplitSpec, PanelSpec):
    """What to cluster on, given in one of two forms, and how."""

    repeats: Literal["error", "mean", "pool"] = "error"  # type: ignore[assignment]
    """What to do about several rows for one cell. `mean` averages them; `pool` makes each an observation."""
    variables: list[Term | Moment] | None = Field(default=None, min_length=1, max_length=50)
    """Cluster on each unit's means of these variables, or on the moments that are named."""
    y: Current | None = None
    """Or cluster on the coefficients of each unit's own regression of `y` on `x`."""
    x: list[Current | OutcomeLag] | None = Field(default=None, min_length=1, max_length=50)
    intercept: bool = True
    """Whether those regressions have an intercept."""
    terms: list[Column] | None = Field(default=None, min_length=1, max_length=51)
    """The coefficients to cluster on and test; by default those of `x`. Name `intercept` to include it."""
    profile: list[Measure] | None = Field(default=None, min_length=1, max_length=50)
    """More to compare the groups on, which has no say in finding them."""
    split: Literal["odd_even"] | GivenSplit | None = None
    """In place of early and late periods. `odd_even` finds the groups on the first, third, ... period."""
    groups: GroupCount | GroupRange = GroupRange()
    """The number of groups, or a range whose tests are combined by Bonferroni's rule."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of k-means."""
    min_share: float = Field(default=0, ge=0, le=0.5)
    """Groups with a smaller share of the units are left out of the test."""
    variance: Annotated[SplitVariance, by_name_too(SplitVariance)] | None = None
    """By default `cosine`; with few periods `by_unit`, unless the units are seen to share shocks."""
    variant: Literal["default", "published"] = "default"
    """`published` takes the small-sample corrections out of `iid` and `by_unit`, for replication."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.y is None) != (self.x is None) or (self.y is None) == (self.variables is None):
            raise ValueError("give either `variables`, or `y` with `x`")
        if self.variables and (self.terms or not self.intercept):
            raise ValueError("`terms` and `intercept` apply to `y` with `x`, not to `variables`")
        for measure in (*(self.variables or []), *(self.profile or [])):
            self._check_measure(measure)
        for names in (self._regressors, [statistic.name for statistic in self._statistics]):
            if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
                raise ValueError(f"two terms are called '{repeated[0]}'; remove one, or rename the column")
        if unknown := [term for term in self.terms or [] if term not in self._regressors]:
            raise ValueError(f"`terms` names '{unknown[0]}', which is not one of {self._regressors}")
        if self.split and any(value is not None for value in (self.fraction, self.split_at, self.gap)):
            raise ValueError("`split` takes the place of `fraction`, `split_at` and `gap`; leave those out")
        if self.repeats == "pool" and any(variable.lag for variable in self._variables):
            raise ValueError('a lag needs one value for each period; set `repeats` to "mean"')
        return self

    def _check_measure(self, measure: Measure) -> None:
        inner = measure.of if isinstance(measure, Moment) else measure
        if self.y is None and (inner is None or (isinstance(inner, Lagged) and inner.of is None)):
            raise ValueError("without `y`, a lag or a moment needs `of`, the column that it is taken of")
        if isinstance(measure, Coefficient) and measure.coefficient not in self._regressors:
            raise ValueError(
                f"`profile` names the coefficient '{measure.coefficient}', and those of `y` on `x` are "
                f"{self._regressors}"
            )

    def _value_columns(self) -> list[str]:
        given = [self.split.column] if isinstance(self.split, GivenSplit) else []
        return [
            *(variable.column for variable in self._variables),
            *(one.share for one in self._shares),
            *given,
        ]

    @property
    def _slopes(self) -> list[str]:
        return [term_name(term) for term in self.x or []]

    @property
    def _regressors(self) -> list[str]:
        return [INTERCEPT, *self._slopes] if self.intercept and self.x else self._slopes

    @property
    def _statistics(self) -> list[Statistic]:
        """Those that are clustered on, and then the profile."""
        coefficients = [Coefficient(coefficient=term) for term in self.terms or self._slopes]
        clustered: list[Measure] = [*(self.variables or coefficients)]
        return [
            Statistic.of_measure(measure, field, self.y)
            for field, measures in (("variables", clustered), ("profile", self.profile or []))
            for measure in measures
        ]

    @property
    def _regression(self) -> list[Variable]:
        """The outcome and then the regressors, if there are any."""
        if self.y is None:
            return []
        return [variable_of(self.y, "y"), *(variable_of(term, "x", self.y) for term in self.x or [])]

    @property
    def _variables(self) -> list[Variable]:
        sources = [one.source for one in self._statistics if isinstance(one.source, Variable)]
        return list(dict.fromkeys([*self._regression, *sources]))

    @property
    def _shares(self) -> list[Share]:
        return [one.source for one in self._statistics if isinstance(one.source, Share)]
