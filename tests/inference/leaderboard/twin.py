"""The typical ratio as its definition reads, in pandas, and tables with gaps to try it on."""

import numpy as np
import pandas as pd
from scipy import stats

import inference
from tests.inference.panel_cases import cosine_sums

KEYS = {"unit": "unit", "time": "time", "actual": "y", "forecasts": "all"}
ROWS = {"models": {"names": "model", "values": "value"}}
STEPS = {"origin": "made", "step": "step"}


def forecasts(sizes, *, n_units=6, n_origins=30, n_steps=1, seed=0, gaps=0.0):
    """A row for each forecast. `sizes` has the size of each model's errors, and the units differ in scale."""
    generator = np.random.default_rng(seed)
    keys = [list(sizes), [f"u{unit}" for unit in range(n_units)], range(n_origins), range(1, n_steps + 1)]
    rows = pd.MultiIndex.from_product(keys, names=["model", "unit", "made", "step"]).to_frame(index=False)
    units = rows.unit.str[1:].astype(int).to_numpy()
    scales = generator.lognormal(0, 1, n_units)[units]
    rows["time"] = rows.made + rows.step
    rows["y"] = scales * (10 + generator.normal(size=(n_units, n_origins + n_steps + 1))[units, rows.time])
    rows["value"] = rows.y + scales * rows.model.map(sizes) * generator.normal(size=len(rows))
    return rows[generator.random(len(rows)) >= gaps].reset_index(drop=True)


def leaderboard(table, actuals=None, **fields):
    return inference.run(table, {"type": "leaderboard"} | KEYS | ROWS | fields, actuals=actuals)


def rows_of(result, board=0):
    return {row.forecast: row for row in result.boards[board].rows}


def shared_forecasts(table, first, second):
    """The squared losses of two models, for the forecasts that both made."""
    losses = table.assign(loss=(table.y - table.value) ** 2)
    return losses.pivot(index=["unit", "made", "step"], columns="model", values="loss")[
        [first, second]
    ].dropna()


def shared_cells(table, first, second):
    return shared_forecasts(table, first, second).groupby(["unit", "made"]).mean()


def _log_ratios(sums):
    ratios = (sums.iloc[:, 0] / sums.iloc[:, 1]).mask(sums.sum(axis=1) == 0, 1)
    return np.log(ratios.clip(0.01, 100))


def by_period(cells, weights=None):
    """The first model's log ratio to the second in each period."""
    means = cells.sum(axis=1).groupby("unit").mean()
    factors = (1 / means).mask(means == 0, 0) * (1 if weights is None else weights)
    return _log_ratios(cells.mul(factors, axis=0, level="unit").groupby("made").sum())


def through_weights(cells, step=1e-6):
    """The numerical derivative of the summed log ratios, as one period counts for more in the weights."""
    totals, periods = cells.sum(axis=1), cells.index.get_level_values("made")
    plain, effects = totals.groupby("unit").mean(), {}
    for period in periods.unique():
        counts = pd.Series(1 + step * (periods == period), totals.index)
        means = (totals * counts).groupby("unit").sum() / counts.groupby("unit").sum()
        effects[period] = (by_period(cells, plain / means).sum() - by_period(cells).sum()) / step
    return pd.Series(effects)


def by_unit(cells):
    return _log_ratios(cells.groupby("unit").sum())


def typical_ratio(table, first, second, overlap=1):
    cells = shared_cells(table, first, second)
    n_units, n_origins = (cells.index.get_level_values(key).nunique() for key in ("unit", "made"))
    is_across = n_origins < max(8, 2 * overlap) and (n_units >= 3 or n_origins == 1)
    return np.exp((by_unit(cells) if is_across else by_period(cells)).mean())


def cosine_test(series, terms):
    """The p-value, and the ends of the 95% interval of the ratio."""
    error = np.sqrt(cosine_sums(series.to_numpy()[None], terms)[0, 0] / len(series))
    low, high = np.exp(stats.t.interval(0.95, terms, series.mean(), error))
    return 2 * stats.t.sf(abs(series.mean()) / error, terms), low, high
