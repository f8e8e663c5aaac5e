"""Claims that a fault of the panel could explain are withheld, and plain differences are not."""

import numpy as np
import pytest
from scipy import signal, stats

import panelinfer
from inference.core.doubts import PERSISTENT, SHARED_SHOCKS, SKEWED, TIED_OUTCOMES, UNSEEN, Doubt
from inference.forecasts.skewness import most_lucky_rows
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


def unqualified(test):
    return test.reject and not test.caveat


def walks(seed, shift=0.0):
    first, second = noise(2, 40, 20, seed=seed).cumsum(axis=2)
    return frame(d=first + shift, e=second, side=per_unit(np.arange(40) % 2))


def autoregressions(persistence, n_units, n_periods, seed):
    return signal.lfilter([1], [1, -persistence], noise(n_units, 50 + n_periods, seed=seed))[:, 50:]


def test_a_doubt_is_the_same_test_with_a_larger_variance():
    sizes = np.linspace(2, 6, 41)
    overturned = Doubt(inflation=2.0).overturns(2 * stats.t.sf(sizes, 6), 0.05, 6)
    critical = stats.t.isf(0.025, 6)
    assert (overturned == ((sizes >= critical) & (sizes < critical * np.sqrt(2)))).all()
    assert overturned.any()


def test_a_slight_fault_overturns_nothing():
    assert not Doubt(inflation=1.1).overturns(0.0499, 0.05, 6)


@pytest.mark.parametrize("name", ON_WALKS)
@pytest.mark.slow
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


def test_the_losses_behind_wins_show_their_persistence_once_a_search_has_filled_the_gaps():
    fields = {"compare": "wins", "missing": "available", "groups": 2}
    tables = [frame(d=0.6 * autoregressions(0.8, 40, 12, seed) + 2) for seed in range(24)]
    tests = [named(run(table[noise(480) < 1.6], FOUND, **fields), "overall") for table in tables]
    assert all(test.p_value < 0.05 for test in tests)
    assert not any(unqualified(test) for test in tests)


def test_a_persistence_too_slight_to_see_does_not_make_many_units_look_correlated():
    results = [run(frame(d=autoregressions(0.5, 300, 8, seed)), "epa_diagnostics") for seed in range(30)]
    tests = [named(result, "cd_bias_adjusted_lm") for result in results]
    assert sum(test.reject for test in tests) <= 4 < 15 < sum(test.p_value <= 0.05 for test in tests)


def test_a_claim_on_one_short_series_has_a_caveat_unless_it_is_beyond_any_persistence():
    results = [run(frame(d=autoregressions(0.9, 1, 8, seed))) for seed in range(100)]
    claims = [result for result in results if result.tests[0].reject]
    cautious = [result for result in claims if result.tests[0].caveat == UNSEEN]
    assert len(claims) - len(cautious) <= 12 < len(cautious)
    assert all("unseen_persistence" in codes(result) for result in cautious)
    assert panelinfer.frames(cautious[0])["tests"].caveat[0] == UNSEEN
    assert UNSEEN in panelinfer.report(cautious[0]).html
    assert run(frame(d=noise(1, 8) + 100)).tests[0].caveat is None


@pytest.mark.parametrize("shape", [(1, 200), (200, 8)])
def test_many_periods_or_independent_units_rule_the_persistence_out(shape):
    shift = 3 / np.sqrt(np.prod(shape))
    tests = [run(frame(d=noise(*shape, seed=seed) + shift)).tests[0] for seed in range(50)]
    assert sum(test.caveat is not None for test in tests) <= 5 < 20 < sum(test.reject for test in tests)


def test_groups_that_only_respond_differently_to_a_lasting_shock_are_withheld_or_have_a_caveat():
    loadings = per_unit(np.linspace(0.2, 1.8, 100))
    tables = (
        frame(d=noise(100, 20, seed=seed) + loadings * autoregressions(0.7, 1, 20, 1_000 + seed))
        for seed in range(60)
    )
    tests = [
        run(table, "heterogeneity", variables=["d"], variance="by_unit", starts=5).tests[0]
        for table in tables
    ]
    assert sum(map(unqualified, tests)) <= 8 < sum(test.withheld == SHARED_SHOCKS for test in tests)


def test_a_few_persistent_units_in_a_wide_short_panel_give_no_claim_without_a_caveat():
    def headline(seed, gap):
        values = noise(1_000, 8, seed=seed) + gap * per_unit(np.arange(1_000) % 2)
        values[:50] = np.sqrt(1 - 0.9**2) * autoregressions(0.9, 50, 8, 100 + seed)
        return run(frame(d=values), "heterogeneity", variables=["d"], starts=3).tests[0]

    tests = [headline(seed, 0) for seed in range(20)]
    assert sum(map(unqualified, tests)) <= 1 < 5 < sum(test.reject for test in tests)
    plain = [headline(seed, 1) for seed in range(10)]
    assert sum(map(unqualified, plain)) >= 8


@pytest.mark.slow
def test_ties_alone_do_not_make_groups_of_slopes_but_real_groups_stand():
    def headline(seed, slope):
        generator = np.random.default_rng(seed)
        x, errors = generator.choice([-1.0, 0.0, 1.0], (2, 1_000, 8), p=[0.2, 0.6, 0.2])
        table = frame(x=x, y=errors + slope * per_unit(np.resize([0, 1], 1_000)) * x)
        return run(table, "group_regression", y="y", x=["x"], groups=2, intervals=False, starts=3).tests[0]

    tests = [headline(seed, 0) for seed in range(12)]
    assert sum(test.reject for test in tests) <= 2 < sum(test.withheld == TIED_OUTCOMES for test in tests)
    assert headline(0, 4).reject


def rare_crises(seed, n_units=60, n_periods=30):
    """Mean zero. A third of the units lose much about once in the panel, and gain a little otherwise."""
    generator = np.random.default_rng(seed)
    values = generator.normal(size=(n_units, n_periods))
    crises = generator.random((n_units // 3, n_periods)) < 1 / n_periods
    values[: n_units // 3] += 300 * (crises - 1 / n_periods)
    return values


@pytest.mark.parametrize(
    ("kind", "fields", "name"),
    [
        ("epa_units", {}, "joint_bonferroni"),
        (FOUND, {"method": "split", "starts": 5}, "clustered"),
        (FOUND, {"starts": 5}, "clustered"),
    ],
)
def test_units_that_missed_their_rare_large_values_carry_no_claim(kind, fields, name):
    tests = [named(run(frame(d=rare_crises(seed)), kind, **fields), name) for seed in range(20)]
    assert sum(test.reject for test in tests) <= 2 < sum(test.withheld == SKEWED for test in tests)


def test_a_difference_in_more_units_than_luck_explains_stands_beside_rare_large_values():
    values = np.vstack([rare_crises(0), 50 + noise(300, 30)])
    assert sum(unit.reject for unit in run(frame(d=values), "epa_units").units) >= 300


@pytest.mark.parametrize("n_large", [1, 2, 3])
def test_each_row_with_few_large_values_stands_for_some_that_have_none(n_large):
    rows = noise(200, 1_000)
    assert most_lucky_rows(rows, 1_000) == 0
    rows[:, :n_large] = 1e6
    expected = stats.poisson.ppf(0.975, 200 / np.expm1(n_large))
    assert most_lucky_rows(rows, 1_000) == pytest.approx(expected, abs=1)


def test_one_persistent_unit_among_ten_seldom_gives_a_claim_without_a_caveat():
    def headline(seed):
        values = noise(10, 50, seed=seed)
        values[0] = autoregressions(0.9, 1, 50, 500 + seed)
        return run(frame(d=values)).tests[0]

    tests = [headline(seed) for seed in range(200)]
    assert sum(map(unqualified, tests)) <= 16 < sum(test.p_value <= 0.05 for test in tests)


def test_a_lucky_run_of_wins_in_one_series_has_a_caveat():
    series = (autoregressions(0.9, 1, 50, seed) for seed in range(200))
    tests = [run(frame(d=one), compare="wins").tests[0] for one in series if one.min() < 0 < one.max()]
    assert sum(map(unqualified, tests)) <= 16 < sum(test.reject for test in tests)


def test_the_clearest_of_many_short_units_cannot_rule_out_its_own_persistence():
    def headline(seed):
        values = noise(300, 8, seed=seed)
        values[:30] = autoregressions(0.9, 30, 8, 100 + seed)
        return named(run(frame(d=values), "epa_units"), "joint_bonferroni")

    tests = [headline(seed) for seed in range(50)]
    assert sum(map(unqualified, tests)) <= 4 < sum(test.reject for test in tests)
