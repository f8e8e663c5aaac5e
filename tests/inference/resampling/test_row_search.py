"""The compiled search of rows, against sorting them in full."""

import numpy as np
import pytest

from inference.resampling.row_search import RowSearch

LAWS = {
    "normal": lambda generator, shape: generator.normal(size=shape),
    "heavy tails": lambda generator, shape: generator.standard_cauchy(shape),
    "one tail": lambda generator, shape: generator.lognormal(0, 2, shape),
    "three groups": lambda generator, shape: generator.normal(generator.integers(3, size=shape), 0.05),
    "ties": lambda generator, shape: generator.integers(-3, 4, shape).astype(float),
    "far from zero": lambda generator, shape: 1e4 + generator.uniform(size=shape),
    "tiny": lambda generator, shape: 1e-70 * generator.normal(size=shape),
    "huge": lambda generator, shape: 1e70 * generator.normal(size=shape),
}


def lower_groups(rows):
    ordered, sizes = np.sort(rows), np.arange(1, rows.shape[1])
    sums = np.cumsum(ordered - ordered.mean(axis=1, keepdims=True), axis=1)[:, :-1]
    gains = sums**2 / (sizes * sizes[::-1])
    first_best = np.argmax(gains >= (1 - 1e-12) * gains.max(axis=1, keepdims=True), axis=1)
    return rows <= np.take_along_axis(ordered, first_best[:, None], axis=1)


@pytest.mark.parametrize("ranked", [False, True])
@pytest.mark.parametrize("n_values", [2, 3, 9, 17, 100, 1_000, 20_000])
@pytest.mark.parametrize("law", LAWS)
def test_it_finds_what_a_full_sort_does(law, n_values, ranked):
    generator, height = np.random.default_rng(n_values), min(200, 100_000 // n_values)
    ranks = np.array([n_values - 1, 0, *generator.integers(n_values, size=6)])[: 8 * ranked]
    search = RowSearch(height, n_values, ranks)
    for n_rows in (height, height - 2):
        rows = LAWS[law](generator, (n_rows, n_values))
        marks = rows.copy()
        (sums, squares, lowest, highest), found = search(marks)
        assert np.array_equal(marks, lower_groups(rows))
        assert np.array_equal(found, np.sort(rows)[:, ranks])
        assert np.array_equal([lowest, highest], [rows.min(axis=1), rows.max(axis=1)])
        assert squares == pytest.approx(np.square(rows).sum(axis=1), rel=1e-10, abs=0)
        assert sums == pytest.approx(rows.sum(axis=1), rel=0, abs=1e-9 * np.abs(rows).max())


@pytest.mark.parametrize("n_values", [1, 50])
def test_a_constant_row_is_one_group(n_values):
    rows = np.repeat([[0.0], [0.1], [-7.0]], n_values, axis=1)
    _, found = RowSearch(3, n_values, np.array([n_values // 2]))(rows)
    assert found.ravel().tolist() == [0, 0.1, -7]
    assert (rows == 1).all()
