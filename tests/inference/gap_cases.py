"""Seeded tables whose models have different gaps, with requests on them.

Run in the checkout of a release, this prints the record that `test_results_with_gaps.py` holds later ones to.
"""

import json
import sys

import numpy as np
import pandas as pd

import inference

MODELS = ["base", "full", "late", "patchy"]
LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]
_KEYS = {"unit": "unit", "time": "time", "actual": "y", "forecasts": MODELS, "missing": "available"}
_ROWS = {"models": {"names": "model", "values": "value"}}
_QUANTILES = {"models": {"names": "model", "values": "value", "quantiles": "level"}}


def model_rows(seed, n_steps=1):
    """A row for each forecast. Only `full` has the first two origins, the unit u5 and one origin's step 1."""
    generator = np.random.default_rng(seed)
    keys = [MODELS, [f"u{unit}" for unit in range(6)], range(1, 25), range(1, n_steps + 1)]
    rows = pd.MultiIndex.from_product(keys, names=["model", "unit", "made", "step"]).to_frame(index=False)
    rows["time"] = rows.made + rows.step
    outcomes = 20 + generator.normal(size=(6, 30)).cumsum(axis=1)
    rows["y"] = outcomes[rows.unit.str[1:].astype(int), rows.time].round(3)
    sizes = rows.model.map(dict(zip(MODELS, [1.0, 0.7, 1.4, 0.9], strict=True)))
    rows["value"] = (rows.y + sizes * generator.normal(size=len(rows))).round(3)
    rows["region"] = np.where(rows.unit < "u3", "north", "south")
    only_full = (rows.made < 3) | (rows.unit == "u5") | ((rows.made == 20) & (rows.step == 1))
    absent = (
        ((rows.model != "full") & only_full)
        | ((rows.model == "late") & (rows.made < 12))
        | ((rows.model == "patchy") & (rows.unit < "u2") & (generator.random(len(rows)) < 0.3))
    )
    return rows[~absent].reset_index(drop=True)


def quantile_rows(seed):
    """`late` gives only the three inner levels."""
    rows = model_rows(seed, 2).merge(pd.DataFrame({"level": LEVELS}), how="cross")
    rows["value"] += 3 * (rows.level - 0.5)
    return rows[(rows.model != "late") | rows.level.between(0.2, 0.8)]


def model_columns(seed):
    return model_rows(seed).pivot(index=["unit", "time", "y"], columns="model", values="value").reset_index()


def cases(seed=0):
    """By name, a table and the fields of a guided job."""
    points, steps, origin = model_rows(seed), model_rows(seed, 3), {"origin": "made"}
    zero_outside = points.assign(y=points.y.mask(points.unit == "u5", 0))
    return {
        "columns": (model_columns(seed), _KEYS),
        "rows": (points, _KEYS | _ROWS | {"clusters": "region"}),
        "dropped periods": (
            points[points.unit != "u5"],
            _KEYS | _ROWS | {"forecasts": ["base", "full", "patchy"], "missing": "drop_periods"},
        ),
        "lags": (points, _KEYS | _ROWS | {"instruments": [{"lag": 2}], "periods": {"from": 5}}),
        "scaled": (points, _KEYS | _ROWS | {"loss": "absolute_scaled"}),
        "scaled steps": (steps, _KEYS | _ROWS | origin | {"step": "step", "loss": "absolute_scaled"}),
        "counted steps": (steps, _KEYS | _ROWS | origin),
        "undefined outside": (zero_outside, _KEYS | _ROWS | {"loss": "absolute_percentage"}),
        "quantiles": (quantile_rows(seed), _KEYS | _QUANTILES | origin | {"step": "step"}),
        "medians": (quantile_rows(seed), _KEYS | _QUANTILES | origin | {"loss": "absolute"}),
    }


def figures(table, fields):
    """The numbers of a guided job that depend on which cells each of its parts takes."""
    parts = ["efficiency", "confidence_set", *(["known_clusters"] if "clusters" in fields else [])]
    result = inference.run(table, {"type": "forecast_evaluation", "parts": parts, **fields})
    tests = {"__all__": {"name", "statistic", "p_value"}}
    kept = {"tests": tests, "panel": True, "provenance": {"data_hash"}}
    steps = {"__all__": {"step", "n_cells"}}
    comparison = {"rival": True, "overall": kept | {"by_step": steps}, "known_clusters": {"tests": tests}}
    nested = {"comparisons": {"__all__": comparison}, "efficiency": {"__all__": kept}}
    found = result.model_dump(mode="json", include=kept | nested | {"ranking": True, "coverage": True})
    for part in found["efficiency"] or []:
        del part["tests"][2:]  # a later release may add to them
    return found


if __name__ == "__main__":
    json.dump({name: figures(*case) for name, case in cases().items()}, sys.stdout, separators=(",", ":"))
