"""Results as text for a terminal."""

import re
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_UNITS_SHOWN = 6
_UNIT_TESTS_SHOWN = 20


def plain(text: object, style: str = "") -> Text:
    """Users' text, with no markup read into it and no control character let through."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def print_result(console: Console, result: Any) -> None:
    alpha = result["settings"]["alpha"]
    console.print(plain(result["summary"], "bold"))
    if "comparisons" in result:
        console.print(_ranking(result))
        _print_comparisons(console, result["comparisons"], alpha)
    elif result["tests"]:
        console.print(_tests(result["tests"], alpha))
    if result.get("groups"):
        console.print(_groups(result["groups"]))
    if "units" in result:
        _print_units(console, result["units"], alpha)
    if result.get("by_step"):
        _print_steps(console, result["by_step"])
    for warning in result["warnings"]:
        console.print(plain(f"Warning: {warning['message']}", "yellow"))


def _ranking(result: Any) -> Table:
    """With the coverage of the narrowest and the widest of the usual intervals, for quantile forecasts."""
    covered = {(row["forecast"], row["level"]): row["covered"] for row in result.get("coverage") or []}
    levels = sorted({level for _, level in covered})
    levels = [level for level in levels if level in (0.5, 0.9)] or levels[-1:]
    names = ["average loss", "ratio", *(f"in {level:.0%} interval" for level in levels)]
    table = Table(
        Column("forecast", overflow="fold"),
        *(Column(name, justify="right") for name in names),
        box=box.SIMPLE_HEAD,
    )
    for rank in result["ranking"]:
        ratio = "" if rank["relative_loss"] is None else f"{rank['relative_loss']:.3g}"
        shares = (f"{covered[rank['forecast'], level]:.0%}" for level in levels)
        table.add_row(plain(rank["forecast"]), f"{rank['mean_loss']:.4g}", ratio, *shares)
    return table


def _print_steps(console: Console, rows: Any) -> None:
    by_rival: dict[str, list[Any]] = {}
    for row in rows:
        by_rival.setdefault(row["rival"] or "second forecast", []).append(row)
    table = Table(
        Column("by step", overflow="fold"), "significantly better at", "worse at", box=box.SIMPLE_HEAD
    )
    for rival, own in by_rival.items():
        gains = {
            f"{row['step']:g}": row["test"]["estimate"]["value"]
            for row in own
            if (row["test"] or {}).get("reject")
        }
        steps = (
            ", ".join(step for step, gain in gains.items() if sign * gain > 0) or "none" for sign in (1, -1)
        )
        table.add_row(plain(rival), *steps)
    console.print(table)


def _print_comparisons(console: Console, comparisons: Any, alpha: float) -> None:
    rows = [
        {**test, "name": f"{item['rival']}: {test['name']}", "statistic": None}
        for item in comparisons
        for test in item["tests"]
    ]
    console.print(_tests(rows, alpha))
    for item in comparisons:
        found = item["discovered_clusters"]
        if found and any(test["name"] == "homogeneity" and test["reject"] for test in found["tests"]):
            console.print(plain(f"Groups found for {item['rival']}. A positive differential favours it."))
            console.print(_groups(found["groups"]))


def _print_units(console: Console, units: Any, alpha: float) -> None:
    tested = sorted((unit for unit in units if unit["p_value"] is not None), key=lambda unit: unit["p_value"])
    console.print(_tests([{**unit, "name": unit["unit"]} for unit in tested[:_UNIT_TESTS_SHOWN]], alpha))
    if len(tested) > _UNIT_TESTS_SHOWN:
        console.print(f"These are the smallest of {len(tested):,} p-values; --json and --report have all.")


def _tests(tests: Any, alpha: float) -> Table:
    names = {"statistic": "statistic", "p_value": "p-value", "adjusted_p_value": "adjusted"}
    shown = [name for name in names if any(test.get(name) is not None for test in tests)]
    numbers = (Column(names[name], justify="right") for name in shown)
    table = Table(Column("test", overflow="fold"), *numbers, f"reject at {alpha:g}", box=box.SIMPLE_HEAD)
    for test in tests:
        cells = ("" if test.get(name) is None else f"{test[name]:.4g}" for name in shown)
        table.add_row(plain(test["name"]), *cells, "yes" if test["reject"] else "no")
    return table


def _groups(groups: Any) -> Table:
    table = Table("group", Column("size", justify="right"), "estimates", "units", box=box.SIMPLE_HEAD)
    for group in groups:
        estimates = (plain(f"{term} {value['value']:.4g}") for term, value in group["estimates"].items())
        units = ", ".join(group["units"][:_UNITS_SHOWN]) + (", ..." if group["size"] > _UNITS_SHOWN else "")
        table.add_row(plain(group["label"]), str(group["size"]), Text("\n").join(estimates), plain(units))
    return table
