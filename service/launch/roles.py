"""What the commands that run the service do. The command line imports this only when it must."""

import logging
import os
import signal
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from redis import RedisError

from service.api.tenants import read_tenants
from service.launch.launcher import Stack, launch
from service.launch.listener import listen, url_of
from service.launch.store_check import require_usable
from service.settings import Settings, read_settings, unknown_variables, variable
from service.start_error import StartError
from worker.logs import configure_logging
from worker.presence import worker_hosts

log = logging.getLogger(__name__)


def serve(host: str, port: int, data_dir: Path, workers: int) -> None:
    settings = _start()
    read_tenants(settings.tenants_file)
    listener = listen(host, port, has_keys=settings.needs_keys)
    _interrupt_once_on(signal.SIGINT, signal.SIGTERM)
    try:
        with launch(settings, listener, data_dir=data_dir, workers=workers, stop_seconds=15) as stack:
            log.info("starting; the first start compiles the kernels", extra={"url": stack.url})
            stack.await_ready(settings.max_start_seconds)
            print(f"panelinfer is ready at {stack.url} (interactive docs: {stack.url}/docs)", flush=True)
            stack.supervise(until=lambda: False)
    except KeyboardInterrupt:
        log.info("stopped")


def api(host: str, port: int, descriptor: int | None) -> None:
    from service.launch.server import run_api

    settings = _start(needs_redis=True)
    if descriptor is None:
        listener = listen(host, port, has_keys=settings.needs_keys)
    else:
        listener = socket.socket(fileno=descriptor)
    log.info("API starting", extra={"url": url_of(listener)})
    run_api(settings, listener)


def worker(concurrency: int) -> int:
    from worker.pool import run_worker

    return run_worker(_start(needs_redis=True), concurrency=concurrency)


def check_worker() -> None:
    try:
        hosts = worker_hosts(_start(needs_redis=True).connect())
    except RedisError as error:
        raise StartError(f"Redis does not answer ({error}).") from None
    if socket.gethostname() not in hosts:
        raise StartError("No worker on this host is up.")


@contextmanager
def temporary_stack(api_key: str) -> Iterator[Stack]:
    """A private stack with one worker, of which nothing is left afterwards."""
    for setting in ("redis_url", "redis_replicas", "tenants_file", "root_path"):
        os.environ.pop(variable(setting), None)
    os.environ[variable("api_keys")] = api_key
    os.environ.setdefault(variable("log_level"), "ERROR")
    settings = _start()
    listener = listen("127.0.0.1", 0, has_keys=True)
    _interrupt_once_on(signal.SIGINT, signal.SIGTERM)
    with tempfile.TemporaryDirectory(prefix="panelinfer-") as scratch:
        os.environ["TMPDIR"] = scratch  # the parts are killed, and cannot tidy up for themselves
        with launch(settings, listener, data_dir=Path(scratch), workers=1, stop_seconds=0) as stack:
            stack.await_ready(settings.max_start_seconds)
            yield stack


def _start(*, needs_redis: bool = False) -> Settings:
    settings = read_settings()
    if needs_redis and settings.redis_url is None:
        raise StartError("Set PANELINFER_REDIS_URL, or use `panelinfer serve`, which brings its own server.")
    configure_logging(settings.log_level)
    for name in unknown_variables():
        log.warning("%s is not a setting and has no effect", name)
    _find_temporary_directory()
    if settings.redis_url:
        require_usable(settings.connect())
    return settings


def _find_temporary_directory() -> None:
    """A container with a read-only root still has shared memory."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        if not os.access("/dev/shm", os.W_OK):
            raise StartError("No directory for temporary files is writable. Set TMPDIR to one.") from None
        os.environ["TMPDIR"] = "/dev/shm"


def _interrupt_once_on(*signals: signal.Signals) -> None:
    """The first signal starts an orderly stop, and later ones do not cut it short."""

    def interrupt(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in signals:
        signal.signal(number, interrupt)
