"""The thorough search against every partition, the split against its halves, and the spread over seeds."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

import panelinfer
from tests.inference.panel_cases import codes, frame, noise, per_unit, real_frame, refusal, run
from tests.inference.regression.cases import draw, dummies, table_of, values

KIND = "group_regression"
DEMOCRACY = {"unit": "country", "time": "year", "y": "democracy", "estimator": "gfe"}
DEMOCRACY |= {"common": ["lag_democracy", "lag_log_income"]}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("estimator", ["pcr", "gfe"])
def test_the_thorough_search_finds_the_best_of_all_partitions(estimator, seed):
    y, x = noise(2, 7, 5, seed=seed)

    def squares(labels):
        inside = np.repeat(dummies(np.array(labels)), 5, axis=0)
        if estimator == "pcr":
            design = inside * x.reshape(-1, 1)
        else:
            design = np.column_stack(
                [x.ravel(), (inside[:, :, None] * np.tile(np.eye(5), (7, 1))[:, None]).reshape(35, -1)]
            )
        return np.sum((y.ravel() - design @ np.linalg.lstsq(design, y.ravel())[0]) ** 2)

    best = min(squares((0, *rest)) for rest in itertools.product(range(2), repeat=6) if any(rest))
    terms = {"x": ["x"], "intercept": False} if estimator == "pcr" else {"common": ["x"]}
    result = run(
        frame(y=y, x=x), KIND, y="y", **terms, estimator=estimator, groups=2, starts=2, search="thorough"
    )
    assert (result.fit.sum_of_squares, result.fit.by_groups[0].sum_of_squares) == approx((best, best))


def test_no_p_value_follows_a_search_that_no_test_allows_for():
    rows = table_of(*draw(0, 60, 30, missing=0, gap=3))
    for fields in (
        {"search": "thorough", "groups": 3},
        {"criterion": "bonhomme_manresa", "groups": {"max": 4}},
    ):
        result = run(rows, KIND, y="y", x=["a", "b", "w"], effects="two_way", starts=5, **fields)
        assert all(
            test.withheld and test.p_value == 1 and test.naive_p_value is None for test in result.tests
        )
        assert set(values(result, "p_value")) == set(values(result, "interval")) == {None}
        assert ("There are no p-values" in result.summary, "not_tested" in codes(result)) == (True, True)
        assert "Withheld" in panelinfer.report(result).html
        split = run(
            rows, KIND, y="y", x=["a", "b", "w"], effects="two_way", starts=5, method="split", **fields
        )
        assert split.tests[0].reject


def test_the_largest_number_of_groups_is_pointed_out():
    rows = table_of(*draw(0, 60, 20, missing=0, gap=3))
    fields = {
        "y": "y",
        "x": ["a"],
        "common": ["b", "w"],
        "effects": "two_way",
        "intervals": False,
        "starts": 10,
    }
    chosen = [run(rows, KIND, **fields, groups={"max": most}) for most in (3, 4)]
    assert [(len(result.groups), "largest_group_count" in codes(result)) for result in chosen] == [
        (3, True),
        (3, False),
    ]
    assert min(chosen[1].fit.by_groups, key=lambda item: item.criterion).sum_of_squares == approx(
        chosen[1].fit.sum_of_squares
    )


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
def test_a_split_finds_on_the_early_periods_and_then_is_a_regression_on_known_groups(estimator):
    rows = table_of(*draw(1, 40, 20, missing=0.1, gap=1.5, rho=0))
    fields = {"y": "y", "x": ["a", "b"], "effects": "two_way", "estimator": estimator, "missing": "available"}
    result = run(rows, KIND, **fields, groups=3, method="split", starts=10)
    early = run(rows, KIND, **fields, groups=3, periods={"to": 9}, starts=10, intervals=False, other_seeds=0)
    assert [group.units for group in result.groups] == [group.units for group in early.groups]
    labels = {unit: group.label for group in early.groups for unit in group.units}
    late = run(
        rows.assign(found=rows.unit.map(labels)), KIND, **fields, clusters="found", periods={"from": 11}
    )
    for field in ("value", "std_error", "p_value"):
        assert values(result, field) == approx(values(late, field))
    assert [test.p_value for test in result.tests] == approx([test.p_value for test in late.tests])
    assert (result.fit.sum_of_squares, result.fit.n_periods, result.panel.n_periods) == (
        approx(late.fit.sum_of_squares),
        10,
        20,
    )
    assert "in 1 to 9. The estimates and tests are from 11 to 20." in result.summary
    assert panelinfer.run(rows, result.settings).tests == result.tests


def test_a_split_leaves_out_units_that_lack_a_part_and_names_a_part_that_is_too_short():
    y, x = noise(2, 20, 12)
    y[0, :6] = y[1, 6:] = np.nan
    fields = {"y": "y", "x": ["x"], "groups": 2, "method": "split", "missing": "available", "effects": "unit"}
    result = run(frame(y=y, x=x), KIND, **fields)
    assert (result.panel.n_units, "short_units" in codes(result)) == (18, True)
    assert "In the early periods" in refusal(frame(y=y, x=x), KIND, **fields, split_at=3).message
    with pytest.raises(ValidationError, match="split"):
        run(frame(y=y, x=x), KIND, y="y", x=["x"], groups=2, gap=1)


def test_a_split_seldom_claims_groups_that_persistent_noise_made():
    draws = (noise(2, 100, 20, seed=seed).cumsum(axis=2) for seed in range(40))
    fields = {"y": "y", "x": ["x"], "groups": 2, "method": "split", "starts": 5}
    tests = [run(frame(y=y, x=x), KIND, **fields).tests[0] for y, x in draws]
    assert sum(test.reject for test in tests) <= 5 < sum(test.p_value <= 0.05 for test in tests)


def test_clear_groups_need_no_other_seeds():
    y, x = noise(2, 30, 20)
    result = run(frame(y=y + 3 * per_unit(np.arange(30) % 2) * x, x=x), KIND, y="y", x=["x"], groups=2)
    assert (result.other_seeds, result.warnings, result.fit.starts_at_best > 1) == ([], [], True)


@pytest.mark.slow
def test_on_democracy_a_missed_optimum_and_a_verdict_that_moves_with_the_seed_are_said():
    rows = real_frame("democracy_income_90.csv")
    assert "better_fit_exists" in codes(run(rows, KIND, **DEMOCRACY, groups=3, intervals=False))
    result = run(rows, KIND, **DEMOCRACY, groups=4, intervals=False)
    assert "depends_on_seed" in codes(result)
    again = run(rows, KIND, **DEMOCRACY, groups=4, intervals=False, seed=2, other_seeds=0)
    assert result.other_seeds[1].p_values == {test.name: test.p_value for test in again.tests}
    steady = [
        run(rows, KIND, **DEMOCRACY, groups=4, search="thorough", method="split", starts=20, seed=seed)
        for seed in range(3)
    ]
    assert len({item.tests[1].p_value for item in steady}) == 1


@pytest.mark.parametrize("variance", ["by_unit", "cosine", "independent"])
def test_a_unit_with_a_time_path_of_its_own_leaves_the_common_slope_to_the_others(variance):
    y, x = noise(2, 20, 24)
    y[0] *= 100
    fields = {"y": "y", "common": ["x"], "estimator": "gfe", "variance": variance}
    result = run(frame(y=y, x=x), KIND, **fields, groups=2)
    # For a known group `by_unit` is another estimator, and noisy. The true errors are independent.
    fields["variance"] = "independent" if variance == "by_unit" else variance
    others = run(frame(y=y[1:], x=x[1:]), KIND, **fields, groups=1)
    assert ([group.size for group in result.groups], values(result)[0]) == (
        [19, 1],
        approx(values(others)[0]),
    )
    assert values(result, "std_error")[0] == approx(values(others, "std_error")[0], rel=0.2)
