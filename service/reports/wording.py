"""Numbers and names as a report prints them."""

from collections.abc import Sequence
from typing import Any

from inference import HypothesisTest, Interval, PanelResult, Result

_MINUS = "\u2212"
_DISTRIBUTIONS = {
    "chi_square": "χ²",
    "truncated_chi": "truncated χ",
    "truncated_chi_mixture": "truncated χ mixture",
    "merged": "merged p-values",
    "bonferroni": "smallest p-value",
    "sign": "sign test",
    "sequential_t": "sequential t",
    "simulated": "simulated law",
}


def number(value: float | None) -> str:
    """Four significant digits, with an exponent only for very large and very small values."""
    if value is None:
        return ""
    if value == 0:
        return "0"
    text = f"{value:,.0f}" if 999.95 <= abs(value) < 1e9 else f"{value:#.4g}"
    return text.replace("-", _MINUS)


def ratio(value: float | None) -> str:
    """Three decimals for a ratio near 1, and three digits for one that is far from it."""
    if value is None:
        return ""
    if 0.01 <= value < 10:
        return f"{value:.3f}"
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def p_value(value: float | None) -> str:
    """Three decimals, or as many as show on which side of a usual level the value lies."""
    if value is None:
        return ""
    if value < 0.001:
        return "< 0.001"
    places = next((n for n in range(3, 9) if round(value, n) not in (0.01, 0.05, 0.1)), 3)
    return f"{value:.{places}f}"


def p_equals(value: float | None) -> str:
    """Such as 'p = 0.032' or 'p < 0.001'."""
    text = p_value(value)
    return text and f"p {text if text.startswith('<') else f'= {text}'}"


def interval(ends: Interval | None) -> str:
    if ends is None:
        return ""
    return f"{number(ends.low) or _MINUS + '∞'} to {number(ends.high) or '∞'}"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def distribution(test: HypothesisTest) -> str:
    name = _DISTRIBUTIONS.get(test.distribution, test.distribution)
    return f"{name}({', '.join(map(str, test.df))})" if test.df else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int) -> str:
    """Semicolons part the names if some hold commas, as "Korea, Rep." does."""
    shown = ("; " if any("," in name for name in names[:most]) else ", ").join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def part_shown(shown: int, total: int, what: str, rest: str = "") -> str:
    """A sentence for when a table or plot has room for only some of its rows."""
    return "" if shown >= total else f"Shown: {shown:,} of {total:,} {what}. {rest}".strip()


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def all_forecasts(result: Result) -> list[str]:
    """The benchmark first. Empty if only a differential was given."""
    forms = (getattr(result.settings, form, None) for form in ("forecasts", "errors", "losses"))
    return next(filter(None, forms), [])


def forecast_names(result: Result) -> tuple[str, str]:
    """The two forecasts of a comparison, or the first two of many."""
    pair = all_forecasts(result)[:2]
    return (pair[0], pair[-1]) if pair else ("the first forecast", "the second forecast")


def benchmark_of(result: Result) -> str:
    return forecast_names(result)[0]


def json_for_scores(result: PanelResult) -> dict[str, Any]:
    """What `scorecard` reads of a result, without the bulk of its parts."""
    of_rivals: Any = dict.fromkeys(("rival", "tests", "n_cells", "mean_losses", "win_rate"), True)
    of_rivals["wins"] = {"groups": {"__all__": {"at_least", "estimates"}}}
    wanted: Any = dict.fromkeys(
        ("warnings", "settings", "ranking", "efficiency", "panel", "leaderboard"), True
    )
    return result.model_dump(include=wanted | {"comparisons": {"__all__": of_rivals}})


def on_wins(result: Result) -> bool:
    return getattr(result.settings, "compare", None) == "wins"


def group_name(result: Result, label: str) -> str:
    """Known clusters have names of their own, and found groups only numbers."""
    return label if getattr(result.settings, "clusters", None) else f"Group {label}"
