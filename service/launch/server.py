"""The API process: uvicorn on a socket that is already listening."""

import gc
import socket
import sys
from types import FrameType

import uvicorn

from service.api.app import create_app
from service.api.backend import Backend
from service.settings import Settings


class _Server(uvicorn.Server):
    def __init__(self, backend: Backend) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(backend),
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                timeout_keep_alive=75,
                timeout_graceful_shutdown=10,
            )
        )
        self._waiters = backend.waiters

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Answer the held requests now. Stopping on a signal is a success, so it is not raised again."""
        self._waiters.closing = True
        self.should_exit = True


def run_api(settings: Settings, listener: socket.socket) -> None:
    backend = Backend(settings)
    server = _Server(backend)
    # A poll needs the interpreter a dozen times, so neither a thread nor a collection may keep it long.
    sys.setswitchinterval(0.001)
    gc.freeze()
    backend.prepare_helpers(listener)
    server.run(sockets=[listener])
