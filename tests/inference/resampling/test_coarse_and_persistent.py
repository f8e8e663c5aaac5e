"""The rotation test on wins, and on units that differ in how persistent they are."""

import itertools

import numpy as np
import pytest
from scipy import signal, stats

import panelinfer
from inference.core.progress import ignore_progress
from inference.resampling import runs
from inference.resampling.blocks import Blocks, need_flips
from inference.resampling.mixtures import Columns
from inference.resampling.rotation import rotate
from tests.inference.panel_cases import codes, frame, noise, per_unit, run


def search(values, **fields):
    return run(frame(d=values), "epa_unknown_clusters", method="rotation", **{"draws": 199} | fields)


def with_five_persistent_units(n_periods, seed):
    values = noise(100, n_periods + 50, seed=seed)
    values[:5] = signal.lfilter([0.19**0.5], [1, -0.9], values[:5])
    return values[:, 50:]


@pytest.mark.parametrize("fields", [{"compare": "wins"}, {}], ids=["wins", "given as signs"])
@pytest.mark.slow
def test_coin_flips_in_a_wide_short_panel_are_no_signal(fields):
    results = [search(np.sign(noise(100, 8, seed=seed)), seed=seed, **fields) for seed in range(60)]
    assert sum(result.tests[0].reject for result in results) <= 7
    assert sum(any(group.at_least for group in result.groups) for result in results) <= 7


def test_the_flips_give_the_p_value_of_all_patterns_of_signs():
    sums = Blocks(np.arange(9), are_correlated=False).sums(np.sign(noise(30, 9) + 0.25))
    patterns = np.array(list(itertools.product([1, -1], repeat=9)))
    squares = np.square(patterns @ sums.T).sum(axis=1)
    drawn = rotate(
        Columns(sums), 19_999, np.random.default_rng(0), ignore_progress, by_signs=True
    ).statistics[:, 1]
    assert drawn[0] == pytest.approx(squares[0] / 9)
    assert np.mean(drawn >= drawn[0] - 1e-9) == pytest.approx(np.mean(squares >= squares[0] - 1e-9), abs=0.01)


def test_units_that_truly_win_are_still_named():
    result = search(noise(100, 40) + per_unit([2] * 3 + [0] * 97), compare="wins", draws=999)
    assert {unit for group in result.groups for unit in group.significant_units} == {"u0", "u1", "u2"}


def test_only_a_panel_with_many_runs_in_every_unit_goes_without_flips():
    long = np.sign(noise(24, 700))
    assert not need_flips(long)
    assert not need_flips(np.vstack([long, np.zeros(700)]))
    assert need_flips(long[:, :100])
    assert need_flips(long[:, np.arange(700) // 10])
    assert need_flips(np.vstack([long, np.where(np.arange(700) < 20, long[0], 0)]))


def test_blocks_grow_until_their_sums_look_uncorrelated():
    runs_of_three = np.sign(noise(200, 122, seed=1)[:, np.arange(1, 121) // 3])
    assert len(Blocks.of(np.sign(noise(200, 60))).starts) == 60
    assert 8 < len(Blocks.of(runs_of_three).starts) < 40
    assert Blocks.of(runs_of_three[:, :12]).are_correlated


@pytest.mark.parametrize(("above", "below"), [(1, 6), (4, 4), (3, 6)])
def test_the_chance_of_few_runs_is_that_of_all_orders(above, below):
    places = itertools.combinations(range(above + below), above)
    counts = np.array([1 + np.count_nonzero(np.diff(np.isin(range(above + below), ones))) for ones in places])
    for count in np.unique(counts).tolist():
        chance = np.mean(counts < count) + np.mean(counts == count) / 2
        assert stats.norm.sf(runs._score(above, below, count)) == pytest.approx(chance)


@pytest.mark.parametrize("compare", ["wins", "loss"])
def test_a_few_persistent_units_withhold_the_claim(compare):
    results = [search(with_five_persistent_units(50, seed), compare=compare) for seed in range(30)]
    assert sum(result.tests[0].reject for result in results) <= 4
    withheld = next(result for result in results if "unequal_persistence" in codes(result))
    assert (withheld.tests[0].p_value, {group.at_least for group in withheld.groups}) == (1, {0})
    assert "no claim is made about any units" in withheld.summary


def test_in_a_long_panel_they_only_lower_the_cosines():
    result = search(with_five_persistent_units(2_000, 0) + per_unit([0] * 99 + [1]), draws=1_999)
    assert result.settings.variance.terms < 100 < search(noise(100, 2_000)).settings.variance.terms
    assert "u99" in {unit for group in result.groups for unit in group.significant_units}


def test_lopsided_wins_do_not_pass_for_runs():
    panels = [np.sign(noise(100, 30, seed=seed) + 1.4) for seed in range(100)]
    assert (
        sum(runs.outlying_persistence(values, values.mean(axis=1), is_coarse=True) > 0 for values in panels)
        <= 5
    )


def test_the_guided_job_then_names_and_counts_no_unit():
    table = frame(a=10 + with_five_persistent_units(50, 0), b=10.0)
    result = run(table, "forecast_evaluation", losses=["a", "b"], parts=["wins"])
    assert "too little data to tell in which units" in result.summary
    assert panelinfer.frames(result)["ranking"].units_won.isna().all()
