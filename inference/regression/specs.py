"""How a request states hypotheses on group coefficients, and their variance."""

from typing import Annotated, Literal

from pydantic import Field

from inference.specs import Column, Spec, by_name_too
from inference.variance.specs import Cosine, DriscollKraay

Estimator = Literal["pcr", "tsk", "gfe"]
Effects = Literal["none", "unit", "time", "two_way"]

MOST_COEFFICIENTS = 2_000

_Row = Annotated[list[float], Field(min_length=1, max_length=MOST_COEFFICIENTS)]


class _Named(Spec):
    name: Annotated[str, Field(min_length=1, max_length=600)] | None = None
    """The test's name in the result; `hypothesis_1`, ... by default."""


class _OnTerms(_Named):
    terms: Annotated[list[Column], Field(min_length=1, max_length=100)] | None = None
    """Regressors, or `intercept`; all by default. A factor's name stands for all its dummies."""
    groups: Annotated[list[int | Column], Field(min_length=1, max_length=MOST_COEFFICIENTS)] | None = None
    """Group labels; all by default."""


class Homogeneity(_OnTerms):
    """Each term has the same coefficient in all the groups."""

    kind: Literal["homogeneity"]


class Zero(_OnTerms):
    """The terms' coefficients are zero in the groups."""

    kind: Literal["zero"]


class Linear(_Named):
    """R a = r. The coefficients a are ordered by group and then by term, with any intercept first.

    The `common` terms come last, once.
    """

    kind: Literal["linear"]
    matrix: list[_Row] = Field(alias="R", min_length=1, max_length=MOST_COEFFICIENTS)
    target: _Row | None = Field(default=None, alias="r")
    """Zeros by default."""


class Text(_Named):
    """Linear equations in `term[group]`, such as `income[1] = income[3]` or `2 * lag[2] - lag[1] = 0.5`."""

    kind: Literal["text"]
    restrictions: list[Annotated[str, Field(min_length=1, max_length=2_000)]] = Field(
        min_length=1, max_length=200
    )


class LongRun(_OnTerms):
    """Each term's slope, over one less the sum of those on the lagged outcome, is `value` in the groups."""

    kind: Literal["long_run"]
    value: float = 0
    lags: Annotated[list[Column], Field(min_length=1, max_length=100)] | None = None
    """The terms that are lags of the outcome. By default those that are `{"lag": k}`, or hold the first."""


Hypothesis = Annotated[Homogeneity | Zero | Linear | Text | LongRun, Field(discriminator="kind")]


class IndependentErrors(Spec):
    """Errors are independent across units and over time, with each unit's own variance."""

    estimator: Literal["independent"] = "independent"


class UnitClustered(Spec):
    """For short panels: units are independent, and their errors may persist and vary with the regressors."""

    estimator: Literal["by_unit"] = "by_unit"
    small_sample: bool = True
    """`false` gives the plain sandwich with normal critical values, as other software does (known groups)."""


class Larger(Spec):
    """For known groups: each test takes `by_unit` or `cosine`, whichever finds more noise in it."""

    estimator: Literal["larger"] = "larger"
    terms: int | None = Field(default=None, ge=1, le=100_000_000)
    """The number of cosines. A panel that is too short for them has none, and gets `by_unit` alone."""


class MeanGroup(Spec):
    """For `tsk`: the spread of the units' own coefficients within each group (Pesaran 2006)."""

    estimator: Literal["mean_group"] = "mean_group"


RegressionVariance = Annotated[
    Cosine | UnitClustered | Larger | IndependentErrors | DriscollKraay | MeanGroup,
    Field(discriminator="estimator"),
]
NamedRegressionVariance = Annotated[RegressionVariance, by_name_too(RegressionVariance)]
