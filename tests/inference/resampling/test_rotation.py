"""The rotation test, against a literal version of it, the t test and simulation."""

import numpy as np
import pytest
from scipy import fft, linalg, signal

import inference
from inference.core.progress import ignore_progress
from inference.resampling import mixtures, rotation
from inference.resampling.mixtures import Columns
from inference.resampling.tail_bounds import tail_bounds
from inference.variance.spectrum import relative_variances
from tests.inference.panel_cases import IMF, codes, frame, named, noise, per_unit, real_frame, run

KIND = "epa_unknown_clusters"


def rotate(values, **fields):
    return run(frame(d=values), KIND, method="rotation", **fields)


def literal_statistics(coefficients, direction):
    x = coefficients @ direction
    order = np.argsort(x)
    cut = min(range(1, len(x)), key=lambda k: k * np.var(x[order[:k]]) + (len(x) - k) * np.var(x[order[k:]]))
    rows = np.array([coefficients[order[:cut]].sum(axis=0), coefficients[order[cut:]].sum(axis=0)])
    projection = np.linalg.pinv(rows, rcond=1e-8) @ rows
    return abs(x.sum()), x @ x, np.abs(x).max(), direction @ projection @ direction


@pytest.mark.parametrize("centred", [False, True])
def test_the_statistics_and_the_p_value_follow_their_definitions(centred):
    coefficients = noise(9, 6) + noise(6, seed=1)
    coefficients -= centred * coefficients.mean(axis=0)
    directions = np.random.default_rng(5).standard_normal((200, 6))
    directions[0] = np.eye(6)[0]
    expected = np.array([literal_statistics(coefficients, u / np.linalg.norm(u)) for u in directions])
    found = rotation.rotate(Columns(coefficients), 199, np.random.default_rng(5), ignore_progress)
    assert found.statistics == pytest.approx(expected, abs=1e-10)
    used = expected[:, int(centred) :]
    tested = rotation.rotate(
        Columns(coefficients), 199, np.random.default_rng(5), ignore_progress, of_contrasts=centred
    )
    best = (used[None] >= used[:, None]).sum(axis=1).min(axis=1)
    assert tested.p_value()[1] == np.mean(best <= best[0])
    within = (found.extremes <= found.thresholds(0.1).ravel()).all(axis=1)
    assert 0.9 <= within.mean() < 0.95


@pytest.mark.slow
def test_the_simulation_error_is_the_spread_over_seeds():
    values = noise(20, 12) + 0.2 * noise(20, 1, seed=1)
    tests = [rotate(values, draws=499, seed=seed).tests[0] for seed in range(150)]
    spread = np.std([test.p_value for test in tests], ddof=1)
    assert np.mean([test.simulation_error for test in tests]) == pytest.approx(spread, rel=0.2)


def test_the_size_of_the_blocks_changes_nothing(monkeypatch):
    expected = rotate(noise(20, 30))
    monkeypatch.setattr(rotation, "_BLOCK_CELLS", 1)
    assert rotate(noise(20, 30)).tests == expected.tests


@pytest.mark.parametrize("shift", [0.1, 0.3, 0.5])
def test_with_one_unit_it_is_the_cosine_t_test(shift):
    values = noise(1, 40) + shift
    result = rotate(values, draws=19_999)
    exact = run(frame(d=values), variance=result.settings.variance).tests[0].p_value
    assert [test.name for test in result.tests] == ["clustered", "overall"]
    assert result.tests[1].p_value == pytest.approx(exact)
    assert abs(result.tests[0].p_value - exact) < 4 * np.sqrt(exact * (1 - exact) / 20_000)


@pytest.mark.parametrize(
    ("numerator", "denominator"), [([1], [1, -0.6]), ([1, 0.5], [1]), ([1, -0.6], [1, -np.exp(-0.2)])]
)
def test_the_fitted_variances_are_those_of_the_process(numerator, denominator):
    response = signal.lfilter(numerator, denominator, np.eye(400)[0])
    covariance = linalg.toeplitz(np.correlate(response, response, "full")[399:439])
    cosines = fft.dct(np.eye(40), norm="ortho", axis=0)
    exact = np.diagonal(cosines @ covariance @ cosines.T)
    assert relative_variances(exact[1:], 1e4) == pytest.approx(exact / exact[0], abs=0.003)


@pytest.mark.slow
def test_many_persistent_units_do_not_pass_for_a_signal():
    generator = np.random.default_rng(0)
    panels = (signal.lfilter([1], [1, -0.6], generator.normal(size=(300, 60)))[:, 30:] for _ in range(100))
    rejected = [rotate(values, draws=199).tests[0].reject for values in panels]
    assert np.mean(rejected) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)


@pytest.mark.parametrize("gaps", [False, True])
def test_groups_that_cancel_are_found_and_bounded(gaps):
    means = per_unit(np.tile([1.0, -1.0, 0.0], 10))
    values = np.where(gaps & (noise(30, 60, seed=1) > 1), np.nan, means + noise(30, 60))
    result = rotate(values, groups=3, missing="available")
    assert [test.reject for test in result.tests] == [True, False, True]
    for group in result.groups:
        truth = means[[int(unit[1:]) for unit in group.units]].mean()
        assert group.at_least == len(group.significant_units) == 10 * abs(truth)
    assert "is better in at least 10 of the 10 units" in result.summary
    assert inference.run(frame(d=values), result.settings) == result
    assert [group.units for group in rotate(values, groups=3, missing="available", seed=7).groups] == [
        group.units for group in result.groups
    ]


def test_the_bound_is_seldom_too_high():
    means, too_high = per_unit([0.5] * 10 + [0] * 20), 0
    for seed in range(100):
        for group in rotate(means + noise(30, 30, seed=seed), groups=2, draws=399).groups:
            truth = sum(int(unit[1:]) < 10 for unit in group.units) * (
                group.estimates["differential"].value > 0
            )
            too_high += group.at_least > truth
    assert too_high <= 5 + 3 * np.sqrt(5 * 0.95)


def test_a_shift_of_all_units_is_no_heterogeneity():
    level, shifted = (
        named(rotate(noise(12, 40) + shift, variance={"estimator": "cosine", "terms": 20}), "homogeneity")
        for shift in (0, 5)
    )
    assert shifted.p_value == level.p_value


def test_units_that_all_move_alike_are_one_group():
    result = rotate(np.tile(noise(1, 30), (5, 1)))
    assert (len(result.groups), named(result, "homogeneity").p_value) == (1, 1)


def test_it_can_be_cancelled_between_blocks():
    seen = []

    def progress(fraction):
        seen.append(fraction)
        if fraction > 0.2:
            raise KeyboardInterrupt

    analysis = {"type": KIND, "method": "rotation", "unit": "unit", "time": "time", "differential": "d"}
    with pytest.raises(KeyboardInterrupt):
        inference.run(frame(d=noise(500, 20)), analysis, progress=progress)
    assert seen == sorted(seen)
    assert seen[-1] < 0.25


def test_what_it_cannot_do_is_refused_or_warned_of():
    for fields in ({"instruments": [{"lag": 1}]}, {"variance": "independent"}, {"fraction": 0.5}):
        with pytest.raises(ValueError, match=r"rotation|split"):
            rotate(noise(5, 20), **fields)
    assert "few_draws" in codes(rotate(noise(5, 20), draws=19))
    assert "strong_autocorrelation" in codes(rotate(noise(20, 30).cumsum(axis=1)))


def test_the_imfs_growth_forecasts_win_in_some_countries_and_lose_in_others():
    result = run(real_frame("imf_gdp_growth.csv"), KIND, **IMF, method="rotation", compare="wins")
    assert [test.reject for test in result.tests] == [True, False, True]


@pytest.mark.parametrize("by_signs", [False, True])
@pytest.mark.parametrize("shift", [0.3, 0.6, 0.9])
def test_the_bounds_that_spare_draws_are_never_below_the_true_chance(by_signs, shift):
    coefficients = noise(8, 14, seed=3) * per_unit(np.linspace(1, 2, 8))
    coefficients += shift * (np.ones(14) if by_signs else np.sqrt(14) * np.eye(14)[0])
    drawn = rotation.rotate(
        Columns(coefficients), 99_999, np.random.default_rng(0), ignore_progress, by_signs=by_signs
    )
    chances = (drawn.statistics[1:] >= drawn.statistics[0]).mean(axis=0)[:3]
    bounds = np.array(tail_bounds(Columns(coefficients), drawn.statistics[0], by_signs=by_signs))
    assert (bounds >= chances - 3 * np.sqrt(chances / 99_999)).all()
    assert bounds[0] < 50 * chances[0] + 1e-3, "it is too loose to be of use"
    if not by_signs:
        assert bounds[0] == pytest.approx(chances[0], abs=4 * np.sqrt(bounds[0] / 99_999))


@pytest.mark.parametrize("shift", [0, 0.1, 0.15, 0.2, 1])
@pytest.mark.parametrize("compare", ["loss", "wins"])
def test_stopping_early_moves_a_p_value_only_within_its_error(shift, compare):
    for seed in range(3):
        values = noise(30, 40, seed=seed) + shift * per_unit(np.resize([1, -1], 30))
        full, early = (
            rotate(values, draws=9_999, stop_early=stops, compare=compare) for stops in (False, True)
        )
        for name in ("clustered", "homogeneity"):
            one, other = named(full, name), named(early, name)
            assert abs(one.p_value - other.p_value) <= 3.5 * np.hypot(
                one.simulation_error, other.simulation_error
            )


def test_draws_stop_soon_on_noise_and_on_a_plain_difference_but_not_near_the_level():
    def n_drawn(size, other=0.0):
        coefficients = noise(30, 20, seed=1)
        coefficients[:, 0] = size
        found = rotation.rotate(
            Columns(coefficients),
            19_999,
            np.random.default_rng(0),
            ignore_progress,
            settled_at=0.05,
            other_p_value=other,
        )
        return len(found.statistics), found.p_value()[1]

    assert [n_drawn(size)[0] for size in (0.1, 5)] == [200, 2_000]
    assert [n_drawn(0.8, other)[0] for other in (0, 0.01, 0.5)] == [20_000, 2_000, 200]
    assert n_drawn(5)[1] == 4 / 20_000
    assert all(count >= 2_000 for count, p_value in map(n_drawn, np.linspace(0.3, 0.8, 11)) if p_value < 0.15)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
@pytest.mark.parametrize("by_signs", [False, True])
def test_single_precision_gives_the_statistics_of_double(monkeypatch, scale, by_signs):
    coefficients = scale * noise(5_000, 20)

    def drawn():
        return rotation.rotate(
            Columns(coefficients), 199, np.random.default_rng(0), ignore_progress, by_signs=by_signs
        )

    single = drawn()
    monkeypatch.setattr(mixtures, "_SINGLE_FROM", np.inf)
    double = drawn()
    assert (single.statistics != double.statistics).any()
    assert single.statistics[:, 1:3] == pytest.approx(double.statistics[:, 1:3], rel=2e-6)
    assert single.p_value()[1] == pytest.approx(double.p_value()[1], abs=1 / 200)
