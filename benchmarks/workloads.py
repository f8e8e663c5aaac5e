"""Jobs of real shapes. Only what commit 4f2c7c9 offers is used, so that it can run them too.

`python workloads.py DATA_FOLDER` reads a name on each line, and answers with the CPU time and the p-values.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import inference

Job = tuple[pd.DataFrame, dict[str, Any]]
KEYS = {"unit": "unit", "time": "time"}


def long_frame(**columns: Any) -> pd.DataFrame:
    units, periods = np.indices(next(iter(columns.values())).shape).reshape(2, -1)
    return pd.DataFrame(
        {"unit": units, "time": periods} | {name: grid.ravel() for name, grid in columns.items()}
    )


def review(actual: Any, forecasts: list[Any]) -> Job:
    models = {f"model_{index}": forecast for index, forecast in enumerate(forecasts)}
    analysis = {"type": "forecast_evaluation", **KEYS, "actual": "y", "forecasts": list(models)}
    return long_frame(y=actual, **models), analysis


def unequal_scales(n_units: int = 3_000, n_periods: int = 84, n_models: int = 10) -> Job:
    """Series with log-normal scales, whose models share most of their error. Every tenth is as good."""
    generator, shape = np.random.default_rng(0), (n_units, n_periods)
    scales = generator.lognormal(0, 1, (n_units, 1))
    actual = scales * (10 + generator.standard_t(5, shape) + 0.3 * generator.normal(size=n_periods))
    noises = [(0.5 + 0.02 * (model % 10)) * generator.normal(size=shape) for model in range(n_models)]
    return review(actual, [scales * (10 + noise) for noise in noises])


def counts(n_units: int = 30_490, n_periods: int = 28, n_models: int = 4) -> Job:
    """Daily sales: Poisson counts, mostly zero, around log-normal rates that each model misjudges."""
    generator, shape = np.random.default_rng(0), (n_units, n_periods)
    rates = generator.lognormal(-0.7, 1.3, (n_units, 1)) * (
        1 + 0.2 * np.sin(2 * np.pi * np.arange(n_periods) / 7)
    )
    slips = [
        0.2 * generator.normal(size=(n_units, 1)) + 0.1 * generator.normal(size=shape)
        for _ in range(n_models)
    ]
    return review(generator.poisson(rates).astype(np.float64), [rates * np.exp(slip) for slip in slips])


def grouped_effects(n_units: int = 2_000, n_periods: int = 200) -> Job:
    first, second, noise = np.random.default_rng(0).normal(size=(3, n_units, n_periods))
    outcomes = (0.3 + 0.4 * (np.arange(n_units)[:, None] % 2)) * first + 0.5 * second + noise
    analysis = {"type": "group_regression", **KEYS, "y": "y", "x": ["a", "b"], "groups": 2, "effects": "unit"}
    return long_frame(y=outcomes, a=first, b=second), analysis | {"estimator": "gfe", "starts": 10}


def spells(*, own_dates: bool, n_units: int = 3_000, length: int = 30) -> pd.DataFrame:
    """The same rows on the same dates, or with each unit's spell starting a period after the last one's."""
    y, x, first, second = np.random.default_rng(0).normal(size=(4, n_units, length))
    table = long_frame(y=y + x, x=x, model_0=x + 0.5 * first, model_1=x + 0.52 * second)
    return table.assign(time=table.time + own_dates * table.unit)


def known_clusters(n_clusters: int, n_units: int = 800, n_periods: int = 12) -> Job:
    y, x = np.random.default_rng(0).normal(size=(2, n_units, n_periods))
    table = long_frame(y=y + x, x=x)
    analysis = {"type": "group_regression", **KEYS, "y": "y", "x": ["x"], "clusters": "cluster"}
    return table.assign(cluster=table.unit % n_clusters), analysis


def conditional(n_units: int = 1_000, n_periods: int = 100) -> Job:
    generator = np.random.default_rng(0)
    gaps = 0.5 * generator.normal(size=n_periods) + generator.normal(size=(n_units, n_periods))
    analysis = {"type": "epa_unknown_clusters", **KEYS, "differential": "gap", "instruments": ["state"]}
    return long_frame(gap=gaps, state=generator.normal(size=gaps.shape)), analysis


def imf(folder: Path, name: str, loss: str) -> Job:
    analysis = {"type": "epa_unknown_clusters", "unit": "iso3", "time": "year", "actual": "actual"}
    table = pd.read_csv(folder / f"imf_{name}.csv", keep_default_na=False)
    return table, analysis | {"forecasts": ["imf", "random_walk"], "loss": loss}


def jobs(folder: Path) -> dict[str, Callable[[], Job]]:
    real = {
        "Selective test, IMF growth, squared loss": partial(imf, folder, "gdp_growth", "squared"),
        "Selective test, IMF inflation, absolute loss": partial(imf, folder, "cpi_inflation", "absolute"),
    }
    return (real if folder.exists() else {}) | {
        "Conditional selective test, N = 1,000, T = 100": conditional,
        "Forecast evaluation, 3,000 series of unequal scale, 84 periods, 10 models": unequal_scales,
        "Forecast evaluation, 30,490 series of counts, 28 periods, 4 models": counts,
        "GFE, N = 2,000, T = 200, 10 starts": grouped_effects,
    }


def selective_p_values(part: Any) -> Iterator[float]:
    """Those of all selective tests in a result's JSON."""
    if isinstance(part, dict) and part.get("truncation_set"):
        yield part["p_value"]
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else []:
        if isinstance(inner, dict | list):
            yield from selective_p_values(inner)


def main() -> None:
    inference.warm_up()
    print("ready", flush=True)
    for line in sys.stdin:
        job = jobs(Path(sys.argv[1]))[line.strip()]()
        started = time.process_time()
        result = inference.run(*job)
        seconds = time.process_time() - started
        print(json.dumps([seconds, list(selective_p_values(result.model_dump(mode="json")))]), flush=True)


if __name__ == "__main__":
    main()
