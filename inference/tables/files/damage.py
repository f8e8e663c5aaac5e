"""Turning a library's failure on a file into an error that the caller can act on."""

from collections.abc import Iterator
from contextlib import contextmanager

from inference.core.errors import InputError


@contextmanager
def blaming_the_file(kind: str) -> Iterator[None]:
    """On a damaged file the libraries raise errors of every class, and a Rust panic is not an Exception."""
    try:
        yield
    except BaseException as error:
        damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not damage or isinstance(error, InputError):
            raise
        message = f"The file begins as {kind} does, but it is damaged or cut short. Save or send it again."
        raise InputError("unreadable_file", message) from error
