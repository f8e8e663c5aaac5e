"""Which worker processes are alive and ready for a job."""

import os
import socket

from worker.connection import Connection, milliseconds
from worker.scripts import PREFIX


def _own_name() -> str:
    return f"{socket.gethostname()}/{os.getpid()}"


def announce(connection: Connection, *, seconds: float) -> None:
    connection.call("heartbeat", name=_own_name(), lease_time=milliseconds(seconds))


def withdraw(connection: Connection) -> None:
    connection.redis.zrem(PREFIX + "workers", _own_name())


def worker_hosts(connection: Connection) -> list[str]:
    """The host name of each live process."""
    return [name.decode().rpartition("/")[0] for name in connection.call("workers")]
