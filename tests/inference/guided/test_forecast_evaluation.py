"""The guided job: its ranking, its adjustment across rivals, what it skips and what it says."""

import re

import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

import inference
from inference.scoring import reading
from inference.scoring.scores import Scores
from tests.inference.panel_cases import codes, frame, named, noise, per_unit, real_frame, refusal, run

SHAPE = 12, 60
ERRORS = {
    name: size * noise(*SHAPE, seed=seed)
    for seed, (name, size) in enumerate({"base": 1, "bad": 2, "good": 0.5, "near": 1}.items())
}
TABLE = frame(y=0.0, g=per_unit(np.arange(12) % 2), **ERRORS)


def evaluate(table=TABLE, forecasts=tuple(ERRORS), **fields):
    return run(table, "forecast_evaluation", **{"actual": "y", "forecasts": list(forecasts)} | fields)


@pytest.fixture(scope="module")
def result():
    return evaluate(clusters="g")


def test_forecasts_are_ranked_by_their_mean_loss(result):
    means = {name: np.mean(errors**2) for name, errors in ERRORS.items()}
    assert [rank.forecast for rank in result.ranking] == sorted(means, key=means.get)
    assert [rank.rank for rank in result.ranking] == [1, 2, 3, 4]
    assert {rank.forecast: rank.mean_loss for rank in result.ranking} == approx(means)
    assert result.ranking[0].relative_loss == approx(means["good"] / means["base"])


def test_each_family_of_tests_is_adjusted_across_the_rivals(result):
    assert result.tests == [comparison.tests[0] for comparison in result.comparisons]
    for position, part in enumerate(["overall", "known_clusters", "discovered_clusters"]):
        alone = [getattr(comparison, part).tests[0].p_value for comparison in result.comparisons]
        tests = [comparison.tests[position] for comparison in result.comparisons]
        assert {test.name for test in tests} == {part}
        assert [test.adjusted_p_value for test in tests] == approx(multipletests(alone, method="holm")[1])


def test_each_part_is_what_its_own_analysis_gives(result):
    comparison = result.comparisons[2]
    assert comparison.overall == run(TABLE, actual="y", forecasts=["base", "near"])
    for part in (
        comparison.diagnostics,
        comparison.known_clusters,
        comparison.discovered_clusters,
        comparison.wins,
    ):
        alone = inference.run(TABLE, part.settings).tests
        assert [test for test in alone if test.name != "overall"] == [
            test for test in part.tests if test.name != "overall"
        ]
    assert inference.run(TABLE, comparison.stability.settings) == comparison.stability
    assert inference.run(TABLE, result.confidence_set.settings).ranking == result.ranking
    assert inference.run(TABLE, result.leaderboard.settings) == result.leaderboard
    assert inference.run(TABLE, result.settings) == result


def test_the_overall_test_has_one_p_value_within_the_result(result):
    for item in result.comparisons:
        parts = (item.overall, item.known_clusters, item.discovered_clusters)
        assert {named(part, "overall").p_value for part in parts} == {item.test_of("overall").p_value}
        assert item.diagnostics.guideline.default_test.p_value == item.test_of("overall").p_value
        assert named(item.wins, "overall").p_value == item.test_of("win_rate").p_value
        assert item.overall.summary in item.discovered_clusters.summary


def test_the_findings_are_short_and_have_their_sizes(result):
    texts = {finding.topic: finding.text for finding in result.findings}
    good = result.leaderboard.boards[0].rows[0]
    assert texts["best"] == (
        f"'good' leads. Its squared loss is typically {1 - good.typical_ratio:.0%} lower than that of "
        f"the benchmark 'base' (95% interval: {1 - good.ratio_high:.0%} to {1 - good.ratio_low:.0%} "
        "lower)."
    )
    assert texts["tied"].endswith("are shown to be behind 'good'.")
    assert (
        f"'good' ({1 - good.typical_ratio:.0%} lower) is shown to beat the benchmark." in texts["benchmark"]
    )
    assert "times as high) is shown to be behind the benchmark" in texts["benchmark"]
    assert "near" not in texts["benchmark"]
    assert "mean" not in texts
    wins = np.mean(ERRORS["good"] ** 2 < ERRORS["base"] ** 2)
    assert result.ranking[0].win_rate == approx(wins)
    assert f"'good' ({wins:.0%}) beats the benchmark" in texts["wins"]
    assert result.summary == " ".join(texts.values())
    assert max(len(sentence.split()) for sentence in result.summary.split(". ")) <= 25
    assert "cosine" not in result.summary


def test_differences_that_cancel_are_found_in_the_units_and_in_known_clusters():
    sizes = per_unit(np.tile([0.2, 1.96**0.5], 6))
    table = TABLE.assign(mixed=(sizes * noise(*SHAPE, seed=9)).ravel())
    summary = evaluate(table, ["base", "mixed"], clusters="g").summary
    assert re.search(r"'mixed' is typically \d+% lower, but on average [\d.]+% higher", summary)
    assert "'mixed' has a significantly lower average loss than the benchmark in cluster '0'" in summary
    summary = evaluate(table.assign(mixed=table.mixed * (1 + 3 * table.g)), ["base", "mixed"]).summary
    assert "'mixed' wins more often than the benchmark in at least 6 of the 12 units (such as" in summary
    assert "and the benchmark in at least 6" in summary


def test_a_cluster_that_goes_against_the_overall_verdict_is_named():
    errors = per_unit([0.1] * 9 + [3] * 3) * noise(*SHAPE, seed=9)
    table = TABLE.assign(
        steady=TABLE.y + 2 * noise(*SHAPE, seed=8).ravel(),
        uneven=TABLE.y + errors.ravel(),
        g=TABLE.unit.isin(["u9", "u10", "u11"]),
    )
    summary = evaluate(table, ["steady", "uneven"], clusters="g", loss="absolute").summary
    assert "is shown to beat the benchmark." in summary
    assert "'uneven' has a significantly higher average loss than the benchmark in cluster 'true'" in summary


@pytest.mark.slow
def test_the_search_of_the_wins_can_still_reject_among_a_hundred_forecasts():
    errors = {f"m{model}": noise(6, 30, seed=model) for model in range(99)}
    table = frame(y=0.0, mixed=per_unit([0.1, 10] * 3) * noise(6, 30, seed=99), **errors)
    result = evaluate(table, [*errors, "mixed"], parts=["wins"])
    assert [item.rival for item in result.comparisons if item.test_of("wins").reject] == ["mixed"]
    assert not re.search(r"\d more", result.summary)


def test_bias_is_tested_for_each_forecast_and_adjusted_across_them():
    result = evaluate(TABLE.assign(near=TABLE.near + 1))
    tests = [item.tests[0] for item in result.efficiency]
    assert [test.adjusted_p_value for test in tests] == approx(
        multipletests([test.p_value for test in tests], method="holm")[1]
    )
    assert re.search(r"'near' \(too high by [\d.]+\) has a significant bias", result.summary)
    (skipped,) = evaluate(loss={"kind": "pinball", "quantile": 0.9}).skipped
    assert (skipped.part, skipped.code) == ("efficiency", "not_applicable")


def test_parts_choose_what_runs():
    result = evaluate(parts=["stability"])
    assert result.settings.parts == ["overall", "stability", "leaderboard"]
    assert [test.name for test in result.comparisons[0].tests] == ["overall", "stability"]
    assert (result.confidence_set, result.efficiency, result.ranking[0].in_best_set) == (None, None, None)
    assert [finding.topic for finding in result.findings if finding.topic != "beware"] == [
        "best",
        "tied",
        "benchmark",
        "when",
    ]
    with pytest.raises(ValueError, match="needs `clusters`"):
        evaluate(parts=["known_clusters"])


def test_a_rival_that_copies_the_benchmark_is_skipped_and_the_rest_runs():
    result = evaluate(TABLE.assign(twin=TABLE.base), ["base", "twin", "good"])
    twin, good = result.comparisons
    assert {skipped.code for skipped in twin.skipped} == {"constant_differential"}
    assert (twin.tests, good.skipped) == ([], [])
    assert [test.adjusted_p_value for test in result.tests] == [good.overall.tests[0].p_value]
    assert "part_skipped" in codes(result)
    assert [(row.forecast, row.rank) for row in result.leaderboard.boards[0].rows[1:]] == [
        ("base", 2),
        ("twin", 2),
    ]


def test_a_single_series_gets_the_overall_test_alone():
    (comparison,) = evaluate(TABLE[TABLE.unit == "u0"], ["base", "good"]).comparisons
    assert [skipped.part for skipped in comparison.skipped] == ["diagnostics", "discovered_clusters"]
    assert comparison.tests[0].reject


@pytest.mark.parametrize("missing", ["drop_units", "available"])
def test_the_ranking_uses_the_cells_that_all_forecasts_share(missing):
    table = TABLE.assign(bad=TABLE.bad.mask(TABLE.index == 0))
    result = evaluate(table, ["base", "bad", "good"], missing=missing)
    shared = table[table.unit != "u0"] if missing == "drop_units" else table.dropna()
    assert result.ranking[0].mean_loss == approx((shared.good**2).groupby(shared.time).mean().mean())
    (warning,) = [notice for notice in result.warnings if notice.code == "samples_differ"]
    assert f"only the {len(shared)} cells that all forecasts share" in warning.message
    assert (result.shared_cells, result.comparisons[1].n_cells) == (len(shared), len(table))


def test_conditional_verdicts_claim_no_direction():
    summary = evaluate(forecasts=["base", "good"], instruments=[{"lag": 1}]).summary
    assert "predict the difference from the benchmark for 'good'" in summary


def test_requests_that_no_rival_can_answer_are_refused():
    def code(table, **fields):
        return refusal(
            table, "forecast_evaluation", **{"actual": "y", "forecasts": ["base", "good"]} | fields
        ).code

    assert code(TABLE.assign(good=TABLE.base)) == "constant_differential"
    assert code(TABLE, forecasts=["base", "good", "Good"]) == "same_column"
    assert code(TABLE, clusters="time") == "changes_over_time"
    assert code(TABLE, horizon=60) == "horizon_too_long"


def test_all_ten_electricity_forecasts():
    table = real_frame("electricity_prices_de.csv")
    result = evaluate(table, table.columns[3:], actual="actual", loss="absolute")
    assert (result.ranking[0].forecast, result.ranking[0].mean_loss) == (
        "dnn_ensemble",
        approx(3.4135, abs=5e-5),
    )
    assert len(result.tests) == 9
    assert not any(comparison.skipped for comparison in result.comparisons)


def test_a_commodity_that_dominates_the_loss_is_pointed_out():
    result = evaluate(real_frame("commodity_prices.csv"), ["naive", "dma"], actual="actual")
    assert "dominant_unit" in codes(result)


def test_a_drifting_differential_is_pointed_out():
    table = TABLE.assign(drifting=TABLE.time / 20)
    warnings = evaluate(table, ["base", "near", "drifting"]).warnings
    messages = [item.message for item in warnings if item.code == "strong_autocorrelation"]
    assert any(
        text.startswith("For 'drifting' the difference in average loss is strongly") for text in messages
    )


def test_the_table_is_shaped_once_and_each_model_is_scored_once(monkeypatch):
    shaped, scored, shape, score = [], [], reading.shape, Scores.score
    monkeypatch.setattr(reading, "shape", lambda *given: shaped.append(given) or shape(*given))
    monkeypatch.setattr(Scores, "score", lambda self, item: scored.append(item.name) or score(self, item))
    table = TABLE.assign(bad=TABLE.bad.mask(TABLE.time < 20), near=TABLE.near.mask(TABLE.unit == "u3"))
    result = evaluate(table, clusters="g", missing="available")
    assert all(item.wins and item.stability for item in result.comparisons)
    assert result.efficiency
    assert (len(shaped), sorted(scored)) == (1, sorted(ERRORS))


def test_no_message_advises_a_field_that_the_request_lacks():
    skewed = TABLE.assign(wild=np.exp(3 * noise(*SHAPE, seed=5)).ravel(), drifting=TABLE.time / 20)
    for table in (skewed, skewed[skewed.time < 4], skewed[skewed.unit == "u0"]):
        text = evaluate(table, ["base", "wild", "drifting"]).model_dump_json()
        named_in_code = set(re.findall(r"`(\w+)[`:.]", text)) - {"mincer_zarnowitz"}  # a test, not a field
        assert named_in_code <= set(inference.ForecastEvaluation.model_fields)
