"""The analysis for the first layout that a table is recognised to have."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from inference.core.errors import InputError
from inference.scoring.specs import MOST_ON_A_BOARD
from inference.shaping.filters import filtered
from inference.shaping.hints import TARGET_COLUMNS
from inference.suggestions import hubs, tools
from inference.suggestions.draft import Wishes
from inference.tables import Table

_MOST_COLUMNS = MOST_ON_A_BOARD + 10  # the forecasts and their keys
_RECOGNISERS = (
    tools.nixtla,
    tools.prophet,
    hubs.hubverse,
    hubs.zoltar,
    hubs.scores,
    tools.scoringutils,
    tools.bank_of_england,
    tools.autogluon,
    tools.fev,
    tools.gift_eval,
    tools.plain,
)
_OPTIONAL_KEYS = (*TARGET_COLUMNS, "frequency")  # matched only if the actuals have them


@dataclass(frozen=True)
class Suggestion:
    """An analysis that suits a table.

    Attributes:
        analysis: The `analysis` object of a request.
        notes: Sentences on what was chosen, and what was left for other runs.
    """

    analysis: dict[str, Any]
    notes: list[str]


def suggest_analysis(
    table: Table | pd.DataFrame,
    *,
    actuals: Table | pd.DataFrame | None = None,
    type: str = "forecast_evaluation",
    where: Mapping[str, Any] | None = None,
    benchmark: str | None = None,
) -> Suggestion | None:
    """An analysis for a table whose layout is recognised, or else `None`. It never pools two targets.

    Args:
        type: For `leaderboard`, every target gets a board and every model is kept.
        where, benchmark: What the analysis is to have. The other choices are made to suit them.
    """
    table = table if isinstance(table, Table) else Table.from_frame(table)
    if len(table.columns) > _MOST_COLUMNS:
        return None
    wishes = Wishes.model_validate({"type": type, "where": where, "benchmark": benchmark})
    table = filtered(table, wishes.where)
    for layout in _RECOGNISERS:
        with suppress(InputError):
            draft = layout(table, wishes)
            if draft and (len(draft.names) > 1 or layout is tools.prophet):
                analysis = draft.analysis()
                if actuals is not None:
                    analysis = fitted_to_actuals(analysis, [str(name) for name in actuals.columns])
                return Suggestion(analysis, draft.notes)
    return None


def fitted_to_actuals(analysis: Mapping[str, Any], columns: Sequence[str]) -> dict[str, Any]:
    """A suggestion, which is made from the forecasts alone, with its join fitted to the actuals' columns."""
    if "join" not in analysis:
        return dict(analysis)
    join, actual = dict(analysis["join"]), analysis["actual"]
    on = {
        ours: theirs
        for ours, theirs in join.pop("on").items()
        if theirs in columns or ours not in _OPTIONAL_KEYS
    }
    if actual in hubs.ACTUALS:
        actual = next((name for name in (*hubs.ACTUALS, "value") if name in columns), actual)
        if "date" in columns and "time" in analysis and analysis["time"] not in columns:
            on[analysis["time"]] = "date"
        on |= {
            name: name for name in ("output_type", "horizon") if name in columns and actual == "oracle_value"
        }
        models = analysis.get("models") or {}
        if actual == "oracle_value" and models.get("cumulative") and models["categories"] in columns:
            on[models["categories"]] = models["categories"]
        join |= {"vintage": "as_of"} if "as_of" in columns else {}
    elif "vintage" in join and join["vintage"] not in columns:
        join = {}
    return {**analysis, "actual": actual, "join": {"on": on, **join}}
