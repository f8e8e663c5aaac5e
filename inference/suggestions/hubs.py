"""Forecast hubs: the hubverse's forecasts, the older format of Zoltar, and scores."""

from typing import Any

import numpy as np

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.shaping.hints import TARGET_COLUMNS
from inference.shaping.models import LEVEL_DECIMALS
from inference.specs import columns_of
from inference.suggestions.draft import Draft, Wishes
from inference.suggestions.parts import begin, rows_of_models
from inference.tables import Table

ACTUALS = ("observation", "oracle_value")
_OUTPUT_TYPES = {  # in order of preference, each with its loss and the field of `models` for its rows
    "quantile": ("wis", "quantiles"),
    "median": ("absolute", None),
    "mean": ("squared", None),
    "point": ("absolute", None),
    "sample": ("crps", "samples"),
    "pmf": (None, "categories"),
    "cdf": (None, "categories"),
}
_SCORES = ("wis", "interval_score", "crps", "ae_median", "ae_point", "se_point")
_HUB_METRICS = {"mae": {0.5}, "coverage_50": {0.25, 0.75}, "coverage_95": {0.025, 0.975}}


def hubverse(table: Table, wishes: Wishes) -> Draft | None:
    draft = begin(table, wishes, "a hubverse forecast hub", "output_type", "output_type_id", "value")
    return _forecasts(draft, "output_type", "output_type_id") if draft else None


def zoltar(table: Table, wishes: Wishes) -> Draft | None:
    columns = ("forecast_date", "target", "target_end_date", "type", "quantile", "value")
    draft = begin(table, wishes, "a forecast hub in the older format", *columns)
    return _forecasts(draft, "type", "quantile") if draft else None


def _forecasts(draft: Draft, kinds: str, parts: str) -> Draft | None:
    """`kinds` is the column of output types, and `parts` that of the levels, draws or categories."""
    model = draft.column("model_id", "model", "folder")
    usable = [name for name in _OUTPUT_TYPES if name in draft.values(kinds)]
    if model is None or not usable:
        return None
    kind = usable[0]
    _pick_output_type(draft, kinds, usable)
    loss, field = _OUTPUT_TYPES[kind]
    if not rows_of_models(draft, "forecasts", model, "value", **({field: parts} if field else {})):
        return None
    draft.set(loss=loss, actual=ACTUALS[0])
    if kind == "quantile" and draft.wishes.type == "leaderboard":
        levels = set(np.unique(draft.table.numbers(parts, field="analysis")).round(LEVEL_DECIMALS))
        draft.set(metrics=[name for name, needed in _HUB_METRICS.items() if needed <= levels])
    keys = [
        *columns_of(draft.fields.get("unit")),
        draft.fields.get("time"),
        *map(draft.column, TARGET_COLUMNS[:4]),
    ]
    join: dict[str, Any] = {"on": {name: name for name in keys if name and name != draft.fields.get("step")}}
    if kind == "pmf":
        join["where"] = {kinds: kind, ACTUALS[1]: 1}
        draft.set(actual=parts)
        draft.notes.append("It takes the categories to have no order. `models.order` gives them one.")
    if kind == "cdf":
        _cumulative(draft, parts)
    draft.set(join=join)
    source = {"pmf": "oracle output", "cdf": "target data or oracle output"}.get(kind, "target data")
    draft.notes.append(f"The outcomes are in a second table, the hub's {source}. Send that as the actuals.")
    return draft


def _cumulative(draft: Draft, thresholds: str) -> None:
    """Thresholds that are no numbers are periods, such as the week in which a season peaks."""
    draft.fields["models"]["cumulative"] = True
    try:
        draft.table.numbers(thresholds, field="analysis")
    except InputError:
        names = draft.values(thresholds)
        draft.fields["models"]["order"] = sorted(names)
        draft.notes.append(
            f"It takes the thresholds in the order of their names, from {quoted([min(names)])}."
        )


def _pick_output_type(draft: Draft, column: str, usable: list[str]) -> None:
    """Another type needs other fields too, so a change of `where` alone would not do."""
    unusable = [name for name in draft.values(column) if name not in usable]
    if unusable or usable[1:]:
        draft.narrow(column, usable[0])
        draft.notes.append(f"Of the values of '{column}', this takes '{usable[0]}'.")
    if usable[1:]:
        draft.notes.append(f"For {quoted(usable[1:], 12)}, ask for a suggestion with that value in `where`.")
    if unusable:
        draft.notes.append(f"Rows of the type {quoted(unusable)} cannot be scored.")


def scores(table: Table, wishes: Wishes) -> Draft | None:
    draft = Draft(table, wishes, "a hub's scores")
    model, score = draft.column("model_id", "model"), draft.column(*_SCORES)
    return draft if model and score and rows_of_models(draft, "losses", model, score) else None
