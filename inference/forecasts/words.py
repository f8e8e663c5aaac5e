"""Lower average loss and winning more often are two claims, and sentences keep them apart."""

from typing import NamedTuple


class Words(NamedTuple):
    """What two forecasts, or one of them, are said to do."""

    are_equal: str
    differ: str
    is_ahead: str
    was_ahead: str
    is_no_better_than: str


LOSS = Words(
    are_equal="have the same expected loss",
    differ="differ in accuracy",
    is_ahead="is better",
    was_ahead="had the lower loss",
    is_no_better_than="is no more accurate than",
)
WINS = Words(
    are_equal="win equally often",
    differ="differ in how often they win",
    is_ahead="wins more often",
    was_ahead="won more often",
    is_no_better_than="wins no more often than",
)


def win_rate(mean: float) -> float:
    """The second forecast's share of the cells, from the mean sign of the differential. A tie counts half."""
    return (1 + mean) / 2
