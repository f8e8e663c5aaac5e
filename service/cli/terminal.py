"""Results as text for a terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from service.cli.plain_text import plain
from service.cli.rankings import findings, print_boards, print_guards, print_scorecard, print_strategies
from service.reports.scorecard import is_a_finding, withholds_verdict

_OF_DETAILS = (
    "dominant_cell",
    "dominant_unit",
    "low_power",
    "part_skipped",
    "samples_differ",
    "skewed_differential",
    "strong_autocorrelation",
)
_UNITS_SHOWN = 6
_UNIT_TESTS_SHOWN = 20


def print_result(console: Console, result: Any) -> None:
    """The verdict first, then the figures, then the warnings."""
    alpha = result["settings"]["alpha"]
    if target := result.get("target"):
        console.print(plain(f"Forecasts of {target}", "bold"))
    console.print(
        findings(result["findings"]) if result.get("findings") else plain(result["summary"], "bold")
    )
    if "boards" in result:
        print_boards(console, result)
    elif "strategies" in result:
        print_strategies(console, result)
    elif "decision" in result:
        print_guards(console, result)
    elif "ranking" in result:
        print_scorecard(console, result)
    else:
        console.print(_tests(result["tests"], alpha, decided=not withholds_verdict(result)))
        if result.get("by_step"):
            steps = [
                row[key] | {"name": f"{label}step {row['step']:g}"}
                for key, label in (("test", ""), ("bias", "bias at "))
                for row in result["by_step"]
                if row.get(key)
            ]
            console.print(_tests(steps, alpha))
    if result.get("groups"):
        console.print(_groups(result["groups"], "cluster" if result["settings"].get("clusters") else "group"))
    if "units" in result:
        _print_units(console, result["units"], alpha, decided=not withholds_verdict(result))
    _print_warnings(console, result)


def _print_warnings(console: Console, result: Any) -> None:
    """In a review, those about a detail that no finding rests on are only counted."""
    n_hidden = 0
    for warning in result["warnings"]:
        if is_a_finding(warning["code"], result.get("findings")):
            continue
        if result.get("leaderboard") and warning["code"] in _OF_DETAILS and not warning.get("about"):
            n_hidden += 1
        else:
            console.print(plain(f"Warning: {warning['message']}", "yellow"))
    if n_hidden:
        console.print(plain(f"Notes on the details: {n_hidden}. --report and --json have them.", "dim"))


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
        decision = "yes" if test["reject"] else "no"
        table.add_row(
            plain(test["name"]), *cells, decision if decided and not test.get("withheld") else "no verdict"
        )
    return table


def _groups(groups: Any, noun: str) -> Table:
    table = Table(noun, Column("size", justify="right"), "estimates", "units", box=box.SIMPLE_HEAD)
    for group in groups:
        estimates = (plain(f"{term} {value['value']:.4g}") for term, value in group["estimates"].items())
        units = ", ".join(group["units"][:_UNITS_SHOWN]) + (", ..." if group["size"] > _UNITS_SHOWN else "")
        table.add_row(plain(group["label"]), str(group["size"]), Text("\n").join(estimates), plain(units))
    return table
