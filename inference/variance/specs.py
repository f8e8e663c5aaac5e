"""How a request chooses a variance estimator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.specs import Column, Spec, by_name_too

Kernel = Literal["bartlett", "parzen", "quadratic_spectral"]

MOST_FACTORS = 100
_MOST_MATRIX_UNITS = 2_000

_MatrixRow = Annotated[list[Annotated[float, Field(ge=0)]], Field(max_length=_MOST_MATRIX_UNITS)]


class Cosine(Spec):
    """Robust to dependence over time and across units, with F critical values that suit short panels."""

    estimator: Literal["cosine"] = "cosine"
    terms: int | None = Field(default=None, ge=1, le=100_000_000)
    """The number of cosines; by default chosen from the length and the autocorrelation."""


class KernelSpec(Spec):
    """Weights on the autocovariances."""

    lags: int | None = Field(default=None, ge=0, le=100_000_000)
    """The bandwidth less one; by default max(horizon - 1, floor(4 (T/100)^(2/9)))."""
    kernel: Kernel = "bartlett"


class DriscollKraay(KernelSpec):
    """Robust to dependence over time and across units, for long panels."""

    estimator: Literal["driscoll_kraay"] = "driscoll_kraay"


class Independent(KernelSpec):
    """Takes the units to be independent of each other."""

    estimator: Literal["independent"] = "independent"


class FixedT(Spec):
    """For few periods without autocorrelation. Robust to dependence across units."""

    estimator: Literal["fixed_t"] = "fixed_t"


class AcrossUnits(Spec):
    """The t test of the units' own means, for few origins. It takes the units to be independent."""

    estimator: Literal["across_units"] = "across_units"


class DistanceMatrix(Spec):
    """The distance between each pair of at most 2,000 units."""

    units: list[str | int] = Field(min_length=1, max_length=_MOST_MATRIX_UNITS)
    """The order of the rows and columns. Units that are not in the panel are ignored."""
    matrix: list[_MatrixRow] = Field(max_length=_MOST_MATRIX_UNITS)
    """Symmetric, with zeros on the diagonal."""

    @model_validator(mode="after")
    def _square(self) -> Self:
        size = len(self.units)
        if len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            raise ValueError(f"`matrix` must have {size} rows of {size} distances, one for each of `units`")
        if len({str(unit) for unit in self.units}) < size:
            raise ValueError("`units` names a unit twice")
        return self


class Spatial(KernelSpec):
    """Allows dependence between nearby units, but no shock common to all. For at most 20,000 units."""

    estimator: Literal["spatial"] = "spatial"
    coordinates: list[Column] | None = Field(default=None, min_length=1, max_length=20)
    """The columns that place each unit. For `great_circle`: latitude, then longitude, in degrees."""
    metric: Literal["euclidean", "great_circle"] = "euclidean"
    """How `coordinates` give distances. Great-circle distances are in kilometres."""
    distances: DistanceMatrix | None = None
    """In place of `coordinates`."""
    bandwidth: float | None = Field(default=None, gt=0)
    """A distance; by default ceil(N^(1/4)) + 1 times the median distance to the nearest other location."""
    space_kernel: Kernel = "bartlett"
    """The weights across units; `kernel` gives those over time."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.coordinates is None) == (self.distances is None):
            raise ValueError("give exactly one of `coordinates` and `distances`")
        if self.metric == "great_circle" and len(self.coordinates or []) != 2:
            raise ValueError("`great_circle` needs two `coordinates`: latitude, then longitude")
        return self


class PartialSample(KernelSpec):
    """Allows dependence between units that are close in sorted order, but no shock common to all."""

    estimator: Literal["partial_sample"] = "partial_sample"
    size: int | None = Field(default=None, ge=1, le=100_000_000)
    """The units in a subset, shared among clusters in proportion; by default ceil(sqrt(N)) + 1."""
    subsets: int = Field(default=1, ge=1, le=10_000)
    """The first takes the first units; the others are drawn from `seed`. The smallest statistic counts."""


class Factor(KernelSpec):
    """Common factors, found by principal components, plus noise that is independent across units."""

    estimator: Literal["factor"] = "factor"
    factors: int | None = Field(default=None, ge=0, le=MOST_FACTORS)
    """The number of factors; by default chosen by Bai and Ng's criterion IC_p1."""
    max_factors: int | None = Field(default=None, ge=0, le=MOST_FACTORS)
    """The most that the criterion may choose; by default 8, or what the panel allows."""
    idiosyncratic: bool = True
    """`false` leaves out the noise's variance, negligible only beside strong factors. Not for clusters."""


OverTime = Cosine | DriscollKraay | FixedT
"""The estimators that see only each group's mean in each period."""

MeanVariance = Annotated[
    Cosine | DriscollKraay | Independent | FixedT | Spatial | PartialSample | Factor | AcrossUnits,
    Field(discriminator="estimator"),
]
_CosineOrAcrossUnits = Annotated[Cosine | AcrossUnits, Field(discriminator="estimator")]
NamedMeanVariance = Annotated[MeanVariance, by_name_too(MeanVariance)]
NamedCosineOrAcrossUnits = Annotated[_CosineOrAcrossUnits, by_name_too(_CosineOrAcrossUnits)]
