"""The vector instructions, against the NumPy in their functions' bodies."""

import numpy as np
import pytest
from numba import njit

from inference.clustering.kernels import lanes
from inference.clustering.kernels.lanes import WIDTH


def exercise(numbers, names, results):
    left, right, whole = lanes.load(numbers, 3), lanes.load(numbers, WIDTH + 5), lanes.load(names, 1)
    lower, same = lanes.below(left, right), lanes.equal(whole, 2)
    lanes.store(results, 0, lanes.fused(left, 0.5, lanes.minus(right, whole)))
    lanes.store(results, WIDTH, lanes.pick(lower, lanes.plus(left, 1), lanes.filled(-7.0)))
    lanes.store(names, 0, lanes.pick(same, 300, whole))
    return lower, same, lanes.first_lane(same), lanes.least(right)


@pytest.fixture(scope="module")
def compiled():
    return njit(exercise)


@pytest.mark.parametrize("seed", range(3))
def test_the_instructions_do_what_their_bodies_say(compiled, seed):
    generator = np.random.default_rng(seed)
    numbers = generator.integers(-8, 8, 3 * WIDTH).astype(np.float32)
    numbers[4:6] = np.nan, np.inf
    names, results = generator.integers(4, size=WIDTH + 1, dtype=np.int16), np.zeros((2, WIDTH), np.float32)
    own_names, own_results = names.copy(), results.copy()
    assert compiled(numbers, own_names, own_results) == exercise(numbers, names, results)
    assert np.array_equal(own_names, names) and np.array_equal(own_results, results, equal_nan=True)
