"""One row for each forecast of a result, the same for the terminal, the report and the CSV.

It works on a result's JSON, so the command line need not load the statistics.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Score:
    """Each p-value is adjusted for the number of forecasts. `None` is for what was not tested."""

    forecast: str
    rank: int
    is_benchmark: bool
    mean_loss: float
    relative_loss: float | None
    p_value: float | None
    set_p_value: float | None
    in_best_set: bool | None
    win_rate: float | None
    win_p_value: float | None
    units_won: int | None
    units_lost: int | None
    bias: float | None
    bias_p_value: float | None


def withholds_verdict(result: Mapping[str, Any]) -> bool:
    """Whether the tests rest on periods that are not separate evidence."""
    return any(notice["code"] == "shared_origins" for notice in result["warnings"])


def scores_of(result: Mapping[str, Any]) -> list[Score]:
    """Best first; empty for an analysis without a ranking. Results of earlier releases lack some fields."""
    tested = not withholds_verdict(result)
    comparisons = {item["rival"]: item for item in result.get("comparisons", []) if tested}
    biases = {_first(item["settings"]): item for item in result.get("efficiency") or []}
    has_units, rows = result["panel"]["n_units"] > 1, []
    for rank in result.get("ranking", []):
        name = rank["forecast"]
        comparison, efficiency = comparisons.get(name, {}), biases.get(name)
        tests = {test["name"]: test for test in comparison.get("tests", [])}
        rows.append(
            Score(
                forecast=name,
                rank=rank["rank"],
                is_benchmark=name == _first(result["settings"]),
                mean_loss=rank["mean_loss"],
                relative_loss=rank["relative_loss"],
                p_value=tests.get("overall", {}).get("adjusted_p_value"),
                set_p_value=rank.get("set_p_value") if tested else None,
                in_best_set=rank.get("in_best_set") if tested else None,
                win_rate=rank.get("win_rate"),
                win_p_value=tests.get("win_rate", {}).get("adjusted_p_value"),
                units_won=_units(comparison, tests, 1) if has_units else None,
                units_lost=_units(comparison, tests, -1) if has_units else None,
                bias=efficiency["estimates"]["bias"]["value"] if efficiency else None,
                bias_p_value=efficiency["tests"][0]["adjusted_p_value"] if efficiency and tested else None,
            )
        )
    return rows


def _first(settings: Mapping[str, Any]) -> str:
    return str((settings.get("forecasts") or settings.get("errors") or settings["losses"])[0])


def _units(comparison: Mapping[str, Any], tests: Mapping[str, Any], side: int) -> int | None:
    """The bounds count only once the search has passed the adjustment for the rivals."""
    if "wins" not in tests:
        return None
    groups = comparison["wins"]["groups"] if tests["wins"]["reject"] else []
    return sum(
        group["at_least"] for group in groups if side * group["estimates"]["differential"]["value"] > 0
    )


TOPIC_TITLES = {
    "best": "Best",
    "tied": "Tied for best",
    "benchmark": "Benchmark",
    "wins": "Wins",
    "where": "Where",
    "when": "When",
    "steps": "By step",
    "bias": "Bias",
    "beware": "Caution",
}
