"""The rows of a board."""

from collections.abc import Mapping
from typing import Any

from inference.core.doubts import PERSISTENT
from inference.core.wording import counted
from inference.leaderboard.own_figures import Figures, forecast_count
from inference.leaderboard.results import Standing
from inference.leaderboard.standings import Standings


def board_rows(standings: Standings, figures: Mapping[str, Figures], *, with_absent: bool) -> list[Standing]:
    """Best first, then the unranked. `with_absent` lists those too that have no forecast at all."""
    entrants, rows = standings.entrants, []
    for name in standings.order:
        fields = _against_benchmark(standings, name) | _against_leader(standings, name)
        if standings.is_tested:
            fields["best_rank"], fields["worst_rank"] = standings.rank_range(name)
        rows.append(
            Standing(
                forecast=name,
                count=forecast_count(entrants, name),
                rank=standings.ranks[name],
                relative_skill=standings.relative_skills.get(name),
                metrics=figures[name],
                **fields,
            )
        )
    for name in entrants.scores.forecasts.names:
        count = forecast_count(entrants, name)
        if name not in standings.ranks and (count or with_absent):
            rows.append(
                Standing(forecast=name, count=count, metrics=figures[name], note=_why(standings, name))
            )
    return rows


def _against_benchmark(standings: Standings, name: str) -> dict[str, Any]:
    pairs, place = standings.pairs, standings.pairs.places[name]
    if name == standings.benchmark:
        return {"difference": 0} if pairs.in_differences else {"typical_ratio": 1, "mean_ratio": 1}
    if (match := standings.match(name, standings.benchmark)) is None:
        return {
            "n_cells": 0,
            "note": "It shares no cell with the benchmark, and is placed through the others.",
        }
    size, ends = ("difference", "difference") if pairs.in_differences else ("typical_ratio", "ratio")
    average = pairs.averages[name]
    fields = {
        size: match.size,
        "p_value": match.p_value,
        "adjusted_p_value": match.adjusted_p_value,
        "withheld": PERSISTENT if standings.is_tested and standings.are_withheld[place, 0] else None,
        "mean_p_value": average.p_value if standings.is_tested else None,
        "n_cells": int(pairs.n_cells[place, 0]),
        "variance": "across_units" if pairs.are_across_units[place, 0] else "cosine",
    }
    if match.interval:
        fields |= {f"{ends}_low": match.interval.low, f"{ends}_high": match.interval.high}
    elif standings.is_tested and not match.is_level:
        fields["note"] = (
            "Its distance from the benchmark never varies, so it has a sign test and no interval."
        )
    if average.benchmark_loss > 0 and not pairs.in_differences:
        fields["mean_ratio"] = standings.entrants.scores.metric.shown(average.loss / average.benchmark_loss)
    return fields


def _against_leader(standings: Standings, name: str) -> dict[str, Any]:
    if (match := standings.match(name, standings.leader)) is None:
        return {}
    ratio = None if standings.pairs.in_differences else match.size
    return {"ratio_to_leader": ratio, "leader_p_value": match.adjusted_p_value}


def _why(standings: Standings, name: str) -> str:
    if error := standings.entrants.set_aside.get(name):
        return error.message
    if n_cells := int(standings.pairs.n_cells[standings.pairs.places[name], 0]):
        return f"It shares only {counted(n_cells, 'cell')} with the benchmark, which is too little to test."
    return "It shares no cell with the benchmark, and too few with any forecast that does."
