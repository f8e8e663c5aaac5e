"""A Celery worker: warms the kernels, forks its processes and gives each a `Runner`."""

import ctypes
import gc
import logging
import signal
import warnings
from functools import cache
from multiprocessing.sharedctypes import RawValue
from typing import Any

from celery import Celery, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from inference import warm_up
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


def run_worker(settings: WorkerSettings, *, concurrency: int) -> int:
    """Work until SIGTERM or SIGINT, then hand running jobs back. Returns the exit status."""
    warm_up()
    gc.freeze()  # so that collections in the children leave the shared pages alone
    celery = create_celery(settings.store_url)
    stopping = RawValue(ctypes.c_bool, False)  # shared with the children

    @cache
    def runner() -> Runner:
        return Runner(settings, celery, lambda: bool(stopping.value))

    def start_process(**_: object) -> None:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        runner().start()

    def run_waiting_jobs() -> None:
        runner().run_waiting_jobs()

    def leave(**_: object) -> None:
        runner().leave()

    def stop(**_: object) -> None:
        stopping.value = True

    celery.task(name=TASK)(run_waiting_jobs)
    signals.worker_process_init.connect(start_process)
    signals.worker_process_shutdown.connect(leave)
    signals.worker_shutting_down.connect(stop)
    log.info("worker starting", extra={"concurrency": concurrency})
    return run_pool(celery, concurrency=concurrency)


def run_pool(celery: Celery, *, concurrency: int) -> int:
    """Consume the app's tasks in `concurrency` forked processes."""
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
