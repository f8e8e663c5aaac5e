"""The options of `epa_unknown_clusters`: pairs of groups, Bonferroni's rule, the penalty and the exponent."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

import inference
from tests.inference.panel_cases import codes, frame, named, noise, per_unit, run, warning

KIND = "epa_unknown_clusters"
VALUES = per_unit([0.0] * 12 + [0.9] * 8 + [-0.9] * 6 + [3.0] * 4) + noise(30, 40)
TABLE = frame(d=VALUES)
FIXED = {"variance": {"estimator": "cosine", "terms": 15}, "starts": 20}


def pairs_of(result):
    return [test for test in result.tests if test.name.startswith("pair_")]


@pytest.mark.parametrize("exponent", [1.5, 20, 1e6])
def test_all_pairs_are_one_family_and_are_merged_with_the_exponent(exponent):
    result = run(
        frame(d=VALUES[:26] + 2 * noise(26, 40, seed=1)),
        KIND,
        groups=4,
        pairs="all",
        merging_exponent=exponent,
    )
    pairs = pairs_of(result)
    p_values = np.array([test.p_value for test in pairs])
    assert [test.name[5:] for test in pairs] == ["1_2", "1_3", "1_4", "2_3", "2_4", "3_4"]
    assert [test.adjusted_p_value for test in pairs] == approx(multipletests(p_values, method="holm")[1])
    mean = p_values.min() * stats.pmean(p_values / p_values.min(), -exponent)
    merged = named(result, "homogeneity")
    assert merged.statistic == approx(mean)
    assert merged.p_value == approx(min(1, exponent / (exponent - 1) * 6 ** (1 - 1 / exponent) * mean))


def test_listed_pairs_leave_the_other_tests_as_they_are():
    plain, result = (run(TABLE, KIND, groups=4, **FIXED, pairs=pairs) for pairs in (None, [[4, 2], [2, 4]]))
    assert [test for test in result.tests if test.name != "pair_2_4"] == plain.tests
    means = [group.estimates["differential"].value for group in result.groups]
    assert named(result, "pair_2_4").estimate.value == approx(means[1] - means[3])
    assert "testing 1 pair of groups, the differential is not the same in groups 2 and 4" in result.summary
    assert inference.run(TABLE, result.settings) == result


def test_a_pair_in_the_split_test_is_the_t_test_of_the_two_groups_late_means():
    variance = {"estimator": "cosine", "terms": 19}
    result = run(TABLE, KIND, method="split", groups=4, pairs="all", variance=variance)
    late = [VALUES[[int(unit[1:]) for unit in group.units], 20:].mean(axis=0) for group in result.groups]
    assert named(result, "pair_2_3").p_value == approx(stats.ttest_rel(late[1], late[2]).pvalue)
    assert len(pairs_of(result)) == 6


@pytest.mark.parametrize("method", ["selective", "split"])
def test_a_pair_beyond_the_chosen_groups_is_named(method):
    result = run(TABLE, KIND, method=method, penalty=1000, pairs=[[1, 2], [2, 5]])
    assert "no test of [2, 5]" in warning(result, "pair_not_found")
    assert [test.name for test in pairs_of(result)] == ["pair_1_2"]


def test_bonferroni_allows_for_the_numbers_tried_in_every_selective_test():
    table = frame(d=VALUES[:26] - 0.05)
    result = run(table, KIND, **FIXED, groups={"max": 4}, group_choice="bonferroni")
    each = [run(table, KIND, **FIXED, groups=count, alpha=0.05 / 3) for count in (2, 3, 4)]
    for name in ("clustered", "homogeneity"):
        assert named(result, name).p_value == approx(3 * min(named(one, name).p_value for one in each), abs=0)
    best = min(each, key=lambda one: one.tests[0].p_value)
    assert [group.units for group in result.groups] == [group.units for group in best.groups]
    for test, alone in zip(result.tests[3:], best.tests[3:], strict=True):
        expected = min(1, 3 * (alone.adjusted_p_value or alone.p_value))
        assert test.adjusted_p_value == approx(expected, abs=0)
        assert (test.reject, test.estimate) == (expected <= 0.05, alone.estimate)


@pytest.mark.parametrize("method", ["selective", "split"])
def test_a_number_of_groups_that_cannot_be_formed_counts_as_a_p_value_of_one(method):
    table, fields = (
        frame(d=np.repeat(noise(2, 40) + per_unit([0, 1]), 5, axis=0)),
        {"method": method, **FIXED},
    )
    result, two = run(table, KIND, **fields, group_choice="bonferroni"), run(table, KIND, **fields, groups=2)
    assert result.tests[0].p_value == approx(4 * two.tests[0].p_value)
    assert "group_count_unreached" in codes(result)


@pytest.mark.parametrize("method", ["selective", "split", "rotation"])
def test_the_penalty_runs_from_the_most_groups_to_the_fewest(method):
    results = [run(TABLE, KIND, method=method, penalty=penalty) for penalty in (0, 1000)]
    assert [len(result.groups) for result in results] == [5, 2]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"pairs": [[2, 2]]}, "with itself"),
        ({"pairs": [[1, 4]], "groups": 3}, "allows only 3"),
        ({"penalty": 1, "groups": 3}, "range of `groups`"),
        ({"penalty": 1, "group_choice": "bonferroni"}, "the criterion chooses"),
        ({"merging_exponent": 1}, "greater than 1"),
    ],
)
def test_options_that_cannot_apply_are_refused(fields, words):
    with pytest.raises(ValueError, match=words):
        run(TABLE, KIND, **fields)
