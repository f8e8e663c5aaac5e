"""The overall and known-cluster tests as a caller sees them."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

from tests.inference.panel_cases import IMF, frame, named, noise, per_unit, real_frame, run

LABELS = np.array(list("aabbbcccc"))
D = noise(9, 30) + per_unit(np.select([LABELS == "a", LABELS == "c"], [-1.0, 0.9]))
TABLE = frame(d=D, g=per_unit(LABELS))
STUDENT = {"variance": {"estimator": "fixed_t"}}
NINE_TERMS = {"variance": {"estimator": "cosine", "terms": 9}}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (NINE_TERMS, {"overall": (1.762722922, 0.2169732861), "clustered": (0.472780336, 0.7108762642)}),
        (
            NINE_TERMS | {"loss": "squared"},
            {"overall": (0.2428479111, 0.6339557936), "clustered": (0.9318865265, 0.4741628884)},
        ),
        (NINE_TERMS | {"instruments": [{"lag": 1}]}, {"overall": (0.8549174917, 0.4608000856)}),
        (
            {"variance": {"estimator": "driscoll_kraay", "lags": 2}},
            {"overall": (1.39552686, 0.1628570207), "clustered": (1.980810486, 0.5763990982)},
        ),
    ],
)
def test_imf_forecasts_agree_with_the_r_package_clusteredepa(fields, expected):
    result = run(real_frame("imf_cpi_inflation.csv"), **IMF | fields, clusters="group")
    for name, figures in expected.items():
        assert (named(result, name).statistic, named(result, name).p_value) == approx(figures, rel=1e-8)


def test_electricity_prices_agree_with_the_r_package_clusteredepa():
    result = run(
        real_frame("electricity_prices_de.csv"),
        actual="actual",
        forecasts=["dnn_ensemble", "lear_ensemble"],
        loss="absolute",
        variance={"estimator": "cosine", "terms": 32},
    )
    assert (result.tests[0].statistic, result.tests[0].p_value) == approx(
        (7.46681424, 0.0101465948), rel=1e-8
    )
    assert "'dnn_ensemble' had the lower average absolute loss, by 0.196" in result.summary


@pytest.mark.parametrize(
    ("alternative", "side"),
    [("two_sided", "two-sided"), ("first_better", "less"), ("second_better", "greater")],
)
def test_alternatives_apply_to_the_overall_test_each_cluster_and_cluster_t(alternative, side):
    result = run(TABLE, clusters="g", alternative=alternative, **STUDENT)
    assert [test.name for test in result.tests] == ["clustered", "overall", "cluster_t"]

    def student(sample):
        return stats.ttest_1samp(sample, 0, alternative=side).pvalue

    assert named(result, "overall").p_value == approx(student(D.mean(axis=0)))
    members = [D[label == LABELS] for label in "abc"]
    own = [student(values.mean(axis=0)) for values in members]
    estimates = [group.estimates["differential"] for group in result.groups]
    assert [estimate.p_value for estimate in estimates] == approx(own)
    assert [estimate.adjusted_p_value for estimate in estimates] == approx(
        multipletests(own, method="holm")[1]
    )
    assert named(result, "cluster_t").p_value == approx(student([v.sum() / np.sqrt(v.size) for v in members]))


@pytest.mark.parametrize("estimator", ["cosine", "driscoll_kraay"])
def test_one_sided_p_values_split_the_two_sided_one(estimator):
    both, first, second = (
        run(TABLE, alternative=alternative, variance={"estimator": estimator}).tests[0].p_value
        for alternative in ("two_sided", "first_better", "second_better")
    )
    assert D.mean() > 0
    assert (first, second) == approx((1 - both / 2, both / 2))


def test_cluster_t_is_left_out_where_it_is_undefined():
    assert len(run(TABLE.assign(g="all"), clusters="g").tests) == 2
    assert len(run(TABLE, clusters="g", instruments=[{"lag": 1}]).tests) == 2


def test_far_tails_keep_their_digits():
    values = noise(1, 400) + 1.5
    expected = stats.ttest_1samp(values[0], 0).pvalue
    assert 0 < expected < 1e-80
    assert run(frame(d=values), **STUDENT).tests[0].p_value == approx(expected, rel=1e-9, abs=0)


def test_clusters_that_move_together_exactly_are_refused():
    with pytest.raises(ValueError, match="singular"):
        run(frame(d=np.array([D[0], 2 * D[0]])), clusters="unit")


def test_the_series_add_up_to_the_estimates():
    result = run(TABLE, clusters="g")
    assert result.series.unit_values["differential"] == approx(D.mean(axis=1))
    assert result.series.cumulative["b"] == approx(D[LABELS == "b"].mean(axis=0).cumsum())


class TestSummary:
    def summary(self, differential, **fields):
        return run(
            frame(old=10 + differential, new=10.0, g=per_unit(LABELS)), losses=["old", "new"], **fields
        ).summary

    @pytest.mark.parametrize(("shift", "winner"), [(1, "new"), (-1, "old")])
    def test_names_the_better_forecast(self, shift, winner):
        summary = self.summary(noise(9, 30) + shift)
        assert f"'{winner}' had the lower average loss" in summary
        assert "is significant" in summary

    def test_does_not_word_a_failure_to_reject_as_equality(self):
        summary = self.summary(noise(9, 30))
        assert "not enough evidence" in summary
        assert "equal" not in summary

    def test_names_the_column_of_a_one_sided_claim(self):
        assert "is evidence that 'new' beats 'old'" in self.summary(
            noise(9, 30) + 1, alternative="second_better"
        )
        assert "not enough evidence that 'old' beats" in self.summary(
            noise(9, 30) + 1, alternative="first_better"
        )

    def test_says_which_forecast_did_better_in_which_cluster(self):
        summary = self.summary(D, clusters="g")
        assert "'old' had the lower loss in 'a'" in summary
        assert "significant in 'a' (p < 0.001) and 'c' (p < 0.001)" in summary
