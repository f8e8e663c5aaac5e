"""One forecast's distance from another, with an interval for a single look or for any number of looks.

The evidence for repeated looks is the t test's Bayes factor (Gonen et al. 2005). With B degrees of freedom
and T periods,

    e = ((1 + t^2 / B) / (1 + t^2 / (B k)))^((B + 1) / 2) / sqrt(k),   k = 1 + T / 4.

For independent normal values it is a martingale, which ever reaches 1 / alpha with a chance of at most alpha.
With the cosines in place of independent values, that holds approximately.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from inference.core.doubts import PERSISTENT, Doubt, with_caveat, withheld
from inference.core.output import Output
from inference.core.results import Distribution, HypothesisTest, Interval
from inference.leaderboard.gaps import Measure, Variance, doubt_from_units, gap_test, is_across_units
from inference.leaderboard.series_tests import Tests
from inference.leaderboard.shared_losses import SharedLosses

_PRIOR_VARIANCE = 0.25  # of the gap, in variances of one period; a gap of that size is found soonest
_MOST_EXPONENT = 700  # of a float
_MOST_PERIODS = 10_000  # more than that would be needed says nothing to anyone


class Size(Output):
    """One forecast's loss beside another's. `null` is an unbounded end, or what does not apply."""

    ratio: float | None = None
    """Below 1 favours the first."""
    ratio_low: float | None = None
    ratio_high: float | None = None
    difference: float | None = None
    """In place of the ratio, where losses can be negative."""
    difference_low: float | None = None
    difference_high: float | None = None


@dataclass(frozen=True)
class Gap:
    """A log ratio or a difference, as `measure` says. Of an RMSE it is that of the root.

    Attributes:
        error: Its standard error; 0 if it never varies.
        length: The periods, or the units, that it rests on.
        n_separate: How many of them do not overlap.
        tests: The one that it comes from.
    """

    value: float
    error: float
    dof: float
    length: int
    n_separate: int
    tests: Tests
    measure: Measure
    is_across_units: bool
    is_repeated: bool

    @classmethod
    def between(
        cls,
        shared: SharedLosses,
        names: tuple[str, str],
        variance: Variance,
        measure: Measure,
        *,
        is_repeated: bool = False,
    ) -> "Gap":
        """The first forecast's loss beside the second's."""
        tests, by_unit = gap_test(shared, *names, variance, measure), is_across_units(shared, variance)
        length = int(np.count_nonzero(shared.units if by_unit else shared.periods))
        power = 0.5 if shared.sample.metric.root and measure != "difference" else 1.0
        return cls(
            value=power * float(tests.means[0]),
            error=power * float(tests.errors[0]),
            dof=float(tests.dofs[0]),
            length=length,
            n_separate=length if by_unit else math.ceil(length / shared.sample.n_correlated),
            tests=tests,
            measure=measure,
            is_across_units=by_unit,
            is_repeated=is_repeated,
        )

    def p_value(self, null: float) -> float:
        """Two-sided. A gap that never varies has the sign test."""
        if self.value == null:
            return 1.0
        if not self.error:
            return min(1.0, (self.n_separate + 1 if self.is_repeated else 2) * 0.5**self.n_separate)
        statistic = (self.value - null) / self.error
        if not self.is_repeated:
            return float(2 * special.stdtr(self.dof, -abs(statistic)))
        share, spread = statistic**2 / self.dof, self._spread
        log_evidence = (self.dof + 1) / 2 * (math.log1p(share) - math.log1p(share / spread))
        return min(1.0, math.sqrt(spread) * math.exp(-log_evidence))

    def ends(self, alpha: float) -> tuple[float, float]:
        """Of the values that are not rejected."""
        if self.error:
            reach = self.error * self._critical_value(alpha)
        else:
            reach = 0.0 if self.p_value(math.inf) <= alpha else math.inf
        return self.value - reach, self.value + reach

    def side_of(self, null: float, alpha: float) -> int:
        """-1 if the whole interval lies under that value, 1 if it lies above, and else 0."""
        low, high = self.ends(alpha)
        return (low > null) - (high < null)

    def shown(self, value: float) -> float | None:
        """A value on this gap's scale as it is reported; `None` if it is too far out."""
        if self.measure == "difference":
            return value if math.isfinite(value) else None
        return math.exp(value) if abs(value) < _MOST_EXPONENT else None

    def interval(self, alpha: float) -> Interval:
        low, high = map(self.shown, self.ends(alpha))
        return Interval(low=low, high=high)

    def size(self, alpha: float | None) -> dict[str, float | None]:
        """The fields of a `Size`, without an interval unless `alpha` is given."""
        name = "difference" if self.measure == "difference" else "ratio"
        low, high = map(self.shown, self.ends(alpha)) if alpha else (None, None)
        return {name: self.shown(self.value), f"{name}_low": low, f"{name}_high": high}

    def test(self, name: str, null_text: str, null: float, alpha: float) -> HypothesisTest:
        distribution: Distribution = "sign" if not self.error else "sequential_t" if self.is_repeated else "t"
        return HypothesisTest(
            name=name,
            null=null_text,
            statistic=(self.value - null) / self.error if self.error else self.n_separate,
            distribution=distribution,
            df=[round(self.dof)] if self.error else [],
            p_value=self.p_value(null),
            reject=self.side_of(null, alpha) != 0,
        )

    def judged(
        self, test: HypothesisTest, shared: SharedLosses, names: tuple[str, str], alpha: float
    ) -> HypothesisTest:
        """The test of this gap, withheld or with a caveat if persistence could explain its claim."""
        if not test.reject or not self.error or self.is_across_units:
            return test
        doubt = doubt_from_units(shared, *names, int(self.dof), self.measure)
        doubt = doubt.with_persistence_of(Doubt(float(self.tests.inflations[0])))
        p_value = test.adjusted_p_value or test.p_value
        if self.is_repeated:  # the ordinary test with the same critical value
            sizes = np.array([abs(test.statistic), self._critical_value(alpha)])
            p_value, alpha = (2 * special.stdtr(self.dof, -sizes)).tolist()
        if doubt.overturns(p_value, alpha, self.dof):
            return withheld(test, PERSISTENT)
        return with_caveat(test) if doubt.might_overturn(p_value, alpha, self.dof) else test

    def periods_to_decide(self, null: float, alpha: float) -> int | None:
        """How many more would leave that value outside the interval, if the gap and its noise stay."""
        if self.is_across_units or self.value == null:
            return None
        more = 1
        while more <= _MOST_PERIODS:
            growth = 1 + more / self.length
            later = replace(
                self,
                error=self.error / math.sqrt(growth),
                dof=self.dof * growth ** (2 / 3),  # as the default number of cosines grows
                length=self.length + more,
                n_separate=int(self.n_separate * growth),
            )
            if later.side_of(null, alpha):
                return more
            more = max(more + 1, int(float(f"{1.1 * more:.2g}")))
        return None

    @property
    def _spread(self) -> float:
        return 1 + _PRIOR_VARIANCE * self.length

    def _critical_value(self, alpha: float) -> float:
        """The evidence is bounded, so at first no t statistic is large enough."""
        if not self.is_repeated:
            return float(-special.stdtrit(self.dof, alpha / 2))
        needed = (math.sqrt(self._spread) / alpha) ** (2 / (self.dof + 1))
        if needed >= self._spread:
            return math.inf
        return math.sqrt(self.dof * (needed - 1) / (1 - needed / self._spread))
