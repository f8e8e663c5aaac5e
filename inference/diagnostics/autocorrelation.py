"""The panel autoregression with unit effects, which tests for autocorrelation and chooses its order."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from inference.arrays import Floats
from inference.collinearity import first_dependent
from inference.errors import InputError
from inference.progress import Progress
from inference.results import HypothesisTest, Output
from inference.variance.kernels import default_lags
from inference.wald import SingularVarianceError, Wald

_MOST_BY_DEFAULT = 12
_NULL = "the loss differential is not autocorrelated"


class Autoregression(Output):
    """The regression of the differential on its own lags, with an intercept for each unit."""

    lags: int = Field(ge=0)
    """The order chosen by dropping the longest lag until one is significant at `selection_level`."""
    selection_level: float
    """exp(ln(0.25) sqrt(NT) / 10), which shrinks as the panel grows (Han, Phillips and Sul 2017)."""
    coefficients: list[float]
    """On lags 1 to `max_lags`, which the `autocorrelation` test is about."""
    std_errors: list[float]
    clustered_by: Literal["time", "unit"]


def lag_limit(given: int | None, n_periods: int, horizon: int) -> int:
    """Check the longest lag or give its default, which is 0 if the panel is too short for any."""
    allowed = max((n_periods - 2) // 3, 0)
    if given is None:
        return min(max(default_lags(n_periods, horizon), 1), _MOST_BY_DEFAULT, allowed)
    if given > allowed:
        raise InputError(
            "too_many_lags",
            f"`max_lags` is {given}, but {n_periods} periods allow at most {allowed}. Lower it.",
            "max_lags",
        )
    return given


def autocorrelation_test(
    centred: Floats, max_lags: int, *, dependent: bool, alpha: float, progress: Progress
) -> tuple[HypothesisTest, Autoregression]:
    """Test that all `max_lags` coefficients are zero, and choose the order from general to specific.

    Testing only the chosen lags would reject too often, as they were chosen for being significant.
    Errors are clustered by time if the units are `dependent` or too few to serve as clusters.
    """
    by_time = dependent or len(centred) <= 2 * max_lags
    regression = _Regression(centred, max_lags, by_time)
    full = regression.fit(max_lags)
    test = regression.null_means().test("autocorrelation", _NULL, alpha, signed=False)
    level = math.exp(math.log(0.25) * math.sqrt(centred.size) / 10)
    order = max_lags
    while order and regression.fit(order).element(order - 1).p_value() > level:
        order -= 1
        progress(1 - order / max_lags)
    return test.model_copy(update={"estimate": None}), Autoregression(
        lags=order,
        selection_level=level,
        coefficients=full.value.tolist(),
        std_errors=np.sqrt(np.diagonal(full.covariance)).tolist(),
        clustered_by="time" if by_time else "unit",
    )


@dataclass(frozen=True)
class _Regression:
    """Autoregressions of any order on the same n periods: those that follow the first `max_lags`.

    Removing unit means makes the expected product of y and its lag j equal to -(n - j) / (n (n - 1)) times
    that of y with itself, even without autocorrelation (Nickell 1981). Uncorrected, the t statistic would
    drift as sqrt(N / T). Each moment condition has that term added back.
    """

    centred: Floats
    max_lags: int
    by_time: bool

    def null_means(self) -> Wald:
        """The moment conditions of all lags when their coefficients are zero: the basis of a score test.

        The Wald test, whose variance comes from residuals, rejects too often with few or unequal clusters.
        """
        moments = self._moments(np.zeros(self.max_lags))
        n_clusters = moments.shape[1]
        return Wald(moments.mean(axis=1), np.atleast_2d(np.cov(moments)) / n_clusters, n_clusters - 1)

    def fit(self, order: int) -> Wald:
        """The coefficients on lags 1 to `order`, with their clustered covariance."""
        products = self._products[: order + 1, : order + 1]
        if first_dependent(products[None]):
            raise SingularVarianceError(
                "singular_variance", "The differential follows exactly from its lags."
            )
        inverse = np.linalg.inv(products[1:, 1:])
        coefficients = inverse @ (products[1:, 0] + self._shifts[:order] * products[0, 0])
        scores = inverse @ self._moments(coefficients)
        n_clusters = scores.shape[1]
        return Wald(coefficients, scores @ scores.T * n_clusters / (n_clusters - 1), n_clusters - 1)

    def _moments(self, coefficients: Floats) -> Floats:
        """By lag and cluster, the corrected sum of the lag times the residual."""
        residuals = self._lagged(0) - self._means[0][:, None]
        corrections = np.outer(self._shifts[: len(coefficients)], self._cluster_sums(0, residuals))
        lags = range(1, len(coefficients) + 1)
        for lag, coefficient in zip(lags, coefficients, strict=True):
            residuals -= coefficient * (self._lagged(lag) - self._means[lag][:, None])
        return np.array([self._cluster_sums(lag, residuals) for lag in lags]) + corrections

    @cached_property
    def _shifts(self) -> Floats:
        n_used = self.centred.shape[1] - self.max_lags
        return np.array([(n_used - lag) / (n_used * (n_used - 1)) for lag in range(1, self.max_lags + 1)])

    def _lagged(self, lag: int) -> Floats:
        return self.centred[:, self.max_lags - lag : self.centred.shape[1] - lag]

    @cached_property
    def _means(self) -> Floats:
        return np.array([self._lagged(lag).mean(axis=1) for lag in range(self.max_lags + 1)])

    @cached_property
    def _products(self) -> Floats:
        """The cross-products of y and its lags, net of unit means."""
        series = [self._lagged(lag) for lag in range(self.max_lags + 1)]
        raw = np.array([[np.einsum("it,it->", one, other) for other in series] for one in series])
        return np.asarray(raw - series[0].shape[1] * self._means @ self._means.T)

    def _cluster_sums(self, lag: int, weights: Floats) -> Floats:
        """Each cluster's sum of the demeaned lag times `weights`, which sum to zero within each unit."""
        if self.by_time:
            return np.asarray(np.einsum("it,it->t", self._lagged(lag), weights) - self._means[lag] @ weights)
        return np.asarray(np.einsum("it,it->i", self._lagged(lag), weights))
