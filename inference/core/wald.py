"""Wald tests and ordinary confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse, special

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.results import Distribution, Estimate, HypothesisTest, Interval

Side = Literal["both", "below", "above"]

_SMALLEST_EIGENVALUE = 1e-11  # of a correlation matrix; below it, rounding decides the statistic
_MANY_ROWS, _SPARSE = 100, 0.03  # from so many restrictions, with this share filled, sparse products pay


class SingularVarianceError(InputError):
    """The variance of the restrictions cannot be inverted."""


@dataclass(frozen=True)
class Wald:
    """An estimate y of q quantities that are zero under the null, with its covariance S.

    Attributes:
        value: y, shape (q,).
        covariance: S, shape (q, q).
        dof: If S is an average of this many independent squares, y'S^-1 y is Hotelling's T-squared, and
            (dof - q + 1) / (q dof) times it is F(q, dof - q + 1). `None` takes S as known: chi-square(q).
    """

    value: Floats
    covariance: Floats
    dof: int | None = None

    @cached_property
    def weights(self) -> Floats:
        """S^-1 y, solved on the correlation scale so that units of measurement do not matter."""
        variances = np.diagonal(self.covariance)
        if np.all(variances > 0):
            scales = np.sqrt(variances)
            if len(scales) == 1:
                return self.value / variances
            correlations = self.covariance / np.outer(scales, scales)
            if _is_regular(correlations):
                return np.asarray(np.linalg.solve(correlations, self.value / scales) / scales)
        raise SingularVarianceError(
            "singular_variance",
            f"The test is undefined: the variance of its {len(self.value)} restriction(s) is singular, "
            "because a group does not vary over time or some groups or terms move together exactly. "
            "Remove duplicated or constant units, or use fewer groups or terms.",
        )

    @cached_property
    def distance(self) -> float:
        """The square root of y'S^-1 y."""
        return math.sqrt(max(0.0, float(self.value @ self.weights)))

    def p_value(self, side: Side = "both") -> float:
        """The ordinary p-value. `side` is where the alternative lies, and needs q = 1."""
        count, square = len(self.value), self.distance**2
        if side != "both":
            toward = math.copysign(self.distance, self.value[0] if side == "above" else -self.value[0])
            return float(special.ndtr(-toward) if self.dof is None else special.stdtr(self.dof, -toward))
        if self.dof is None:
            return float(special.chdtrc(count, square))
        rest = self.dof - count + 1
        return float(special.fdtrc(count, rest, square * rest / (count * self.dof)))

    def test(
        self, name: str, null: str, alpha: float, *, side: Side = "both", signed: bool = True
    ) -> HypothesisTest:
        """Report the test. With q = 1 the statistic is a signed z or t, unless `signed` is false."""
        count = len(self.value)
        distribution: Distribution
        if count == 1 and (signed or side != "both"):
            statistic = math.copysign(self.distance, self.value[0])
            distribution, df = ("normal", []) if self.dof is None else ("t", [self.dof])
        elif self.dof is None:
            statistic, distribution, df = self.distance**2, "chi_square", [count]
        else:
            rest = self.dof - count + 1
            statistic, distribution, df = self.distance**2 * rest / (count * self.dof), "F", [count, rest]
        p_value = self.p_value(side)
        return HypothesisTest(
            name=name,
            null=null,
            statistic=statistic,
            distribution=distribution,
            df=df,
            p_value=p_value,
            reject=p_value <= alpha,
            estimate=self.estimate(alpha, side) if count == 1 else None,
        )

    def estimate(self, alpha: float, side: Side = "both") -> Estimate:
        """Report a single quantity with its ordinary two-sided interval."""
        value, error = float(self.value[0]), math.sqrt(max(0.0, self.covariance[0, 0]))
        if error == 0:
            return Estimate(value=value)
        low, high = t_interval(value, error, self.dof, alpha)
        interval = Interval(low=low, high=high)
        return Estimate(value=value, std_error=error, p_value=self.p_value(side), interval=interval)

    def naive_estimate(self, alpha: float) -> Estimate:
        """Report a single quantity without the p-value and interval that only known groups would justify."""
        ordinary = self.estimate(alpha)
        return Estimate(value=ordinary.value, std_error=ordinary.std_error, naive_interval=ordinary.interval)

    def restricted(self, rows: Floats, target: Floats | float = 0.0) -> "Wald":
        """The Wald quantities of the null `rows` y = `target`."""
        is_sparse = len(rows) >= _MANY_ROWS and np.count_nonzero(rows) <= _SPARSE * rows.size
        matrix = sparse.csr_array(rows) if is_sparse else rows
        return Wald(rows @ self.value - target, np.asarray(matrix @ self.covariance @ matrix.T), self.dof)

    def element(self, index: int) -> "Wald":
        """The Wald quantities of one element of y."""
        return self.block(index, 1)

    def block(self, index: int, size: int) -> "Wald":
        """Those of one of the runs of `size` elements that y is made of."""
        only = slice(index * size, (index + 1) * size)
        return Wald(self.value[only], self.covariance[only, only], self.dof)


@dataclass(frozen=True)
class VaryingWald(Wald):
    """For a covariance whose degrees of freedom depend on the rows that are tested."""

    dof_of: Callable[[Floats], int] = field(kw_only=True)

    def restricted(self, rows: Floats, target: Floats | float = 0.0) -> Wald:
        return replace(super().restricted(rows, target), dof=self.dof_of(rows))

    def block(self, index: int, size: int) -> Wald:
        return replace(
            super().block(index, size), dof=self.dof_of(np.eye(size, len(self.value), index * size))
        )


@dataclass(frozen=True)
class LargerWald(Wald):
    """One estimate with two covariances. Any restrictions take the one that is larger for them."""

    first: Wald = field(kw_only=True)
    second: Wald = field(kw_only=True)

    @classmethod
    def of(cls, first: Wald, second: Wald) -> "LargerWald":
        return cls(first.value, first.covariance, first.dof, first=first, second=second)

    def restricted(self, rows: Floats, target: Floats | float = 0.0) -> Wald:
        return _larger(self.first.restricted(rows, target), self.second.restricted(rows, target))

    def block(self, index: int, size: int) -> Wald:
        return _larger(self.first.block(index, size), self.second.block(index, size))


def _is_regular(correlations: Floats) -> bool:
    """Whether every eigenvalue is large enough. A Cholesky factor shows that far sooner than they would."""
    try:
        factor = np.linalg.cholesky(correlations - _SMALLEST_EIGENVALUE * np.eye(len(correlations)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor[-1, -1]))


def _larger(first: Wald, second: Wald) -> Wald:
    """The one with more than half of their sum, on average over the directions. Scales do not matter."""
    total = first.covariance + second.covariance
    scales = np.sqrt(np.where(np.diagonal(total) > 0, np.diagonal(total), 1))
    both, of_second = (matrix / np.outer(scales, scales) for matrix in (total, second.covariance))
    share = np.trace(np.linalg.pinv(both, hermitian=True) @ of_second) / len(scales)
    return second if share > 0.5 else first


def t_interval(value: float, error: float, dof: float | None, alpha: float) -> tuple[float, float]:
    """The ends of a two-sided interval. Without degrees of freedom it is the normal one."""
    quantile = float(special.ndtri(alpha / 2) if dof is None else special.stdtrit(dof, alpha / 2))
    return value + quantile * error, value - quantile * error


def t_p_values(values: Floats, errors: Floats, dofs: Floats) -> Floats:
    """`Wald.p_value` for many single quantities at once, given their standard errors."""
    return np.asarray(2 * special.stdtr(dofs, -np.abs(values / errors)))


def equality_rows(n_groups: int, n_terms: int) -> Floats:
    """R of the null that all groups equal the first, for estimates ordered by group and then by term."""
    contrasts = np.hstack([np.ones((n_groups - 1, 1)), -np.eye(n_groups - 1)])
    return np.asarray(np.kron(contrasts, np.eye(n_terms)), dtype=np.float64)
