"""Searching a line outwards until what is left cannot matter."""

import math

from inference.core.progress import Progress, part_of
from inference.selective.intervals import union, within
from inference.selective.line import SEAM, Line
from inference.selective.truncated import UNBOUNDED, TruncatedLaw

_NEGLIGIBLE = 1e-7  # the share by which the unsearched part of the line could change a probability
_GROWTH = 3


def search_for_test(line: Line, law: TruncatedLaw, observed: float, progress: Progress) -> None:
    """Search all that lies below the statistic, and above it until the p-value stands."""
    high = max(math.sqrt(max(observed**2, law.df) + 50) - observed, 2 * SEAM)  # enough for a plain chi
    while True:
        line.search(-observed - 2 * SEAM, high, progress)
        rest = within(line.unsearched, 0, math.inf)
        if not rest or line.is_tied or high > UNBOUNDED:
            return
        if law.tail(union(line.found + rest), observed) <= law.tail(line.found, observed) * (1 + _NEGLIGIBLE):
            return
        high, progress = _GROWTH * high, part_of(progress, 1, 1, width=0)


def search_for_bounds(line: Line, law: TruncatedLaw, alpha: float, progress: Progress) -> tuple[float, float]:
    """Confidence bounds in steps along the line, searching each side until they stand."""
    reach = {-1: 8.0, 1: 8.0}
    while True:
        line.search(-reach[-1], reach[1], progress)
        bounds = law.bounds(line.found, alpha)
        open_sides = [
            side for side in reach if reach[side] < UNBOUNDED and _may_move(line, law, bounds, side, alpha)
        ]
        if not open_sides:
            return bounds
        for side in open_sides:
            reach[side] *= _GROWTH


def _may_move(line: Line, law: TruncatedLaw, bounds: tuple[float, float], side: int, alpha: float) -> bool:
    """Whether the bounds would change if all that is unsearched on one side belonged to the set."""
    rest = within(line.unsearched, *sorted((0, side * math.inf)))
    return bool(rest) and any(
        math.isinf(bound)
        or abs(law.share_above(union(line.found + rest), bound) - law.share_above(line.found, bound))
        > _NEGLIGIBLE * alpha
        for bound in bounds
    )
