"""The compiled shortcuts and bounds, against plain k-means steps at points along the line."""

import itertools

import numpy as np
import pytest

from inference.clustering.enclosure import common_cuts
from inference.clustering.model import Model
from inference.selective.optimum import Optimum
from tests.inference.panel_cases import noise


def heavy_line(seed, n_units):
    scales = np.exp(1.5 * noise(n_units, seed=seed))
    return scales * noise(2, n_units, seed=seed + 100)


def partitions_met(values, centres):
    """The sets of units below each boundary, at every step."""
    met = []
    while True:
        labels = np.abs(values[:, None] - np.sort(centres)).argmin(axis=1)
        if labels.tobytes() in met or len(set(labels)) < len(centres):
            return met
        met.append(labels.tobytes())
        centres = np.bincount(labels, values) / np.bincount(labels)


@pytest.mark.parametrize(("seed", "n_groups"), list(enumerate([2, 3, 4, 5])))
def test_a_start_passes_through_its_shortcut_everywhere_in_the_stretch(seed, n_groups):
    (values, speeds), width = heavy_line(seed, 300), 0.004
    starts = np.random.default_rng(seed).permuted(np.tile(np.arange(300), (40, 1)), axis=1)[:, :n_groups]
    floors, ceilings = np.sort([values, values + width * speeds], axis=0)
    cuts, _ = common_cuts(*map(np.sort, (floors, ceilings, floors[starts], ceilings[starts])))
    ranks = np.argsort(np.argsort(values + width / 2 * speeds))
    assert np.mean(cuts[:, 0] >= 0) > 0.5
    for (units, own), at in itertools.product(zip(starts, cuts, strict=True), np.linspace(0, width, 7)):
        moved = values + at * speeds
        assert own[0] < 0 or np.searchsorted(own, ranks, side="right").tobytes() in partitions_met(
            moved, moved[units]
        )


def test_a_start_with_equal_centres_has_no_shortcut():
    values, centres = np.array([0.0, 1, 2, 2, 9, 10]), np.array([[2.0, 2], [1, 2]])
    assert common_cuts(values, values, centres, centres.copy())[0].tolist() == [[-1], [2]]


@pytest.mark.parametrize("seed", range(4))
def test_no_partition_passes_a_bar_outside_the_doubtful_set(seed):
    values, speeds = heavy_line(seed, 14)
    units = Model.of_points(values[:, None]).along(speeds[:, None])
    places, (_, level, slope) = np.linspace(-3, 3, 61), units.features.T
    best = []
    for at in places:
        points = np.sort(level + at * slope)
        splits = (np.split(points, cuts) for cuts in itertools.combinations(range(1, 14), 2))
        best.append(min(-sum(part.sum() ** 2 / len(part) for part in parts) for parts in splits))
    bar = np.polynomial.polynomial.polyfit(places, best * (1 + places / 10), 2)  # above it on the left only
    doubtful = Optimum(units, 4).may_pass(3, bar, -3.0, 3.0)
    inside = np.array([any(low <= at <= high for low, high in doubtful) for at in places])
    passes = best < np.polynomial.polynomial.polyval(places, bar)
    assert passes.any() and inside[passes].all() and not inside.all()
