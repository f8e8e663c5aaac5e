"""The whole stack from one command: the API, a Celery worker and, if need be, an embedded server."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
from redis import RedisError

from service.launch.embedded import embedded_server
from service.launch.listener import url_of
from service.launch.supervision import Part
from service.settings import Settings
from service.start_error import StartError
from worker.connection import Connection

_TICK_SECONDS = 0.05
_DEATHS_THAT_END_A_START = 3
# -P keeps the working directory, which may hold a user's own `worker` or `service`, off the path.
_PANELINFER = (sys.executable, "-P", "-m", "service")


@dataclass(frozen=True)
class Stack:
    url: str
    parts: list[Part]

    def supervise(self, until: Callable[[], bool]) -> None:
        """Restart whatever dies, until the condition holds."""
        while not until():
            self.keep_alive()
            time.sleep(_TICK_SECONDS)

    def keep_alive(self) -> None:
        for part in self.parts:
            part.keep_alive()

    def await_start(self, started: Callable[[], bool], log_hint: str = "the log above") -> None:
        def started_or_hopeless() -> bool:
            for part in self.parts:
                if part.deaths >= _DEATHS_THAT_END_A_START:
                    raise StartError(f"The {part.name} does not start. See {log_hint}.")
            return started()

        self.supervise(started_or_hopeless)

    def await_ready(self) -> None:
        with httpx.Client(base_url=self.url, trust_env=False, timeout=1) as client:
            self.await_start(lambda: _succeeds(lambda: client.get("/readyz").raise_for_status()))


@contextmanager
def launch(
    settings: Settings, listener: socket.socket, *, data_dir: Path, workers: int, stop_seconds: float
) -> Iterator[Stack]:
    """The parts read their settings from the environment. They run while the caller supervises the stack."""
    stack, environment = Stack(url_of(listener), []), dict(os.environ)
    with ExitStack() as cleanup:
        if settings.redis_url is None:
            server = cleanup.enter_context(embedded_server(data_dir, settings.max_store_bytes))
            environment["PANELINFER_REDIS_URL"] = server.url
            stack.parts.append(Part("embedded server", server.command, environment, [server.lock]))
            cleanup.callback(_stop, stack.parts[:], stop_seconds)
            redis = Connection(server.url).redis
            stack.await_start(lambda: _succeeds(redis.ping), str(data_dir / "redis.log"))
            redis.close()
        roles = _roles(listener, workers, environment)
        stack.parts.extend(roles)
        cleanup.callback(_stop, roles, stop_seconds)
        stack.keep_alive()
        yield stack


def _roles(listener: socket.socket, workers: int, environment: Mapping[str, str]) -> list[Part]:
    """The launcher keeps the socket open, so clients wait through a restart of the API."""
    descriptor = listener.fileno()
    return [
        Part("API", [*_PANELINFER, "api", "--socket-descriptor", str(descriptor)], environment, [descriptor]),
        Part("worker", [*_PANELINFER, "worker", "--concurrency", str(workers)], environment),
    ]


def _stop(parts: list[Part], seconds: float) -> None:
    for part in parts:
        part.ask_to_stop()
    for part in parts:
        part.await_stop(seconds)


def _succeeds(probe: Callable[[], object]) -> bool:
    try:
        probe()
    except (RedisError, httpx.HTTPError):
        return False
    return True
