"""A child process that is started again when it dies, and dies with its parent."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from celery.platforms import set_pdeathsig  # type: ignore[attr-defined]

log = logging.getLogger(__name__)

_STEADY_SECONDS = 5
_LONGEST_DELAY_SECONDS = 5


class Part:
    """Call its methods from the main thread: Linux ties a child's life to the thread that started it."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        descriptors: Sequence[int] = (),
        *,
        stops_last: bool = False,
    ) -> None:
        """A part that `stops_last` is deaf to the SIGTERM that systemd sends to every process at once."""

        def prepare() -> None:
            set_pdeathsig("SIGKILL")
            if stops_last:
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

        self._stop_signal = signal.SIGINT if stops_last else signal.SIGTERM
        self.name = name
        self.deaths = 0
        self._spawn = partial(
            subprocess.Popen,
            command,
            env=environment,
            pass_fds=descriptors,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,  # logs go to standard error
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which stops the parts in order
            preexec_fn=prepare,
        )
        self._process: subprocess.Popen[Any] | None = None
        self._start_at = 0.0
        self._delay = 0.0

    def keep_alive(self) -> None:
        now = time.monotonic()
        if self._process is None and now >= self._start_at:
            self._process, self._start_at = self._spawn(), now
        elif self._process and self._process.poll() is not None:
            log.warning("%s died and will be restarted", self.name, extra={"exit": self._process.returncode})
            self._kill_group()
            self.deaths += 1
            was_steady = now - self._start_at > _STEADY_SECONDS
            self._delay = 0 if was_steady else min(self._delay + 0.25, _LONGEST_DELAY_SECONDS)
            self._start_at = now + self._delay

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.send_signal(self._stop_signal)

    def await_stop(self, seconds: float) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)
            self._kill_group()

    def _kill_group(self) -> None:
        if self._process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
