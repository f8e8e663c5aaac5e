import numpy as np
import pytest
from scipy import signal, stats

from tests.inference.panel_cases import (
    codes,
    frame,
    noise,
    p_values,
    per_unit,
    real_frame,
    refusal,
    run,
    warning,
)

A, B = noise(12, 40), 0.8 * noise(12, 40, seed=1)
TABLE = frame(y=0.0, a=A, b=B, g=per_unit(np.arange(12) % 2))
PAIR = {"actual": "y", "forecasts": ["a", "b"]}
GUIDED = "forecast_evaluation"
SKEWED = np.exp(1.5 * noise(30, 30)) - np.exp(1.5**2 / 2)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("epa", {"clusters": "g"}),
        ("epa", {"instruments": [{"lag": 1}]}),
        ("epa", {"alternative": "second_better"}),
        ("epa_diagnostics", {}),
        ("epa_stability", {}),
        *[("epa_unknown_clusters", {"method": method}) for method in ("selective", "split", "rotation")],
    ],
    ids=str,
)
def test_wins_are_the_signs_of_the_differential_and_are_never_called_losses(kind, fields):
    result = run(TABLE, kind, **PAIR, compare="wins", **fields)
    signs = frame(d=np.sign(A**2 - B**2), g=per_unit(np.arange(12) % 2))
    assert p_values(result) == p_values(run(signs, kind, **fields))
    if kind != "epa_diagnostics":
        texts = " ".join([result.summary, *(test.null for test in result.tests)])
        assert "win" in texts
        assert not any(word in texts for word in ("loss", "accura"))


def test_losses_that_differ_by_rounding_are_ties_which_count_half():
    second = np.where(np.arange(40) < 10, A**2 * (1 + 1e-12), np.where(np.arange(40) < 30, 0, 99))
    result = run(frame(a=A**2, b=second), losses=["a", "b"], compare="wins")
    assert result.tests[0].estimate.value == pytest.approx(0.25)
    assert "'b' won more often, with a win rate of 62%" in result.summary


def test_a_forecast_can_win_often_and_lose_badly():
    errors = np.where(noise(12, 40, seed=2) > 1.2, 6.0, 0.1 * B)
    result = run(frame(y=0.0, a=A, b=errors), GUIDED, **PAIR)
    assert "times as high) is shown to be behind the benchmark" in result.summary
    assert "lower, but on average" in result.summary
    assert "beats the benchmark in significantly more than half" in result.summary


def test_a_units_wins_are_never_surer_than_the_sign_test():
    signs = np.array([[1] * 20, ([1] * 5 + [-1] + [1] * 4) * 2, [1, -1] * 10])
    units = run(frame(d=signs), "epa_units", compare="wins").units
    assert [unit.p_value for unit in units] == pytest.approx(
        [stats.binomtest(wins, 20).pvalue for wins in (20, 18, 10)]
    )
    assert [unit.reject for unit in units] == [True, True, False]


def test_a_forecast_that_always_wins_is_said_to():
    table = frame(y=0.0, a=A, b=A / 2)
    assert "'b' wins in every period" in refusal(table, **PAIR, compare="wins").message
    assert "'b' beat the benchmark every time" in run(table, GUIDED, **PAIR).summary


def test_each_forecast_is_judged_for_its_own_dominant_unit():
    table = frame(y=0.0, a=A * per_unit([6] + [1] * 11), b=B * per_unit([1] * 11 + [60]), c=B)
    message = warning(run(table, GUIDED, actual="y", forecasts=["a", "b", "c"]), "dominant_unit")
    share = (table.a**2)[table.unit == "u0"].sum() / (table.a**2).sum()
    assert f"unit 'u0' has {share:.0%} of the loss of 'a'; unit 'u11' has" in message
    assert "'c'" not in message


@pytest.mark.parametrize("kind", ["epa", "epa_units", "epa_stability", "model_confidence_set", GUIDED])
def test_one_cell_that_decides_the_ranking_is_named_with_the_ranking_without_it(kind):
    table = TABLE.assign(b=TABLE.b.mask(TABLE.index == 45, 20))
    message = warning(run(table, kind, **PAIR), "dominant_cell")
    means = (table.drop(45)[["a", "b"]] ** 2).groupby(table.time).mean().mean()
    assert "unit 'u1' in 6" in message
    assert f"Without it, the ranking changes to 'b' ({means.b:.3g}) and 'a' ({means.a:.3g})" in message


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("epa_units", {}),
        *[("epa_unknown_clusters", {"method": method}) for method in ("selective", "split", "rotation")],
    ],
    ids=str,
)
def test_skewed_units_point_to_wins(kind, fields):
    assert '`compare: "wins"`' in warning(run(frame(d=SKEWED), kind, **fields), "skewed_differential")
    assert not codes(run(frame(d=SKEWED), kind, compare="wins", **fields)) & {
        "skewed_differential",
        "dominant_cell",
    }


def test_a_skewed_average_is_warned_of_in_the_guided_job():
    table = frame(a=np.exp(2 * noise(40)) + A**2, b=B**2)
    assert "skewed_differential" in codes(run(table, losses=["a", "b"]))
    notices = run(table, GUIDED, losses=["a", "b"]).warnings
    assert any(
        notice.code == "skewed_differential" and "average loss" in notice.message for notice in notices
    )


@pytest.mark.parametrize("kind", ["epa", "epa_units"])
@pytest.mark.slow
def test_normal_panels_are_seldom_warned_of(kind):
    fragile = {"skewed_differential", "dominant_unit", "dominant_cell", "strong_autocorrelation", "low_power"}
    assert (
        sum(bool(codes(run(frame(d=noise(20, 30, seed=seed)), kind)) & fragile) for seed in range(200)) <= 10
    )


def test_slight_autocorrelation_matters_when_many_units_are_tested():
    values = signal.lfilter([1], [1, -0.12], noise(50, 200))
    assert "cosine" in warning(run(frame(d=values), "epa_units"), "strong_autocorrelation")
    assert "strong_autocorrelation" not in codes(run(frame(d=values), "epa_units", variance="cosine"))


def test_a_large_steady_difference_that_is_not_significant_gets_a_warning():
    table = frame(a=1 + 0.01 * A**2, b=1.1 + 60 * np.linspace(0, 1, 40) ** 6 + 0.01 * B**2)
    for kind in ("epa", GUIDED):
        result = run(table, kind, losses=["a", "b"])
        assert not result.tests[0].reject
        messages = [notice.message for notice in result.warnings if notice.code == "low_power"]
        assert "times the loss of 'a' and is behind in 100% of the periods" in messages[0]
    assert "as high as that of 'b'" in warning(
        run(table, "model_confidence_set", losses=["a", "b"]), "low_power"
    )


def test_the_real_panels_get_the_warnings_that_their_numbers_call_for():
    commodities = run(
        real_frame("commodity_prices.csv"), GUIDED, actual="actual", forecasts="all", loss="absolute"
    )
    assert "'Fish_meal' has 57% of the loss of 'bsr_rec';" in warning(commodities, "dominant_unit")
    weak = next(notice.message for notice in commodities.warnings if notice.code == "low_power")
    assert "'historical_average' has 7.6 times the loss" in weak
    inflation = run(
        real_frame("imf_cpi_inflation.csv"),
        unit="country",
        time="year",
        actual="actual",
        forecasts=["random_walk", "imf"],
    )
    assert "'Poland' in 1991 is 44% of the loss of 'random_walk'" in warning(inflation, "dominant_cell")


@pytest.mark.parametrize(("n_wins", "n_losses"), [(94, 0), (93, 1), (50, 40)])
def test_one_win_for_each_task_gets_the_exact_sign_test(n_wins, n_losses):
    signs = np.array([1] * n_wins + [-1] * n_losses + [0] * (94 - n_wins - n_losses))
    table, exact = frame(d=per_unit(signs)), stats.binomtest(n_wins, n_wins + n_losses)
    test = run(table, time=None, compare="wins").tests[0]
    assert (test.distribution, test.p_value) == ("sign", pytest.approx(exact.pvalue))
    assert test.estimate.interval.low == pytest.approx(
        np.mean(signs != 0) * (2 * exact.proportion_ci().low - 1)
    )
    one_sided = run(table, time=None, compare="wins", alternative="second_better").tests[0]
    assert one_sided.p_value == pytest.approx(stats.binom.sf(n_wins - 1, n_wins + n_losses, 0.5))


def test_a_one_sided_test_that_points_the_other_way_is_not_said_to_lack_power():
    table = frame(d=3 + np.sin(np.arange(60) / 9)[None] + 0.05 * noise(1, 60))
    result = run(table, alternative="first_better")
    assert result.tests[0].statistic > 5
    assert "low_power" not in codes(result)


def test_a_forecast_that_is_always_off_by_as_much_is_said_to_be_biased():
    table = frame(y=100 * noise(12, 40, seed=5), b=B).assign(
        a=lambda table: table.y + 5, b=lambda table: table.y + table.b
    )
    alone = run(table, "forecast_efficiency", actual="y", forecasts=["a"])
    assert (alone.summary, alone.tests[0].p_value) == (
        "'a' was too high by 5 every time.",
        pytest.approx(2.0**-39),
    )
    assert "'a' (too high by 5) has a significant bias" in run(table, GUIDED, **PAIR).summary


def test_shares_that_add_up_to_one_get_no_verdict_on_their_rounding():
    shares = np.random.default_rng(0).dirichlet(np.ones(12), (3, 40)).transpose(0, 2, 1)
    table = frame(y=shares[0], a=np.floor(shares[1] * 1e7) / 1e7, b=shares[2] + 0.01 * B)
    assert (
        "add up to zero in every period"
        in refusal(table, "forecast_efficiency", actual="y", forecasts=["a"]).message
    )
    assert "The bias of 'a' could not be tested." in run(table, GUIDED, **PAIR).summary
