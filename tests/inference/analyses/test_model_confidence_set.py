import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from pytest import approx
from scipy import signal, stats

import inference
from inference.core.progress import ignore_progress
from inference.resampling.confidence_set import compare_models
from inference.resampling.mean_draws import BootstrapMeans
from tests.inference.forecasts.test_origins import backtest
from tests.inference.panel_cases import codes, frame, noise, real_frame, refusal, run

KIND = "model_confidence_set"
LOSSES = {
    f"m{model}": 5 + shift + noise(4, 80, seed=model) for model, shift in enumerate([0.1, 0, 0.2, 1, 0.15])
}
TABLE = frame(**LOSSES)


def set_p_values(result):
    return {rank.forecast: rank.set_p_value for rank in result.ranking}


def test_the_bootstrap_gives_the_values_of_arch_on_german_electricity():
    table = real_frame("electricity_prices_de.csv")
    result = run(
        table, KIND, actual="actual", forecasts="all", loss="absolute", method="bootstrap", draws=100_000
    )
    expected = {
        "dnn_ensemble": 1,
        "lear_ensemble": 0.0085,
        "dnn_2": 0.0046,
        "dnn_1": 0.0007,
        "lear_1092": 0.0006,
    }
    expected |= {"lear_1456": 0.0006, "dnn_3": 0.00015, "dnn_4": 0.00015, "lear_56": 0, "lear_84": 0}
    assert result.settings.block_length == 26
    for name, p_value in expected.items():
        assert set_p_values(result)[name] == approx(
            p_value, abs=4 * np.sqrt(2 * max(p_value, 1e-5) / 100_000)
        )


def test_the_bootstrap_agrees_with_arch():
    peer = MCS(TABLE.groupby("time")[list(LOSSES)].mean(), 0.1, 10_000, 5, method="R", seed=1)
    peer.compute()
    result = run(TABLE, KIND, losses="all", method="bootstrap", block_length=5, draws=100_000)
    assert set_p_values(result) == approx(peer.pvalues.Pvalue.to_dict(), abs=0.02)
    assert "liberal_bootstrap" in codes(result)


@pytest.mark.parametrize("block_length", [1, 4, 30])
def test_the_bootstrap_has_the_variance_that_politis_and_romano_derive(block_length):
    series = noise(1, 30).cumsum(axis=1)
    centred, lags = series[0] - series.mean(), np.arange(1, 30)
    circular = np.array([centred @ np.roll(centred, lag) for lag in range(30)]) / 30
    expected = (circular[0] + 2 * ((1 - lags / 30) * (1 - 1 / block_length) ** lags) @ circular[1:]) / 30
    draws = BootstrapMeans.of(series, block_length, 100_000, 0, ignore_progress).values
    assert np.mean(draws**2) == approx(expected, rel=0.03)


@dataclass
class Given:
    values: np.ndarray
    observed: np.ndarray

    def scales(self, first, second):
        return 1 + (first + second) / 10


@pytest.mark.parametrize("seed", range(4))
def test_elimination_and_step_down_follow_their_definitions(seed):
    draws = Given(noise(6, 500, seed=seed), 2 * noise(6, seed=seed + 10))
    found, pairs = compare_models(draws, ignore_progress), list(itertools.combinations(range(6), 2))

    def size(values, pair):
        return np.abs(values[pair[0]] - values[pair[1]]) / draws.scales(*pair)

    def step(among):
        top = max(among, key=lambda pair: size(draws.observed, pair))
        largest = np.max([size(draws.values, pair) for pair in among], axis=0)
        return top, (1 + np.sum(largest >= size(draws.observed, top))) / 501

    inside, highest = set(range(6)), 0
    while len(inside) > 1:
        top, p_value = step([pair for pair in pairs if inside.issuperset(pair)])
        worse, highest = max(top, key=draws.observed.__getitem__), max(highest, p_value)
        assert found.set_p_values[worse] == approx(highest)
        inside.remove(worse)
    left, highest = pairs.copy(), 0
    while left:
        top, p_value = step(left)
        highest = max(highest, p_value)
        assert found.pair_p_values[pairs.index(top)] == approx(highest)
        left.remove(top)


def test_two_forecasts_give_the_cosine_t_test():
    result, exact = (run(TABLE, kind, losses=["m0", "m1"]) for kind in (KIND, "epa"))
    assert result.settings.variance == exact.settings.variance
    assert result.pairs[0].statistic ** 2 == approx(exact.tests[0].statistic)
    assert result.tests[0].p_value == approx(exact.tests[0].p_value, abs=4 * result.tests[0].simulation_error)


def test_few_origins_give_the_t_test_across_units():
    table = backtest(2)
    means = ((table.y - table.a) ** 2 - (table.y - table.b) ** 2).groupby(table.unit).mean()
    result = run(table, KIND, actual="y", forecasts=["a", "b"], origin="cutoff")
    assert result.pairs[0].statistic == approx(abs(stats.ttest_1samp(means, 0).statistic))
    assert "few_origins" in codes(result)


def test_the_set_holds_the_best_and_the_summary_says_who_is_tied():
    result = run(TABLE, KIND, losses="all")
    inside = {rank.forecast for rank in result.ranking if rank.in_best_set}
    assert "m1" in inside
    assert "m3" not in inside
    assert all((rank.set_p_value > 0.1) == rank.in_best_set for rank in result.ranking)
    assert "with 90% confidence" in result.summary
    assert len(result.pairs) == 10
    assert inference.run(TABLE, result.settings) == result


@pytest.mark.slow
def test_the_set_holds_all_of_many_equal_forecasts_as_often_as_it_says():
    tables = (
        pd.DataFrame(noise(20, 8, seed=seed)).add_prefix("m").rename_axis("time") for seed in range(300)
    )
    held = [not run(table, KIND, unit=None, losses="all", draws=199).tests[0].reject for table in tables]
    assert np.mean(held) == approx(0.9, abs=3 * np.sqrt(0.09 / 300))


@pytest.mark.parametrize("method", ["rotation", "bootstrap"])
def test_identical_forecasts_share_their_place(method):
    twins = TABLE.assign(twin=TABLE.m0 * (1 + 1e-13), worse=TABLE.m1 + 1)
    result = run(twins, KIND, losses=["m0", "m1", "twin"], method=method)
    alone = set_p_values(run(twins, KIND, losses=["m0", "m1"], method=method))
    assert set_p_values(result) == alone | {"twin": alone["m0"]}
    assert "identical_forecasts" in codes(result)
    assert set_p_values(run(twins, KIND, losses=["m0", "twin"], method=method)) == {"m0": 1, "twin": 1}
    assert set_p_values(run(twins, KIND, losses=["m1", "worse"], method=method))["worse"] < 0.001


def test_a_short_panel_is_refused():
    assert "3 periods" in refusal(TABLE[TABLE.time < 3], KIND, losses="all").message


def test_one_persistent_forecast_sets_the_cosines():
    losses = {f"m{model}": noise(1, 130, seed=model) for model in range(10)}
    lasting = signal.lfilter([0.6], [1, -0.8], losses["m0"]) * 3
    steady, mixed = (
        run(frame(**losses | changes), "model_confidence_set", losses="all", draws=19).settings.variance.terms
        for changes in ({}, {"m0": lasting})
    )
    assert steady > 20
    assert mixed == run(frame(d=lasting - losses["m1"])).settings.variance.terms
