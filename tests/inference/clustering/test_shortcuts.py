"""The compiled shortcuts and bounds, against plain k-means steps at points along the line."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from inference.clustering.enclosure import bracket_starts
from inference.clustering.model import Iteration, Model
from inference.clustering.starts import draw_starts, start_centres
from inference.clustering.sweep import Sweep
from inference.selective.line import SEAM
from inference.selective.optimum import Optimum
from tests.inference.panel_cases import noise


def heavy_line(seed, n_units):
    scales = np.exp(1.5 * noise(n_units, seed=seed))
    return scales * noise(2, n_units, seed=seed + 100)


def centres_met(values, centres):
    """The sorted centres at every step, until they stand still or a group is empty."""
    met = [np.sort(centres)]
    while len(met) < 2 or np.any(met[-1] != met[-2]):
        labels = np.abs(values[:, None] - met[-1]).argmin(axis=1)
        if len(set(labels)) < len(centres):
            break
        met.append(np.bincount(labels, values) / np.bincount(labels))
    return np.array(met)


def assert_ends_as_plain_steps_do(model, speeds, start, reigns):
    """But for the seams in which two centres cross, where the tolerance for ties decides."""
    for reign in (reign for reign in reigns if reign.high - reign.low > SEAM):
        at = (reign.low + reign.high) / 2
        moved = replace(model, totals=model.totals + at * speeds[:, None] / model.scale)
        plain = Iteration(moved.along(), len(start))
        path = plain.path(start_centres(plain, start[None])[0])
        assert reign.key == (path[-1].key if path else 0)


def reigns_of(model, speeds, start, low, high):
    sweep = Sweep(Iteration(model.along(speeds[:, None]), len(start)), None, start[None])
    return list(sweep.reigns(low, high, lambda _: None))


@pytest.mark.parametrize(("seed", "n_groups"), list(enumerate([2, 3, 4, 5])))
def test_a_start_passes_through_its_brackets_everywhere_in_the_stretch(seed, n_groups):
    (values, speeds), width = heavy_line(seed, 300), 0.04
    starts = draw_starts(300, n_groups, 40, seed, least_units=None)
    floors, ceilings = np.sort([values, values + width * speeds], axis=0)
    brackets, exists, _ = bracket_starts(*map(np.sort, (floors, ceilings, floors[starts], ceilings[starts])))
    assert exists.all(axis=1).any()
    for (start, units), at in itertools.product(enumerate(starts), np.linspace(0, width, 7)):
        moved = values + at * speeds
        met = centres_met(moved, moved[units])
        for low, high in brackets[start, exists[start]]:
            assert np.all((low <= met) & (met <= high), axis=1).any()


@pytest.mark.parametrize(("seed", "n_groups"), list(enumerate([2, 3, 4, 5])))
def test_a_start_ends_where_plain_steps_take_it_when_its_brackets_are_followed(seed, n_groups):
    values, speeds = heavy_line(seed, 300)
    model = Model.of_points(values[:, None])
    for start in draw_starts(300, n_groups, 15, seed, least_units=None):
        assert_ends_as_plain_steps_do(model, speeds, start, reigns_of(model, speeds, start, -0.05, 0.05))


def test_a_start_is_discarded_while_its_centres_are_equal_whatever_its_brackets_do():
    values, speeds = heavy_line(0, 300)
    values[:2], speeds[:2] = 0.1, 0.5
    model, start = Model.of_points(values[:, None]), np.arange(2)
    assert {reign.key for reign in reigns_of(model, speeds, start, -0.01, 0.01)} == {0}
    speeds[1] = -0.5  # the two now cross at 0
    reigns = reigns_of(model, speeds, start, -0.01, 0.01)
    assert [-SEAM < reign.low <= 0 < reign.high < SEAM for reign in reigns if not reign.key] == [True]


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
