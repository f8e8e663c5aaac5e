"""The tables that forecasting tools and benchmarks write, and a plain one."""

import numpy as np

from inference.core.wording import quoted
from inference.scoring.kinds.model_columns import quantile_in
from inference.shaping.keys import n_distinct
from inference.suggestions.draft import Draft, Wishes
from inference.suggestions.parts import (
    ORIGINS,
    PLACES,
    TARGET_DATES,
    begin,
    columns_of_models,
    rows_of_models,
)
from inference.tables import Table

_MOST_RATE = 30  # in percent; a variable that always lies above it is a level
_PERIODS_IN_A_YEAR = {"Q": 4, "M": 12}


def nixtla(table: Table, wishes: Wishes) -> Draft | None:
    if not (draft := begin(table, wishes, "Nixtla's cross-validation", "unique_id", "ds", "y")):
        return None
    keys = {"unit": "unique_id", "time": "ds", "origin": "cutoff", "actual": "y"}
    draft.set(**{field: draft.column(name) for field, name in keys.items()})
    return draft if columns_of_models(draft, list(keys.values())) else None


def prophet(table: Table, wishes: Wishes) -> Draft | None:
    draft = begin(table, wishes, "Prophet's cross-validation", "ds", "yhat", "y", "cutoff")
    if not draft or wishes.type not in ("forecast_evaluation", "forecast_efficiency"):
        return None
    draft.set(type="forecast_efficiency", unit=draft.column("unique_id", *PLACES), time="ds", origin="cutoff")
    draft.set(actual="y", forecasts=["yhat"])
    draft.notes.append("It has one forecast, so that is tested for bias and efficiency, and not compared.")
    return draft


def plain(table: Table, wishes: Wishes) -> Draft | None:
    """One row for each unit and period, with the outcome under `actual` and a column for each forecast."""
    if not (draft := begin(table, wishes, "a plain table of forecasts", "actual")):
        return None
    unit, time = draft.column("unit", *PLACES), draft.column(*TARGET_DATES)
    keys = [name for name in (unit, time) if name]
    if time is None or draft.column(*ORIGINS, "horizon") or n_distinct(table, keys) < table.n_rows:
        return None
    draft.set(unit=unit, time=time, actual=draft.column("actual"))
    if not columns_of_models(draft, [*keys, "actual"]):
        return None
    draft.notes.append(f"It takes every other column of numbers for a forecast: {quoted(draft.names, 12)}.")
    return draft


def scoringutils(table: Table, wishes: Wishes) -> Draft | None:
    draft = begin(table, wishes, "scoringutils", "observed", "predicted", "model")
    if not draft:
        return None
    headers = {"quantiles": "quantile_level", "samples": "sample_id", "categories": "predicted_label"}
    parts = {field: column for field, name in headers.items() if (column := draft.column(name))}
    draft.set(actual=draft.column("observed"), loss="wis" if "quantiles" in parts else None)
    if "categories" in parts:
        draft.notes.append("It takes the categories to have no order. `models.order` gives them one.")
    is_known = len(parts) < 2 and rows_of_models(draft, "forecasts", "model", "predicted", **parts)
    return draft if is_known else None


def autogluon(table: Table, wishes: Wishes) -> Draft | None:
    columns = ("model", "item_id", "timestamp", "target", "mean")
    if not (draft := begin(table, wishes, "AutoGluon's predictions", *columns)):
        return None
    draft.set(unit="item_id", time="timestamp", origin=draft.column(*ORIGINS), actual="target")
    has_quantiles = {("", 0.1), ("", 0.5), ("", 0.9)} <= set(map(quantile_in, table.columns))
    draft.set(models={"names": "model", "values": "mean"}, loss="wis" if has_quantiles else None)
    draft.compare_models("forecasts", "model", ["item_id", "timestamp"])
    return draft


def fev(table: Table, wishes: Wishes) -> Draft | None:
    return _scores_of_tasks(table, wishes, "fev's results", "model_name", "task_name", "test_error")


def gift_eval(table: Table, wishes: Wishes) -> Draft | None:
    score = "eval_metrics/mean_weighted_sum_quantile_loss"
    return _scores_of_tasks(table, wishes, "GIFT-Eval's results", "model", "dataset", score)


def _scores_of_tasks(
    table: Table, wishes: Wishes, layout: str, model: str, task: str, score: str
) -> Draft | None:
    """One score for each model and task, and no periods."""
    if not (draft := begin(table, wishes, layout, model, task, score)):
        return None
    draft.keep_filled(score)
    draft.keep_apart(draft.column("eval_metric"))
    draft.set(unit=task, models={"names": model, "values": score})
    draft.compare_models("losses", model, [task])
    draft.notes.append(
        f"Each task is a unit, and its loss is '{score}'. `models.values` picks another score."
    )
    return draft


def bank_of_england(table: Table, wishes: Wishes) -> Draft | None:
    columns = ("date", "vintage_date", "variable", "source", "forecast_horizon", "value")
    if not (draft := begin(table, wishes, "the Bank of England's forecast evaluation", *columns)):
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
