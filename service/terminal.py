"""Results as text for a terminal."""

import re
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_UNITS_SHOWN = 8


def plain(text: object, style: str = "") -> Text:
    """Users' text, with no markup read into it and no control character let through."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def print_result(console: Console, result: Any) -> None:
    console.print(plain(result["summary"], "bold"))
    if result["tests"]:
        console.print(_tests(result["tests"], result["settings"]["alpha"]))
    if result.get("groups"):
        console.print(_groups(result["groups"]))
    for warning in result["warnings"]:
        console.print(plain(f"Warning: {warning['message']}", "yellow"))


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
