"""Where along the line an assignment holds, and where one criterion lies below another."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.polynomial import chebyshev

from inference.clustering.criterion import Curve
from inference.clustering.kernels.records import TIE
from inference.clustering.model import Assignment
from inference.core.arrays import Floats, Integers
from inference.core.kernel_cache import compiled
from inference.selective.intervals import Intervals, union


def broken_set(assignment: Assignment) -> Intervals:
    """The x at which some unit would leave the group that it is given at x = 0."""
    left, right, lows, highs = _departures(np.ascontiguousarray(assignment.costs.T), assignment.labels, TIE)
    inside = (highs > left) & (lows < right)
    # Sorted apart, the lows and highs cover the same set. It has a hole where a low passes the high before.
    lows = np.sort(np.append(lows[inside], [-math.inf, right]))
    highs = np.sort(np.append(highs[inside], [left, math.inf]))
    holes = np.flatnonzero(lows[1:] > highs[:-1])
    return list(zip([-math.inf, *lows[holes + 1].tolist()], [*highs[holes].tolist(), math.inf], strict=True))


@compiled(nogil=True, error_model="numpy")
def _departures(costs: Floats, labels: Integers, tie: float) -> tuple[float, float, Floats, Floats]:
    """The x on each side beyond which some unit is gone for good, and the ranges for which others leave.

    A unit leaves where level + slope x + bend x^2 < 0, the cost of another group less that of its own.
    As level > 0, that is always the bounded range between the roots of level z^2 + slope z + bend in
    z = 1 / x, whatever the other two coefficients are. Duplicate units give no such range.

    Args:
        costs: Shape (N, G, 3): the coefficients on 1, x and x^2.
        tie: The share by which equal costs may differ.
    """
    n_units, n_groups, _ = costs.shape
    left, right, count = -np.inf, np.inf, 0
    lows, highs = np.empty(n_units * n_groups), np.empty(n_units * n_groups)
    for unit in range(n_units):
        home = labels[unit]
        for group in range(n_groups):
            level = max(_excess(costs[unit, group, 0], costs[unit, home, 0], tie), 0.0)
            level += 2 * tie * (1 + abs(costs[unit, home, 0]))
            slope = _excess(costs[unit, group, 1], costs[unit, home, 1], tie)
            bend = _excess(costs[unit, group, 2], costs[unit, home, 2], tie)
            discriminant = slope**2 - 4 * level * bend
            if not discriminant > 0:
                continue
            pivot = -(slope + math.copysign(math.sqrt(discriminant), slope)) / 2
            near, far = level / pivot, pivot / bend
            if bend > 0:
                lows[count], highs[count] = min(near, far), max(near, far)
                count += 1
                continue
            for end in (near, far if bend < 0 else near):
                if left < end < 0:
                    left = end
                if 0 < end < right:
                    right = end
    return left, right, lows[:count], highs[:count]


@compiled(nogil=True)
def _excess(cost: float, at_home: float, tie: float) -> float:
    """Their difference, or 0 for a tie."""
    return 0.0 if abs(cost - at_home) <= tie * abs(at_home) else cost - at_home


def negative_set(quadratic: Iterable[float], low: float, high: float) -> Intervals:
    """The x in [low, high] at which the quadratic with these coefficients on 1, x and x^2 is below zero."""
    level, slope, bend = map(float, quadratic)
    roots = []
    if (discriminant := slope**2 - 4 * level * bend) > 0:
        pivot = -(slope + math.copysign(math.sqrt(discriminant), slope)) / 2
        roots = [level / pivot, pivot / bend] if bend else [level / pivot]
    pieces = itertools.pairwise([low, *sorted(root for root in roots if low < root < high), high])
    return union(piece for piece in pieces if level + (at := sum(piece) / 2) * (slope + at * bend) < 0)


def lower_set(curve: Curve, rival: Curve, low: float, high: float) -> Intervals:
    """The x in [low, high] at which `curve` lies below `rival`.

    Their exponentials are polynomials of degree 2K, which 2K + 1 points determine.
    """
    if curve.covariance.shape[1] == 1:
        return negative_set(curve.excess_over(rival), low, high)
    middle, half = (low + high) / 2, (high - low) / 2
    nodes = chebyshev.chebpts1(2 * curve.covariance.shape[1] + 1)
    logs = np.stack([curve(middle + half * nodes), rival(middle + half * nodes)])
    own, other = np.exp(logs - logs.max())
    series = np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), own - other)
    if abs(series[0]) > np.abs(series[1:]).sum():
        return [(low, high)] if series[0] < 0 else []
    roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-14 * np.abs(series).max()))
    inner = sorted(middle + half * float(root.real) for root in roots if abs(root.real) < 1)
    pieces = np.array(list(itertools.pairwise([low, *inner, high])))
    below = curve(pieces.mean(axis=1)) < rival(pieces.mean(axis=1))
    return union((start, end) for start, end in pieces[below].tolist())
