"""One row for each forecast of a result, the same for the terminal, the report and the CSV.

It works on a result's JSON, so the command line need not load the statistics.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Score:
    """Each p-value is adjusted for the number of forecasts. `None` is for one untested or withheld.

    A rival's sizes are those of the cells that it shares with the benchmark, on which its tests rest.
    """

    forecast: str
    rank: int | None
    is_benchmark: bool
    mean_loss: float | None
    relative_loss: float | None = None
    p_value: float | None = None
    set_p_value: float | None = None
    in_best_set: bool | None = None
    win_rate: float | None = None
    win_p_value: float | None = None
    units_won: int | None = None
    units_lost: int | None = None
    bias: float | None = None
    bias_p_value: float | None = None
    typical_ratio: float | None = None
    ratio_low: float | None = None
    ratio_high: float | None = None
    typical_p_value: float | None = None
    best_rank: int | None = None
    worst_rank: int | None = None
    benchmark_loss: float | None = None
    n_cells: int | None = None
    coverage_level: float | None = None
    coverage: float | None = None
    coverage_p_value: float | None = None
    is_coverage_poor: bool | None = None


def withholds_verdict(result: Mapping[str, Any]) -> bool:
    """Whether the tests rest on periods that are not separate evidence."""
    return any(notice["code"] == "shared_origins" for notice in result["warnings"])


def trusted_p_value(test: Mapping[str, Any]) -> float | None:
    """The adjusted p-value of a test or of a board's row, unless its claim is withheld."""
    return None if test.get("withheld") else test.get("adjusted_p_value")


def is_a_finding(code: str, findings: object) -> bool:
    """Whether a warning only repeats one of a result's findings, if it has any."""
    return code in ("poor_coverage", "measures_disagree") and bool(findings)


def typical_ratio_text(settings: Mapping[str, Any]) -> str:
    """What the typical ratio means for a request with these settings."""
    if settings.get("loss") in ("brier", "log") and not (settings.get("models") or {}).get("categories"):
        return "For probabilities, the typical ratio is that of a forecast's mean loss to the benchmark's."
    has_periods = settings.get("time") or settings.get("origin")
    typical = "period, with the units on an equal footing" if has_periods else "unit"
    return f"The typical ratio is a forecast's loss over the benchmark's in a typical {typical}."


def rank_text(rank: int | None, best: int | None, worst: int | None) -> tuple[str, str]:
    """The place, and the places that it could hold if there are others."""
    return "" if rank is None else str(rank), "" if best == worst else f"{best} to {worst}"


def scores_of(result: Mapping[str, Any]) -> list[Score]:
    """Best first; empty for an analysis without a ranking. Results of earlier releases lack some fields."""
    tested, benchmark = (
        not withholds_verdict(result),
        _first(result["settings"]) if "ranking" in result else "",
    )
    comparisons = {item["rival"]: item for item in result.get("comparisons", [])}
    biases = {_first(item["settings"]): item for item in result.get("efficiency") or []}
    ranks = {rank["forecast"]: rank for rank in result.get("ranking", [])}
    sizes = _pairs_sizes(result, comparisons) if result.get("leaderboard") else _shared_sizes(ranks)
    scores, covered = [], coverage_fields((result.get("leaderboard") or {"boards": [result]})["boards"][0])
    for name, fields in sizes.items():
        if efficiency := biases.get(name):
            fields["bias"] = efficiency["estimates"]["bias"]["value"]
            fields["bias_p_value"] = trusted_p_value(efficiency["tests"][0]) if tested else None
        if tested:
            fields |= {key: ranks.get(name, {}).get(key) for key in ("set_p_value", "in_best_set")}
            fields |= _tests(comparisons.get(name, {}), has_units=result["panel"]["n_units"] > 1)
        scores.append(Score(forecast=name, is_benchmark=name == benchmark, **fields, **covered.get(name, {})))
    return scores


def coverage_fields(holder: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By forecast, its interval at the level nearest to 90% that any has, in a result or on a board."""
    rows = holder.get("coverage") or []
    nearest = min(
        (row["level"] for row in rows), key=lambda level: (round(abs(level - 0.9), 6), -level), default=0
    )
    return {
        row["forecast"]: {
            "coverage_level": nearest,
            "coverage": row["covered"],
            "coverage_p_value": row.get("adjusted_p_value"),
            "is_coverage_poor": row.get("is_poor"),
        }
        for row in rows
        if row["level"] == nearest
    }


def _shared_sizes(ranks: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    keys = ("rank", "mean_loss", "relative_loss", "win_rate")
    return {name: {key: rank.get(key) for key in keys} for name, rank in ranks.items()}


def _pairs_sizes(result: Mapping[str, Any], comparisons: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The benchmark's own loss is the one in all the pairs if they agree, and else over all that it has."""
    (board,), sizes = result["leaderboard"]["boards"], {}
    in_pairs = {item["mean_losses"][0] for item in comparisons.values() if item["mean_losses"]}
    for row in board["rows"]:
        keys = ("rank", "typical_ratio", "ratio_low", "ratio_high", "best_rank", "worst_rank")
        fields = {key: row[key] for key in keys} | {"typical_p_value": trusted_p_value(row)}
        fields["mean_loss"], comparison = row["metrics"]["loss"], comparisons.get(row["forecast"])
        if comparison is None:
            fields["mean_loss"] = next(iter(in_pairs)) if len(in_pairs) == 1 else fields["mean_loss"]
            fields["relative_loss"] = 1.0 if min(in_pairs) > 0 else None
        elif comparison["mean_losses"]:
            theirs, ours = comparison["mean_losses"]
            fields |= {"mean_loss": ours, "benchmark_loss": theirs, "n_cells": comparison["n_cells"]}
            fields |= {
                "relative_loss": ours / theirs if theirs > 0 else None,
                "win_rate": comparison["win_rate"],
            }
        sizes[row["forecast"]] = fields
    return sizes


def _tests(comparison: Mapping[str, Any], *, has_units: bool) -> dict[str, Any]:
    tests = {test["name"]: test for test in comparison.get("tests", [])}
    return {
        "p_value": trusted_p_value(tests.get("overall", {})),
        "win_p_value": trusted_p_value(tests.get("win_rate", {})),
        "units_won": _units(comparison, tests, 1) if has_units else None,
        "units_lost": _units(comparison, tests, -1) if has_units else None,
    }


def _first(settings: Mapping[str, Any]) -> str:
    return str((settings.get("forecasts") or settings.get("errors") or settings["losses"])[0])


def _units(comparison: Mapping[str, Any], tests: Mapping[str, Any], side: int) -> int | None:
    """The bounds count only once the search has passed the adjustment for the rivals."""
    if "wins" not in tests or tests["wins"].get("withheld"):
        return None
    groups = comparison["wins"]["groups"] if tests["wins"]["reject"] else []
    return sum(
        group["at_least"] for group in groups if side * group["estimates"]["differential"]["value"] > 0
    )


TOPIC_TITLES = {
    "best": "Best",
    "others": "The others",
    "tied": "The others",
    "benchmark": "Benchmark",
    "mean": "Average loss",
    "wins": "Wins",
    "where": "Where",
    "when": "When",
    "steps": "By step",
    "bias": "Bias",
    "coverage": "Coverage",
    "decision": "Decision",
    "guards": "Guards",
    "hindsight": "Hindsight",
    "beware": "Caution",
}
