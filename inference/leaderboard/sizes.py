"""How a sentence gives one forecast's loss beside another's."""

from inference.core.results import Interval
from inference.core.wording import number_text
from inference.forecasts.ranking import gap_text


def size_text(size: float, *, in_differences: bool) -> str:
    """Such as '12% lower' for a ratio, or '0.3 higher' for a difference."""
    if not in_differences:
        return gap_text(size, 1) if size > 0 else "100% lower"
    return f"{number_text(abs(size))} {'higher' if size > 0 else 'lower'}" if size else "the same"


def than(text: str) -> str:
    """A size with the word that joins it to what it is compared with."""
    return f"{text} {'than' if text.endswith('er') else 'as'}"


def interval_text(interval: Interval, alpha: float, *, in_differences: bool) -> str:
    """Such as '95% interval: 7% to 26% lower'. Empty if an end is too far out to name."""
    if interval.low is None or interval.high is None:
        return ""
    ends = [size_text(end, in_differences=in_differences) for end in (interval.low, interval.high)]
    for side in ("lower", "higher", "times as high"):
        if all(end.endswith(side) for end in ends):
            near, far = reversed(ends) if side == "lower" else ends
            ends = [near.removesuffix(f" {side}"), far]
    return f"{100 * (1 - alpha):g}% interval: {ends[0]} to {ends[1]}"
