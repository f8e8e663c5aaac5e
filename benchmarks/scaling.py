"""Time and peak memory of every analysis in a real worker, at ten times the usual N or T.

Run `python -m benchmarks.scaling [ROW ...]`, on Linux. Each job gets a new worker process, whose CPU time it
is given. Its memory is the peak resident size less the idle size.
"""

import argparse
import io
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.calibration.harness import markdown_table
from benchmarks.deployment import Cluster, eventually
from benchmarks.workloads import KEYS, counts, long_frame

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
MODEL = {"type": "group_regression", "y": "y", "x": ["a", "b"], "groups": 2, "effects": "unit", "starts": 10}
SEARCH = {"type": "epa_unknown_clusters", **PAIR}
UNSELECTIVE = {"parts": ["diagnostics", "wins", "stability", "confidence_set", "efficiency"]}
ANALYSES = {
    **{name: {"type": name, **PAIR} for name in ("epa", "epa_units", "epa_diagnostics", "epa_stability")},
    **{
        f"epa_unknown_clusters/{name}": SEARCH | {"method": name}
        for name in ("selective", "split", "rotation")
    },
    **{name: {"type": name, **PAIR} for name in ("model_confidence_set", "forecast_efficiency")},
    "forecast_evaluation": {"type": "forecast_evaluation", **PAIR},
    "forecast_evaluation/unselective": {"type": "forecast_evaluation", **PAIR, **UNSELECTIVE},
    "heterogeneity": {"type": "heterogeneity", "variables": ["y", "a", "b"]},
    **{f"group_regression/{name}": MODEL | {"estimator": name} for name in ("tsk", "pcr", "gfe")},
}
LARGE_JOBS = {
    "large/selective": (lambda: (two_groups(10_000, 100), SEARCH), {}),
    "large/guided-tenth": (lambda: counts(10_000), {}),
    "large/guided": (lambda: counts(100_000), {}),
    "large/unselective": (lambda: counts(100_000), UNSELECTIVE),
}
POLL_SECONDS = 0.1  # a worker publishes its progress twice a second, and a request that waits would miss it


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    n_reports: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def two_groups(n_units: int, n_periods: int) -> pd.DataFrame:
    """An outcome and two series that serve as forecasts or regressors, in two groups of units."""
    first, second, noise = np.random.default_rng(0).normal(size=(3, n_units, n_periods))
    outcomes = (0.3 + 0.4 * (np.arange(n_units)[:, None] % 2)) * first + 0.5 * second + noise
    return long_frame(y=outcomes, a=first, b=second)


def upload(cluster: Cluster, table: pd.DataFrame) -> dict[str, str]:
    file = io.BytesIO()
    table.to_parquet(file)
    reply = cluster.apis[0].http.post("/v1/datasets", content=file.getvalue())
    return {"dataset": reply.raise_for_status().json()["id"]}


def run_job(cluster: Cluster, data: dict[str, str], analysis: dict[str, Any]) -> int:
    """How many different reports of progress were seen."""
    http, seen = cluster.apis[0].http, set()
    job = http.post("/v1/jobs", json={"data": data, "analysis": KEYS | analysis}).raise_for_status().json()
    while job["finished_at"] is None:
        time.sleep(POLL_SECONDS)
        job = http.get(f"/v1/jobs/{job['id']}").raise_for_status().json()
        seen.add(job["progress"])
    if job["status"] != "succeeded":
        raise RuntimeError(job["error"])
    return len(seen - {0, 1})


def measure(cluster: Cluster, small: dict[str, str], data: dict[str, str], analysis: dict[str, Any]) -> Cost:
    """A small job first loads the code that is needed."""
    (used,) = cluster.workers[0].children()
    used.kill()
    eventually(lambda: cluster.live_workers() == 1 and used not in cluster.workers[0].children())
    run_job(cluster, small, analysis | (PAIR if "forecasts" in analysis else {}))
    process = Path("/proc", str(cluster.workers[0].children()[0].pid))
    (process / "clear_refs").write_text("5")  # resets the peak
    idle, spent = resident_bytes(process, "VmRSS"), cpu_seconds(process)
    n_reports = run_job(cluster, data, analysis)
    return Cost(cpu_seconds(process) - spent, (resident_bytes(process, "VmHWM") - idle) / 1e6, n_reports)


def resident_bytes(process: Path, field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", (process / "status").read_text())[0])


def cpu_seconds(process: Path) -> float:
    """Of all threads, and finer than the clock ticks that psutil gives."""
    return sum(int(path.read_text().split()[0]) for path in process.glob("task/*/schedstat")) / 1e9


def print_growth(
    cluster: Cluster, small: dict[str, str], names: list[str], n_units: int, n_periods: int
) -> None:
    shapes = [(n_units, n_periods), (10 * n_units, n_periods), (n_units, 10 * n_periods)]
    datasets, rows = [upload(cluster, two_groups(*shape)) for shape in shapes], []
    for name in names:
        usual, *larger = (measure(cluster, small, data, ANALYSES[name]) for data in datasets)
        grown = [
            f"{cost} ({cost.seconds / usual.seconds:.1f}x, {cost.megabytes / usual.megabytes:.1f}x)"
            for cost in larger
        ]
        rows.append([f"`{name}`", str(usual), *grown])
        print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
    print(markdown_table(["Analysis", *(f"N = {n:,}, T = {t:,}" for n, t in shapes)], rows), end="\n\n")


def main() -> None:
    known = [*ANALYSES, *LARGE_JOBS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=known, help=f"by default all: {', '.join(known)}")
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--periods", type=int, default=200)
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in known]:
        parser.error(f"there is no row {unknown[0]}; --help lists them")
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), apis=1, workers=1) as cluster:
        small = upload(cluster, two_groups(12, 45))
        if names := [name for name in options.rows if name in ANALYSES]:
            print_growth(cluster, small, names, options.units, options.periods)
        for name in (name for name in options.rows if name in LARGE_JOBS):
            make, fields = LARGE_JOBS[name]
            table, analysis = make()
            cost = measure(cluster, small, upload(cluster, table), analysis | fields)
            extent = f"N = {table['unit'].nunique():,}, T = {table['time'].nunique():,}"
            print(f"`{name}`, {extent}: {cost}, {cost.n_reports} reports of progress seen", flush=True)


if __name__ == "__main__":
    main()
