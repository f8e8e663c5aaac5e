"""The exact sign test, for values that are too coarse or too steady for a t test."""

from scipy import special

from inference.core.results import Estimate, HypothesisTest, Interval
from inference.core.wald import Side


def sign_p_value(above: int, below: int, side: Side = "both") -> float:
    """For so many independent values on each side of zero. `side` is where the alternative lies."""
    total = above + below
    if side == "both":
        return min(1.0, 2 * float(special.bdtr(min(above, below), total, 0.5)))
    return float(special.bdtr(below if side == "above" else above, total, 0.5))


def sign_test(
    name: str, null: str, counts: tuple[int, int], estimate: Estimate, alpha: float, side: Side = "both"
) -> HypothesisTest:
    """The statistic is the first of the `counts` above and below zero, and `df` is their sum."""
    p_value = sign_p_value(*counts, side)
    return HypothesisTest(
        name=name,
        null=null,
        statistic=counts[0],
        distribution="sign",
        df=[sum(counts)],
        p_value=p_value,
        reject=p_value <= alpha,
        estimate=estimate.model_copy(update={"p_value": p_value}),
    )


def mean_sign(above: int, below: int, n_values: int, alpha: float) -> Estimate:
    """The mean of signs, with Clopper and Pearson's interval for those that are not zero."""
    low = float(special.betaincinv(above, below + 1, alpha / 2)) if above else 0.0
    high = float(special.betaincinv(above + 1, below, 1 - alpha / 2)) if below else 1.0
    share = (above + below) / n_values
    interval = Interval(low=share * (2 * low - 1), high=share * (2 * high - 1))
    return Estimate(value=(above - below) / n_values, interval=interval)
