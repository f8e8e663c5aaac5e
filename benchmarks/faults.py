"""Kill the service's processes under load, and count what is lost. Everything stays on loopback.

Run `python -m benchmarks.faults`. It exits with 1 if a job is lost, wrong or finished twice, or if keys
remain after expiry.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks.deployment import Cluster, Serve, eventually
from benchmarks.throughput import COLUMNS, WAIT, simulated_panel, upload

CLIENTS = 8
LEASE_SECONDS = 3
RETENTION_SECONDS = 90


class Load:
    """Clients that retry as the manual advises, and compare each result with that of an undisturbed run."""

    def __init__(self, cluster: Cluster) -> None:
        self.clients = [api.client() for api in cluster.apis]
        self.finished: list[dict[str, Any]] = []
        self.outcomes: Counter[str] = Counter()
        self.may_stop = threading.Event()
        self._lock = threading.Lock()
        inline = {"columns": simulated_panel(40, 50).to_dict("list")}
        analyses = [{"type": "epa"}] * 3 + [{"type": "epa_unknown_clusters", "starts": 100}]
        bodies = [
            {"data": inline, "analysis": {**analysis, **COLUMNS, "periods": {"from": start}}}
            for start in range(5)
            for analysis in analyses
        ]
        self.cases = [
            (body, self.clients[0].post("/v1/jobs", json=body, headers=WAIT).json()["result"])
            for body in bodies
        ]
        if not all(result for _, result in self.cases):
            raise RuntimeError("a job failed before any fault")

    def client(self, number: int, at_least: int) -> None:
        rng = random.Random(number)
        while len(self.finished) < at_least or not self.may_stop.is_set():
            cases = rng.sample(self.cases, 4)
            for job, (_, wanted) in zip([self._submit(body, rng) for body, _ in cases], cases, strict=True):
                self._collect(job, wanted, rng)

    def _submit(self, body: dict[str, Any], rng: random.Random) -> dict[str, Any]:
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self._answer("POST", "/v1/jobs", rng, json=body, headers=headers).raise_for_status().json()

    def _collect(self, job: dict[str, Any], wanted: dict[str, Any], rng: random.Random) -> None:
        deadline, outcome = time.monotonic() + 300, "lost"
        while time.monotonic() < deadline:
            reply = self._answer("GET", f"/v1/jobs/{job['id']}", rng, headers={"Prefer": "wait=10"})
            if reply.status_code == 404:
                break
            if (job := reply.json())["finished_at"]:
                outcome = (
                    job["error"]["code"] if job["error"] else "right" if job["result"] == wanted else "wrong"
                )
                break
        with self._lock:
            self.outcomes[outcome] += 1
            self.finished.append({"id": job["id"], "attempts": job["attempts"]})

    def _answer(self, method: str, path: str, rng: random.Random, **request: Any) -> httpx.Response:
        def attempt() -> httpx.Response | None:
            reply = rng.choice(self.clients).request(method, path, **request)
            return None if reply.status_code == 503 else reply

        return eventually(attempt, 300, every=0.2)


def kill_and_restart(cluster: Cluster, kind: str, rng: random.Random) -> None:
    if kind == "worker child":
        eventually(rng.choice(cluster.workers).children)[0].kill()
        return
    process = rng.choice({"worker": cluster.workers, "API": cluster.apis, "Redis": [cluster.server]}[kind])
    process.kill()
    time.sleep(rng.uniform(0, 1))
    process.start()


def footprint(cluster: Cluster) -> tuple[int, float]:
    """Keys, and megabytes in Redis."""
    return cluster.redis.dbsize(), cluster.redis.info("memory")["used_memory"] / 1e6


def kills_under_load(directory: Path, n_jobs: int, n_kills: int) -> bool:
    rng = random.Random(0)
    kinds = list(islice(cycle(["worker child", "Redis", "worker", "API"]), n_kills))
    settings = {"lease_seconds": LEASE_SECONDS, "retention_seconds": RETENTION_SECONDS}
    with Cluster(directory, apis=2, workers=2, **settings) as cluster, ThreadPoolExecutor(CLIENTS) as pool:
        load = Load(cluster)
        for job in load.clients[0].get("/v1/jobs").json()["items"]:
            load.clients[0].delete(f"/v1/jobs/{job['id']}")
        before = footprint(cluster)
        clients = [pool.submit(load.client, number, n_jobs) for number in range(CLIENTS)]
        try:
            for kind in kinds:
                time.sleep(rng.uniform(0.5, 2.5))
                kill_and_restart(cluster, kind, rng)
                cluster.await_ready()
        finally:
            load.may_stop.set()
        for client in clients:
            client.result()
        print("Kills:", ", ".join(f"{count} of {kind}" for kind, count in Counter(kinds).items()))
        return all([books_balance(cluster, load), returns_to_baseline(cluster, before)])


def books_balance(cluster: Cluster, load: Load) -> bool:
    api = cluster.apis[0]
    accepted = api.metric("jobs_accepted_total") - len(load.cases)
    ended = sum(api.metric(f'jobs_ended_total{{status="{name}"}}') for name in ("succeeded", "failed")) - len(
        load.cases
    )
    logged = Counter(
        entry["job_id"]
        for worker in cluster.workers
        for entry in worker.entries()
        if entry["message"] == "job succeeded"
    )
    twice = sum(count > 1 for count in logged.values())
    print(f"Jobs: {len(load.finished):,} seen by clients, {accepted:,.0f} accepted, {ended:,.0f} ended")
    print(f"Outcomes: {dict(load.outcomes)}; finished twice: {twice}")
    print(f"Attempts: {dict(sorted(Counter(job['attempts'] for job in load.finished).items()))}", flush=True)
    return (
        accepted == ended == len(load.finished)
        and not twice
        and set(load.outcomes) <= {"right", "worker_lost"}
    )


def returns_to_baseline(cluster: Cluster, before: tuple[int, float]) -> bool:
    loaded = footprint(cluster)
    with suppress(TimeoutError):
        eventually(
            lambda: footprint(cluster)[0] <= before[0], 660, every=1
        )  # a half-stored table lives for 600 s
    time.sleep(3)  # Redis shrinks its hash tables in the background
    after = footprint(cluster)
    for moment, (keys, megabytes) in {"before": before, "at the end": loaded, "after expiry": after}.items():
        print(f"Redis {moment}: {keys:,} keys, {megabytes:.1f} MB", flush=True)
    return after[0] <= before[0] and after[1] - before[1] < 0.05 * (loaded[1] - before[1])


def recovery_time(service: Serve) -> None:
    analysis = {"type": "epa_unknown_clusters", **COLUMNS, "groups": {"max": 12}, "starts": 10_000}
    body = {"data": upload(service.http, 2000, 20), "analysis": analysis}
    path = service.http.post("/v1/jobs", json=body).headers["location"]
    eventually(lambda: service.http.get(path).json()["progress"])
    service.part("worker").kill()
    killed_at = time.monotonic()
    eventually(lambda: service.http.get(path).json()["attempts"] == 2)
    print(
        f"With the default lease, a killed worker's job ran again after {time.monotonic() - killed_at:.1f} s"
    )
    service.http.delete(path)


def polling_during_upload(service: Serve, directory: Path, megabytes: int) -> None:
    file = directory / "large.csv"
    simulated_panel(megabytes * 35, 1000).to_csv(file, index=False)
    body = {"data": upload(service.http, 10, 20), "analysis": {"type": "epa", **COLUMNS}}
    path = service.http.post("/v1/jobs", json=body, headers=WAIT).headers["location"]

    def upload_and_run() -> None:
        http = service.client()
        with file.open("rb") as content:
            dataset = http.post("/v1/datasets", content=content).raise_for_status().json()
        job = http.post("/v1/jobs", json=body | {"data": {"dataset": dataset["id"]}}, headers=WAIT).json()
        if job.get("status") != "succeeded":
            raise RuntimeError(job)

    def polls_during(name: str, work: Callable[[], None]) -> None:
        api, times, memory = service.part("api"), [], 0
        with ThreadPoolExecutor(1) as pool:
            started, task = time.monotonic(), pool.submit(work)
            while not task.done():
                times.append(1000 * service.http.get(path).raise_for_status().elapsed.total_seconds())
                memory = max(memory, api.memory_info().rss)
                time.sleep(0.02)
            task.result()
        print(
            f"Polls {name} ({time.monotonic() - started:.0f} s): median {median(times):.0f} ms, "
            f"slowest {max(times):.0f} ms; the API's peak was {memory / 1e6:,.0f} MB"
        )

    polls_during("when idle", lambda: time.sleep(3))
    polls_during(f"during a {file.stat().st_size / 1e6:.0f} MB upload and its job", upload_and_run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000, help="at least; 0 skips the kills")
    parser.add_argument("--kills", type=int, default=32)
    parser.add_argument("--upload-megabytes", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        sound = not options.jobs or kills_under_load(directory, options.jobs, options.kills)
        service = Serve(directory, workers=1).start()
        try:
            recovery_time(service.await_answer())
            polling_during_upload(service, directory, options.upload_megabytes)
        finally:
            service.kill()
    sys.exit(not sound)


if __name__ == "__main__":
    main()
