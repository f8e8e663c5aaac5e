"""Findings, leaderboards, scorecards and decisions in a terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from service.cli.plain_text import plain
from service.reports.scorecard import (
    TOPIC_TITLES,
    coverage_fields,
    rank_text,
    scores_of,
    trusted_p_value,
    typical_ratio_text,
)

_MOST_BOARDS = 4
_MOST_ROWS = 60


def findings(items: Sequence[Mapping[str, Any]]) -> Table:
    grid = Table.grid(Column(style="bold", width=13), Column(overflow="fold"), padding=(0, 2))
    for finding in items:
        grid.add_row(TOPIC_TITLES.get(finding["topic"], ""), plain(finding["text"]))
    return grid


def print_boards(console: Console, result: Any) -> None:
    """A few boards in full, or the leader of each of many."""
    boards, alpha = result["boards"], result["settings"]["alpha"]
    if len(boards) > _MOST_BOARDS:
        shown, leaders = boards[:_MOST_ROWS], [board["rows"][0] for board in boards[:_MOST_ROWS]]
        labels = {"board": [board["name"] for board in shown], "leader": [row["forecast"] for row in leaders]}
        console.print(_table(labels, _board_figures(leaders, alpha)))
        console.print(
            plain(f"--report and --scorecard have every forecast on all {len(boards):,} boards.", "dim")
        )
    for board in boards if len(boards) <= _MOST_BOARDS else []:
        rows = board["rows"][:_MOST_ROWS]
        if board["by"]:
            console.print()
            console.print(
                plain(
                    ", ".join(f"{column}: {value}" for column, value in board["by"].items()), "bold underline"
                )
            )
            console.print(
                findings(
                    [item for item in board["findings"] if item["topic"] not in ("best", "mean", "coverage")]
                )
            )
        figures, covered = _board_figures(rows, alpha), coverage_fields(board)
        if not any(name.startswith("coverage_") for name in rows[0]["metrics"]):
            figures |= _coverage([covered.get(row["forecast"], {}) for row in rows])
        console.print(_table({"forecast": [row["forecast"] for row in rows]}, figures))
        if len(rows) < len(board["rows"]):
            console.print(plain(f"--scorecard has all {len(board['rows']):,} forecasts.", "dim"))
    benchmarks = {board["benchmark"] for board in boards}
    whose = f"'{benchmarks.pop()}'" if len(benchmarks) == 1 else "each board's benchmark"
    notes = [
        f"Ratios are to {whose}.",
        typical_ratio_text(result["settings"]),
        f"* is significant at {100 * alpha:g}%, allowing for the other forecasts on its board.",
        result["panel"].get("scale_source") or "",
    ]
    console.print(plain(" ".join(notes), "dim"))


def _board_figures(rows: Sequence[Mapping[str, Any]], alpha: float) -> dict[str, list[str]]:
    figures = {
        "rank": [_rank(row["rank"], row["best_rank"], row["worst_rank"]) for row in rows],
        "typical ratio": [_marked(row["typical_ratio"], ".3f", trusted_p_value(row), alpha) for row in rows],
        "difference": [_marked(row["difference"], ".3g", trusted_p_value(row), alpha) for row in rows],
        f"{100 * (1 - alpha):g}% interval": [
            _span(row["ratio_low"], row["ratio_high"]) or _span(row["difference_low"], row["difference_high"])
            for row in rows
        ],
        "mean ratio": [_figure(row["mean_ratio"], ".3f") for row in rows],
    }
    skills = [_figure(row["relative_skill"], ".3f") for row in rows]
    if skills != figures["mean ratio"] and len({row["forecast"] for row in rows}) == len(rows):
        figures["relative skill"] = skills  # it differs only where the forecasts of one board have gaps
    for name in rows[0]["metrics"]:
        is_share = name.startswith("coverage_")
        header = f"in {name.removeprefix('coverage_')}%" if is_share else name
        figures[header] = [_figure(row["metrics"][name], ".0%" if is_share else ".4g") for row in rows]
    return figures


def print_scorecard(console: Console, result: Any) -> None:
    scores, alpha = scores_of(result), result["settings"]["alpha"]
    figures = {
        "rank": [_rank(score.rank, score.best_rank, score.worst_rank) for score in scores],
        "typical ratio": [
            _marked(score.typical_ratio, ".3f", score.typical_p_value, alpha) for score in scores
        ],
        "mean loss": [_figure(score.mean_loss, ".4g") for score in scores],
        "mean ratio": [_marked(score.relative_loss, ".3f", score.p_value, alpha) for score in scores],
        "best set": [{True: "yes", False: "no", None: ""}[score.in_best_set] for score in scores],
        "wins": [_marked(score.win_rate, ".0%", score.win_p_value, alpha) for score in scores],
        "units won/lost": [
            "" if score.units_won is None else f"{score.units_won}/{score.units_lost}" for score in scores
        ],
        "bias": [_marked(score.bias, ".3g", score.bias_p_value, alpha) for score in scores],
    }
    if result.get("leaderboard"):
        del figures["best set"]
    cells_differ = len({score.n_cells for score in scores} - {None}) > 1
    figures["cases"] = [_figure(score.n_cells, ",") if cells_differ else "" for score in scores]
    figures |= _coverage(list(map(asdict, scores)))
    console.print(_table({"forecast": [score.forecast for score in scores]}, figures))
    notes = [
        f"Ratios and wins are against '{next(score.forecast for score in scores if score.is_benchmark)}'."
    ]
    explained = {
        "typical ratio": typical_ratio_text(result["settings"]),
        "cases": "A rival's figures are for the cases that it shares with the benchmark.",
        "units won/lost": "Units won and lost are lower bounds.",
        "bias": "Bias is actual less forecast.",
    }
    notes += [note for header, note in explained.items() if any(figures[header])]
    if any(score.coverage is not None for score in scores):
        notes.append("The last column is the share of the outcomes in that interval.")
    if any(score.p_value is not None for score in scores):
        notes.append(f"* is significant at {100 * alpha:g}%, allowing for the number of forecasts.")
    console.print(plain(" ".join(notes), "dim"))


def _coverage(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    """The column of coverage, if any row has some. A poor one is marked."""
    if not (level := next(filter(None, (row.get("coverage_level") for row in rows)), None)):
        return {}
    marks = ("*" if row.get("is_coverage_poor") else " " for row in rows)
    shares = (_figure(row.get("coverage"), ".0%") for row in rows)
    return {f"in {100 * level:g}%": [share + mark for share, mark in zip(shares, marks, strict=True)]}


def print_strategies(console: Console, result: Any) -> None:
    rows, alpha = result["strategies"], result["settings"]["alpha"]
    figures = _sizes(rows, "typical_ratio", "typical ratio")
    figures["adjusted p"] = [
        _marked(row["adjusted_p_value"], ".2g", trusted_p_value(row), alpha) for row in rows
    ]
    figures["mean loss"] = [_figure(row["mean_loss"], ".4g") for row in rows]
    console.print(_table({"strategy": [row["name"] for row in rows]}, figures))
    notes = [
        f"Each is held against single, from {result['first_replayed']} on.",
        "--choices has each unit's model.",
    ]
    console.print(plain(" ".join([*notes, *dict.fromkeys(result["left_out"].values())]), "dim"))


def print_guards(console: Console, result: Any) -> None:
    """The clusters in which the challenger does worst come first."""
    guards = sorted(result["guards"], key=lambda guard: -(guard["ratio"] or guard["difference"] or 0))
    if rows := guards[:_MOST_ROWS]:
        figures = _sizes(rows, "ratio", "ratio") | {
            "blocks": ["yes" if row["blocks"] else "" for row in rows]
        }
        console.print(_table({"cluster": [row["cluster"] for row in rows]}, figures))


def _sizes(rows: Sequence[Mapping[str, Any]], field: str, title: str) -> dict[str, list[str]]:
    kind = "difference" if any(row["difference"] is not None for row in rows) else "ratio"
    field, title = (field, title) if kind == "ratio" else (kind, kind)
    return {
        title: [_figure(row[field], ".3f") for row in rows],
        "interval": [_span(row[f"{kind}_low"], row[f"{kind}_high"]) for row in rows],
    }


def _table(labels: Mapping[str, Sequence[str]], figures: Mapping[str, Sequence[str]]) -> Table:
    """A column without any figure is left out."""
    used = {header: column for header, column in figures.items() if any(column)}
    table = Table(
        *(Column(header, overflow="fold") for header in labels),
        *(Column(header.replace(" ", "\n", 1), justify="right", no_wrap=True) for header in used),
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for row in zip(*labels.values(), *used.values(), strict=True):
        table.add_row(*map(plain, row))
    return table


def _rank(rank: int | None, best: int | None, worst: int | None) -> str:
    place, places = rank_text(rank, best, worst)
    return f"{place} ({best}-{worst})" if places else place


def _figure(value: float | None, form: str) -> str:
    if value is None:
        return ""
    return f"{value:{'.3g' if form == '.3f' and value >= 100 else form}}"


def _marked(value: float | None, form: str, p_value: float | None, alpha: float) -> str:
    mark = "*" if p_value is not None and p_value <= alpha else " "
    return "" if value is None else f"{_figure(value, form)}{mark}"


def _span(low: float | None, high: float | None) -> str:
    return "" if low is None or high is None else f"{low:.3g} to {high:.3g}"
