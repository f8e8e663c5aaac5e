"""How a job's cost grows with its models, its clusters and the span of its dates, and what idle cores save.

Run `python -m benchmarks.growth [models clusters dates cores]`. Each ratio is of two jobs in one run.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.deployment import Serve, eventually
from benchmarks.throughput import chosen_scenarios, seconds, succeed
from benchmarks.workloads import KEYS, Job, counts, known_clusters, spells, unequal_scales

Rows = Iterator[list[str]]
ROUNDS = 5
ENOUGH = 45  # seconds, after which a pair of jobs gets no further round


def cpu_seconds(job: Job) -> float:
    start = time.process_time()
    inference.run(*job)
    return time.process_time() - start


def peak_megabytes(job: Job) -> float:
    tracemalloc.start()
    try:
        inference.run(*job)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def compared(title: str, usual: Job, larger: Job, *, with_memory: bool = False) -> list[str]:
    """The jobs take turns, since a machine's speed drifts. The ratio is the median of the rounds' ratios."""
    times = [(cpu_seconds(usual), cpu_seconds(larger))]
    while len(times) < ROUNDS and np.sum(times) < ENOUGH:
        times.append((cpu_seconds(usual), cpu_seconds(larger)))
    row = [title, described(times, "s")]
    if with_memory:
        row.append(described([(peak_megabytes(usual), peak_megabytes(larger))], "MB"))
    return row


def described(pairs: list[tuple[float, float]], unit: str) -> str:
    (first, second), ratio = np.median(pairs, axis=0), median(more / less for less, more in pairs)
    return f"{first:,.3g} and {second:,.4g} {unit}: {ratio:.1f} times"


def models() -> Rows:
    yield compared(
        "The forecast evaluation of 10 and 100 models", *(unequal_scales(100, 40, n) for n in (10, 100))
    )


def clusters() -> Rows:
    few, many = known_clusters(40), known_clusters(400)
    yield compared("A regression with 40 and 400 known clusters", few, many)
    named = {"variance": "independent"}
    yield compared(
        "The same with one variance for both", (few[0], few[1] | named), (many[0], many[1] | named)
    )
    epa = {"type": "epa", **KEYS, "differential": "x", "clusters": "cluster", "variance": "independent"}
    yield compared("`epa` with the same", (few[0], epa), (many[0], epa))


def dates() -> Rows:
    tables = [spells(own_dates=own_dates) for own_dates in (False, True)]
    forecasts = {"actual": "y", "forecasts": ["model_0", "model_1"]}
    regression = {"type": "group_regression", "y": "y", "x": ["x"], "groups": 2, "starts": 10}
    analyses: dict[str, dict[str, Any]] = {
        **{
            f"`{kind}`": {"type": kind, **forecasts}
            for kind in ("leaderboard", "forecast_evaluation", "epa_units")
        },
        "A regression with found groups": regression,
        "A pooled regression with two-way effects": regression | {"groups": 1, "effects": "two_way"},
        "Grouped fixed effects": regression | {"estimator": "gfe"},
    }
    for title, analysis in analyses.items():
        jobs = ((table, KEYS | analysis | {"missing": "available"}) for table in tables)
        yield compared(f"{title}, on shared dates and on each unit's own", *jobs, with_memory=True)
    gfe = KEYS | analyses["Grouped fixed effects"] | {"missing": "available"}
    with_gaps = tables[0].sample(frac=0.9, random_state=0)
    for effects in ("none", "unit"):
        jobs = ((table, gfe | {"effects": effects}) for table in (tables[0], with_gaps))
        title = f"Grouped fixed effects with the effects `{effects}`, without gaps and with a tenth missing"
        yield compared(title, *jobs, with_memory=True)


def cores() -> Rows:
    """Through a service with two worker processes, of which a lone job may borrow the second's core."""
    shapes = {"3,000 series and 10 models": unequal_scales(), "30,490 series and 4 models": counts()}
    with started(workers=1) as single, started(workers=2) as double:
        for title, job in shapes.items():
            loads = [batch_of(single, job, 1), batch_of(double, job, 1), batch_of(double, job, 2)]
            # The loads take turns, since a machine's speed drifts. The first round warms the processes.
            times = np.array([[seconds(load) for load in loads] for _ in range(1 + ROUNDS)])[1:]
            alone, helped, two = np.median(times, axis=0)
            _, sooner, of_two = np.median(times[:, :1] / times, axis=0)
            yield [
                f"One forecast evaluation of {title}, on one core and on two",
                f"{alone:.1f} and {helped:.1f} s: {sooner:.2f} times as fast",
            ]
            yield ["Two of them on two workers", f"{two:.1f} s: {2 * of_two:.2f} times the jobs a second"]


@contextmanager
def started(workers: int) -> Iterator[Serve]:
    with tempfile.TemporaryDirectory() as folder:
        service = Serve(Path(folder), workers=workers).start()
        try:
            eventually(lambda: service.await_answer().metric("workers") == workers)
            yield service
        finally:
            service.kill()


def batch_of(service: Serve, job: Job, n_jobs: int) -> Callable[[], object]:
    """Uploads the table, and returns what runs the job so many times."""
    dataset = service.http.post("/v1/datasets", content=job[0].to_parquet()).json()["id"]
    body = {"data": {"dataset": dataset}, "jobs": [{"analysis": job[1]}] * n_jobs}
    return partial(succeed, service.http, "/v1/batches", body)


SCENARIOS = {each.__name__: each for each in (models, clusters, dates, cores)}


def main() -> None:
    names = chosen_scenarios(SCENARIOS, __doc__)
    inference.run(*unequal_scales(3_000, 40, 2))  # compiles every kernel, and loads what is imported late
    inference.warm_up()
    with threadpool_limits(1):
        for name in names:
            rows = [[*row, ""][:3] for row in SCENARIOS[name]()]
            print(markdown_table(["Jobs", "Time", "Peak memory"], rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
