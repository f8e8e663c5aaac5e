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

from service.launch.launcher import Stack, launch
from service.launch.listener import listen, url_of
from service.settings import Settings, read_settings, unknown_variables, variable
from service.start_error import StartError
from worker.connection import Connection
from worker.logs import configure_logging
from worker.presence import worker_hosts

log = logging.getLogger(__name__)


def serve(host: str, port: int, data_dir: Path, workers: int) -> None:
    settings = _start()
    listener = listen(host, port, has_keys=bool(settings.api_keys))
    _interrupt_once_on(signal.SIGINT, signal.SIGTERM)
    try:
        with launch(settings, listener, data_dir=data_dir, workers=workers, stop_seconds=15) as stack:
            log.info("starting; the first start compiles the kernels", extra={"url": stack.url})
            stack.await_ready()
            print(f"panelinfer is ready at {stack.url} (interactive docs: {stack.url}/docs)", flush=True)
            stack.supervise(until=lambda: False)
    except KeyboardInterrupt:
        log.info("stopped")


def api(host: str, port: int, descriptor: int | None) -> None:
    from service.launch.server import run_api

    settings = _start(needs_redis=True)
    if descriptor is None:
        listener = listen(host, port, has_keys=bool(settings.api_keys))
    else:
        listener = socket.socket(fileno=descriptor)
    log.info("API starting", extra={"url": url_of(listener)})
    run_api(settings, listener)


def worker(concurrency: int) -> int:
    from worker.pool import run_worker

    return run_worker(_start(needs_redis=True), concurrency=concurrency)


def check_worker() -> None:
    try:
        hosts = worker_hosts(Connection(_start(needs_redis=True).store_url))
    except RedisError as error:
        raise StartError(f"Redis does not answer ({error}).") from None
    if socket.gethostname() not in hosts:
        raise StartError("No worker on this host is up.")


@contextmanager
def temporary_stack(api_key: str) -> Iterator[Stack]:
    """A private stack with one worker, of which nothing is left afterwards."""
    os.environ.pop(variable("redis_url"), None)
    os.environ[variable("api_keys")] = api_key
    os.environ.setdefault(variable("log_level"), "ERROR")
    settings = _start()
    listener = listen("127.0.0.1", 0, has_keys=True)
    _interrupt_once_on(signal.SIGINT, signal.SIGTERM)
    with tempfile.TemporaryDirectory(prefix="panelinfer-") as scratch:
        os.environ["TMPDIR"] = scratch  # the parts are killed, and cannot tidy up for themselves
        with launch(settings, listener, data_dir=Path(scratch), workers=1, stop_seconds=0) as stack:
            stack.await_ready()
            yield stack


def _start(*, needs_redis: bool = False) -> Settings:
    settings = read_settings()
    if needs_redis and settings.redis_url is None:
        raise StartError("Set PANELINFER_REDIS_URL, or use `panelinfer serve`, which brings its own server.")
    configure_logging(settings.log_level)
    for name in unknown_variables():
        log.warning("%s is not a setting and has no effect", name)
    return settings


def _interrupt_once_on(*signals: signal.Signals) -> None:
    """The first signal starts an orderly stop, and later ones do not cut it short."""

    def interrupt(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in signals:
        signal.signal(number, interrupt)
