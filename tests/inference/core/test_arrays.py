"""The helpers for arrays with gaps, against plain Python."""

import itertools
import math

import numpy as np
import pytest

from inference.core.arrays import spans_more_than


@pytest.mark.parametrize("limit", [0, 1, 2.5, 3])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_a_row_spans_more_than_a_limit_wherever_its_ends_and_gaps_lie(width, limit):
    rows = list(itertools.product([math.nan, -1.0, 0.0, 2.0], repeat=width))
    expected = [any(one - other > limit for one in row for other in row) for row in rows]
    assert spans_more_than(np.array(rows), limit).tolist() == expected
