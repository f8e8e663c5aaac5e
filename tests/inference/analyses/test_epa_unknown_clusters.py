import re

import numpy as np
import pydantic
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

import inference
from tests.inference.panel_cases import (
    IMF,
    codes,
    frame,
    named,
    noise,
    per_unit,
    real_frame,
    refusal,
    run,
    warning,
)

KIND = "epa_unknown_clusters"
LEVELS = per_unit([-1.0] * 12 + [1.5] * 8 + [4.0] * 4)
SEPARATED = frame(a=5 + LEVELS + noise(24, 60), b=5.0)
LOSSES = {"losses": ["a", "b"]}
ELECTRICITY = {"actual": "actual", "forecasts": ["dnn_ensemble", "lear_ensemble"], "loss": "absolute"}


@pytest.mark.parametrize(
    ("name", "fields", "terms", "sizes", "statistic", "p_value"),
    [
        ("imf_cpi_inflation.csv", IMF, 9, [121, 7], 1.629054044, 0.4395867776),
        ("electricity_prices_de.csv", ELECTRICITY, 32, [15, 9], 3.539659584, 0.11061372),
    ],
)
@pytest.mark.slow
def test_real_panels_agree_with_exhaustive_search(name, fields, terms, sizes, statistic, p_value):
    variance = {"estimator": "cosine", "terms": terms}
    result = run(real_frame(name), KIND, **fields, groups=2, starts=200, variance=variance)
    assert [group.size for group in result.groups] == sizes
    assert (named(result, "pair_1_2").statistic, named(result, "pair_1_2").p_value) == approx(
        (statistic, p_value), rel=1e-4
    )


def test_clear_groups_are_found_labelled_by_size_and_described():
    result = run(SEPARATED, KIND, **LOSSES)
    assert [group.units for group in result.groups] == [
        [f"u{unit}" for unit in span] for span in (range(12), range(12, 20), range(20, 24))
    ]
    assert (
        " ".join(test.name for test in result.tests)
        == "clustered overall homogeneity joint joint_homogeneity pair_1_2 pair_1_3 group_1 group_2 group_3"
    )
    assert all(test.reject for test in result.tests)
    assert (
        "'a' had the lower loss in group 1 (12 units), and 'b' in group 2 (8 units) and group 3 (4 units)"
        in result.summary
    )
    assert result.warnings == []


def test_the_merged_tests_and_the_group_family_follow_their_formulas():
    result = run(frame(d=noise(30, 40) + 0.1), KIND, groups=4)
    pairs = np.array([named(result, f"pair_1_{group}").p_value for group in (2, 3, 4)])
    for name, parts in (
        ("homogeneity", pairs),
        ("clustered", np.append(pairs, named(result, "overall").p_value)),
    ):
        assert named(result, name).p_value == approx(
            min(1, 20 / 19 * len(parts) * np.sum(parts**-20) ** -0.05)
        )
    own = [named(result, f"group_{group}") for group in (1, 2, 3, 4)]
    assert [test.adjusted_p_value for test in own] == approx(
        multipletests([test.p_value for test in own], method="holm")[1]
    )
    known = run(frame(d=noise(30, 40) + 0.1), variance=result.settings.variance)
    assert named(result, "overall") == named(known, "overall")


@pytest.mark.slow
def test_on_pure_noise_the_selective_test_keeps_its_level_and_the_naive_one_does_not():
    tests = [
        named(run(frame(d=noise(20, 30, seed=seed)), KIND, groups=2, starts=3), "pair_1_2")
        for seed in range(200)
    ]
    assert np.mean([test.p_value <= 0.1 for test in tests]) == approx(0.1, abs=0.064)  # three standard errors
    assert np.mean([test.naive_p_value <= 0.1 for test in tests]) > 0.9


def test_persistence_lowers_the_number_of_cosines_even_behind_a_common_shock():
    white = noise(30, 200)
    persistent = white + 0.9 * np.roll(white, 1, axis=1) + 20 * noise(200, seed=1)
    terms = [
        run(frame(d=values), KIND, groups=2, starts=2).settings.variance.terms
        for values in (white, persistent)
    ]
    assert terms[1] < 12 < 30 < terms[0]


class TestAwkwardPanels:
    def test_an_outlier_group_gives_a_warning_that_names_the_unit(self):
        result = run(frame(d=noise(30, 40) + per_unit([0] * 29 + [1e7])), KIND, groups=2)
        assert "group 2 has 1 unit ('u29')" in warning(result, "outlier_groups")

    def test_duplicate_units_stay_together_and_are_no_breakpoints(self):
        values = noise(12, 40)
        once, twice = (
            run(frame(d=np.repeat(values, times, axis=0)), KIND, groups=2, starts=200) for times in (1, 2)
        )
        assert [2 * group.size for group in once.groups] == [group.size for group in twice.groups]
        assert [test.p_value for test in twice.tests] == approx(
            [test.p_value for test in once.tests], rel=1e-6
        )

    def test_more_groups_than_distinct_units_is_an_error_that_says_so(self):
        with pytest.raises(inference.InputError, match="3 groups cannot be formed from 2 distinct units"):
            run(frame(d=np.repeat(noise(2, 40), 5, axis=0)), KIND, groups=3)

    def test_a_range_passes_over_the_numbers_that_cannot_be_formed(self):
        result = run(frame(d=np.repeat(noise(2, 40), 5, axis=0)), KIND)
        assert (len(result.groups), "group_count_unreached" in codes(result)) == (2, True)

    def test_a_group_with_identical_forecasts_loses_only_the_tests_that_are_undefined(self):
        result = run(frame(d=np.vstack([np.zeros((8, 40)), 2 + noise(6, 40)])), KIND, groups=2)
        assert {"joint", "group_1"}.isdisjoint(test.name for test in result.tests)
        assert named(result, "pair_1_2").reject
        assert "singular_variance" in codes(result)

    def test_an_exact_tie_between_partitions_never_rejects(self):
        wiggles = np.round(noise(9, 32) * 8) / 8
        values = np.hstack([wiggles, -wiggles]) + per_unit([-1] * 3 + [0] * 3 + [1] * 3)
        result = run(frame(d=values), KIND, groups=2)
        assert (named(result, "group_1").p_value, "tied_partition" in codes(result)) == (1, True)

    def test_overlapping_groups_point_to_the_split_test(self):
        values = noise(500, 30) + 0.3 * noise(500, 1, seed=1)
        assert "short_truncation_set" in codes(run(frame(d=values), KIND, groups=2))

    def test_groups_found_in_noise_seldom_do(self):
        results = [run(frame(d=noise(100, 30, seed=seed)), KIND, groups=2, starts=5) for seed in range(40)]
        assert sum("short_truncation_set" in codes(result) for result in results) <= 6

    def test_a_best_fit_that_one_start_alone_reaches_gives_a_warning(self):
        assert "best_fit_found_once" in codes(run(SEPARATED, KIND, **LOSSES, groups=2, starts=1))

    def test_raising_from_progress_stops_the_search(self):
        def cancel(fraction):
            if fraction > 0.3:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            inference.run(
                SEPARATED, {"type": KIND, "unit": "unit", "time": "time", **LOSSES}, progress=cancel
            )

    @pytest.mark.parametrize(
        ("fields", "words"),
        [
            ({"groups": 24}, "limit .max_groups. is 20"),
            ({"starts": 10_001}, "limit .max_starts. is 10,000"),
            ({"groups": 12}, "more than 12 units, and the panel has 12"),
            ({"groups": 8}, "8 restriction.*the panel has 8"),
            ({"groups": 4, "variance": {"estimator": "cosine", "terms": 3}}, "between 4 and 7"),
            ({"groups": 2, "method": "split", "fraction": 0.1}, "leaves 0 to find the groups"),
        ],
    )
    def test_what_cannot_work_is_refused_before_computing(self, fields, words):
        assert re.search(words, refusal(frame(d=noise(12, 8)), KIND, **fields).message)

    @pytest.mark.parametrize(
        "fields",
        [
            {"gap": 1},
            {"method": "rotation", "group_choice": "bonferroni"},
            {"method": "rotation", "pairs": "all"},
            {"method": "split", "variant": "published"},
            {"method": "split", "merging_exponent": 2},
        ],
    )
    def test_a_field_of_the_other_method_is_refused(self, fields):
        with pytest.raises(pydantic.ValidationError, match="method"):
            run(SEPARATED, KIND, **LOSSES, **fields)


class TestSplit:
    VALUES = noise(30, 41) + 0.4 * per_unit(np.arange(30) % 3)

    def test_it_is_the_known_cluster_test_on_the_late_part_with_groups_from_the_early_part(self):
        result = run(frame(d=self.VALUES), KIND, method="split", horizon=3)
        early = run(frame(d=self.VALUES[:, :17]), KIND)
        assert [group.units for group in result.groups] == [group.units for group in early.groups]
        table = frame(d=self.VALUES)
        table["g"] = table["unit"].map({unit: group.label for group in result.groups for unit in group.units})
        late = run(table, clusters="g", periods={"from": 21}, variance=result.settings.variance)
        assert [test.name for test in result.tests] == ["clustered", "overall", "homogeneity"]
        assert [test.p_value for test in result.tests[:2]] == approx(
            [test.p_value for test in late.tests[:2]]
        )
        assert (result.settings.gap, result.settings.fraction) == (3, 0.5)

    def test_the_gap_is_never_looked_at(self):
        changed = self.VALUES.copy()
        changed[:, 27:29] = 100 * noise(30, 2)
        first, second = (
            run(frame(d=values), KIND, method="split", split_at=30, gap=2)
            for values in (self.VALUES, changed)
        )
        assert first.tests == second.tests

    def test_bonferroni_multiplies_the_least_p_value_by_the_numbers_tried(self):
        fields = {"method": "split", "variance": {"estimator": "cosine", "terms": 9}}
        result = run(frame(d=self.VALUES), KIND, **fields, groups={"max": 4}, group_choice="bonferroni")
        each = [run(frame(d=self.VALUES), KIND, **fields, groups=count) for count in (2, 3, 4)]
        for name in ("clustered", "homogeneity"):
            assert named(result, name).p_value == approx(3 * min(named(one, name).p_value for one in each))
