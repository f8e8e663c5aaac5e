"""The layouts that are recognised: those of four forecasting tools, and a plain table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.scoring.columns import forecast_columns
from inference.scoring.specs import MOST_FORECASTS, MOST_ON_A_BOARD
from inference.shaping.filters import filtered
from inference.shaping.hints import TARGET_COLUMNS
from inference.shaping.keys import n_distinct
from inference.shaping.models import LEVEL_DECIMALS
from inference.specs import columns_of
from inference.suggestions.draft import Draft, Wishes
from inference.tables import Table

_MOST_COLUMNS = MOST_ON_A_BOARD + 10  # the forecasts and their keys
_TARGET_DATES = (
    "target_end_date",
    "target_date",
    "date",
    "target_time",
    "time",
    "period",
    "week",
    "year",
    "t",
)
_ORIGINS = ("reference_date", "forecast_date", "origin_date", "origin", "cutoff")
_PLACES = ("location", "region", "country", "location_name", "site", "series", "unit")
_OPTIONAL_KEYS = (*TARGET_COLUMNS, "frequency")  # matched only if the actuals have them
_HUB_ACTUALS = ("observation", "oracle_value")
_OUTPUT_TYPES = ("mean", "median", "quantile")  # the last is preferred
_SCORES = ("wis", "interval_score", "crps", "ae_median", "ae_point", "se_point")
_MOST_RATE = 30  # in percent; a variable that always lies above it is a level
_PERIODS_IN_A_YEAR = {"Q": 4, "M": 12}
_HUB_METRICS = {"mae": {0.5}, "coverage_50": {0.25, 0.75}, "coverage_95": {0.025, 0.975}}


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
    for layout in (_nixtla, _hub, _scores, _scoringutils, _bank_of_england, _plain):
        with suppress(InputError):
            draft = layout(table, wishes)
            if draft and len(draft.names) > 1:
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
    if actual in _HUB_ACTUALS:
        actual = next((name for name in (*_HUB_ACTUALS, "value") if name in columns), actual)
        if "date" in columns and analysis["time"] not in columns:
            on[analysis["time"]] = "date"
        on |= {
            name: name for name in ("output_type", "horizon") if name in columns and actual == "oracle_value"
        }
        join |= {"vintage": "as_of"} if "as_of" in columns else {}
    elif join.get("vintage") not in columns:
        join = {}
    return {**analysis, "actual": actual, "join": {"on": on, **join}}


def _begin(table: Table, wishes: Wishes, layout: str, *required: str) -> Draft | None:
    draft = Draft(table, wishes, layout)
    return draft if all(map(draft.column, required)) else None


def _nixtla(table: Table, wishes: Wishes) -> Draft | None:
    if not (draft := _begin(table, wishes, "Nixtla's cross-validation", "unique_id", "ds", "y")):
        return None
    keys = {"unit": "unique_id", "time": "ds", "origin": "cutoff", "actual": "y"}
    draft.set(**{field: draft.column(name) for field, name in keys.items()})
    return draft if _columns_of_models(draft, list(keys.values())) else None


def _plain(table: Table, wishes: Wishes) -> Draft | None:
    """One row for each unit and period, with the outcome under `actual` and a column for each forecast."""
    if not (draft := _begin(table, wishes, "a plain table of forecasts", "actual")):
        return None
    unit, time = draft.column("unit", *_PLACES), draft.column(*_TARGET_DATES)
    keys = [name for name in (unit, time) if name]
    if time is None or draft.column(*_ORIGINS, "horizon") or n_distinct(table, keys) < table.n_rows:
        return None
    draft.set(unit=unit, time=time, actual=draft.column("actual"))
    if not _columns_of_models(draft, [*keys, "actual"]):
        return None
    draft.notes.append(f"It takes every other column of numbers for a forecast: {quoted(draft.names, 12)}.")
    return draft


def _columns_of_models(draft: Draft, taken: list[str]) -> bool:
    """Compare the other columns of numbers. False if they are too few or too many."""
    most = MOST_ON_A_BOARD if draft.wishes.type == "leaderboard" else MOST_FORECASTS
    keys = {field: draft.fields.get(field) for field in ("unit", "time", "origin", "actual")}
    columns = forecast_columns(draft.table, [*taken, *draft.where], most, **keys)
    draft.compare("forecasts", columns.names)
    if columns.others:
        draft.notes.append(f"It {columns.others_text('forecasts')}")
    return 2 <= len(columns.names) <= most


def _hub(table: Table, wishes: Wishes) -> Draft | None:
    draft = _begin(table, wishes, "a hubverse forecast hub", "output_type", "output_type_id", "value")
    if not draft or not (model := draft.column("model_id", "model", "folder")):
        return None
    kinds = "output_type"
    usable = [name for name in _OUTPUT_TYPES if name in draft.values(kinds)]
    if not usable:
        return None
    draft.pick(kinds, lambda name, _: name == usable[-1])
    quantiles = draft.column("output_type_id") if usable[-1] == "quantile" else None
    if not _rows_of_models(
        draft, "forecasts", model, "value", **({"quantiles": quantiles} if quantiles else {})
    ):
        return None
    draft.set(loss={"quantile": "wis", "median": "absolute", "mean": "squared"}[usable[-1]])
    if quantiles and wishes.type == "leaderboard":
        levels = set(np.unique(draft.table.numbers(quantiles, field="analysis")).round(LEVEL_DECIMALS))
        draft.set(metrics=[name for name, needed in _HUB_METRICS.items() if needed <= levels])
    keys = [
        *columns_of(draft.fields.get("unit")),
        draft.fields["time"],
        *filter(None, map(draft.column, TARGET_COLUMNS[:4])),
    ]
    draft.set(actual=_HUB_ACTUALS[0], join={"on": {name: name for name in keys}})
    draft.notes.append(
        "The outcomes are in a second table, the hub's target data, which go in as the actuals."
    )
    return draft


def _scores(table: Table, wishes: Wishes) -> Draft | None:
    draft = Draft(table, wishes, "a hub's scores")
    model, score = draft.column("model_id", "model"), draft.column(*_SCORES)
    return draft if model and score and _rows_of_models(draft, "losses", model, score) else None


def _scoringutils(table: Table, wishes: Wishes) -> Draft | None:
    draft = _begin(table, wishes, "scoringutils", "observed", "predicted", "model")
    if not draft:
        return None
    headers = {"quantiles": "quantile_level", "samples": "sample_id", "categories": "predicted_label"}
    parts = {field: column for field, name in headers.items() if (column := draft.column(name))}
    draft.set(actual=draft.column("observed"), loss="wis" if "quantiles" in parts else None)
    if "categories" in parts:
        draft.notes.append("It takes the categories to have no order. `models.order` gives them one.")
    is_known = len(parts) < 2 and _rows_of_models(draft, "forecasts", "model", "predicted", **parts)
    return draft if is_known else None


def _rows_of_models(draft: Draft, form: str, model: str, values: str, **parts: str) -> bool:
    """Fill in what the layouts with a row for each model share. False if the periods have no known name.

    `parts` is the field of `models` that tells one forecast's rows apart, with its column.
    """
    draft.keep_filled(values)
    for name in TARGET_COLUMNS:
        draft.keep_apart(draft.column(name))
    time, origin, step = draft.column(*_TARGET_DATES), draft.column(*_ORIGINS), draft.column("horizon")
    if time is None:
        return False
    if origin is None:
        draft.keep_apart(
            step, lambda name, _: name == draft.values(step or "")[0], ", as no column gives the origins"
        )
    place = draft.column(*_PLACES)
    if place:
        draft.leave_out_total(place)
    step = step if origin else None
    keys = [name for name in (place, time, origin, step) if name]
    ours = [*keys, model, values, *parts.values(), *filter(None, [draft.fields.get("actual")])]
    extra = _further_keys(draft, [model, *keys, *parts.values()], ours)
    units = [*filter(None, [place]), *extra]
    models = {"names": draft.column(model), "values": draft.column(values), **parts}
    draft.set(unit=units[0] if len(units) == 1 else units or None, time=time, origin=origin, step=step)
    draft.set(models={name: column for name, column in models.items() if column})
    draft.compare_models(form, model, [*keys, *extra])
    return True


def _further_keys(draft: Draft, keys: list[str], taken: list[str]) -> list[str]:
    """Columns of unknown names that tell rows apart. The first names the units if none does yet."""
    found: list[str] = []

    for name in draft.table.columns:
        known = n_distinct(draft.table, [*keys, *found, *draft.by])
        if known == draft.table.n_rows:
            break
        if name in taken or 2 * len(draft.values(name)) > draft.table.n_rows:
            continue
        if n_distinct(draft.table, [*keys, *found, *draft.by, name]) > known:
            if found or draft.column(*_PLACES):
                draft.keep_apart(name)
            else:
                found.append(name)
                draft.notes.append(f"It takes {quoted([name])} to name the units.")
    return found


def _bank_of_england(table: Table, wishes: Wishes) -> Draft | None:
    columns = ("date", "vintage_date", "variable", "source", "forecast_horizon", "value")
    if not (draft := _begin(table, wishes, "the Bank of England's forecast evaluation", *columns)):
        return None

    def like_a_rate(_: str, rows: Table) -> float:
        return -float(np.median(np.abs(rows.numbers("value", field="analysis"))))

    draft.keep_filled("value")
    for name in ("frequency", "metric"):
        draft.keep_apart(draft.column(name))
    draft.keep_apart(draft.column("variable"), like_a_rate, ", the most like a rate")
    _growth_of_levels(draft)
    draft.set(unit="variable", time="date", origin="vintage_date", step="forecast_horizon", actual="value")
    draft.set(models={"names": "source", "values": "value"})
    draft.compare_models("forecasts", "source", ["date", "vintage_date"])
    keys = ["variable", "date", *filter(None, [draft.column("frequency")])]
    draft.set(join={"on": {name: name for name in keys}, "vintage": "vintage_date", "release": "latest"})
    draft.notes.append("The outcomes are in a second table, the outturns, which go in as the actuals.")
    return draft


def _growth_of_levels(draft: Draft) -> None:
    """A level's base changes between vintages, so only its growth rates can be compared."""
    variables, values = (
        draft.table.labels("variable", field="analysis"),
        draft.table.numbers("value", field="analysis"),
    )
    levels = [
        name
        for code, name in enumerate(variables.names)
        if values[variables.codes == code].min() > _MOST_RATE
    ]
    frequencies = draft.values(column) if (column := draft.column("frequency")) else ["Q"]
    if not levels:
        return
    if len(frequencies) > 1 or frequencies[0] not in _PERIODS_IN_A_YEAR:
        draft.notes.append(
            "Levels change their base between vintages. Pick one frequency to get growth rates."
        )
        return
    where = {"where": {"variable": levels}} if len(levels) < len(variables.names) else {}
    draft.set(transform={"growth": _PERIODS_IN_A_YEAR[frequencies[0]], **where})
    draft.notes.append(
        f"It takes {quoted(levels)} for levels, whose base changes between vintages, and so scores their "
        "growth over a year."
    )
