"""Forecasts with a row for the probability of each threshold or less.

The K thresholds cut the line into K + 1 ordered categories, and the forecasts are then scored as those.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.shaping.keys import combinations
from inference.shaping.models import ModelRows
from inference.tables import Table

_ROUNDED = 1e-4  # by which a cumulative probability may fall


def thresholds_in(table: Table, column: str) -> tuple[list[str], Integers]:
    """The thresholds in rising order, and each row's position among them or -1."""
    try:
        numbers = table.numbers(column, field="models.categories")
    except InputError as error:
        advice = "List thresholds that are no numbers in `models.order`, from the lowest."
        raise InputError(error.code, f"{error.message} {advice}", error.field) from None
    codes, thresholds = pd.factorize(numbers + 0.0, sort=True)
    return [repr(number).removesuffix(".0") for number in thresholds.tolist()], codes


def categories_of_numbers(outcomes: Floats, categories: Sequence[str]) -> Floats:
    """The position of the lowest threshold that each outcome does not exceed. NaN stays."""
    thresholds = [float(name) for name in categories[:-1]]
    return np.where(np.isnan(outcomes), np.nan, np.searchsorted(thresholds, outcomes))


def require_rising_probabilities(rows: ModelRows, cells: Integers, n_cells: int) -> None:
    """Refuse a forecast that lacks a threshold, or whose probabilities fall."""
    by_forecast = _by_forecast(rows, cells, n_cells)
    values = rows.values[by_forecast]
    if (falls := np.maximum.accumulate(values, axis=1) - values > _ROUNDED).any():
        row = int(by_forecast[falls][0])
        message = (
            f"The probability in {rows.table.describe_row(row)} is {rows.values[row]:.6g}, less than that of "
            f"a lower threshold ({np.count_nonzero(falls.any(axis=1)):,} such forecast(s)). Correct it, or "
            "leave out `models.cumulative` if each row has the probability of its own category."
        )
        raise InputError("invalid_probability", message, "models.values")


def categories_of_steps(outcomes: Floats, rows: ModelRows, cells: Integers, n_cells: int) -> Floats:
    """Each row's outcome as a category, from outcomes that are 0 below it and 1 from there on."""
    by_forecast = _by_forecast(rows, cells, n_cells)
    steps = outcomes[by_forecast]
    positions = np.count_nonzero(steps == 0, axis=1)[:, None]
    if (faulty := steps != (np.arange(steps.shape[1]) >= positions)).any():
        message = (
            "The actuals are joined by threshold, so they must be 0 for those below the outcome and 1 for "
            f"the others. Those of the forecast in {rows.table.describe_row(int(by_forecast[faulty][0]))} "
            "are not. Correct them, or send the outcome itself and leave the threshold out of `join.on`."
        )
        raise InputError("invalid_category", message, "actual")
    categories = np.empty(len(outcomes))
    categories[by_forecast] = positions
    return categories


def _by_forecast(rows: ModelRows, cells: Integers, n_cells: int) -> Integers:
    """The numbers of the rows, by forecast and threshold. No two rows share both."""
    models, thresholds = np.divmod(rows.series, len(rows.categories))
    forecasts, _ = combinations([(models, len(rows.counts.by_model)), (cells, n_cells)])
    counts, n_thresholds = np.bincount(forecasts), len(rows.categories) - 1
    if (short := counts < n_thresholds).any():
        row = int(np.argmax(short[forecasts]))
        message = (
            f"The forecast that begins in {rows.table.describe_row(row)} has {counts[forecasts[row]]:,} of "
            f"the {n_thresholds:,} thresholds ({np.count_nonzero(short):,} such forecast(s)). With `where`, "
            "keep the thresholds that every forecast has, and that have an outcome."
        )
        raise InputError("invalid_category", message, "models.categories")
    by_forecast = np.empty((len(counts), n_thresholds), dtype=np.int64)
    by_forecast[forecasts, thresholds] = np.arange(len(forecasts))
    return by_forecast
