import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from inference.clustering.starts import draw_starts


def test_every_ordered_choice_of_distinct_units_is_equally_likely():
    counts = Counter(map(tuple, draw_starts(5, 3, 6_000, 0, least_units=None).tolist()))
    assert set(counts) == set(itertools.permutations(range(5), 3))
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_regression_starts_run_from_the_least_groups_to_whole_partitions():
    starts = draw_starts(50, 3, 5, 0, least_units=2)
    assert [np.bincount(row[row >= 0]).tolist() for row in starts] == [
        [2] * 3,
        [4] * 3,
        [8] * 3,
        [17, 17, 16],
        [2] * 3,
    ]


@pytest.mark.parametrize("least_units", [None, 1])
def test_more_starts_keep_the_earlier_ones(least_units):
    few, many = (draw_starts(30, 4, count, 7, least_units=least_units) for count in (5, 50))
    assert np.array_equal(few, many[:5])
