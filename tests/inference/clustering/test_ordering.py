"""The radix sort, against Python's own."""

import numpy as np
import pytest

from inference.clustering.ordering import _rough_order, in_order, order_of
from tests.inference.panel_cases import noise

VALUES = {
    "of both signs": noise(5_000),
    "tied": np.round(noise(500)),
    "tied in single precision only": 1 + 1e-10 * noise(500),
    "beyond single precision's range": np.sign(noise(500, seed=1)) * np.exp(150 * noise(500)),
    "one": np.array([-2.0]),
}


@pytest.mark.parametrize("name", VALUES)
def test_the_order_is_exact_and_keeps_ties_in_their_places(name):
    values = VALUES[name]
    assert order_of(values).tolist() == sorted(range(len(values)), key=values.__getitem__)
    assert in_order(values).tolist() == sorted(values)


def test_the_radix_sort_leaves_nothing_to_finish_for_values_of_single_precision():
    values = noise(5_000).astype(np.float32).astype(np.float64)
    assert values[_rough_order(values)].tolist() == sorted(values)
