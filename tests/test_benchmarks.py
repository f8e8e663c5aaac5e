"""The speed benchmark calls private code, which must keep up with it."""

import numpy as np
import pytest

from benchmarks import speed


def test_the_single_p_value_that_it_times_is_the_jobs_own():
    ours, _ = speed.one_p_value(0.3, np.random.default_rng(0))
    job, _ = speed.whole_job(80, 200, 3, 0.3, np.random.default_rng(0))
    (expected,) = [test for test in job().tests if test.name == "pair_1_2"]
    assert ours().statistic == pytest.approx(expected.statistic)
