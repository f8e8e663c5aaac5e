"""Sets of real numbers, as sorted lists of disjoint intervals."""

import math
from collections.abc import Iterable

Intervals = list[tuple[float, float]]


def union(pieces: Iterable[tuple[float, float]], seam: float = 0.0) -> Intervals:
    """Join pieces that overlap, or lie at most `seam` apart."""
    joined: Intervals = []
    for low, high in sorted(pieces):
        if joined and low <= joined[-1][1] + seam:
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return joined


def within(intervals: Intervals, low: float, high: float) -> Intervals:
    """The part between `low` and `high`."""
    return [(max(start, low), min(end, high)) for start, end in intervals if max(start, low) < min(end, high)]


def without(intervals: Intervals, holes: Intervals) -> Intervals:
    """The part outside `holes`."""
    edges = [-math.inf, *(edge for hole in holes for edge in hole), math.inf]
    return [
        piece
        for low, high in zip(edges[::2], edges[1::2], strict=True)
        for piece in within(intervals, low, high)
    ]
