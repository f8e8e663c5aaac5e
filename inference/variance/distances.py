"""Distances between units, from coordinate columns or from a matrix."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from scipy.spatial.distance import cdist

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.panels.extent import Extent
from inference.panels.magnitude import require_safe_magnitude
from inference.variance.specs import DistanceMatrix, Spatial

Distances = Callable[[slice], Floats]
"""Gives the distances from a block of units to all N, so that no N x N matrix need be formed."""

_EARTH_RADIUS = 6371.0088  # the mean, in kilometres
_MOST_UNITS = 20_000
_ASYMMETRY = 1e-9


def read_distances(spec: Spatial, panel: Extent) -> Distances:
    """Check what the spec says about where the panel's units are."""
    if panel.n_units > _MOST_UNITS:
        raise InputError(
            "too_many_units",
            f"The spatial variance visits every pair of units, so its limit is {_MOST_UNITS:,} units, and "
            f"there are {panel.n_units:,}. Use the cosine or driscoll_kraay variance.",
            "variance",
        )
    if spec.distances is not None:
        matrix = _matrix(spec.distances, panel)
        return lambda units: matrix[units]
    points = np.column_stack([_coordinate(panel, column) for column in spec.coordinates or []])
    if spec.metric == "euclidean":
        return lambda units: cdist(points[units], points)
    on_sphere = _on_sphere(points, panel)
    return lambda units: 2 * _EARTH_RADIUS * np.arcsin(np.minimum(cdist(on_sphere[units], on_sphere) / 2, 1))


def _coordinate(panel: Extent, column: str) -> Floats:
    field = "variance.coordinates"
    values = panel.per_unit(panel.table.numbers(column, field=field), column, field)
    require_safe_magnitude(panel, np.outer(values, np.ones(panel.n_periods)), f"Column '{column}'")
    return values


def _on_sphere(degrees: Floats, panel: Extent) -> Floats:
    if (outside := np.abs(degrees) > [90, 360]).any():
        unit = int(np.argmax(outside.any(axis=1)))
        raise InputError(
            "bad_coordinates",
            f"Unit '{panel.units[unit]}' lies at latitude {degrees[unit, 0]:g} and longitude "
            f"{degrees[unit, 1]:g}, which is not on the globe. Give latitude first, and both in degrees.",
            "variance.coordinates",
        )
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _matrix(given: DistanceMatrix, panel: Extent) -> Floats:
    positions = {str(unit): position for position, unit in enumerate(given.units)}
    if absent := [unit for unit in panel.units if unit not in positions]:
        _refuse(f"lacks {quoted(absent)}. List every unit of the panel in `units`.")
    order = [positions[unit] for unit in panel.units]
    matrix = np.array(given.matrix)[np.ix_(order, order)]
    if np.diagonal(matrix).any():
        unit = panel.units[int(np.argmax(np.diagonal(matrix)))]
        _refuse(f"puts '{unit}' at a distance from itself. Give distances, not weights or correlations.")
    if (uneven := np.abs(matrix - matrix.T) > _ASYMMETRY * matrix).any():
        pair = quoted([panel.units[unit] for unit in np.argwhere(uneven)[0]])
        _refuse(f"gives two different distances between {pair}. Make it symmetric.")
    return matrix


def _refuse(fault: str) -> NoReturn:
    raise InputError("bad_distances", f"The distance matrix {fault}", "variance.distances")
