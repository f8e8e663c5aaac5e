"""A whole leaderboard against utilsforecast's `evaluate` of one metric, and on hubs with gaps.

Run `python -m benchmarks.leaderboard`. These are CPU times with one thread, from a data frame to the result.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mse

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.many_series import compared, seconds
from benchmarks.workloads import Job, counts, unequal_scales

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def hub(n_models: int, levels: Any, shape: tuple[int, int, int] = (50, 52, 4)) -> Job:
    """Locations, origins and steps. All models but the first have 18 origins at most, and skip locations."""
    generator, (n_units, n_origins, n_steps) = np.random.default_rng(0), shape
    outcomes = generator.lognormal(4, 1, (n_units, 1)) * generator.lognormal(
        0, 0.3, (n_units, n_origins + n_steps)
    )
    units, origins, steps = np.indices(shape).reshape(3, -1)
    frames = []
    for model in range(n_models):
        start, skipped = generator.integers(-8, n_origins - 8), generator.random(n_units) < 0.15
        keep = (
            (origins >= start) & (origins < start + 18) & ~skipped[units]
            if model
            else np.full(len(units), True)
        )
        actual = outcomes[units, origins + steps][keep]
        centres = actual * generator.lognormal(0, 0.2 + 0.2 * generator.random(), len(actual))
        cells = {
            "unit": units[keep],
            "origin": origins[keep],
            "time": (origins + steps)[keep] + 1,
            "y": actual,
        }
        rows = pd.DataFrame(cells | {"model": model, "value": centres}).merge(
            pd.Series(levels, name="level"), "cross"
        )
        frames.append(rows.assign(value=rows.value * (0.5 + rows.level)))
    models = {"names": "model", "values": "value", "quantiles": "level"}
    keys = {"unit": "unit", "time": "time", "origin": "origin", "actual": "y", "models": models}
    return pd.concat(frames, ignore_index=True), {"type": "leaderboard", "forecasts": "all", **keys}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds, rows = parser.parse_args().rounds, []
    warnings.simplefilter("ignore", pd.errors.PerformanceWarning)  # `evaluate` gives it for many models
    with threadpool_limits(1):
        for shape, make in (((30_490, 28, 4), counts), ((2_000, 60, 100), unequal_scales)):
            numbered, analysis = make(*shape)
            named = numbered.assign(unit="series " + numbered.unit.astype(str))
            for kind, table in (("numbers", numbered), ("text", named)):
                ours = partial(inference.run, table, analysis | {"type": "leaderboard"})
                theirs = partial(evaluate, table, [mse], id_col="unit", time_col="time")
                rows.append([*(f"{size:,}" for size in shape), kind, *compared(ours, theirs, rounds)])
        headers = ["Series", "Periods", "Models", "Names", "Ours, ms", "`evaluate`, ms", "Ratio"]
        print(markdown_table(headers, rows), end="\n\n", flush=True)
        rows = []
        for n_models, levels in ((100, LEVELS), (200, [0.25, 0.5, 0.75])):
            table, analysis = hub(n_models, levels)
            taken = seconds(partial(inference.run, table, analysis))
            rows.append([str(n_models), str(len(levels)), f"{len(table):,}", f"{taken:.1f}"])
        print(markdown_table(["Models with gaps", "Quantiles", "Rows", "Seconds"], rows))


if __name__ == "__main__":
    main()
