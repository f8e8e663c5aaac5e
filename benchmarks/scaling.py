"""Time and peak memory of every analysis in a real worker, at ten times the usual N or T.

Run `python -m benchmarks.scaling`, on Linux. Each job gets a new worker process. Its memory is the peak
resident size less the idle size, as a multiple of the numeric panel: 8 bytes for each value that it reads.
"""

import argparse
import io
import re
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.calibration.harness import markdown_table
from benchmarks.deployment import Cluster, eventually

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
MODEL = {"type": "group_regression", "y": "y", "x": ["a", "b"], "groups": 2, "effects": "unit", "starts": 10}
ANALYSES = {
    "`epa`": {"type": "epa", **PAIR},
    "`epa_unknown_clusters`": {"type": "epa_unknown_clusters", **PAIR},
    "`epa_units`": {"type": "epa_units", **PAIR},
    "`epa_diagnostics`": {"type": "epa_diagnostics", **PAIR},
    "`forecast_evaluation`": {"type": "forecast_evaluation", **PAIR},
    "`heterogeneity`": {"type": "heterogeneity", "variables": ["y", "a", "b"]},
    **{f"`group_regression`, {name}": MODEL | {"estimator": name} for name in ("tsk", "pcr", "gfe")},
}


def upload(cluster: Cluster, n_units: int, n_periods: int) -> dict[str, str]:
    """An outcome and two series that serve as forecasts or regressors, in two groups of units."""
    units, periods = np.indices((n_units, n_periods)).reshape(2, -1)
    first, second, noise = np.random.default_rng(0).normal(size=(3, len(units)))
    outcomes = (0.3 + 0.4 * (units % 2)) * first + 0.5 * second + noise
    file = io.BytesIO()
    pd.DataFrame({"unit": units, "time": periods, "y": outcomes, "a": first, "b": second}).to_parquet(file)
    reply = cluster.apis[0].http.post("/v1/datasets", content=file.getvalue())
    return {"dataset": reply.raise_for_status().json()["id"]}


def run_job(cluster: Cluster, data: dict[str, str], analysis: dict[str, Any]) -> tuple[float, int]:
    """The seconds that the job ran, and how many different reports of progress were seen."""
    http, seen = cluster.apis[0].http, set()
    body = {"data": data, "analysis": {"unit": "unit", "time": "time", **analysis}}
    job = http.post("/v1/jobs", json=body).raise_for_status().json()
    while job["finished_at"] is None:
        job = http.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=1"}).raise_for_status().json()
        seen.add(job["progress"])
    if job["status"] != "succeeded":
        raise RuntimeError(job["error"])
    started, finished = (datetime.fromisoformat(job[name]) for name in ("started_at", "finished_at"))
    return (finished - started).total_seconds(), len(seen - {0, 1})


def measure(
    cluster: Cluster, small: dict[str, str], data: dict[str, str], analysis: dict[str, Any]
) -> tuple[float, int, int]:
    """Seconds, bytes above idle, and reports of progress. A small job first loads the code that is needed."""
    (used,) = cluster.workers[0].children()
    used.kill()
    eventually(lambda: cluster.live_workers() == 1 and used not in cluster.workers[0].children())
    run_job(cluster, small, analysis)
    status = Path("/proc", str(cluster.workers[0].children()[0].pid))
    (status / "clear_refs").write_text("5")  # resets the peak
    idle = resident_bytes(status, "VmRSS")
    seconds, reports = run_job(cluster, data, analysis)
    return seconds, resident_bytes(status, "VmHWM") - idle, reports


def resident_bytes(process: Path, field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", (process / "status").read_text())[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    parser.add_argument("--periods", type=int, default=200)
    options = parser.parse_args()
    shapes = [
        (options.units, options.periods),
        (10 * options.units, options.periods),
        (options.units, 10 * options.periods),
    ]
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name), apis=1, workers=1) as cluster:
        small, datasets, rows = upload(cluster, 12, 45), [upload(cluster, *shape) for shape in shapes], []
        for title, analysis in ANALYSES.items():
            row = [title]
            for (n_units, n_periods), data in zip(shapes, datasets, strict=True):
                seconds, memory, _ = measure(cluster, small, data, analysis)
                row.append(
                    f"{seconds:.2f} s, {memory / 1e6:.1f} MB ({memory / (24 * n_units * n_periods):.1f}x)"
                )
            rows.append(row)
            print(*row, sep="; ", file=sys.stderr, flush=True)
        print(markdown_table(["Analysis", *(f"N = {n:,}, T = {t:,}" for n, t in shapes)], rows))
        seconds, memory, reports = measure(
            cluster, small, upload(cluster, 10_000, 100), ANALYSES["`epa_unknown_clusters`"]
        )
        print(
            f"\nA selective job at N = 10,000, T = 100: {seconds:.1f} s, {memory / 24e6:.1f}x, {reports} "
            "reports of progress seen"
        )


if __name__ == "__main__":
    main()
