"""The sweep: recovers the jobs of dead workers, replaces lost messages and does the chores.

Those are to upgrade old records, finish cancelling and removing batches, and remove what has expired.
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

_CHORE_SECONDS_PER_SWEEP = 0.1


class Sweeper:
    def __init__(self, connection: Connection, broker: Broker, settings: WorkerSettings) -> None:
        self._connection = connection
        self._broker = broker
        self._settling_seconds = 3 * settings.upkeep_seconds
        self._connected_at: float | None = time.monotonic()

    def sweep(self) -> None:
        """Never raises, so that the loop which calls it outlives any fault."""
        try:
            self._do_chores()
            self._recover()
            self._broker.wake_a_worker()
            for record_id in self._connection.call("take_missing"):
                log.error("skipped a record that is missing from Redis", extra={"id": record_id.decode()})
        except RedisError as error:
            if self._connected_at is not None:
                log.warning("Redis is not usable", extra={"reason": str(error)})
            self._connected_at = None
        except Exception:
            log.exception("the sweep failed")

    def _do_chores(self) -> None:
        until = time.monotonic() + _CHORE_SECONDS_PER_SWEEP
        for chore in ("upgrade", "proceed", "expire"):
            while self._connection.call(chore) and time.monotonic() < until:
                pass

    def _recover(self) -> None:
        if self._connected_at is None:
            log.info("Redis is usable again")
            self._connected_at = time.monotonic()
        # Leases run out while Redis is away. Give living workers the time to renew theirs.
        if time.monotonic() - self._connected_at < self._settling_seconds:
            return
        error = failures.WORKER_LOST.model_dump_json()
        for reply in self._connection.call("recover", max_attempts=failures.MAX_ATTEMPTS, error=error):
            job = JobRecord.model_validate_json(reply)
            fields = {"job_id": job.id, "request_id": job.request_id, "attempt": job.attempts}
            log.warning("lease expired", extra={**fields, "status": job.status})


def upgrade_records(connection: Connection) -> None:
    """Finish at once what the sweeps would do bit by bit, so that lists and usage are whole."""
    while connection.call("upgrade") or connection.call("proceed"):
        pass
