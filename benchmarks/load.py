"""Clients that retry as the manual advises, and compare each result with that of an undisturbed run."""

import random
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import httpx

from benchmarks.deployment import Cluster, eventually
from benchmarks.throughput import COLUMNS, WAIT, simulated_panel

KEY = "the-benchmarks-key"
CLIENTS = 8


class Load:
    def __init__(self, cluster: Cluster) -> None:
        self.attempts: Counter[int] = Counter()
        self._cluster = cluster
        self._clients = [api.client(KEY) for api in cluster.apis]
        self._outcomes: Counter[str] = Counter()
        self._seen_ends: dict[str, str] = {}
        self._may_stop = threading.Event()
        self._lock = threading.Lock()
        inline = {"columns": simulated_panel(40, 50).to_dict("list")}
        analyses = [{"type": "epa"}] * 3 + [{"type": "epa_unknown_clusters", "starts": 100}]
        bodies = [
            {"data": inline, "analysis": {**analysis, **COLUMNS, "periods": {"from": start}}}
            for start in range(5)
            for analysis in analyses
        ]
        self._cases = [(body, self._undisturbed(body)) for body in bodies]

    @contextmanager
    def running(self) -> Iterator[None]:
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(self._client, random.Random(number)) for number in range(CLIENTS)]
            try:
                yield
            finally:
                self._may_stop.set()
        for client in clients:
            client.result()

    def ended(self) -> int:
        """By the present primary's count."""
        counts = self._cluster.redis.hmget("panelinfer:counters", ["ended:succeeded", "ended:failed"])
        return sum(int(count or 0) for count in counts) - len(self._cases)

    def books_balance(self) -> bool:
        """A job has finished twice if its success is logged twice, or its end is not the one a client saw."""
        accepted = int(self._cluster.redis.hget("panelinfer:counters", "accepted")) - len(self._cases)
        entries = (entry for worker in self._cluster.workers for entry in worker.entries())
        logged = Counter(entry["job_id"] for entry in entries if entry["message"] == "job succeeded")
        twice = {job_id for job_id, count in logged.items() if count > 1} | self._ends_that_changed()
        seen, ended = self._outcomes.total(), self.ended()
        print(f"Jobs: {seen:,} seen by clients, {accepted:,} accepted, {ended:,} ended")
        print(f"Outcomes: {dict(self._outcomes)}; finished twice: {len(twice)}")
        print(f"Attempts: {dict(sorted(self.attempts.items()))}", flush=True)
        return accepted == ended == seen and not twice and set(self._outcomes) <= {"right", "worker_lost"}

    def _ends_that_changed(self) -> set[str]:
        changed, params, rng = set(), {"limit": 1000}, random.Random(0)
        while True:
            page = self._answer("GET", "/v1/jobs", rng, params=params).json()
            changed |= {
                job["id"] for job in page["items"] if job["finished_at"] != self._seen_ends.get(job["id"])
            }
            if page["next_cursor"] is None:
                return changed
            params["cursor"] = page["next_cursor"]

    def _undisturbed(self, body: dict[str, Any]) -> dict[str, Any]:
        job = self._clients[0].post("/v1/jobs", json=body, headers=WAIT).json()
        if not job.get("result"):
            raise RuntimeError(f"a job failed before any fault: {job}")
        self._clients[0].delete(f"/v1/jobs/{job['id']}")
        return job["result"]

    def _client(self, rng: random.Random) -> None:
        while not self._may_stop.is_set():
            cases = rng.sample(self._cases, 4)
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
            self._outcomes[outcome] += 1
            self.attempts[job["attempts"]] += 1
            self._seen_ends[job["id"]] = job["finished_at"]

    def _answer(self, method: str, path: str, rng: random.Random, **request: Any) -> httpx.Response:
        def attempt() -> httpx.Response | None:
            reply = rng.choice(self._clients).request(method, path, **request)
            return None if reply.status_code in (409, 503) else reply

        return eventually(attempt, 300, every=0.2)
