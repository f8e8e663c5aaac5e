"""A process of the Celery pool: runs jobs, while two threads keep their leases and limits."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil
from celery import Celery
from redis import RedisError

from inference import Table
from worker import failures, presence
from worker.attempt import Attempt, StoppedError
from worker.broker import Broker
from worker.leases import Leases, Success
from worker.records import Claim, JobError
from worker.settings import WorkerSettings
from worker.sweeper import Sweeper
from worker.tables import Tables

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_WATCH_SECONDS = 0.05
_RETRY_SECONDS = 0.2


class Runner:
    """Make it after the fork. `stopping` tells whether the worker has been asked to stop."""

    def __init__(self, settings: WorkerSettings, celery: Celery, stopping: Callable[[], bool]) -> None:
        self._settings = settings
        self._stopping = stopping
        self._connection = settings.connect()
        self._broker = Broker(self._connection, celery)
        self._leases = Leases(self._connection, settings)
        self._sweeper = Sweeper(self._connection, self._broker, settings)
        self._tables = Tables(self._connection, cache_bytes=settings.table_cache_bytes)
        self._process = psutil.Process()
        self._attempt: Attempt | None = None

    def start(self) -> None:
        _repeat(self._keep_up, every=self._settings.upkeep_seconds)
        _repeat(self._enforce_limits, every=_WATCH_SECONDS)

    def run_waiting_jobs(self) -> None:
        """Run jobs until none waits. If Redis goes away, the sweep sends a new message on its return."""
        with suppress(RedisError):
            claim = self._claim()
            self._broker.wake_a_worker()
            while claim:
                claim = self._run(claim)

    def leave(self) -> None:
        with suppress(RedisError):
            presence.withdraw(self._connection)

    def _run(self, claim: Claim) -> Claim | None:
        """Returns the claim to the next job."""
        attempt = self._attempt = Attempt(claim, self._settings, self._process)
        attempt.log.info("job started")
        try:
            outcome = attempt.compute(self._load_table, self._stopping)
            stored, following = self._store(claim, outcome)
        except StoppedError:
            attempt.log.info("job stopped")
            self._leases.hand_back(claim)
            return self._claim()
        finally:
            self._attempt = None
        attempt.log_outcome(outcome, stored=stored)
        return following

    def _store(self, claim: Claim, outcome: Success | JobError) -> tuple[bool, Claim | None]:
        """Whether the outcome was stored, and the claim to the next job."""
        if not self._stopping() and not self._connection.replicas:
            return self._persist(lambda: self._leases.finish_and_claim(claim, outcome))
        while stored := self._persist(lambda: self._leases.finish(claim, outcome)):
            if self._persist(lambda: self._leases.is_end_kept(claim, outcome)):
                break
        return stored, self._claim()

    def _claim(self) -> Claim | None:
        with suppress(RedisError):
            return None if self._stopping() else self._leases.claim()
        return None

    def _load_table(self, name: str) -> Table:
        return self._persist(lambda: self._tables.load(name, self._settings.limits))

    def _persist(self, action: Callable[[], _T]) -> _T:
        """Wait out an outage of Redis, so that it costs the job neither its work nor an attempt."""
        while True:
            try:
                return action()
            except RedisError:
                if self._stopping():
                    raise StoppedError from None
                time.sleep(_RETRY_SECONDS)

    def _keep_up(self) -> None:
        attempt = self._attempt
        with suppress(RedisError):
            if attempt and self._stopping():
                self._leases.hand_back(attempt.claim)  # now, since the analysis may not notice in time
            elif attempt and not self._leases.renew(attempt.claim, attempt.progress):
                attempt.supersede()
            if not self._stopping():
                presence.announce(self._connection, seconds=self._settings.lease_seconds)
        self._sweeper.sweep()
        self._tables.drop_stale()

    def _enforce_limits(self) -> None:
        attempt = self._attempt
        if attempt and attempt.is_deaf():
            attempt.log.warning("the job does not stop, so its process is replaced")
            self._exit()
        if attempt is None or (error := attempt.breach()) is None:
            return
        with suppress(RedisError):
            attempt.log_outcome(error, stored=self._leases.finish(attempt.claim, error))
            attempt.supersede()
        if error is failures.MEMORY_LIMIT:
            self._exit()

    def _exit(self) -> None:
        """Nothing else stops a computation at once. Celery starts a new process."""
        self.leave()
        os._exit(1)


def _repeat(action: Callable[[], None], *, every: float) -> None:
    def loop() -> None:
        while True:
            try:
                action()
            except Exception:
                log.exception("a background step failed")
            time.sleep(every)

    threading.Thread(target=loop, name=action.__name__, daemon=True).start()
