"""The options of `panelinfer submit` that make up or change the analysis."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import typer

from service.client import ClientError

_CONDITION = re.compile(r"(?P<column>.+?)(?P<sign>!=|>=|<=|=)(?P<value>.*)", re.DOTALL)
_BOUNDS = {">=": "from", "<=": "to"}


def read_analysis(given: str | None) -> dict[str, Any] | None:
    """A JSON object, or the path of a file that holds one."""
    if given is None:
        return None
    try:
        text: str | bytes = Path(given).read_bytes()
    except (OSError, ValueError) as error:
        if _is_json(given):
            return _json_object(given, "--analysis", "the `analysis` object of a job")
        cause = getattr(error, "strerror", None) or error
        message = f"Cannot read {given!r}: {cause}. Give a JSON file, or the JSON itself."
        raise typer.BadParameter(message, param_hint="--analysis") from None
    return _json_object(text, given, "the `analysis` object of a job")


def analysis_fields(
    *,
    kind: str | None,
    loss: str | None,
    benchmark: str | None,
    forecasts: Sequence[str],
    margin: float | None,
    by: Sequence[str],
    metrics: Sequence[str],
    where: Sequence[str],
) -> dict[str, Any]:
    """The fields that the options give."""
    fields = {
        "type": kind,
        "loss": _json_object(loss, "--loss", "a loss") if loss and _is_json(loss) else loss,
        "benchmark": benchmark,
        "forecasts": _names(forecasts),
        "margin": margin,
        "by": _names(by),
        "metrics": _names(metrics),
        "where": _conditions(where),
    }
    return {name: value for name, value in fields.items() if value or value == 0}


def _names(options: Sequence[str]) -> list[str]:
    return [name.strip() for option in options for name in option.split(",")]


def _conditions(options: Sequence[str]) -> dict[str, Any]:
    """A column that is named again keeps one more value, or leaves out one more."""
    values: dict[str, list[str]] = {}
    rules: dict[str, dict[str, Any]] = {}
    conditions: dict[str, Any] = {}
    for option in options:
        if _is_json(option):
            conditions |= _json_object(option, "--where", "a condition for each column")
        elif not (match := _CONDITION.fullmatch(option)):
            message = f"{option!r} is no condition. Write COLUMN=VALUE, or use !=, >= or <= in place of =."
            raise typer.BadParameter(message, param_hint="--where")
        else:
            column, value = match["column"].strip(), match["value"].strip()
            if match["sign"] == "=":
                values.setdefault(column, []).append(value)
            elif match["sign"] == "!=":
                rules.setdefault(column, {}).setdefault("not", []).append(value)
            else:
                rules.setdefault(column, {})[_BOUNDS[match["sign"]]] = value
    if both := sorted(values.keys() & rules.keys()):
        message = f"Column {both[0]!r} has both values to keep and other conditions. Give one kind."
        raise typer.BadParameter(message, param_hint="--where")
    return (
        conditions | rules | {column: kept[0] if len(kept) == 1 else kept for column, kept in values.items()}
    )


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _json_object(text: str | bytes, source: str, content: str) -> dict[str, Any]:
    def refuse(word: str) -> NoReturn:
        raise ValueError(f"{word} is not a JSON value")

    try:
        parsed = json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        fault = f"is not JSON: {error}"
    else:
        if isinstance(parsed, dict):
            return parsed
        fault = "holds no JSON object"
    raise ClientError(f"{source} {fault}. It must hold {content}.")
