"""Selective p-values and confidence intervals for linear hypotheses on groups found from the data."""

import math
from collections.abc import Sequence

import numpy as np

from inference.clustering.selection import Selection
from inference.core.arrays import Floats
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.core.results import Estimate, HypothesisTest, Interval
from inference.core.wald import Wald
from inference.core.wording import quoted
from inference.selective.intervals import within
from inference.selective.line import Line
from inference.selective.noise import Noise
from inference.selective.truncated import TruncatedLaw
from inference.selective.widening import search_for_bounds, search_for_test

_SHORT = 0.5  # standard errors
_BEYOND_NOISE = 1.2  # the squared statistic for each unit; halving normal noise gives 2 / pi


class SelectiveTester:
    """Tests R a = r given the selection.

    With y = R a - r and S its variance, the statistic is d = sqrt(y'S^-1 y). The data are moved along a line
    on which the statistic is d + x, and p = P(chi >= d | chi - d is an x that keeps the selection).
    """

    def __init__(
        self, selection: Selection, noise: Noise, *, alpha: float, published: bool, intervals: bool = True
    ) -> None:
        self._selection = selection
        self._noise = noise
        self._alpha = alpha
        self._published = published
        self._intervals = intervals
        self._done: dict[bytes, HypothesisTest] = {}
        self._tied: list[str] = []

    def test(
        self, name: str, null: str, rows: Floats, target: Floats | float, progress: Progress
    ) -> HypothesisTest:
        """Test `rows` a = `target`. A single restriction also gets its confidence interval."""
        equations = np.column_stack([rows, np.broadcast_to(target, len(rows))])
        key = (equations + 0.0).tobytes()  # adding zero turns -0.0 to 0.0
        if key not in self._done:
            self._done[key] = self._test(name, rows, target, progress)
        progress(1.0)
        return self._done[key].model_copy(update={"name": name, "null": null})

    def warnings(self, headlines: Sequence[HypothesisTest], field: str, alternative: str) -> list[Notice]:
        """What to know so far. `alternative` names the split-sample test, which `field` picks."""
        notices = []
        if any(_is_weak(test, self._alpha, self._selection.grouping) for test in headlines):
            message = (
                "The groups overlap, so a slight change of the data gives other groups. A selective test "
                "then has little power, and not rejecting says little."
            )
            advice = (
                f"Splitting the sample, with {alternative}, may do better; choose one test before looking at "
                "its result."
            )
            notices.append(warning("short_truncation_set", message, remedy(field, advice)))
        if self._published:
            message = (
                "The published variant is for replication only. It ignores the choice of the best start "
                "and of the number of groups, and can reject a true null too often."
            )
            notices.append(warning("published_variant", message))
        if self._tied:
            message = (
                "The groups rest on an exact tie, as happens with coarsely rounded data: the least change "
                f"gives other groups. So {quoted(sorted(self._tied))} can show nothing, and the p-value is "
                "set to 1."
            )
            notices.append(warning("tied_partition", message))
        return notices

    def _test(self, name: str, rows: Floats, target: Floats | float, progress: Progress) -> HypothesisTest:
        wald = self._noise.estimates.restricted(rows, target)
        observed, ordinary = wald.distance, wald.p_value()
        step = (
            wald.value / observed if observed > 0 else wald.covariance[0] / math.sqrt(wald.covariance[0, 0])
        )
        weights = rows.T @ Wald(step, rows @ self._noise.response @ rows.T).weights
        line = Line(self._selection, self._noise.direction(weights), published=self._published)
        with_interval = len(rows) == 1 and self._intervals
        law = TruncatedLaw(len(rows), wald.dof if self._noise.mixture else None)
        search_for_test(line, law, observed, part_of(progress, 0, 1, width=0.8 if with_interval else 1))
        offsets = within(line.found, -observed, math.inf)
        limit = next((observed + low for low, _ in within(line.unsearched, 0, math.inf)), None)
        bounds = -math.inf, math.inf
        if not line.is_tied:
            p_value = law.tail(offsets, observed)
            if with_interval:
                bounds = search_for_bounds(line, law, self._alpha, part_of(progress, 0.8, 1, width=0))
        else:
            self._tied.append(name)
            p_value, offsets, limit = 1.0, [(0.0, 0.0)], None
        if not self._published:
            p_value = max(p_value, ordinary)
        estimate = None
        if len(rows) == 1:
            estimate = _estimate(
                wald, self._alpha, p_value, float(step[0]), bounds if with_interval else None
            )
        return HypothesisTest(
            name=name,
            null="",
            statistic=observed,
            distribution="truncated_chi_mixture" if law.draws else "truncated_chi",
            df=[law.df, law.draws - law.df + 1] if law.draws else [law.df],
            p_value=p_value,
            reject=p_value <= self._alpha,
            naive_p_value=ordinary,
            truncation_set=[[observed + low, _finite(observed + high)] for low, high in offsets],
            truncation_limit=limit,
            estimate=estimate,
        )


def _is_weak(test: HypothesisTest, alpha: float, grouping: Grouping) -> bool:
    """Whether only the selection keeps the test from rejecting, through a set that ends just below it.

    Groups that lie no further apart than a search would put them in noise have no difference to miss.
    """
    if test.statistic**2 <= _BEYOND_NOISE * len(grouping.labels) * math.sqrt(2 / grouping.n_groups):
        return False
    lowest = (test.truncation_set or [[0.0]])[0][0] or 0.0
    return (test.naive_p_value or 0.0) <= alpha < test.p_value and test.statistic - lowest < _SHORT


def _estimate(
    wald: Wald, alpha: float, p_value: float, step: float, bounds: tuple[float, float] | None
) -> Estimate:
    """The selective interval is widened to cover the ordinary one, which allows for an estimated variance."""
    naive = wald.naive_estimate(alpha)
    interval = None
    if bounds and naive.naive_interval:
        ends = [
            naive.naive_interval.low,
            naive.naive_interval.high,
            *(naive.value + step * bound for bound in bounds),
        ]
        known = [end for end in ends if end is not None]
        interval = Interval(low=_finite(min(known)), high=_finite(max(known)))
    return naive.model_copy(update={"p_value": p_value, "interval": interval})


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
