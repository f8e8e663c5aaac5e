"""Forecasts with a row for each category, and outcomes that name one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.shaping.keys import combinations
from inference.shaping.models import ModelRows
from inference.shaping.specs import MOST_CATEGORIES, ForecastLayout, Models
from inference.shaping.thresholds import thresholds_in
from inference.shaping.values import values_of
from inference.tables import Table

_NO_NAMES = {"na", "n/a", "#n/a", "<na>", "nan", "null"}
_ROUNDED = 0.005  # the most that a probability given to two decimals can be off
_MOST_OFF = 0.02


def with_categories(rows: ModelRows, models: Models) -> ModelRows:
    """Give each category a series. Without an order, the categories are those that the rows name."""
    assert models.categories is not None
    table, field = rows.table, "models.categories"
    labels = table.labels(models.categories, field=field)
    if models.cumulative and not models.order:
        categories, codes = thresholds_in(table, models.categories)
    else:
        categories = [str(name).strip() for name in models.order or labels.names]
        codes = _positions(labels.names, categories)[labels.codes]
    if not 2 <= len(categories) <= MOST_CATEGORIES:
        message = (
            f"Column '{models.categories}' names {len(categories):,} categories, and from 2 to "
            f"{MOST_CATEGORIES:,} are needed. Check `{field}`. One event's probability needs only "
            '`loss: "brier"`.'
        )
        raise InputError("invalid_category", message, field)
    if (unknown := codes < 0).any():
        row = int(np.argmax(unknown))
        name = [*(f"'{name}'" for name in labels.names), "blank"][labels.codes[row]]
        message = (
            f"Column '{models.categories}' is {name} in {table.describe_row(row)}, which is none of "
            f"{quoted(categories, 8)}. Add it to `models.order`, or leave the row out with `where`."
        )
        raise InputError("invalid_category", message, field)
    if (outside := (rows.values < 0) | (rows.values > 1)).any():
        row = int(np.argmax(outside))
        message = (
            f"Column '{models.values}' is {rows.values[row]:.10g} in {table.describe_row(row)}, but a "
            f"probability lies from 0 to 1 ({np.count_nonzero(outside):,} such row(s)). Divide percentages "
            "by 100."
        )
        raise InputError("invalid_probability", message, "models.values")
    if models.cumulative:
        categories.append(f"above {categories[-1]}")
    return replace(rows.in_parts(codes, len(categories)), categories=categories)


def require_whole_probabilities(rows: ModelRows, cells: Integers, n_cells: int) -> None:
    """Refuse a forecast whose probabilities miss a sum of 1 by more than their rounding could."""
    n_categories = len(rows.categories)
    models = rows.series // n_categories, len(rows.counts.by_model)
    forecasts, _ = combinations([models, (cells, n_cells)])
    totals = np.bincount(forecasts, rows.values)
    if (faulty := np.abs(totals - 1) > min(_ROUNDED * n_categories, _MOST_OFF) + 1e-9).any():
        row = int(np.argmax(faulty[forecasts]))
        message = (
            f"The probabilities of the forecast that begins in {rows.table.describe_row(row)} add up to "
            f"{totals[forecasts[row]]:.6g}, not 1 ({np.count_nonzero(faulty):,} such forecast(s)). Correct "
            "them, or check that `where` leaves all its categories in."
        )
        raise InputError("invalid_probability", message, "models.values")


def outcomes_in(table: Table, spec: ForecastLayout) -> Floats:
    """Each row's outcome, or NaN. That of categories is its position among the names in its column."""
    assert spec.actual is not None
    if not spec._outcomes_are_names:
        return values_of(table, spec.actual, "actual", spec.missing_codes)
    labels = table.labels(spec.actual, field="actual")
    codes = [np.nan if name.casefold() in _NO_NAMES else code for code, name in enumerate(labels.names)]
    return np.asarray(np.array([*codes, np.nan])[labels.codes])


def outcome_categories(
    outcomes: Floats, names: Sequence[str], categories: Sequence[str], line_of: Callable[[int], str]
) -> Floats:
    """From each outcome's position among `names` to that of its category. NaN stays."""
    codes = np.nan_to_num(outcomes, nan=-1).astype(np.int64)
    positions = _positions(names, categories)[codes]
    if (unknown := (positions < 0) & (codes >= 0)).any():
        row = int(np.argmax(unknown))
        message = (
            f"The outcome in {line_of(row)} is '{names[codes[row]]}', which is none of the categories "
            f"{quoted(categories, 8)} ({np.count_nonzero(unknown):,} such row(s)). Spell it as the forecasts "
            "do, or list every category in `models.order`."
        )
        raise InputError("invalid_category", message, "actual")
    return np.where(codes < 0, np.nan, positions)


def _positions(names: Sequence[str], categories: Sequence[str]) -> Integers:
    """Each name's category or -1, and a last -1 for a blank. 2 and 2.0 are one category."""
    places = {_plain(name): place for place, name in enumerate(categories)}
    places |= {name: place for place, name in enumerate(categories)}
    return np.array([*(places.get(name, places.get(_plain(name), -1)) for name in names), -1])


def _plain(name: str) -> str:
    return name.removesuffix(".0")
