"""The whole stack from one command: the API, a Celery worker and, if need be, an embedded server."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx
from redis import RedisError

from service.launch.disk import DiskGuard
from service.launch.embedded import EmbeddedServer, embedded_server
from service.launch.listener import url_of
from service.launch.supervision import Part
from service.settings import Settings, variable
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
    guards: list[DiskGuard] = field(default_factory=list)

    def supervise(self, until: Callable[[], bool]) -> None:
        """Restart whatever dies, until the condition holds."""
        while not until():
            self.keep_alive()
            time.sleep(_TICK_SECONDS)

    def keep_alive(self) -> None:
        for guard in self.guards:
            guard.check()
        for part in self.parts:
            part.keep_alive()

    def await_start(self, started: Callable[[], bool], hint: str = "See the log above.") -> None:
        def started_or_hopeless() -> bool:
            for part in self.parts:
                if part.deaths >= _DEATHS_THAT_END_A_START:
                    raise StartError(f"The {part.name} does not start. {hint}")
            return started()

        self.supervise(started_or_hopeless)

    def await_ready(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds

        def has_started() -> bool:
            if (obstacle := _obstacle(client)) and time.monotonic() > deadline:
                raise StartError(
                    f"The service is not ready after {seconds:g} seconds. {obstacle} See the log above. "
                    f"On a slow machine, raise {variable('max_start_seconds')}."
                )
            return not obstacle

        with httpx.Client(base_url=self.url, trust_env=False, timeout=1) as client:
            self.await_start(has_started)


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
            stack.guards.append(DiskGuard(data_dir, Connection(server.url).redis, server.max_bytes))
            stack.keep_alive()  # a full disk gives up its reserve before the server needs it
            stack.parts.append(
                cleanup.enter_context(running_alone(server, repair_hint(data_dir), stop_seconds))
            )
        roles = _roles(listener, workers, environment)
        stack.parts.extend(roles)
        cleanup.callback(_stop, roles, stop_seconds)
        stack.keep_alive()
        yield stack


@contextmanager
def running_alone(server: EmbeddedServer, hint: str, stop_seconds: float = 15) -> Iterator[Part]:
    """The server, once it answers. `hint` is for the error if it does not start."""
    part = Part("embedded server", server.command, os.environ, server.locks, stops_last=True)
    try:
        Stack(server.url, [part]).await_start(lambda: answers(server.url), hint)
        yield part
    finally:
        _stop([part], stop_seconds)


def repair_hint(data_dir: Path) -> str:
    return (
        f"See {data_dir / 'redis.log'}. If it finds its append-only file damaged, "
        f"run `panelinfer repair --data-dir {data_dir}`."
    )


def answers(url: str) -> bool:
    with suppress(RedisError), Connection(url).redis as redis:
        return bool(redis.ping())
    return False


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


def _obstacle(api: httpx.Client) -> str | None:
    """Why the service is not ready. A full store or queue is no reason, as the service must make room."""
    try:
        reply = api.get("/readyz")
    except httpx.HTTPError:
        return "The API does not answer."
    if reply.is_success or (code := reply.json()["code"]) in ("store_full", "queue_full"):
        return None
    if code == "no_worker":
        return "No worker process has come up."
    cause, _, _advice_to_callers = reply.json()["detail"].partition(". ")
    return f"{cause}."
