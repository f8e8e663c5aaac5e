"""Shaping a table with a row for each model and a second table of actuals, against pandas.

Run `python -m benchmarks.shaping`. Ours goes from the data frames to the panel of all models, with every
check; pandas does `pivot` and `merge`. Each is measured in a process of its own.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import psutil

import inference
from benchmarks.calibration.harness import markdown_table
from inference.inputs import Inputs
from inference.scoring.choosing import read_sample

N_UNITS, N_PERIODS, N_MODELS = 5_000, 100, 10
MODELS = [f"model {number}" for number in range(N_MODELS)]


def tables(keys: str, shuffled: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    generator = np.random.default_rng(0)
    size = N_MODELS * N_UNITS * N_PERIODS
    rows = generator.permutation(size) if shuffled else np.arange(size)
    names = pd.Index([f"series {number}" for number in range(N_UNITS)], dtype=keys)
    dates, cells = pd.date_range("2020-01-01", periods=N_PERIODS), np.arange(N_UNITS * N_PERIODS)

    def located(cells: np.ndarray) -> dict[str, object]:
        return {"unit": names[cells // N_PERIODS % N_UNITS], "time": dates[cells % N_PERIODS]}

    models = pd.Index(MODELS, dtype=keys)[rows // len(cells)]
    forecasts = pd.DataFrame({**located(rows), "model": models, "value": generator.normal(size=size)})
    return forecasts, pd.DataFrame({**located(cells), "y": generator.normal(size=len(cells))})


def ours(forecasts: pd.DataFrame, actuals: pd.DataFrame) -> object:
    models = {"names": "model", "values": "value"}
    spec = inference.ForecastEvaluation(unit="unit", time="time", actual="y", forecasts=MODELS, models=models)
    return read_sample(Inputs.of(forecasts, actuals, inference.DEFAULT_LIMITS), spec)


def with_pandas(forecasts: pd.DataFrame, actuals: pd.DataFrame) -> object:
    wide = forecasts.pivot(index=["unit", "time"], columns="model", values="value")
    return wide.reset_index().merge(actuals, on=["unit", "time"])


def measure(shape: object, keys: str, shuffled: bool) -> tuple[float, float]:
    return cost_of(shape, tables(keys, shuffled))


def cost_of(shape: object, frames: tuple[pd.DataFrame, ...]) -> tuple[float, float]:
    """The CPU time, and the peak memory above the tables as a multiple of theirs."""
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = psutil.Process().memory_info().rss, time.process_time()
    shape(*frames)
    seconds = time.process_time() - start
    status = Path("/proc/self/status").read_text()
    peak = 1024 * int(status.partition("VmHWM:")[2].split()[0])
    return seconds, (peak - before) / sum(frame.memory_usage(deep=True).sum() for frame in frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, rows = parser.parse_args().rounds, []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for keys, shuffled in (("str", False), ("str", True), ("category", False), ("category", True)):
            runs = [
                [pool.submit(measure, shape, keys, shuffled).result() for shape in (ours, with_pandas)]
                for _ in range(rounds)
            ]
            seconds, memory = np.median(runs, axis=0).T
            ratio = median(own[0] / other[0] for own, other in runs)
            figures = [
                *(f"{value:.2f}" for value in (*seconds, ratio)),
                *(f"{value:.1f}x" for value in memory),
            ]
            rows.append([f"{keys}, {'shuffled' if shuffled else 'sorted'}", *figures])
    print(
        markdown_table(["Names, rows", "Ours, s", "pandas, s", "Ratio", "Our memory", "pandas' memory"], rows)
    )


if __name__ == "__main__":
    main()
