"""What a message calls each kind of forecast, and what to advise when a metric does not suit one."""

from collections.abc import Sequence

from inference.scoring.kinds.forecast import Kind

KIND_NAMES: dict[Kind, str] = {
    "point": "point forecasts",
    "quantile": "quantiles",
    "sample": "samples",
    "event": "the probabilities of events",
    "category": "categories",
}
_GIVEN_BY: dict[Kind, str] = {
    "quantile": "`models.quantiles`",
    "sample": "`models.samples` or `members`",
    "category": "`models.categories`",
}
_LOSSES: dict[Kind, str] = {
    "point": '"mae" or "rmse"',
    "quantile": '"wis"',
    "sample": '"crps"',
    "event": '"brier" or "log"',
    "category": '"rps", "brier" or "log"',
}


def mismatch_text(subject: str, scored: Sequence[Kind], given: Kind) -> str:
    """Say that a metric of the kinds `scored` cannot take the kind that is `given`."""
    advice = f"use {_LOSSES[given]}"
    if given == "point" and scored[0] in _GIVEN_BY:
        advice = f"give {_GIVEN_BY[scored[0]]} for {KIND_NAMES[scored[0]]}, or {advice}"
    return f"{subject} does not score {KIND_NAMES[given]}; {advice}"
