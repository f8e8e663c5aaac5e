"""The panel autoregression with unit effects, which tests for autocorrelation and chooses its order."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from inference.core.arrays import Booleans, Floats
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.output import Output
from inference.core.progress import Progress
from inference.core.results import HypothesisTest
from inference.core.spells import Spells
from inference.core.wald import SingularVarianceError, Wald
from inference.variance.kernels import default_lags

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
    centred: Floats, spells: Spells, max_lags: int, *, dependent: bool, alpha: float, progress: Progress
) -> tuple[HypothesisTest, Autoregression]:
    """Test that all `max_lags` coefficients are zero, and choose the order from general to specific.

    Testing only the chosen lags would reject too often, as they were chosen for being significant.
    Errors are clustered by time if the units are `dependent` or too few to serve as clusters.
    """
    if centred.shape[1] <= max_lags:
        raise _too_few_periods()
    used, spells = _usable_periods(centred, max_lags), spells.without_first(max_lags)
    enough = np.count_nonzero(used, axis=1) > 1
    if not enough.all():
        centred, used, spells = centred[enough], used[enough], spells.of_units(enough)
    by_time = dependent or len(centred) <= 2 * max_lags
    if np.count_nonzero(spells.any(used) if by_time else used.any(axis=1)) <= max_lags:
        raise _too_few_periods()
    n_cells = np.count_nonzero(~np.isnan(centred))
    regression = _Regression(
        centred if n_cells == centred.size else np.nan_to_num(centred), used, spells, max_lags, by_time
    )
    full = regression.fit(max_lags)
    test = regression.null_means().test("autocorrelation", _NULL, alpha, signed=False)
    level = math.exp(math.log(0.25) * math.sqrt(n_cells) / 10)
    order, fit = max_lags, full
    while order and fit.element(order - 1).p_value() > level:
        order -= 1
        fit = regression.fit(order) if order else full
        progress(1 - order / max_lags)
    return test.model_copy(update={"estimate": None}), Autoregression(
        lags=order,
        selection_level=level,
        coefficients=full.value.tolist(),
        std_errors=np.sqrt(np.diagonal(full.covariance)).tolist(),
        clustered_by="time" if by_time else "unit",
    )


def _too_few_periods() -> SingularVarianceError:
    return SingularVarianceError("singular_variance", "Too few periods have all their lags.")


def _usable_periods(centred: Floats, max_lags: int) -> Booleans:
    """From period `max_lags` on, where a unit has a value and all its lags."""
    return np.asarray(
        sliding_window_view(~np.isnan(centred), centred.shape[1] - max_lags, axis=1).all(axis=1)
    )


@dataclass(frozen=True)
class _Regression:
    """Autoregressions of any order on the same n periods of each unit: those that have `max_lags` lags.

    Removing unit means makes the expected product of y and its lag j equal to -m / (n (n - 1)) times that of
    y with itself, even without autocorrelation (Nickell 1981). Here m of those periods are also the lag of
    one, which is n - j without gaps. Uncorrected, the t statistic would drift as sqrt(N / T). Each moment
    condition has that term added back.
    """

    centred: Floats
    used: Booleans
    spells: Spells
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
        coefficients = inverse @ (products[1:, 0] + self._corrections[:order].sum(axis=1))
        scores = inverse @ self._moments(coefficients)
        n_clusters = scores.shape[1]
        return Wald(coefficients, scores @ scores.T * n_clusters / (n_clusters - 1), n_clusters - 1)

    def _moments(self, coefficients: Floats) -> Floats:
        """By lag and cluster, the corrected sum of the lag times the residual."""
        order = len(coefficients)
        residuals = self._combined(np.append(1, -coefficients))
        lags = [self._lagged(lag) for lag in range(1, order + 1)]
        means = self._means[1 : order + 1]
        if self.by_time:
            sums = np.array([self.spells.sums(lag * residuals) for lag in lags])
            sums = (sums - means @ self.spells.matrix(residuals))[:, self.spells.any(self.used)]
        else:
            sums = np.array([np.vecdot(lag, residuals) for lag in lags]) - means * residuals.sum(axis=1)
        return np.asarray(sums + self._corrections[:order])

    @cached_property
    def _counts(self) -> Floats:
        return np.asarray(self.used.sum(axis=1), dtype=np.float64)

    @cached_property
    def _corrections(self) -> Floats:
        """What is added back, by lag and cluster."""
        shared = [
            (self.used[:, lag:] & self.used[:, :-lag]).sum(axis=1) for lag in range(1, self.max_lags + 1)
        ]
        shifts, squares = np.array(shared) / (self._counts * (self._counts - 1)), self._demeaned(0) ** 2
        if self.by_time:
            return np.asarray((shifts @ self.spells.matrix(squares))[:, self.spells.any(self.used)])
        return np.asarray(shifts * squares.sum(axis=1))

    @cached_property
    def _means(self) -> Floats:
        """By lag, from 0, and unit."""
        weights = self.used / self._counts[:, None]
        return np.array([np.vecdot(self._lagged(lag), weights) for lag in range(self.max_lags + 1)])

    def _lagged(self, lag: int) -> Floats:
        return self.centred[:, self.max_lags - lag : self.centred.shape[1] - lag]

    def _demeaned(self, lag: int) -> Floats:
        return self._where_used(self._lagged(lag) - self._means[lag, :, None])

    def _combined(self, weights: Floats) -> Floats:
        """The weighted sum of y and its first lags, net of unit means."""
        # The rows are filtered end to end. Only a row's first periods, which are dropped, mix two units.
        sums = np.convolve(self.centred.ravel(), weights)[: self.centred.size].reshape(self.centred.shape)
        return self._where_used(sums[:, self.max_lags :] - (weights @ self._means[: len(weights)])[:, None])

    def _where_used(self, values: Floats) -> Floats:
        """Overwrites `values` with zero in the other periods."""
        values[~self.used] = 0
        return values

    @cached_property
    def _products(self) -> Floats:
        """The cross-products of y and its lags, net of unit means."""
        products = np.empty((self.max_lags + 1, self.max_lags + 1))
        for lag in range(self.max_lags + 1):
            own = self._demeaned(lag)
            for other in range(lag + 1):
                products[lag, other] = products[other, lag] = np.vecdot(own, self._lagged(other)).sum()
        return products
