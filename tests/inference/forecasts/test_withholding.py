"""Claims that a fault of the panel could explain are withheld, and plain differences are not."""

import numpy as np
import pytest
from scipy import stats

import panelinfer
from inference.core.doubts import PERSISTENT, SKEWED, Doubt
from tests.inference.panel_cases import codes, frame, named, noise, per_unit, run

FOUND = "epa_unknown_clusters"
ON_WALKS = {
    "epa": ("epa", {}),
    "clusters": ("epa", {"clusters": "side"}),
    "units": ("epa_units", {}),
    "selective": (FOUND, {"starts": 5}),
    "split": (FOUND, {"method": "split", "starts": 5}),
    "bias": ("forecast_efficiency", {"errors": ["d"]}),
    "set": ("model_confidence_set", {"losses": ["d", "e"], "alpha": 0.05, "draws": 199}),
    "board": ("leaderboard", {"losses": ["d", "e"]}),
    "heterogeneity": ("heterogeneity", {"variables": ["d"], "starts": 5}),
    "regression": ("group_regression", {"y": "d", "x": ["e"], "clusters": "side", "variance": "cosine"}),
}


def walks(seed, shift=0.0):
    first, second = noise(2, 40, 20, seed=seed).cumsum(axis=2)
    return frame(d=first + shift, e=second, side=per_unit(np.arange(40) % 2))


def test_a_doubt_is_the_same_test_with_a_larger_variance():
    sizes = np.linspace(2, 6, 41)
    overturned = Doubt(inflation=2.0).overturns(2 * stats.t.sf(sizes, 6), 0.05, 6)
    critical = stats.t.isf(0.025, 6)
    assert (overturned == ((sizes >= critical) & (sizes < critical * np.sqrt(2)))).all()
    assert overturned.any()


def test_a_slight_fault_overturns_nothing():
    assert not Doubt(inflation=1.1).overturns(0.0499, 0.05, 6)


@pytest.mark.parametrize("name", ON_WALKS)
def test_random_walks_give_small_p_values_but_few_claims(name):
    kind, fields = ON_WALKS[name]
    results = [run(walks(seed), kind, **fields) for seed in range(60)]
    headlines = [result.tests[0] for result in results]
    withheld = [result for result in results if result.tests[0].withheld]
    assert sum(test.reject for test in headlines) <= 6 < sum(test.p_value <= 0.05 for test in headlines)
    for result in withheld:
        assert not result.tests[0].reject
        assert codes(result) & {"claim_withheld", "parts_correlated", "units_dependent"}
        assert "No claim is made" in result.summary or "too little data" in result.summary


@pytest.mark.parametrize("name", ["epa", "clusters", "bias", "set", "board"])
def test_a_plain_difference_stands_on_random_walks(name):
    kind, fields = ON_WALKS[name]
    assert run(walks(0, shift=50), kind, **fields).tests[0].reject


def test_a_claim_that_stands_notes_how_far_its_p_value_may_be_off():
    assert "rough allowance for the persistence" in run(walks(0, shift=50)).tests[0].note


@pytest.mark.parametrize("fields", [{}, {"method": "split"}, {"method": "rotation"}])
def test_true_groups_in_harmless_noise_are_seldom_doubted(fields):
    means = per_unit(np.resize([-1, 1], 40))
    results = [
        run(frame(d=noise(40, 20, seed=seed) + means), FOUND, groups=2, **fields) for seed in range(30)
    ]
    assert sum(result.tests[0].reject for result in results) >= 27


def test_only_the_unit_that_drifts_loses_its_claim():
    values = noise(20, 60)
    values[0], values[1] = values[0] + 2, np.sin(np.arange(60) / 12) + 0.5 + values[1] / 10
    result = run(frame(d=values), "epa_units")
    assert [(unit.reject, unit.withheld) for unit in result.units[:2]] == [(True, None), (False, PERSISTENT)]
    assert "significantly better in 'u0'. No claim is made about 'u1'" in result.summary


def test_skewness_costs_the_units_their_claims_but_heavy_tails_do_not():
    skewed = run(frame(d=np.random.default_rng(0).exponential(size=(1_000, 12)) - 1), "epa_units")
    assert named(skewed, "joint_bonferroni").withheld == SKEWED
    tables = (frame(d=np.subtract(*noise(2, 50, 30, seed=seed) ** 2)) for seed in range(40))
    assert sum("skewed_differential" in codes(run(table, "epa_units")) for table in tables) <= 6


def test_independent_units_that_persist_are_not_called_correlated():
    result = run(walks(0), "epa_diagnostics")
    assert named(result, "cd_bias_adjusted_lm").p_value < 1e-6
    assert not any(test.reject for test in result.tests if test.name.startswith("cd_") and "lm" in test.name)
    shared = frame(d=noise(40, 20).cumsum(axis=1) + 2 * noise(40, 1, seed=1) * noise(20, seed=2).cumsum())
    assert named(run(shared, "epa_diagnostics"), "cd_bias_adjusted_lm").reject


def test_the_report_and_the_exports_say_that_a_claim_is_withheld():
    result = next(found for seed in range(60) if (found := run(walks(seed))).tests[0].withheld)
    assert "Withheld" in panelinfer.report(result).html
    assert panelinfer.frames(result)["tests"].withheld[0] == PERSISTENT
