"""Prometheus metrics. Those of jobs come from Redis, so every API process reports the same totals."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from worker.connection import Connection
from worker.records import Statistics


class Metrics:
    def __init__(self, connection: Connection) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_StoreCollector(connection))
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "panelinfer_http_request_seconds",
            "Time to answer, in this API process.",
            ["operation", "status"],
            buckets=[0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
            registry=self._registry,
        )

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _StoreCollector(Collector):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def collect(self) -> Iterator[Metric]:
        try:
            statistics = Statistics.model_validate_json(self._connection.call("statistics"))
        except RedisError:
            statistics = None
        yield GaugeMetricFamily("panelinfer_redis_up", "Whether Redis answers.", int(statistics is not None))
        if statistics:
            yield from _gauges(statistics)
            yield from _counters(statistics.counters)
            yield _histogram(statistics, "wait", "Time in the queue before an attempt.")
            yield _histogram(statistics, "run", "Duration of the attempt that ended a job.")


def _gauges(statistics: Statistics) -> Iterator[Metric]:
    for name, meaning, value in (
        ("jobs_queued", "Jobs that wait.", statistics.queued),
        (
            "queue_age_seconds",
            "The longest that a queued job has waited.",
            statistics.oldest_queued_ms / 1000,
        ),
        ("jobs_running", "Jobs that run.", statistics.running),
        ("workers", "Live worker processes.", statistics.workers),
        ("callbacks_pending", "Callbacks still to deliver.", statistics.callbacks_pending),
        ("redis_used_bytes", "Memory that Redis uses.", statistics.used_bytes),
        ("redis_max_bytes", "Memory that Redis may use, or 0 if it has no limit.", statistics.max_bytes),
    ):
        yield GaugeMetricFamily(f"panelinfer_{name}", meaning, value)


def _counters(counters: dict[str, int]) -> Iterator[Metric]:
    yield CounterMetricFamily("panelinfer_jobs_accepted", "Jobs accepted.", counters.get("accepted", 0))
    yield CounterMetricFamily(
        "panelinfer_job_retries", "Jobs requeued after their worker died.", counters.get("retries", 0)
    )
    ended = CounterMetricFamily("panelinfer_jobs_ended", "Jobs by final status.", labels=["status"])
    for status in ("succeeded", "failed", "cancelled"):
        ended.add_metric([status], counters.get(f"ended:{status}", 0))
    yield ended
    sent = CounterMetricFamily(
        "panelinfer_callback_attempts", "Callbacks sent, by outcome.", labels=["outcome"]
    )
    for outcome, status in (("delivered", "delivered"), ("retried", "pending"), ("abandoned", "abandoned")):
        sent.add_metric([outcome], counters.get(f"callbacks:{status}", 0))
    yield sent


def _histogram(statistics: Statistics, name: str, meaning: str) -> Metric:
    counts = (statistics.counters.get(f"{name}:{bound}", 0) for bound in (*statistics.buckets_ms, "inf"))
    bounds = [*(str(bound / 1000) for bound in statistics.buckets_ms), "+Inf"]
    buckets = list(zip(bounds, accumulate(counts), strict=True))
    total = statistics.counters.get(f"{name}:sum", 0) / 1000
    return HistogramMetricFamily(f"panelinfer_job_{name}_seconds", meaning, buckets, total)
