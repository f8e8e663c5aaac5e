"""A copy of the API process, made before its first thread, that forks a new process on request.

A process with threads cannot fork safely, and a new interpreter takes seconds to import the statistics.
The copy forks in milliseconds, and its children share its memory.
"""

import logging
import os
import signal
import socket
from collections.abc import Callable, Sequence
from typing import NoReturn

from celery.platforms import set_pdeathsig  # type: ignore[attr-defined]

log = logging.getLogger(__name__)

_BELOW_THE_API = 5  # added to the niceness, so that polls are answered first


class Forker:
    """Each new process calls `serve` with its end of a socket. All of them end when this process does."""

    def __init__(self, serve: Callable[[socket.socket], None], *, closing: Sequence[socket.socket]) -> None:
        """The copy must not keep the sockets in `closing` open."""
        self._requests, theirs = socket.socketpair()
        with theirs:
            if os.fork() == 0:
                for inherited in (self._requests, *closing):
                    inherited.close()
                _then_exit(lambda: _fork_on_request(theirs, serve))

    def fork(self) -> socket.socket:
        """This end of a new process's socket. Threads may call it at the same time."""
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._requests, [b"."], [theirs.fileno()])
            except ConnectionError:
                log.error("the process that forks the helpers has died, so the API stops to be started anew")
                os.kill(os.getpid(), signal.SIGKILL)
        return ours


def _fork_on_request(requests: socket.socket, serve: Callable[[socket.socket], None]) -> None:
    # An orderly stop lets the requests end, and an ignored SIGCHLD leaves no zombies.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_IGN)
    os.nice(_BELOW_THE_API)

    def become_a_child(channel: socket.socket) -> None:
        requests.close()
        set_pdeathsig("SIGKILL")
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        serve(channel)

    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as channel:
            try:
                if os.fork() == 0:
                    _then_exit(lambda: become_a_child(channel))
            except OSError:
                log.exception("a helper could not be forked")


def _then_exit(action: Callable[[], None]) -> NoReturn:
    """A forked process must never return into its parent's code."""
    try:
        action()
    except Exception:
        log.exception("a forked process failed")
    finally:
        os._exit(0)
