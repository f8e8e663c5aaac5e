"""Long-run effects: a slope over one less the sum of those on the lagged outcome."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from inference.core.notices import Notice, warning
from inference.core.output import Output
from inference.core.results import Estimate, HypothesisTest, Interval
from inference.core.wald import Wald
from inference.core.wording import quoted
from inference.regression.hypotheses import Ratio, Restriction

_MOST_DOUBLINGS = 40


class LongRunEffect(Output):
    """What a lasting rise of 1 in a regressor comes to do to the outcome."""

    term: str
    group: str | None
    """`null` if it is the same in all."""
    estimate: Estimate | None
    """With the delta method's standard error. `null` if the lags' slopes add up to 1 or more."""


def long_run_effects(
    restrictions: Sequence[Restriction], wald: Wald, alpha: float, *, is_valid: bool
) -> dict[tuple[str, str | None], LongRunEffect]:
    """Those that the hypotheses are about. Unless the Wald tests are valid, their intervals are naive."""
    ratios = {(ratio.term, ratio.group): ratio for item in restrictions for ratio in item.ratios}
    return {
        key: LongRunEffect(
            term=ratio.term, group=ratio.group, estimate=_estimate(ratio, wald, alpha, is_valid)
        )
        for key, ratio in ratios.items()
    }


def with_long_run_estimates(
    tests: Sequence[HypothesisTest],
    restrictions: Sequence[Restriction],
    effects: dict[tuple[str, str | None], LongRunEffect],
) -> list[HypothesisTest]:
    """A test of one effect reports that, and not the linear form that it was tested in."""
    changed = list(tests)
    for position, item in enumerate(restrictions):
        if item.ratios:
            first, *others = item.ratios
            estimate = None if others else effects[first.term, first.group].estimate
            changed[position] = tests[position].model_copy(update={"estimate": estimate})
    return changed


def explosive_notices(effects: Sequence[LongRunEffect]) -> list[Notice]:
    if not (groups := list(dict.fromkeys(item.group for item in effects if item.estimate is None))):
        return []
    where = f" in {quoted([group for group in groups if group])}" if any(groups) else ""
    message = (
        f"The slopes on the lagged outcome add up to 1 or more{where}, so it never settles, and there is no "
        "long-run effect. Model its difference instead."
    )
    return [warning("no_long_run", message)]


def _estimate(ratio: Ratio, wald: Wald, alpha: float, is_valid: bool) -> Estimate | None:
    if (rest := 1 - float(ratio.lags @ wald.value)) <= 0:
        return None
    value = float(ratio.slope @ wald.value) / rest
    variance = float(wald.restricted(ratio.row_at(value)[None]).covariance[0, 0])
    if variance <= 0:
        return Estimate(value=value)
    error = np.sqrt(variance) / rest
    interval = Interval(
        low=_end(ratio, wald, alpha, value, -error), high=_end(ratio, wald, alpha, value, error)
    )
    if not is_valid:
        return Estimate(value=value, std_error=error, naive_interval=interval)
    p_value = wald.restricted(ratio.slope[None]).p_value()
    return Estimate(value=value, std_error=error, p_value=p_value, interval=interval)


def _end(ratio: Ratio, wald: Wald, alpha: float, value: float, step: float) -> float | None:
    """Fieller's: where the linear test begins to reject. There is no end if the lags could add up to 1."""
    if wald.restricted(ratio.lags[None], 1.0).p_value() > alpha:
        return None

    def excess(reach: float) -> float:
        tried = value + reach * step
        return wald.restricted(ratio.row_at(tried)[None], tried).p_value() - alpha

    for reach in 2.0 ** np.arange(1, _MOST_DOUBLINGS):
        if excess(reach) < 0:
            return value + step * float(optimize.brentq(excess, 0, reach, xtol=1e-10))
    return None
