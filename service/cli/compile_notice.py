"""Telling the user why a first run is slow."""

from contextlib import AbstractContextManager

from numba.core import event

from service.cli.order import say


class _CompileNotice(event.Listener):
    """numba calls this when a kernel is not in its cache."""

    _is_given = False

    def on_start(self, event: event.Event) -> None:
        if not self._is_given:
            say("Compiling the kernels, which can take a minute. Later runs will reuse them.")
        self._is_given = True

    def on_end(self, event: event.Event) -> None:
        """There is nothing more to say."""


def compile_notice() -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _CompileNotice())
