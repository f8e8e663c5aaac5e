"""Results as text for a terminal."""

import re
from collections.abc import Callable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from service.reports.scorecard import TOPIC_TITLES, Score, scores_of, withholds_verdict

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_UNITS_SHOWN = 6
_UNIT_TESTS_SHOWN = 20


def plain(text: object, style: str = "") -> Text:
    """Users' text, with no markup read into it and no control character let through."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def print_result(console: Console, result: Any) -> None:
    """The verdict first, with each warning beside the finding that it concerns or else at the end."""
    alpha = result["settings"]["alpha"]
    console.print(_findings(result) if result.get("findings") else plain(result["summary"], "bold"))
    if "ranking" in result:
        _print_scorecard(console, result)
    else:
        console.print(_tests(result["tests"], alpha, decided=not withholds_verdict(result)))
        if result.get("by_step"):
            steps = [
                row["test"] | {"name": f"step {row['step']:g}"} for row in result["by_step"] if row["test"]
            ]
            console.print(_tests(steps, alpha))
    if result.get("groups"):
        console.print(_groups(result["groups"], "cluster" if result["settings"].get("clusters") else "group"))
    if "units" in result:
        _print_units(console, result["units"], alpha, decided=not withholds_verdict(result))
    for warning in result["warnings"]:
        if not warning.get("about"):
            console.print(_warning(warning))


def _warning(warning: Any) -> Text:
    return plain(f"Warning: {warning['message']}", "yellow")


def _findings(result: Any) -> Table:
    grid = Table.grid(Column(style="bold", width=13), Column(overflow="fold"), padding=(0, 2))
    for finding in result["findings"]:
        grid.add_row(TOPIC_TITLES.get(finding["topic"], ""), plain(finding["text"]))
        for warning in result["warnings"]:
            if warning.get("about") == finding["topic"]:
                grid.add_row("", _warning(warning))
    return grid


def _print_scorecard(console: Console, result: Any) -> None:
    scores, alpha = scores_of(result), result["settings"]["alpha"]
    covered = {(row["forecast"], row["level"]): row["covered"] for row in result.get("coverage") or []}
    levels = sorted({level for _, level in covered}, key=lambda level: abs(level - 0.9))[:1]

    def marked(value: float | None, form: str, p_value: float | None) -> str:
        return (
            ""
            if value is None
            else f"{value:{form}}{'*' if p_value is not None and p_value <= alpha else ' '}"
        )

    columns: dict[str, Callable[[Score], str]] = {
        "loss": lambda score: f"{score.mean_loss:.4g}",
        "ratio": lambda score: marked(score.relative_loss, ".3f", score.p_value),
        "p": lambda score: (
            "" if score.p_value is None else "<0.001" if score.p_value < 0.001 else f"{score.p_value:.3f}"
        ),
        "best set": lambda score: {True: "yes", False: "no", None: ""}[score.in_best_set],
        "wins": lambda score: marked(score.win_rate, ".0%", score.win_p_value),
        "units won/lost": lambda score: (
            "" if score.units_won is None else f"{score.units_won}/{score.units_lost}"
        ),
        "bias": lambda score: marked(score.bias, ".3g", score.bias_p_value),
    }
    cells = {header: list(map(cell, scores)) for header, cell in columns.items()}
    for level in levels:
        cells[f"in {level:.0%} interval"] = [f"{covered[score.forecast, level]:.0%}" for score in scores]
    cells = {header: column for header, column in cells.items() if any(column)}
    figures = (Column(header.replace(" ", "\n", 1), justify="right", no_wrap=True) for header in cells)
    table = Table(
        Column("forecast", overflow="fold"),
        *figures,
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for score, *row in zip(scores, *cells.values(), strict=True):
        table.add_row(plain(score.forecast), *row)
    console.print(table)
    notes = [
        f"Ratios and wins are against '{next(score.forecast for score in scores if score.is_benchmark)}'.",
        "Units won and lost are lower bounds." * ("units won/lost" in cells),
        "Bias is actual less forecast." * ("bias" in cells),
        f"* is significant at {100 * alpha:g}%, allowing for the number of forecasts." * ("p" in cells),
    ]
    console.print(plain(" ".join(filter(None, notes)), "dim"))


def _print_units(console: Console, units: Any, alpha: float, *, decided: bool) -> None:
    tested = sorted((unit for unit in units if unit["p_value"] is not None), key=lambda unit: unit["p_value"])
    shown = [{**unit, "name": unit["unit"]} for unit in tested[:_UNIT_TESTS_SHOWN]]
    console.print(_tests(shown, alpha, decided=decided))
    if len(tested) > _UNIT_TESTS_SHOWN:
        console.print(f"These are the smallest of {len(tested):,} p-values; --json and --report have all.")


def _tests(tests: Any, alpha: float, *, decided: bool = True) -> Table:
    names = {"statistic": "statistic", "p_value": "p-value", "adjusted_p_value": "adjusted"}
    shown = [name for name in names if any(test.get(name) is not None for test in tests)]
    numbers = (Column(names[name], justify="right") for name in shown)
    table = Table(Column("test", overflow="fold"), *numbers, f"reject at {alpha:g}", box=box.SIMPLE_HEAD)
    for test in tests:
        cells = ("" if test.get(name) is None else f"{test[name]:.4g}" for name in shown)
        table.add_row(
            plain(test["name"]), *cells, ("yes" if test["reject"] else "no") if decided else "no verdict"
        )
    return table


def _groups(groups: Any, noun: str) -> Table:
    table = Table(noun, Column("size", justify="right"), "estimates", "units", box=box.SIMPLE_HEAD)
    for group in groups:
        estimates = (plain(f"{term} {value['value']:.4g}") for term, value in group["estimates"].items())
        units = ", ".join(group["units"][:_UNITS_SHOWN]) + (", ..." if group["size"] > _UNITS_SHOWN else "")
        table.add_row(plain(group["label"]), str(group["size"]), Text("\n").join(estimates), plain(units))
    return table
