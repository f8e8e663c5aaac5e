"""A leaderboard by CRPS on 10 million rows of draws, against pandas' pivot followed by other libraries.

Run `python -m benchmarks.crps`. Ours goes from the data frame to the whole result, with its checks, its tests
and the coverage. The others give only each model's mean. Each is measured in a process of its own.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import properscoring
import scoringrules
import xarray
from scores.probability import crps_for_ensemble
from threadpoolctl import threadpool_limits

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.shaping import cost_of

N_ROWS, N_MODELS, N_PERIODS = 10_000_000, 4, 25
LIMITS = inference.Limits(max_cells=100_000_000)  # the table has 60 million
ANALYSIS = {
    "type": "leaderboard",
    "unit": "unit",
    "time": "time",
    "actual": "y",
    "forecasts": "all",
    "models": {"names": "model", "values": "value", "samples": "draw"},
}
PEERS = {
    "properscoring": properscoring.crps_ensemble,
    "scoringrules": partial(scoringrules.crps_ensemble, estimator="qd", backend="numba"),
    "scores": lambda actuals, draws: crps_for_ensemble(
        xarray.DataArray(draws, dims=["case", "draw"]),
        xarray.DataArray(actuals, dims=["case"]),
        "draw",
        preserve_dims="case",
    ).to_numpy(),
}


def table(n_rows: int, n_draws: int, shuffled: bool) -> pd.DataFrame:
    generator, n_units = np.random.default_rng(0), n_rows // (N_MODELS * N_PERIODS * n_draws)
    rows = generator.permutation(n_rows) if shuffled else np.arange(n_rows)
    models, units, periods, draws = np.unravel_index(rows, (N_MODELS, n_units, N_PERIODS, n_draws))
    return pd.DataFrame(
        {
            "model": pd.Index([f"model {number}" for number in range(N_MODELS)], dtype="str")[models],
            "unit": pd.Index([f"series {number}" for number in range(n_units)], dtype="str")[units],
            "time": pd.date_range("2020-01-01", periods=N_PERIODS)[periods],
            "draw": draws,
            "value": generator.normal(size=n_rows) * (1 + models / 10),
            "y": generator.normal(size=(n_units, N_PERIODS))[units, periods],
        }
    )


def mean_scores(name: str, frame: pd.DataFrame) -> list[float]:
    if name == "ours":
        rows = sorted(
            inference.run(frame, ANALYSIS, limits=LIMITS).boards[0].rows, key=lambda row: row.forecast
        )
        return [row.metrics["loss"] for row in rows]
    wide = frame.pivot(index=["model", "unit", "time", "y"], columns="draw", values="value")
    scores = PEERS[name](wide.index.get_level_values("y").to_numpy(), np.ascontiguousarray(wide))
    return pd.Series(scores).groupby(wide.index.get_level_values("model")).mean().tolist()


def measure(name: str, n_draws: int, shuffled: bool) -> tuple[float, float]:
    """A small table goes first: it compiles a peer's kernel, and checks that both give the same scores."""
    with threadpool_limits(1):
        small = table(30_000, 10, shuffled)
        np.testing.assert_allclose(mean_scores(name, small), mean_scores("ours", small), rtol=1e-9)
        return cost_of(partial(mean_scores, name), (table(N_ROWS, n_draws, shuffled),))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    peers, rows = parser.parse_args().peers, []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for n_draws, shuffled in ((100, False), (100, True), (10, False), (1_000, False), (10_000, False)):
            seconds, memory = pool.submit(measure, "ours", n_draws, shuffled).result()
            row = [f"{n_draws:,}", "shuffled" if shuffled else "sorted", f"{seconds:.1f}", f"{memory:.1f}x"]
            if n_draws == 100:
                costs = {name: pool.submit(measure, name, n_draws, shuffled).result() for name in peers}
                fastest = min(costs, key=costs.__getitem__)
                row += [f"{costs[fastest][0]:.1f} ({fastest})", f"{seconds / costs[fastest][0]:.2f}"]
            rows.append([*row, "", ""][:6])
    header = ["Draws", "Rows", "Ours, s", "Our memory", "Pivot and fastest peer, s", "Ratio"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
