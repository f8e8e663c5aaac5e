"""How a request describes a test of homogeneity."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.specs import DEFAULT_STARTS, GroupCount, GroupRange, StartCount
from inference.panels.split import SplitSpec
from inference.specs import Column, PanelSpec, Spec, by_name_too
from inference.variance.specs import Cosine

INTERCEPT = "intercept"


class Iid(Spec):
    """Takes the noise to be independent over time and across units. Its variance may differ by unit."""

    estimator: Literal["iid"] = "iid"


class ByUnit(Spec):
    """Takes the units to be independent. Needs many of them, but only one period to test on."""

    estimator: Literal["by_unit"] = "by_unit"


SplitVariance = Annotated[Iid | ByUnit | Cosine, Field(discriminator="estimator")]


class OutcomeLag(Spec):
    """`y` of an earlier period, as a regressor. Its term is called `lag_1`, `lag_2` and so on."""

    lag: int = Field(ge=1, le=1_000_000)


class HeterogeneitySpec(SplitSpec, PanelSpec):
    """What to cluster on, given in one of two forms, and how."""

    variables: list[Column] | None = Field(default=None, min_length=1, max_length=50)
    """Cluster on each unit's means of these columns."""
    y: Column | None = None
    """Or cluster on the coefficients of each unit's own regression of `y` on `x`."""
    x: list[Column | OutcomeLag] | None = Field(default=None, min_length=1, max_length=50)
    intercept: bool = True
    """Whether those regressions have an intercept."""
    terms: list[Column] | None = Field(default=None, min_length=1, max_length=51)
    """The coefficients to cluster on and test; by default those of `x`. Name `intercept` to include it."""
    groups: GroupCount | GroupRange = GroupRange()
    """The number of groups, or a range whose tests are combined by Bonferroni's rule."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of k-means."""
    min_share: float = Field(default=0, ge=0, le=0.5)
    """Groups with a smaller share of the units are left out of the test."""
    variance: Annotated[SplitVariance, by_name_too(SplitVariance)] | None = None
    """By default `cosine`, which allows common shocks, or `by_unit` if too few periods are left for it."""
    variant: Literal["default", "published"] = "default"
    """`published` takes the small-sample corrections out of `iid` and `by_unit`, for replication."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.y is None) != (self.x is None) or (self.y is None) == (self.variables is None):
            raise ValueError("give either `variables`, or `y` with `x`")
        if self.variables and (self.terms or not self.intercept):
            raise ValueError("`terms` and `intercept` apply to `y` with `x`, not to `variables`")
        for names in (self.variables or self._regressors, self.terms or []):
            if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
                raise ValueError(f"two terms are called '{repeated[0]}'; remove one, or rename the column")
        if unknown := [term for term in self.terms or [] if term not in self._regressors]:
            raise ValueError(f"`terms` names '{unknown[0]}', which is not one of {self._regressors}")
        return self

    def _value_columns(self) -> list[str]:
        return [name for name in (self.y, *(self.variables or self.x or [])) if isinstance(name, str)]

    @property
    def _slopes(self) -> list[str]:
        return [item if isinstance(item, str) else f"lag_{item.lag}" for item in self.x or []]

    @property
    def _regressors(self) -> list[str]:
        return [INTERCEPT, *self._slopes] if self.intercept else self._slopes
