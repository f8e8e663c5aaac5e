"""How a request chooses a variance estimator."""

from typing import Annotated, Literal

from pydantic import Field

from inference.specs import Spec

Kernel = Literal["bartlett", "parzen", "quadratic_spectral"]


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


MeanVariance = Annotated[Cosine | DriscollKraay | Independent | FixedT, Field(discriminator="estimator")]
