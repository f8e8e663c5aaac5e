"""One attempt at a job: the analysis, its progress and its limits."""

import logging
import signal
import time
from collections.abc import Callable

import psutil
from pydantic import TypeAdapter

from inference import Analysis, InputError, Table, run
from worker import failures
from worker.leases import Success
from worker.records import FORMAT, Claim, JobError
from worker.settings import WorkerSettings
from worker.tables import TableGoneError

_ANALYSIS: TypeAdapter[Analysis] = TypeAdapter(Analysis)
_SECONDS_TO_STOP = 3


class StoppedError(BaseException):
    """Unwinds an analysis from its progress callback. Not an `Exception`, so that nothing swallows it."""


class Attempt:
    """`compute` runs on the main thread. Others read `progress`, and call the other methods."""

    def __init__(self, claim: Claim, settings: WorkerSettings, process: psutil.Process) -> None:
        self.claim = claim
        self.progress = 0.0
        self._superseded_at: float | None = None
        self.log = logging.LoggerAdapter(
            logging.getLogger(__name__),
            {"job_id": claim.id, "request_id": claim.request_id, "attempt": claim.attempts},
        )
        self._settings = settings
        self._process = process
        self._deadline = time.monotonic() + settings.max_job_seconds
        self._most_memory = process.memory_info().rss + settings.max_job_memory_bytes
        self._computing = False

    def compute(self, load_table: Callable[[str], Table], stopping: Callable[[], bool]) -> Success | JobError:
        """Raises StoppedError if the attempt is superseded or the worker is stopping."""
        if self.claim.format > FORMAT:
            return failures.NEWER_FORMAT
        self._computing = True
        # Unhandled, the alarm ends the process, even inside compiled code that reports no progress.
        signal.setitimer(signal.ITIMER_REAL, self._settings.max_job_seconds + _SECONDS_TO_STOP)
        try:
            actuals = None if self.claim.actuals is None else load_table(self.claim.actuals)
            return self._analyse(load_table(self.claim.dataset), actuals, stopping)
        except InputError as error:
            return JobError(code=error.code, message=error.message, field=error.field)
        except MemoryError:
            return failures.MEMORY_LIMIT
        except TableGoneError:
            return failures.DATA_LOST
        except Exception:
            self.log.exception("the analysis failed")
            return failures.INTERNAL
        finally:
            self._computing = False
            signal.setitimer(signal.ITIMER_REAL, 0)

    @property
    def superseded(self) -> bool:
        return self._superseded_at is not None

    def supersede(self) -> None:
        """The job has ended or has a newer attempt, so the analysis is to stop at its next report."""
        self._superseded_at = self._superseded_at or time.monotonic()

    def is_deaf(self) -> bool:
        """Whether it goes on computing well after it was superseded."""
        since = self._superseded_at
        return self._computing and since is not None and time.monotonic() - since > _SECONDS_TO_STOP

    def breach(self) -> JobError | None:
        """The limit that the computation has passed, if any."""
        if not self._computing:
            return None
        if self._process.memory_info().rss > self._most_memory:
            return failures.MEMORY_LIMIT
        return failures.TIME_LIMIT if time.monotonic() > self._deadline and not self.superseded else None

    def log_outcome(self, outcome: Success | JobError, *, stored: bool) -> None:
        if not stored:
            self.log.info("outcome dropped: the job has ended or has a newer attempt")
        elif isinstance(outcome, Success):
            self.log.info("job succeeded")
        else:
            self.log.warning("job failed: %s", outcome.code)

    def _analyse(self, table: Table, actuals: Table | None, stopping: Callable[[], bool]) -> Success:
        def report(fraction: float) -> None:
            if self.superseded or stopping():
                raise StoppedError
            self.progress = min(1.0, max(self.progress, fraction))

        analysis = _ANALYSIS.validate_json(self.claim.analysis)
        result = run(table, analysis, actuals=actuals, progress=report, limits=self._settings.limits)
        p_value = next((1.0 if test.withheld else test.p_value for test in result.tests), None)
        # `model_dump_json` would make two more copies of a text that can have tens of megabytes.
        return Success(result.__pydantic_serializer__.to_json(result, by_alias=True), p_value)
