"""`missing: "available"`, against literal sums over the cells that are there."""

import itertools

import numpy as np
import pytest
from scipy import stats

import inference
from inference.variance.specs import Cosine
from inference.variance.unbalanced import filled_by_unit
from tests.inference.panel_cases import codes, frame, named, noise, pair_sums, per_unit, refusal, run, warning

AVAILABLE = {"missing": "available"}


def with_spells(values, seed=0, shortest=8):
    generator = np.random.default_rng(seed)
    n_units, n_periods = values.shape
    lengths = generator.integers(shortest, n_periods + 1, (n_units, 1))
    lengths[0] = n_periods
    places = np.arange(n_periods) - generator.integers(0, n_periods - lengths + 1)
    return np.where((places >= 0) & (places < lengths), values, np.nan)


D = with_spells(noise(12, 30))


def test_the_independent_variance_weighs_each_cell_as_the_mean_does():
    counts = (~np.isnan(D)).sum(axis=0)
    mean = np.nanmean(D, axis=0).mean()
    scores = np.nan_to_num(D - mean) / counts
    variance = np.trace(pair_sums(scores - scores.mean(axis=1, keepdims=True), 2)) / 30
    result = run(frame(d=D), variance={"estimator": "independent", "lags": 2}, **AVAILABLE)
    assert result.tests[0].statistic == pytest.approx(mean / np.sqrt(variance))


@pytest.mark.parametrize(
    "variance", ["factor", "partial_sample", {"estimator": "spatial", "coordinates": ["x"]}], ids=str
)
def test_every_variance_tests_the_same_mean(variance):
    result = run(frame(d=D, x=per_unit(np.arange(12.0))), variance=variance, **AVAILABLE)
    assert result.tests[0].estimate.value == pytest.approx(np.nanmean(D, axis=0).mean())


def test_across_units_takes_each_units_own_mean():
    result = run(frame(d=D), variance="across_units", **AVAILABLE)
    assert result.tests[0].p_value == pytest.approx(stats.ttest_1samp(np.nanmean(D, axis=1), 0).pvalue)


def test_each_unit_is_tested_on_its_own_periods():
    values = D.copy()
    values[1, 1:], values[1, 0] = np.nan, 1
    result = run(frame(d=values), "epa_units", **AVAILABLE)
    expected = [stats.ttest_1samp(own, 0, nan_policy="omit").pvalue for own in values[2:]]
    assert [unit.p_value for unit in result.units[2:]] == pytest.approx(expected)
    assert (result.units[1].mean, result.units[1].p_value) == (1, None)
    assert "'u1'" in warning(result, "constant_units")


def test_the_tests_of_dependence_use_the_periods_that_each_pair_shares():
    pairs = [(one, other, ~np.isnan(one + other)) for one, other in itertools.combinations(D, 2)]
    lengths, r = np.array(
        [
            (both.sum(), np.corrcoef(one[both], other[both])[0, 1])
            for one, other, both in pairs
            if both.sum() > 2
        ]
    ).T
    result = run(frame(d=D), "epa_diagnostics", **AVAILABLE)
    assert named(result, "cd_lm").statistic == pytest.approx(lengths @ r**2)
    assert named(result, "cd_lm").df == [len(r)]
    assert named(result, "cd_pesaran").statistic == pytest.approx(np.sqrt(lengths / len(r)) @ r)


def test_periods_that_a_unit_lacks_at_either_end_do_not_change_its_autoregression():
    values = noise(12, 20)
    staggered = np.full((12, 31), np.nan)
    for unit, own in enumerate(values):
        staggered[unit, unit : unit + 20] = own
    fits = [
        run(frame(d=d), "epa_diagnostics", max_lags=2, **AVAILABLE).autoregression
        for d in (values, staggered)
    ]
    assert fits[1].coefficients == pytest.approx(fits[0].coefficients)


@pytest.mark.parametrize("terms", [3, 12, 29])
def test_a_filled_unit_has_an_unbiased_variance_under_white_noise(terms):
    """The expectation of a quadratic form is the sum of its values on the unit vectors."""
    observed = ~np.isnan(D[3])
    basis = np.where(observed, np.eye(30)[observed], np.nan)[:, None]
    cosines = np.sqrt(2 / 30) * np.cos(np.pi * np.outer(np.arange(30) + 0.5, np.arange(1, terms + 1)) / 30)
    estimates = np.square(filled_by_unit(basis, Cosine(terms=terms)) @ cosines).mean(axis=2) / 30
    assert estimates.sum() == pytest.approx(1 / observed.sum())


@pytest.mark.parametrize("method", ["selective", "split"])
def test_groups_are_found_among_units_that_come_and_go(method):
    values = with_spells(noise(20, 40) + per_unit([2, -2] * 10), shortest=30)
    values[0, 2:] = np.nan
    values[1] = noise(40) - 2
    result = run(frame(d=values), "epa_unknown_clusters", groups=2, method=method, **AVAILABLE)
    assert [group.units for group in result.groups] == [
        [f"u{unit}" for unit in range(first, 20, 2)] for first in (1, 2)
    ]
    tested = values[1::2, 20 if method == "split" else 0 :]
    assert result.groups[0].estimates["differential"].value == pytest.approx(
        np.nanmean(tested, axis=1).mean()
    )
    assert result.tests[0].reject
    assert result.panel.dropped_units == ["u0"]
    assert "'u0'" in warning(result, "short_units")
    assert inference.run(frame(d=values), result.settings) == result


def test_a_panel_of_only_short_spells_says_why_it_has_no_groups():
    values = np.where(np.abs(np.subtract.outer(np.arange(20), np.arange(20))) < 2, noise(20, 20), np.nan)
    assert "5 periods" in refusal(frame(d=values), "epa_unknown_clusters", **AVAILABLE).message


def test_the_guided_job_runs_every_part():
    result = run(
        frame(y=0.0, a=D, b=noise(12, 30, seed=1)),
        "forecast_evaluation",
        actual="y",
        forecasts=["a", "b"],
        **AVAILABLE,
    )
    assert result.comparisons[0].skipped == []
    assert "part_skipped" not in codes(result)
