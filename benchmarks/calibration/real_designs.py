"""Panels with a known truth, made from the loss differentials of real forecasts."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from inference.core.arrays import Floats

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

# The file, its columns of units and periods, and the two forecasts.
PANELS = {
    "IMF growth": ("imf_gdp_growth.csv", "iso3", "year", "imf", "random_walk"),
    "IMF inflation": ("imf_cpi_inflation.csv", "iso3", "year", "imf", "random_walk"),
    "IMF inflation, real time": ("imf_cpi_inflation_realtime.csv", "iso3", "year", "imf", "random_walk"),
    "German electricity": ("electricity_prices_de.csv", "unit", "time", "dnn_ensemble", "lear_ensemble"),
    "Nord Pool electricity": ("electricity_prices_np.csv", "unit", "time", "dnn_ensemble", "lear_ensemble"),
    "Commodities": ("commodity_prices.csv", "unit", "time", "naive", "dma"),
    "Flu scores": ("flu_scores.csv.gz", "location", "forecast_date", "Flusight-baseline", "median-ensemble"),
}
_LONG, _BLOCK = 50, 7


def losses_of(panel: str) -> tuple[str, ...]:
    return ("wis",) if panel == "Flu scores" else ("absolute", "squared")


@cache
def pair_losses(panel: str, loss: str) -> Floats:
    """Shape (2, N, T). Any loss but `squared` is the panel's first."""
    file, unit, time, *names = PANELS[panel]
    table = pd.read_csv(DATA / file, keep_default_na=False, dtype={unit: str})
    if "wis" in table:
        table = table[table[unit] != "US"]
        losses = table.pivot_table("wis", [unit, time], "model_id")[names]
    else:
        table = table.set_index([unit, time])
        losses = table[names].sub(table["actual"], axis=0).abs() ** (2 if loss == "squared" else 1)
    return np.stack([losses[name].unstack().to_numpy() for name in names])


@cache
def differential(panel: str, loss: str) -> Floats:
    """Shape (N, T), with each unit's mean removed. `wins` is the sign under the panel's first loss."""
    values = np.subtract(*pair_losses(panel, loss))
    if loss == "wins":
        values = np.sign(values.round(9))
    return values - values.mean(axis=1, keepdims=True)


def block_length(values: Floats) -> int:
    return _BLOCK if values.shape[1] >= _LONG else 1


def resampled_null(values: Floats, generator: np.random.Generator) -> Floats:
    """Whole periods, or blocks of them, drawn with replacement. Every unit's expected value is zero."""
    n_periods, length = values.shape[1], block_length(values)
    starts = generator.integers(n_periods, size=(-(-n_periods // length), 1))
    return values[:, (starts + np.arange(length)).ravel()[:n_periods] % n_periods]


def planted_groups(values: Floats, generator: np.random.Generator) -> Floats:
    """Signs flipped by period or block; then half the units go up one standard error, and half go down."""
    (n_units, n_periods), length = values.shape, block_length(values)
    blocks = np.arange(0, n_periods, length)
    errors = np.linalg.norm(np.add.reduceat(values, blocks, axis=1), axis=1) / n_periods
    flips = np.repeat(generator.choice([-1, 1], len(blocks)), length)[:n_periods]
    return values * flips + (errors * generator.permutation(np.resize([1, -1], n_units)))[:, None]
