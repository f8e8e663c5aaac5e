"""The sweep: recovers the jobs of dead workers, replaces lost messages and removes what has expired.

Every API and worker process sweeps. Each step is atomic, so they need no leader.
"""

import logging
import time

from redis import RedisError

from worker import failures
from worker.broker import Broker
from worker.connection import Connection
from worker.records import JobRecord
from worker.settings import WorkerSettings

log = logging.getLogger(__name__)

_EXPIRY_SECONDS_PER_SWEEP = 0.1


class Sweeper:
    def __init__(self, connection: Connection, broker: Broker, settings: WorkerSettings) -> None:
        self._connection = connection
        self._broker = broker
        self._settling_seconds = 3 * settings.upkeep_seconds
        self._connected_at: float | None = time.monotonic()

    def sweep(self) -> None:
        """Never raises, so that the loop which calls it outlives any fault."""
        try:
            self._expire()
            self._recover()
            self._broker.wake_a_worker()
        except RedisError as error:
            if self._connected_at is not None:
                log.warning("Redis does not answer", extra={"reason": str(error)})
            self._connected_at = None
        except Exception:
            log.exception("the sweep failed")

    def _expire(self) -> None:
        until = time.monotonic() + _EXPIRY_SECONDS_PER_SWEEP
        while self._connection.call("expire") and time.monotonic() < until:
            pass

    def _recover(self) -> None:
        if self._connected_at is None:
            log.info("Redis answers again")
            self._connected_at = time.monotonic()
        # Leases run out while Redis is away. Give living workers the time to renew theirs.
        if time.monotonic() - self._connected_at < self._settling_seconds:
            return
        error = failures.WORKER_LOST.model_dump_json()
        for reply in self._connection.call("recover", max_attempts=failures.MAX_ATTEMPTS, error=error):
            job = JobRecord.model_validate_json(reply)
            fields = {"job_id": job.id, "request_id": job.request_id, "attempt": job.attempts}
            log.warning("lease expired", extra={**fields, "status": job.status})
