import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.clustering.exact import best_partitions


def spread(values, labels):
    return sum(np.var(values[labels == group]) * np.count_nonzero(labels == group) for group in set(labels))


@given(st.lists(st.integers(-30, 30), min_size=1, max_size=7))
def test_no_assignment_of_the_units_does_better(numbers):
    values = np.array(numbers) / 7
    partitions = best_partitions(values, 3)
    assert [len(set(labels)) for labels in partitions] == list(range(1, min(len(set(numbers)), 3) + 1))
    for labels in partitions:
        every = np.array(list(itertools.product(range(labels.max() + 1), repeat=len(values))))
        members = every[:, None] == np.arange(3)[:, None]
        least = (
            values @ values - ((members @ values) ** 2 / np.maximum(members.sum(axis=2), 1)).sum(axis=1).max()
        )
        assert spread(values, labels) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_no_other_cuts_of_many_units_do_better(seed):
    values = np.sort(np.random.default_rng(seed).standard_t(3, 30))
    cuts = itertools.combinations(range(1, 30), 3)
    least = min(spread(values, np.searchsorted(edges, np.arange(30), side="right")) for edges in cuts)
    assert spread(values, best_partitions(values, 4)[3]) == pytest.approx(least)


def test_far_outliers_do_not_blur_the_others():
    values = np.random.default_rng(0).normal(size=50)
    labels = best_partitions(np.append(values, [-1e6, 1e6]), 5)[4]
    assert np.array_equal(labels[:50] - 1, best_partitions(values, 3)[2])
