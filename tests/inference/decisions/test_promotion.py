"""Whether to promote a challenger, against literal sums and the evidence's own definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy import fft, integrate, stats

import panelinfer
from tests.inference.panel_cases import codes, frame, noise, per_unit, real_frame, refusal, run
from tests.inference.scoring.kind_cases import KINDS, analyse

PAIR = {"losses": ["old", "new"]}


def losses(n_units=20, n_periods=40, *, ratio=1.0, seed=0):
    old, new = np.exp(0.5 * noise(2, n_units, n_periods, seed=seed) + np.linspace(-2, 2, n_units)[:, None])
    return {"old": old, "new": ratio * new}


def promotion(columns, **fields):
    return run(frame(**columns), "promotion", **PAIR | fields)


def test_the_interval_ends_where_the_bayes_factor_of_the_t_test_reaches_one_over_alpha():
    old, new = losses().values()
    weights = 1 / (old + new).mean(axis=1)
    logs = np.log((weights @ new) / (weights @ old))
    error = np.sqrt(np.mean(fft.dct(logs, norm="ortho")[1:11] ** 2) / 40)
    result = promotion({"old": old, "new": new}, variance={"estimator": "cosine", "terms": 10})
    assert result.ratio == approx(np.exp(logs.mean()))
    statistic = (np.log(result.ratio_high) - logs.mean()) / error
    mixture, _ = integrate.quad(
        lambda shift: stats.nct.pdf(statistic, 10, shift) * stats.norm.pdf(shift, 0, np.sqrt(40 / 4)), -25, 25
    )
    assert mixture / stats.t.pdf(statistic, 10) == approx(20, rel=1e-5)
    at_the_end = promotion(
        {"old": old, "new": new}, variance=result.settings.variance, margin=result.ratio_low - 1
    )
    assert at_the_end.tests[0].p_value == approx(0.05)


@pytest.mark.parametrize("loss", ["mae", "rmse"])
def test_one_look_has_the_leaderboards_interval(loss):
    table, fields = frame(**losses(), size=per_unit(np.arange(20) % 3)), {"loss": loss, "weights": "size"}
    result = run(table, "promotion", errors=["old", "new"], looks="once", **fields)
    rows = run(table, "leaderboard", errors=["old", "new"], **fields).boards[0].rows
    (row,) = [row for row in rows if row.forecast == "new"]
    assert (result.ratio, result.ratio_low, result.ratio_high) == approx(
        (row.typical_ratio, row.ratio_low, row.ratio_high)
    )


def test_the_mean_measure_is_the_ratio_of_the_weighted_mean_losses():
    columns, weights = losses(), np.arange(20.0)
    result = promotion(columns | {"size": per_unit(weights)}, measure="mean", weights="size")
    expected = (weights @ columns["new"]).sum() / (weights @ columns["old"]).sum()
    assert (result.ratio, result.mean_ratio) == approx((expected, expected))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1_000),
    length=st.integers(8, 24),
    measure=st.sampled_from(["typical", "mean"]),
    gaps=st.sampled_from([0, 0.3]),
)
def test_the_path_on_the_first_periods_is_the_start_of_the_path_on_all(seed, length, measure, gaps):
    columns, generator = losses(6, 25, seed=seed), np.random.default_rng(seed)
    columns["new"][1:][generator.random((5, 25)) < gaps] = np.nan
    columns["old"][-1, : 20 if gaps else 0] = np.nan  # a unit that joins late
    early = promotion({name: values[:, :length] for name, values in columns.items()}, measure=measure)
    whole = promotion(columns, measure=measure)
    assert len(early.path) == length - 7
    for ours, theirs in zip(early.path, whole.path, strict=False):
        assert ours.model_dump() == approx(theirs.model_dump())
    assert (early.ratio, early.ratio_high) == approx((early.path[-1].ratio, early.path[-1].ratio_high))


@pytest.mark.parametrize(
    ("ratio", "margin", "decision", "words"),
    [
        (0.7, 0, "promote", "shown to be better"),
        (1.4, 0, "keep", "shown to be worse"),
        (1.0, 0, "undecided", "not shown to be better"),
        (1.0, 0.3, "promote", "less than 30% worse"),
        (0.9, -0.3, "keep", "less than 30% better"),
        (0.5, -0.3, "promote", "more than 30% better"),
    ],
)
def test_the_decision_follows_the_interval_and_the_margin(ratio, margin, decision, words):
    result = promotion(losses(ratio=ratio), margin=margin)
    assert result.decision == decision
    assert words in result.summary
    assert (result.ratio_high < 1 + margin, result.ratio_low > 1 + margin) == (
        decision == "promote",
        decision == "keep",
    )
    assert result.summary.split(" ")[0].strip(".").lower() in panelinfer.report(result).html.lower()


def test_a_cluster_that_is_shown_to_lose_blocks_the_promotion():
    side = per_unit(np.where(np.arange(20) < 4, "key accounts", "others"))
    columns = losses(ratio=np.where(side == "others", 0.5, 1.6)) | {"side": side}
    assert promotion(columns).decision == "promote"
    result = promotion(columns, clusters="side")
    assert (result.decision, [guard.blocks for guard in result.guards]) == ("undecided", [True, False])
    assert "worse in 'key accounts'" in result.summary
    alone = promotion(columns, where={"side": "key accounts"}, alpha=0.025)
    assert (result.guards[0].ratio, result.guards[0].ratio_low) == approx((alone.ratio, alone.ratio_low))


def test_the_periods_that_it_asks_for_are_about_those_that_decide():
    asked, taken = [], []
    for seed in range(12):
        columns = losses(20, 300, seed=seed)
        early = promotion({name: values[:, :30] for name, values in columns.items()}, looks="repeated")
        margin = early.ratio * 1.05 - 1
        asked.append(30 + promotion(columns, periods={"to": 30}, margin=margin).more_periods)
        path = promotion(columns).path
        taken.append(
            next(int(look.period) for look in path if look.ratio_high and look.ratio_high < 1.05 * look.ratio)
        )
    assert np.median(asked) == approx(np.median(taken), rel=0.35)


def test_few_periods_leave_it_undecided_and_the_advice_works():
    columns = losses(n_periods=5, ratio=0.5)
    result = promotion(columns)
    assert (result.decision, result.more_periods, result.ratio_high, result.path) == (
        "undecided",
        3,
        None,
        [],
    )
    assert "needs at least 8 periods" in result.summary
    advised = promotion(columns, variance="across_units", looks="once")
    assert (advised.decision, codes(advised)) == ("promote", {"units_independent"})
    with pytest.raises(ValidationError, match="repeated looks"):
        promotion(columns, variance="across_units")


def test_a_drifting_lead_is_seldom_promoted():
    walks = (noise(2, 30, 40, seed=seed).cumsum(axis=2) / 10 for seed in range(60))
    results = [promotion({"old": np.exp(old), "new": np.exp(new)}, looks="once") for old, new in walks]
    assert sum(result.decision != "undecided" for result in results) <= 6
    assert any("No claim is made" in result.summary for result in results)


def test_a_challenger_that_is_usually_better_but_fails_badly_is_warned_of():
    columns = losses(ratio=0.6)
    columns["new"][-1, 3] = 1e4
    assert "measures_disagree" in codes(promotion(columns))
    assert promotion(columns, measure="mean").decision == "undecided"


def test_the_same_forecast_is_promoted_only_within_a_margin():
    columns = dict.fromkeys(("old", "new"), losses()["old"])
    assert [promotion(columns, margin=margin).decision for margin in (0, 0.01)] == ["undecided", "promote"]


def test_negative_losses_have_a_difference_and_no_margin():
    columns = dict(zip(("old", "new"), noise(2, 20, 40) + np.array([0, -1])[:, None, None], strict=True))
    result = promotion(columns)
    assert (result.decision, result.ratio) == ("promote", None)
    assert result.difference == approx((columns["new"] - columns["old"]).mean())
    assert refusal(frame(**columns), "promotion", **PAIR, margin=0.1).code == "negative_losses"
    assert "Difference" in panelinfer.report(result).html


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_forecast_is_taken(kind):
    make, fields = KINDS[kind]
    result = analyse(make(), "promotion", **fields, looks="once")
    assert (result.decision, result.challenger) == ("promote", "good")


def test_a_long_series_has_its_later_looks_spaced_out():
    periods = [int(look.period) for look in promotion(losses(1, 1_100)).path]
    assert periods == [*range(8, 1_025), 1_040, 1_056, 1_072, 1_088, 1_100]


def test_the_electricity_ensemble_is_promoted_with_the_interval_of_numpy():
    fields = {
        "actual": "actual",
        "forecasts": ["lear_1456", "dnn_ensemble"],
        "loss": "absolute",
        "looks": "once",
    }
    variance = {"estimator": "cosine", "terms": 40}
    result = run(real_frame("electricity_prices_de.csv"), "promotion", **fields, variance=variance)
    assert (result.ratio, result.ratio_low, result.ratio_high) == approx(
        (0.8402048441, 0.8029197905, 0.8792212977)
    )
