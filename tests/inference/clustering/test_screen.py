"""Single precision, skipped tiles and running sums, against plain steps in which every unit is looked at."""

import math
from dataclasses import replace

import numpy as np
import pytest

from inference.clustering import buffers
from inference.clustering.buffers import tiles_for
from inference.clustering.kernels.basics import partition_key
from inference.clustering.model import Iteration, Model
from inference.clustering.starts import draw_starts, start_centres
from inference.clustering.sweep import Sweep
from tests.inference.panel_cases import noise


def points(n_units, seed, outlier=0.0):
    values = noise(n_units, 2, seed=seed) + 3 * (np.arange(n_units)[:, None] % 2)
    values[0] += outlier
    return Model.of_points(values)


def near_twins(n_units, seed):
    """Units in tens that single precision cannot tell apart, and that change sides one just after another."""
    values = np.repeat(noise(n_units // 10, 2, seed=seed), 10, axis=0)
    return Model.of_points(values + 1e-7 * noise(n_units, 2, seed=seed + 1))


def regressions(n_units, seed, n_periods=6, effects=False):
    regressors = noise(n_units, 2, n_periods, seed=seed) * [[1e4], [1e-3]]
    residuals = noise(n_units, n_periods, seed=seed + 1)
    totals = np.einsum("ikt,it->ik", regressors, residuals)
    return Model.of_regressions(
        regressors @ regressors.transpose(0, 2, 1),
        np.hstack([totals, residuals]) if effects else totals,
        scale=math.sqrt(n_periods),
        n_periods=n_periods,
        by_period=regressors if effects else None,
    )


def heavy_values(n_units, seed):
    """These are ranked rather than screened, and their starts have brackets."""
    return Model.of_points(noise(n_units, 1, seed=seed) ** 3)


MODELS = {
    "many tiles": (lambda seed: points(3_000, seed), 0.05),
    "an outlier": (lambda seed: points(300, seed, outlier=1e5), 0.3),
    "near twins": (lambda seed: near_twins(300, seed), 0.3),
    "regressors of unlike scales": (lambda seed: regressions(1_000, seed), 0.02),
    "many period effects": (lambda seed: regressions(70, seed, n_periods=150, effects=True), 0.3),
}


@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.parametrize("name", MODELS)
def test_a_start_ends_where_plain_steps_take_it_all_along_a_line(name, n_groups):
    (make, width), n_groups = (
        MODELS[name],
        n_groups + (name == "an outlier"),
    )  # which takes a group for itself
    model, direction = make(n_groups), make(n_groups + 10).totals
    direction = np.clip(direction, *np.quantile(direction, [0.01, 0.99], axis=0))
    units, checked = model.along(direction * model.scale), 0
    for start in draw_starts(model.n_units, n_groups, 4, 0, least_units=model.least_units):
        sweep = Sweep(Iteration(units, n_groups), tiles_for(units), start[None])
        reigns = list(sweep.reigns(-width, width, lambda _: None))
        for reign in reigns[:: 1 + len(reigns) // 12]:
            for at in np.interp([0.01, 0.99], [0, 1], [reign.low, reign.high]):
                moved = replace(model, totals=model.totals + at * direction)
                plain = Iteration(moved.along(), n_groups)
                path = plain.path(start_centres(plain, start[None])[0])
                assert reign.key == (path[-1].key if path else 0)
                checked += bool(path)
    assert checked > 16


@pytest.mark.parametrize("n_nodes", [4, 9])
@pytest.mark.parametrize("make", [regressions, heavy_values])
def test_a_cache_of_a_few_nodes_changes_no_ending(make, n_nodes, monkeypatch):
    model = make(200, 0)
    units = model.along(make(200, 5).totals * model.scale)
    starts = draw_starts(200, 3, 5, 0, least_units=model.least_units)

    def winners():
        reigns = list(Sweep(Iteration(units, 3), tiles_for(units), starts).reigns(-0.3, 0.3, lambda _: None))
        found = np.searchsorted([reign.high for reign in reigns], np.linspace(-0.29, 0.29, 200))
        return [(reigns[index].key, reigns[index].solution.objective[0]) for index in found]

    keys, objectives = zip(*winners(), strict=True)
    for name, value in (("_NODE_BYTES", 0), ("_SPARE_NODES", 0), ("_LEAST_NODES", n_nodes)):
        monkeypatch.setattr(buffers, name, value)
    assert len(set(keys)) > 3
    assert winners() == [(key, pytest.approx(value)) for key, value in zip(keys, objectives, strict=True)]


@pytest.mark.parametrize("n_terms", [2, 300])
def test_units_too_near_a_boundary_for_single_precision_fall_on_their_own_side(n_terms):
    values = noise(200, n_terms)
    middle, axis = values[:2].mean(axis=0), values[1] - values[0]
    sides = np.sign(noise(198, seed=1))
    values[2:] += np.outer(1e-9 * sides - (values[2:] - middle) @ axis / (axis @ axis), axis)
    units = Model.of_points(values).along()
    sweep = Sweep(Iteration(units, 2), tiles_for(units), np.array([[0, 1]]))
    next(sweep.reigns(0.0, 1.0, lambda _: None))
    upper = np.append([False, True], sides > 0)
    expected = partition_key(np.array([units.keys[upper].sum(), units.keys[~upper].sum()]))
    assert sweep._nodes.keys[sweep._nodes.children[0]] == expected


@pytest.mark.parametrize("outlier", [1.0, 1e40])
def test_a_group_keeps_no_trace_of_the_units_that_have_passed_through_it(outlier):
    grams = np.exp(3 * noise(200, 1, 1))
    grams[0] *= outlier
    totals = np.where(np.arange(200)[:, None] < 20, 0.0, grams[:, 0] * noise(200, 1, seed=1))
    iteration = Iteration(Model.of_regressions(grams, totals, scale=1.0, n_periods=5).along(), 2)
    iteration.centres_of_each(np.random.default_rng(0).integers(2, size=(300, 200)))
    solution = iteration.solution((np.arange(200) >= 20).astype(np.int64))
    few, many = solution.centres[0, np.argsort(solution.sizes), 0]
    assert few == 0
    assert many == pytest.approx(math.fsum(totals[20:, 0]) / math.fsum(grams[20:, 0, 0]), rel=1e-15)
