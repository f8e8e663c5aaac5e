"""The analysis to run: the one given, or else the one suggested, with any fields laid over it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from service.client.arguments import Question, as_json
from service.client.errors import input_error

Suggest = Callable[[dict[str, Any]], tuple[Mapping[str, Any] | None, list[str]]]
"""From the wishes to the analysis that suits the table, if any does, and the notes on it."""

_WISHES = ("type", "where", "benchmark")
_FORMS = ("forecasts", "errors", "losses", "differential")
_NOT_OF_FORECASTS = ("group_regression", "heterogeneity")
_OTHER_ROLES = ("unit", "time", "origin", "step", "by", "clusters", "weights", "scale")
_MOST_COLUMNS_NAMED = 20


def settled_analysis(
    analysis: "Question | None",
    fields: Mapping[str, Any],
    suggest: Suggest,
    columns: Sequence[str],
    actuals_columns: Sequence[str] | None,
) -> tuple["Question", list[str]]:
    """The analysis, and the notes of the suggestion if it was used."""
    if analysis is not None and not fields:
        return analysis, []
    fields = json.loads(as_json(fields))
    if analysis is not None:
        return _overlaid(_as_fields(analysis), fields), []
    if fields.get("type") in _NOT_OF_FORECASTS:
        return fields, []
    suggested, notes = suggest({name: fields[name] for name in _WISHES if fields.get(name) is not None})
    if suggested is None:
        return _from_fields_alone(fields, columns, notes), []
    if actuals_columns is not None:
        from inference.suggestions import fitted_to_actuals

        suggested = fitted_to_actuals(suggested, actuals_columns)
    elif "join" in suggested:
        message = (
            "This layout keeps the outcomes in a second table. Give it as `actuals`, or with --actuals on "
            "the command line."
        )
        raise input_error("no_actuals", message, "join")
    return _over_suggestion(suggested, fields), notes


def _as_fields(analysis: "Question") -> dict[str, Any]:
    """Of a spec, only what was given: a default that it filled in need not suit the other fields."""
    if isinstance(analysis, Mapping):
        return dict(analysis)
    if isinstance(analysis, type) or not hasattr(analysis, "model_dump"):
        message = "Give the analysis as a dict, or as a spec such as `panelinfer.Leaderboard(...)`."
        raise input_error("invalid_request", message, "analysis")
    return analysis.model_dump(mode="json", include={"type", *analysis.model_fields_set})


def _overlaid(base: Mapping[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    """A field takes the place of its namesake, but `where` does so column by column.

    Where the table has errors or losses and no outcome, `forecasts` picks among those.
    """
    form = next((name for name in ("errors", "losses") if base.get(name)), None)
    if form and fields.get("forecasts") and not fields.get("actual"):
        fields = {form if name == "forecasts" else name: value for name, value in fields.items()}
    replaced = _FORMS if any(fields.get(form) for form in _FORMS) else ()
    analysis = {name: value for name, value in base.items() if name not in replaced} | dict(fields)
    if isinstance(base.get("where"), Mapping) and isinstance(fields.get("where"), Mapping):
        analysis["where"] = {**base["where"], **fields["where"]}
    return analysis


def _over_suggestion(suggested: Mapping[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    """The suggestion's `by` keeps the targets apart, so it is added to. A column given a role is no model."""
    analysis = _overlaid(suggested, fields)
    if "by" in suggested and fields.get("by"):
        asked = _names(fields["by"])
        analysis["by"] = [*(name for name in suggested["by"] if name not in asked), *asked]
    if (
        isinstance(suggested.get("forecasts"), list)
        and "models" not in suggested
        and fields.keys().isdisjoint(_FORMS)
    ):
        taken = [name for role in _OTHER_ROLES for name in _names(fields.get(role))]
        analysis["forecasts"] = [name for name in suggested["forecasts"] if name not in taken]
    return analysis


def _names(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _from_fields_alone(fields: dict[str, Any], columns: Sequence[str], draft: list[str]) -> dict[str, Any]:
    if any(fields.get(form) for form in _FORMS):
        return {"type": "forecast_evaluation"} | fields
    if fields.get("actual"):
        return {"type": "forecast_evaluation", "forecasts": "all"} | fields
    shown = ", ".join(map(repr, columns[:_MOST_COLUMNS_NAMED]))
    if len(columns) > _MOST_COLUMNS_NAMED:
        shown += f" and {len(columns) - _MOST_COLUMNS_NAMED:,} more"
    template = (
        f'Give an analysis (--analysis on the command line) such as {{"type": "'
        f'{fields.get("type", "forecast_evaluation")}", "unit": COLUMN, "time": COLUMN, "actual": COLUMN, '
        '"forecasts": "all"}.'
    )
    advice = "\n".join([*draft, "Check it, and give it as the analysis (--analysis on the command line)."])
    message = f"The layout of the table is not one that is recognised; its columns are {shown}. "
    raise input_error("unknown_layout", message + (advice if draft else template))
