"""The guided job: its ranking, its adjustment across rivals, what it skips and what it says."""

import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

import inference
from tests.inference.panel_cases import codes, frame, noise, per_unit, real_frame, refusal, run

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
    for part in (comparison.diagnostics, comparison.known_clusters, comparison.discovered_clusters):
        assert inference.run(TABLE, part.settings).tests == part.tests


def test_the_summary_sorts_the_rivals_into_verdicts(result):
    assert "'good' had the lowest average squared loss" in result.summary
    assert "'good' did significantly better than the benchmark overall" in result.summary
    assert "'bad' significantly worse" in result.summary
    assert "for 'near' there is not enough evidence" in result.summary
    assert "cosine test" in result.summary


def test_differences_that_cancel_are_found_in_clusters():
    sizes = per_unit(np.tile([0.2, 1.96**0.5], 6))
    table = TABLE.assign(mixed=(sizes * noise(*SHAPE, seed=9)).ravel())
    summary = evaluate(table, ["base", "mixed"], clusters="g").summary
    assert "not enough evidence of an overall difference" in summary
    assert "for 'mixed' there is a difference in at least one of the given clusters" in summary


def test_a_cluster_that_goes_against_the_overall_verdict_is_named():
    errors = per_unit([0.1] * 9 + [3] * 3) * noise(*SHAPE, seed=9)
    table = TABLE.assign(
        steady=TABLE.y + 2 * noise(*SHAPE, seed=8).ravel(),
        uneven=TABLE.y + errors.ravel(),
        g=TABLE.unit.isin(["u9", "u10", "u11"]),
    )
    summary = evaluate(table, ["steady", "uneven"], clusters="g", loss="absolute").summary
    assert (
        "better than the benchmark overall; but 'uneven' did significantly worse in given clusters with 3 "
        "units" in summary
    )


def test_a_rival_that_copies_the_benchmark_is_skipped_and_the_rest_runs():
    result = evaluate(TABLE.assign(twin=TABLE.base), ["base", "twin", "good"])
    twin, good = result.comparisons
    assert {skipped.code for skipped in twin.skipped} == {"constant_differential"}
    assert (twin.tests, good.skipped) == ([], [])
    assert [test.adjusted_p_value for test in result.tests] == [good.overall.tests[0].p_value]
    assert "part_skipped" in codes(result)
    assert "'twin' could not be tested" in result.summary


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
    assert "with 'good' do not" in warning.message


def test_conditional_verdicts_claim_no_direction():
    summary = evaluate(forecasts=["base", "good"], instruments=[{"lag": 1}]).summary
    assert "is predictable for 'good'" in summary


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
    (warning,) = evaluate(table, ["base", "near", "drifting"]).warnings
    assert warning.message.startswith("For 'drifting' the differential is strongly autocorrelated")
