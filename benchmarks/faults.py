"""Disturb the service under load, and count what is lost.

Run `python -m benchmarks.faults [SCENARIO ...]`. Everything stays on loopback, or for `partition` in network
namespaces of its own. It exits with 1 if a job is lost, wrong or finished twice, or if keys outlive expiry.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from statistics import median

from benchmarks.deployment import Cluster, Serve, eventually
from benchmarks.load import KEY, Load
from benchmarks.network import Network, run_isolated
from benchmarks.replication import ReplicatedRedis
from benchmarks.throughput import COLUMNS, WAIT, simulated_panel, upload

SETTINGS = {"apis": 2, "workers": 2, "lease_seconds": 3, "api_keys": KEY}
RETENTION_SECONDS = 90


def kills(directory: Path, rounds: int) -> bool:
    """SIGKILL to a worker process, Redis, a whole worker and an API process, in turn."""
    rng = random.Random(0)
    kinds = list(islice(cycle(["worker child", "Redis", "worker", "API"]), 4 * rounds))
    with Cluster(directory, retention_seconds=RETENTION_SECONDS, **SETTINGS) as cluster:
        load = Load(cluster)
        before = footprint(cluster)
        with load.running():
            for kind in kinds:
                time.sleep(rng.uniform(0.5, 2.5))
                kill_and_restart(cluster, kind, rng)
                cluster.await_ready()
        print("Kills:", ", ".join(f"{count} of {kind}" for kind, count in Counter(kinds).items()))
        return all([load.books_balance(), returns_to_baseline(cluster, before)])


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


def returns_to_baseline(cluster: Cluster, before: tuple[int, float]) -> bool:
    loaded = footprint(cluster)
    with suppress(TimeoutError):  # a half-stored table lives for 600 s
        eventually(lambda: footprint(cluster)[0] <= before[0], 660, every=1)
    time.sleep(3)  # Redis shrinks its hash tables in the background
    after = footprint(cluster)
    for moment, (keys, megabytes) in {"before": before, "at the end": loaded, "after expiry": after}.items():
        print(f"Redis {moment}: {keys:,} keys, {megabytes:.1f} MB", flush=True)
    return after[0] <= before[0] and after[1] - before[1] < 1


def sigterm(directory: Path, rounds: int) -> bool:
    """SIGTERM to every process of a worker and of an API. No job may need a second attempt."""
    with Cluster(directory, **SETTINGS | {"lease_seconds": 15}) as cluster:
        with (load := Load(cluster)).running():
            for number in range(rounds):
                time.sleep(1)
                stopped = (cluster.workers[number % 2], cluster.apis[number % 2])
                if any(process.signal_all() for process in stopped):
                    raise RuntimeError("an orderly stop ended with an error")
                for process in stopped:
                    process.start()
                cluster.await_ready()
        print(f"Stops: {rounds} each of a worker and an API process")
        return load.books_balance() and set(load.attempts) == {1}


def full_store(directory: Path, rounds: int) -> bool:
    """The limit falls below what Redis holds, with jobs waiting and running, and then there is room again."""
    with Cluster(directory, **SETTINGS) as cluster:
        api, held = cluster.apis[0], []
        with (load := Load(cluster)).running():
            for _ in range(rounds):
                time.sleep(2)
                cluster.redis.config_set("maxmemory", cluster.redis.info("memory")["used_memory"] // 2)
                eventually(lambda: api.http.get("/readyz").json().get("code") == "store_full")
                time.sleep(2)
                held.append(api.metric("jobs_queued"))
                cluster.redis.config_set("maxmemory", 0)
        print(f"Full store: {rounds} times, with {sum(held):.0f} jobs kept waiting")
        return load.books_balance()


def failover(directory: Path, rounds: int) -> bool:
    """SIGKILL to the primary of three servers under Sentinel. It comes back as a replica."""
    servers = ReplicatedRedis(directory)
    with Cluster(directory, server=servers, **SETTINGS) as cluster:
        return lose_primaries(cluster, rounds, lambda node: node.kill(), lambda node: node.start())


def partition(directory: Path, rounds: int) -> bool:
    """Each of three hosts has a server, a Sentinel, an API process and a worker. The primary's is cut off.

    Clients still reach its API, so both sides of the cut are offered jobs.
    """
    network = Network(3)
    servers, sizes = ReplicatedRedis(directory, network.hosts), {"apis": 3, "workers": 3}
    with Cluster(directory, server=servers, hosts=network.hosts, **SETTINGS | sizes) as cluster:
        return lose_primaries(
            cluster, rounds, lambda node: network.cut(node.host), lambda node: network.mend(node.host)
        )


def lose_primaries(
    cluster: Cluster, rounds: int, lose: Callable[..., object], regain: Callable[..., object]
) -> bool:
    servers, pauses = cluster.server, []
    servers.await_whole()
    with (load := Load(cluster)).running():
        for _ in range(rounds):
            time.sleep(3)
            lost, started = servers.primary, time.monotonic()
            lose(lost)
            eventually(lambda lost=lost: servers.primary is not lost, 120)
            ended = load.ended()
            eventually(lambda ended=ended: load.ended() > ended, 120)
            pauses.append(time.monotonic() - started)
            time.sleep(3)
            regain(lost)
            servers.await_whole()
    print(f"Primaries lost: {rounds}; jobs ended again after {min(pauses):.0f} to {max(pauses):.0f} s")
    return load.books_balance()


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


def delays(directory: Path, _rounds: int) -> bool:
    """How long a killed worker's job waits, and how a large upload slows the polls."""
    service = Serve(directory, workers=1).start()
    try:
        recovery_time(service.await_answer())
        polling_during_upload(service, directory, 200)
    finally:
        service.kill()
    return True


SCENARIOS = {each.__name__: each for each in (kills, sigterm, full_store, failover, partition, delays)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"by default all: {', '.join(SCENARIOS)}")
    parser.add_argument("--rounds", type=int, default=3, help="how often each fault strikes")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options, sound = parser.parse_args(), True
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {unknown.pop()}")
    for name in options.scenarios or SCENARIOS:
        if name == "partition" and not options.isolated:
            sound &= not run_isolated(
                ["-m", "benchmarks.faults", name, f"--rounds={options.rounds}", "--isolated"]
            )
            continue
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as directory:
            sound &= SCENARIOS[name](Path(directory), options.rounds)
    sys.exit(not sound)


if __name__ == "__main__":
    main()
