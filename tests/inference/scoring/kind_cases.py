"""Small tables of every kind of forecast, with the requests that read them."""

import numpy as np
import pandas as pd
from scipy import special

import inference
from tests.inference.panel_cases import frame, noise

N_UNITS, N_PERIODS = 12, 24
MODELS = ["base", "good"]
ORDER = ["low", "medium", "high"]
KEYS = {"unit": "unit", "time": "time", "actual": "y", "forecasts": MODELS}
IN_ROWS = {"names": "model", "values": "value"}


def points(seed=0):
    """`good` sees the signal, and `base` sees it through noise."""
    signal, surprise, blur = noise(3, N_UNITS, N_PERIODS, seed=seed)
    return frame(y=10 + signal + surprise, good=10 + signal, base=10 + signal + blur)


def in_rows(table, **crossed):
    rows = table.melt(["unit", "time", "y"], MODELS, "model")
    return rows.merge(pd.DataFrame(crossed), how="cross") if crossed else rows


def interval_columns(seed=0):
    table = points(seed)
    for name in MODELS:
        for level in (50, 80):
            reach = special.ndtri(0.5 + level / 200)
            table[f"{name}-lo-{level}"], table[f"{name}-hi-{level}"] = (
                table[name] - reach,
                table[name] + reach,
            )
    return table


def quantile_rows(seed=0):
    rows = in_rows(points(seed), level=[0.1, 0.25, 0.5, 0.75, 0.9])
    return rows.assign(value=rows.value + special.ndtri(rows.level))


def sample_rows(seed=0, n_draws=7):
    rows = in_rows(points(seed), draw=range(n_draws))
    return rows.assign(value=rows.value + noise(len(rows), seed=seed + 1))


def member_columns(seed=0):
    wide = sample_rows(seed).pivot(index=["unit", "time", "y"], columns=["model", "draw"], values="value")
    return wide.set_axis([f"{model}_{draw}" for model, draw in wide.columns], axis=1).reset_index()


def events(seed=0):
    table = points(seed)
    return table.assign(
        y=(table.y > 10).astype(int), **{name: special.ndtr(table[name] - 10) for name in MODELS}
    )


def category_rows(seed=0):
    rows, edges = in_rows(points(seed), place=range(3)), np.array([-np.inf, 9.4, 10.6, np.inf])
    chances = special.ndtr(edges[rows.place + 1] - rows.value) - special.ndtr(edges[rows.place] - rows.value)
    names = np.array(ORDER)
    return rows.assign(value=chances, label=names[rows.place], y=names[np.searchsorted(edges, rows.y) - 1])


def threshold_rows(seed=0):
    """The forecasts of `category_rows`, as the probability of each edge or less."""
    rows = in_rows(points(seed), edge=[10.6, 9.4])
    return rows.assign(value=special.ndtr(rows.edge - rows.value))


CUMULATIVE = {"models": IN_ROWS | {"categories": "edge", "cumulative": True}}
SAMPLES = {"models": IN_ROWS | {"samples": "draw"}}
UNORDERED = {"models": IN_ROWS | {"categories": "label"}}
ORDERED = {"models": UNORDERED["models"] | {"order": ORDER}}
QUANTILES = {"models": IN_ROWS | {"quantiles": "level"}}
KINDS = {
    "intervals": (interval_columns, {"loss": "wis"}),
    "samples": (sample_rows, SAMPLES),
    "members": (member_columns, {"loss": "crps"}),
    "events": (events, {"loss": "brier"}),
    "log score": (events, {"loss": "log"}),
    "ordered": (category_rows, ORDERED),
    "cumulative": (threshold_rows, CUMULATIVE),
    "unordered": (category_rows, UNORDERED),
}


def analyse(table, kind="leaderboard", actuals=None, **fields):
    return inference.run(table, {"type": kind, **KEYS, **fields}, actuals=actuals)


def figures(table, *metrics, name="good", **fields):
    """One forecast's loss and metrics."""
    rows = analyse(table, metrics=list(metrics), **fields).boards[0].rows
    return next(row.metrics for row in rows if row.forecast == name)
