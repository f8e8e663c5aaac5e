"""Progress reports, which are also the points at which a caller can cancel."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Receives the share of the work that is done. Raising from it stops the analysis."""


def ignore_progress(_fraction: float) -> None:
    """Stand in where nobody listens."""


def part_of(progress: Progress, index: float, total: float, width: float = 1) -> Progress:
    """Report for the part of `total` equal steps that begins at step `index` and is `width` steps long."""
    return lambda fraction: progress((index + width * fraction) / total)
