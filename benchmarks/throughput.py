"""What the service adds to the statistics: small jobs a second, a second worker, and one job's round trip.

Run `python -m benchmarks.throughput`. Each ratio is the median over rounds that time both sides in turn.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path
from statistics import median
from typing import Any

import httpx
import numpy as np
import pandas as pd

from benchmarks import noop_worker
from benchmarks.deployment import PANELINFER, Process, Serve, eventually

WAIT = {"Prefer": "wait=100"}
COLUMNS = {"unit": "unit", "time": "time", "differential": "gap"}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def chosen_scenarios(known: Collection[str], description: str | None) -> list[str]:
    """Those that the command line names, or else all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenarios", nargs="*", help=f"by default all: {', '.join(known)}")
    names = parser.parse_args().scenarios or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"there is no scenario {unknown.pop()}")
    return names


def simulated_panel(n_units: int, n_periods: int) -> pd.DataFrame:
    """Loss differentials with three latent groups and a common shock."""
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(n_units * n_periods), n_periods)
    gap = 0.1 * (unit % 3 - 1) + 0.5 * rng.normal(size=n_periods)[period] + rng.normal(size=unit.size)
    return pd.DataFrame({"unit": unit, "time": period, "gap": gap})


def upload(http: httpx.Client, n_units: int, n_periods: int) -> dict[str, str]:
    content = simulated_panel(n_units, n_periods).to_csv(index=False)
    return {"dataset": http.post("/v1/datasets", content=content).raise_for_status().json()["id"]}


def succeed(http: httpx.Client, path: str, body: dict[str, Any]) -> None:
    work = http.post(path, json=body, headers=WAIT).raise_for_status().json()
    while work["finished_at"] is None:
        work = http.get(f"{path}/{work['id']}", headers=WAIT).raise_for_status().json()
    if work["status"] != "succeeded":
        raise RuntimeError(work)


def batch_rate(http: httpx.Client, data: dict[str, str], analysis: dict[str, Any], count: int) -> float:
    """Jobs a second, from sending the request to the end of the last job. No two jobs are the same."""
    jobs = [{"analysis": {**analysis, **COLUMNS, "seed": seed}} for seed in range(count)]
    return count / seconds(lambda: succeed(http, "/v1/batches", {"data": data, "jobs": jobs}))


def against_noop(service: Serve, directory: Path, count: int, rounds: int) -> None:
    app, redis, data = noop_worker.create_app(service.redis_url), service.redis, upload(service.http, 10, 20)

    def noops(count: int) -> None:
        for _ in range(count):
            app.send_task("noop", ignore_result=True)
        app.send_task("last", ignore_result=True)
        eventually(lambda: redis.brpop([noop_worker.DONE], timeout=1), 600, every=0)

    command = [sys.executable, "-m", "benchmarks.noop_worker", service.redis_url]
    worker = Process(command, directory / "noop.log").start()
    try:
        noops(10)
        pairs = [
            (batch_rate(service.http, data, {"type": "epa"}, count), count / seconds(lambda: noops(count)))
            for _ in range(rounds)
        ]
    finally:
        worker.kill()
    show(f"{count:,} epa jobs (N=10, T=20) against no-op tasks, a second", pairs)


def round_trip(service: Serve, rounds: int) -> None:
    analysis = {"type": "epa_unknown_clusters", **COLUMNS, "groups": {"max": 5}, "starts": 10}
    body = {"data": upload(service.http, 84, 1517), "analysis": analysis}

    def both() -> tuple[float, float]:
        job = seconds(lambda: succeed(service.http, "/v1/jobs", body))
        return 1000 * job, 1000 * seconds(lambda: sum(i * i for i in range(2_000_000)))

    show("The first selective job on a new dataset (N=84, T=1,517) against the loop, ms", [both()])
    show("Later jobs on it against the loop, ms", [both() for _ in range(5 * rounds)])


def second_worker(service: Serve, directory: Path, count: int, rounds: int) -> None:
    loads = {
        "epa jobs (N=10, T=20)": (upload(service.http, 10, 20), {"type": "epa"}, count),
        "selective jobs (N=80, T=200)": (
            upload(service.http, 80, 200),
            {"type": "epa_unknown_clusters"},
            count // 20,
        ),
    }

    def rates() -> list[float]:
        return [median(batch_rate(service.http, *load) for _ in range(rounds)) for load in loads.values()]

    alone = rates()
    command = [*PANELINFER, "worker", "--concurrency", 1]
    worker = Process(command, directory / "worker.log", redis_url=service.redis_url).start()
    try:
        eventually(lambda: service.metric("workers") == 2, 240)
        for name, two, one in zip(loads, rates(), alone, strict=True):
            show(f"Two workers against one, {name} a second", [(two, one)])
    finally:
        worker.kill()


def show(title: str, pairs: list[tuple[float, float]]) -> None:
    ours, baseline = (median(side) for side in zip(*pairs, strict=True))
    ratio = median(first / second for first, second in pairs)
    print(f"{title}: {ours:,.0f} against {baseline:,.0f}, {ratio:.2f}x", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        service = Serve(directory, workers=1).start()
        try:
            service.await_answer()
            round_trip(service, options.rounds)
            against_noop(service, directory, options.jobs, options.rounds)
            second_worker(service, directory, options.jobs, options.rounds)
        finally:
            service.kill()


if __name__ == "__main__":
    main()
