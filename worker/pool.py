"""A Celery worker: warms the kernels, forks its processes and gives each a `Runner`."""

import gc
import logging
import mmap
import signal
import time
import warnings
from functools import cache
from typing import Any

import billiard
from celery import Celery, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from inference import warm_up
from inference.core.parallel import using_cores
from worker.broker import TASK, create_celery
from worker.runner import Runner
from worker.settings import WorkerSettings

log = logging.getLogger(__name__)


class _PromptConsumer(Consumer):
    def ensure_connected(self, conn: Any) -> Any:
        """Celery would back off to 30 seconds, and leave jobs waiting that long after an outage."""
        return conn.ensure_connection(
            interval_start=0.25, interval_step=0.25, interval_max=1, callback=maybe_shutdown
        )

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        """A replica takes the connection and refuses the commands. Celery would try again with no pause."""
        log.warning("lost the queue of messages", extra={"reason": str(exc)})
        time.sleep(0.5)


def run_worker(settings: WorkerSettings, *, concurrency: int) -> int:
    """Work until SIGTERM or SIGINT, then hand running jobs back. Returns the exit status."""
    warm_up()
    gc.freeze()  # so that collections in the children leave the shared pages alone
    celery = create_celery(settings.store_url)
    stopping = mmap.mmap(-1, 1)  # a flag that is shared with the children
    is_busy = mmap.mmap(-1, concurrency)  # and one for each of them
    signalled: list[int] = []

    def mark_busy(value: bool) -> None:
        process: Any = billiard.current_process()
        is_busy[process.index] = value

    def cores() -> int:
        """A job may borrow the cores of the idle processes."""
        return 1 + is_busy[:].count(0)

    @cache
    def runner() -> Runner:
        return Runner(settings, celery, lambda: bool(stopping[0] or signalled))

    def start_process(**_: object) -> None:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        mark_busy(False)  # the process that it replaces may have died at work
        runner().start()

    def run_waiting_jobs() -> None:
        """systemd signals every process, and Celery's own handler would exit with the job in hand."""
        usual = signal.signal(signal.SIGTERM, lambda number, _frame: signalled.append(number))
        mark_busy(True)
        try:
            with using_cores(cores):
                runner().run_waiting_jobs()
        finally:
            mark_busy(False)
            signal.signal(signal.SIGTERM, usual)
        if signalled and not stopping[0]:
            signal.raise_signal(signal.SIGTERM)

    def leave(**_: object) -> None:
        runner().leave()

    def stop(**_: object) -> None:
        stopping[0] = 1

    celery.task(name=TASK)(run_waiting_jobs)
    signals.worker_process_init.connect(start_process)
    signals.worker_process_shutdown.connect(leave)
    signals.worker_shutting_down.connect(stop)
    log.info("worker starting", extra={"concurrency": concurrency})
    return run_pool(celery, concurrency=concurrency)


def run_pool(celery: Celery, *, concurrency: int) -> int:
    """Consume the app's tasks in `concurrency` forked processes."""
    # The processes inherit their task and the kernels. On macOS the default is to start them afresh.
    billiard.set_start_method("fork", force=True)
    # With a receiver here, Celery leaves the logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    warnings.filterwarnings("ignore", r"\s*In Celery 5.1 we introduced an optional breaking change")
    worker = celery.Worker(
        concurrency=concurrency,
        consumer_cls=_PromptConsumer,
        pool_cls="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
