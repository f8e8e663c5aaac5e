"""What one tenant's heavy use costs the others, and what it costs in memory.

Run `python -m benchmarks.sharing [SCENARIO ...]`. It uses `panelinfer serve` with one worker process.
"""

import io
import json
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count, takewhile
from pathlib import Path
from statistics import median
from typing import Any

import httpx
import numpy as np
import pandas as pd
import psutil

from benchmarks.deployment import ROOT, Serve, eventually
from benchmarks.throughput import COLUMNS, WAIT, chosen_scenarios, seconds, simulated_panel, upload
from service.api.tenants import Key, Tenant, editing_tenants, key_digest

EPA = {"type": "epa", **COLUMNS}
N_JOBS = 10_000


class Bench:
    """Two tenants: `heavy` makes the load, and `light` has one small table and one finished job."""

    def __init__(self, service: Serve) -> None:
        self.service, self.heavy, self.light = service, service.client("heavy"), service.client("light")
        self.small_job = {"data": upload(self.light, 10, 20), "analysis": EPA}
        self.done = self.light.post("/v1/jobs", json=self.small_job, headers=WAIT).headers["location"]

    @contextmanager
    def polling(self, title: str, suffix: str = "") -> Iterator[None]:
        def poll() -> float:
            return 1000 * self.light.get(self.done + suffix).raise_for_status().elapsed.total_seconds()

        poll()
        with sampling(poll) as times:
            yield
        print(f"  {len(times)} polls {title}: median {median(times):.0f} ms, slowest {max(times):.0f} ms")

    @contextmanager
    def api_memory(self) -> Iterator[None]:
        api = self.service.part("api")

        def megabytes() -> float:
            with suppress(psutil.NoSuchProcess):
                family = (api, *api.children(recursive=True))
                return sum(process.memory_full_info().pss for process in family) / 1e6
            return 0

        with sampling(megabytes) as sizes:
            yield
        print(f"  the API and its helpers: {sizes[0]:,.0f} MB before, {max(sizes):,.0f} MB at the peak")

    def dataset(self, content: bytes) -> dict[str, str]:
        return {"dataset": self.heavy.post("/v1/datasets", content=content).raise_for_status().json()["id"]}

    def submit_batch(self, body: bytes) -> str:
        return (
            self.heavy.post("/v1/batches", content=body, timeout=900).raise_for_status().headers["location"]
        )


@contextmanager
def sampling(measure: Callable[[], float]) -> Iterator[list[float]]:
    samples, done = [measure()], threading.Event()

    def sample() -> None:
        while not done.wait(0.02):
            samples.append(measure())

    with ThreadPoolExecutor(1) as pool:
        sampler = pool.submit(sample)
        try:
            yield samples
        finally:
            done.set()
        sampler.result()


def batch_body(data: dict[str, str], jobs: list[dict[str, Any]], **more: object) -> bytes:
    return json.dumps({"data": data, "jobs": jobs, **more}).encode()


def turns(bench: Bench) -> None:
    """While one tenant has 10,000 jobs waiting, in 100 batches, when another's jobs start."""
    data, analysis = upload(bench.heavy, 80, 200), {**EPA, "type": "epa_unknown_clusters"}
    body = batch_body(data, [{"analysis": analysis | {"seed": seed}} for seed in range(110)])
    with bench.polling("while they are submitted"):
        batches = [bench.submit_batch(body) for _ in range(100)]
    with bench.polling("while they wait"):
        jobs = []
        for _ in range(30):
            time.sleep(0.1)
            jobs.append(bench.light.post("/v1/jobs", json=bench.small_job, headers=WAIT).json())
    waiting = bench.heavy.get("/v1/usage").json()["waiting_jobs"]
    others = bench.heavy.get("/v1/jobs", params={"status": "succeeded", "limit": 1000}).json()["items"]

    def span(job: dict[str, Any], start: str, end: str) -> float:
        return 1000 * (datetime.fromisoformat(job[end]) - datetime.fromisoformat(job[start])).total_seconds()

    def starts_while_waiting(job: dict[str, Any]) -> int:
        since, until = (datetime.fromisoformat(job[name]) for name in ("created_at", "started_at"))
        return sum(since < datetime.fromisoformat(other["started_at"]) < until for other in others)

    waits = [span(job, "created_at", "started_at") for job in jobs]
    print(f"  with {waiting:,} still waiting, the other's 30 jobs waited a median of {median(waits):.0f} ms")
    runs = [span(job, "started_at", "finished_at") for job in others]
    print(f"  a job of the batches ran for a median of {median(runs):.0f} ms")
    print(f"  jobs of the batches that overtook one of the 30: {sum(map(starts_while_waiting, jobs))}")
    for batch in batches:
        bench.heavy.delete(batch)


def scripts(bench: Bench) -> None:
    """The longest that Redis is blocked by a batch of 10,000 jobs with 32 labels each."""
    redis, shared = bench.service.redis, {f"study{number}": "x" * 20 for number in range(16)}
    jobs = [
        {"analysis": EPA, "labels": {f"own{number}": str(position) for number in range(16)}}
        for position in range(N_JOBS)
    ]
    body = batch_body(upload(bench.heavy, 300, 200), jobs, labels=shared)
    redis.config_set("slowlog-log-slower-than", 1000, "slowlog-max-len", 100_000)

    @contextmanager
    def step(title: str) -> Iterator[None]:
        redis.slowlog_reset()
        started = time.perf_counter()
        with bench.polling(f"during {title}"):
            yield
        times = sorted(entry["duration"] / 1000 for entry in redis.slowlog_get(100_000))
        print(
            f"  {title} took {time.perf_counter() - started:.1f} s; of {len(times)} scripts over 1 ms, "
            f"the median took {median(times):.0f} ms and the longest {times[-1]:.0f} ms"
        )

    with step("submitting"):
        batch = bench.submit_batch(body)
    with step("cancelling"):
        bench.heavy.post(f"{batch}/cancel").raise_for_status()
    with step("listing"):
        bench.heavy.get("/v1/jobs", params={"limit": 1000}).raise_for_status()
    with step("deleting"):
        bench.heavy.delete(batch).raise_for_status()


def checks(bench: Bench) -> None:
    """Submissions on a table of two million rows."""
    data = bench.dataset(simulated_panel(4000, 500).to_parquet())
    bodies = [{"data": data, "analysis": EPA | {"horizon": horizon}} for horizon in range(1, 9)]
    with bench.api_memory(), ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda body: bench.heavy.post("/v1/jobs", json=body, headers=WAIT), bodies)
        statuses = {reply.json()["status"] for reply in replies}
        print(f"  eight at once on a table not yet loaded: {statuses}")
    loads = {
        "differ in their seed": [{"seed": seed} for seed in range(N_JOBS)],
        "differ in their horizon": [{"horizon": 1 + step} for step in range(100)],
        "each take one unit": [{"where": {"unit": unit}} for unit in range(200)],
    }
    for title, changes in loads.items():
        body, started = (
            batch_body(data, [{"analysis": EPA | change} for change in changes]),
            time.perf_counter(),
        )
        with bench.polling("of tests.csv meanwhile", "/tests.csv"):
            batch = bench.submit_batch(body)
            print(f"  {len(changes):,} jobs that {title}: accepted in {time.perf_counter() - started:.1f} s")
        bench.heavy.delete(batch)


def bodies(bench: Bench) -> None:
    """JSON bodies of nearly 64 MiB: two built to expand, and one of ordinary rows."""
    size = 63 * 2**20
    rows = simulated_panel(1200, 1000).round(6).to_json(orient="records").encode()
    for title, content in {
        "empty arrays": b"[]," * (size // 3) + b"[]",
        "tiny objects": b'{"a":0},' * (size // 8) + b"{}",
        "ordinary rows": rows[1:-1] + b" " * (size - len(rows)),
    }.items():
        body = b'{"analysis": %s, "data": {"rows": [%s]}}' % (json.dumps(EPA).encode(), content)
        with bench.api_memory():
            reply = bench.heavy.post("/v1/jobs", content=body)
            print(f"  {title}: {reply.status_code} after {reply.elapsed.total_seconds():.1f} s")


def callbacks(bench: Bench) -> None:
    """With 200 callbacks owed to a receiver that hangs, how long another tenant's takes."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            self.send_response_only(204)
            self.end_headers()

    with (
        socket.create_server(("127.0.0.1", 0), backlog=300) as hanging,
        HTTPServer(("127.0.0.1", 0), Receiver) as sound,
    ):
        body = {"data": upload(bench.heavy, 10, 20), "analysis": EPA}
        body["callback_url"] = f"http://127.0.0.1:{hanging.getsockname()[1]}/"
        owed = [bench.heavy.post("/v1/jobs", json=body, headers=WAIT).headers["location"] for _ in range(200)]
        bench.light.post(
            "/v1/jobs", json=bench.small_job | {"callback_url": f"http://127.0.0.1:{sound.server_port}/"}
        )
        sound.timeout = 120
        print(f"  it came {seconds(sound.handle_request):.2f} s after the job was accepted")
        for job in owed:
            bench.heavy.delete(job)


def flood(bench: Bench) -> None:
    """One tenant sends reports, workbooks, sparse checks and hanging callbacks, all at once, for a minute."""
    probes = {
        "submission": lambda: bench.light.post("/v1/jobs", json=small_job()),
        "upload": lambda: bench.light.post("/v1/datasets", content=small_file),
        "poll": lambda: bench.light.get(bench.done),
        "export": lambda: bench.light.get(f"{bench.done}/tests.csv"),
    }
    small_file, fresh = simulated_panel(10, 20).to_parquet(), count(1)

    def small_job() -> dict[str, Any]:
        """No check is remembered for it."""
        return bench.small_job | {"analysis": EPA | {"periods": {"to": 20 + next(fresh)}}}

    def probed(seconds: float) -> dict[str, list[float]]:
        times: dict[str, list[float]] = {name: [] for name in probes}
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for name, probe in probes.items():
                times[name].append(1000 * probe().raise_for_status().elapsed.total_seconds())
            time.sleep(0.2)
        return times

    with ExitStack() as cleanup:
        loads = _loads(bench, cleanup)
        probed(1)
        idle, done = probed(5), threading.Event()

        def repeat(load: Callable[[], httpx.Response]) -> int:
            return sum(1 for _ in takewhile(lambda _: not done.is_set(), iter(load, None)))

        with bench.api_memory(), ThreadPoolExecutor(sum(threads for _, threads in loads.values())) as pool:
            sent = {name: [pool.submit(repeat, load) for _ in range(n)] for name, (load, n) in loads.items()}
            try:
                flooded = probed(60)
            finally:
                done.set()
    print("  answered:", ", ".join(f"{sum(one.result() for one in sent[name])} {name}" for name in sent))
    for name, times in flooded.items():
        print(
            f"  the other's {name}: median {median(idle[name]):.0f} ms when idle; "
            f"of {len(times)} in the flood, median {median(times):.0f} ms and slowest {max(times):.0f} ms"
        )


def _loads(bench: Bench, cleanup: ExitStack) -> dict[str, tuple[Callable[[], httpx.Response], int]]:
    """Each kind of request, and how many threads send it."""
    http = bench.heavy
    review = json.loads((ROOT / "examples" / "forecast_evaluation.json").read_text())
    body = {"data": bench.dataset((ROOT / "examples" / "demand.csv").read_bytes()), "analysis": review}
    report = http.post("/v1/jobs", json=body, headers=WAIT).headers["location"] + "/report"
    simulated_panel(300, 100).to_excel(workbook := io.BytesIO(), index=False)

    unit, step = np.divmod(np.arange(40_000), 10)
    y, x = np.random.default_rng(0).normal(size=(2, len(unit)))
    sparse = bench.dataset(pd.DataFrame({"unit": unit, "time": unit + step, "y": y, "x": x}).to_parquet())
    regression, fresh = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y"}, count(1)

    def sparse_check() -> httpx.Response:
        analysis = regression | {"x": ["x"], "groups": 2, "starts": next(fresh), "missing": "available"}
        accepted = http.post("/v1/jobs", json={"data": sparse, "analysis": analysis}).raise_for_status()
        return http.delete(accepted.headers["location"])

    small = {"data": upload(http, 10, 20), "analysis": EPA}
    for _ in range(40):
        port = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        for _ in range(8):
            http.post("/v1/jobs", json=small | {"callback_url": f"http://127.0.0.1:{port}/"}, headers=WAIT)
    return {
        "reports": (lambda: http.get(report).raise_for_status(), 8),
        "workbooks": (lambda: http.post("/v1/datasets", content=workbook.getvalue()).raise_for_status(), 12),
        "sparse checks": (sparse_check, 4),
    }


def results(bench: Bench) -> None:
    """A forecast evaluation's result: the bytes served, and the bytes that the job takes in the store."""
    panel = simulated_panel(30_000, 14)
    noise = np.random.default_rng(1).normal(size=(3, len(panel)))
    panel = panel.assign(
        unit="item_" + panel.unit.astype(str), **dict(zip("abc", noise + panel.gap.to_numpy(), strict=True))
    )
    large = {
        "type": "forecast_evaluation",
        "unit": "unit",
        "time": "time",
        "actual": "gap",
        "forecasts": list("abc"),
    }
    example = json.loads((ROOT / "examples" / "forecast_evaluation.json").read_text())
    for title, content, analysis in (
        ("the example", (ROOT / "examples" / "demand.csv").read_bytes(), example),
        ("30,000 series and three forecasts", panel.to_parquet(), large),
    ):
        body, before = {"data": bench.dataset(content), "analysis": analysis}, stored_bytes(bench.heavy)
        job = bench.heavy.post("/v1/jobs", json=body).headers["location"]
        eventually(lambda job=job: bench.heavy.get(job, headers=WAIT).json()["result"], 600)
        served, stored = len(bench.heavy.get(job).content), stored_bytes(bench.heavy) - before
        print(f"  {title}: {served:,} served, {stored:,} stored, {served / stored:.1f}x")


def stored_bytes(http: httpx.Client) -> int:
    return http.get("/v1/usage").json()["stored_bytes"]


SCENARIOS = {each.__name__: each for each in (turns, scripts, checks, bodies, callbacks, flood, results)}


def main() -> None:
    names = chosen_scenarios(SCENARIOS, __doc__)
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory) / "tenants.json"
        with editing_tenants(file) as tenants:
            tenants.tenants = {
                name: Tenant(keys=[Key(sha256=key_digest(name))]) for name in ("heavy", "light")
            }
        hooks = {"callback_hosts": "127.0.0.1", "callback_secret": "whsec_" + "A" * 32}
        service = Serve(Path(directory), workers=1, tenants_file=file, **hooks).start()
        try:
            bench = Bench(service.await_answer())
            for name in names:
                print(f"{name}: {SCENARIOS[name].__doc__}", flush=True)
                SCENARIOS[name](bench)
        finally:
            service.kill()


if __name__ == "__main__":
    main()
