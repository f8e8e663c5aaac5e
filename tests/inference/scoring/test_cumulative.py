"""Forecasts with a row for the probability of each threshold or less."""

import pytest

import inference
from tests.inference.scoring.kind_cases import (
    CUMULATIVE,
    ORDER,
    ORDERED,
    analyse,
    category_rows,
    figures,
    threshold_rows,
)

BY_THRESHOLD = {"join": {"on": {name: name for name in ("unit", "time", "edge")}}}


def as_steps(rows):
    actuals = rows.assign(y=(rows.y <= rows.edge).astype(int)).drop(columns=["model", "value"])
    return rows.drop(columns="y"), actuals.drop_duplicates(ignore_index=True)


def test_each_way_to_give_the_outcome_has_the_scores_of_the_same_categories():
    expected = pytest.approx(figures(category_rows(), "brier", "log", **ORDERED))
    rows = threshold_rows().sample(frac=1, random_state=0, ignore_index=True)
    assert figures(rows, "brier", "log", **CUMULATIVE) == expected
    forecasts, actuals = as_steps(rows)
    assert figures(forecasts, "brier", "log", actuals=actuals, **CUMULATIVE, **BY_THRESHOLD) == expected
    named = category_rows()
    named["value"] = named.groupby(["model", "unit", "time"]).value.cumsum().clip(upper=1)
    models = ORDERED["models"] | {"cumulative": True, "order": ORDER}
    assert figures(named, "brier", "log", models=models) == expected


def test_an_outcome_on_a_threshold_is_at_most_that_threshold():
    rows = threshold_rows().assign(y=9.4)
    good = rows[rows.model == "good"]
    assert figures(rows, **CUMULATIVE)["loss"] == pytest.approx(2 * ((1 - good.value) ** 2).mean())


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda rows: rows.drop(index=3), "has 1 of the 2 thresholds"),
        (lambda rows: rows.assign(value=1 - rows.value), "less than that of a lower threshold"),
        (lambda rows: rows.assign(edge=rows.edge.map({9.4: "low", 10.6: "high"})), "`models.order`"),
    ],
)
def test_faulty_thresholds_are_named(spoil, said):
    with pytest.raises(inference.InputError, match=said):
        analyse(spoil(threshold_rows()), **CUMULATIVE)


def test_outcomes_by_threshold_must_step_from_0_to_1():
    forecasts, actuals = as_steps(threshold_rows())
    with pytest.raises(inference.InputError, match="must be 0 for those below the outcome"):
        analyse(forecasts, actuals=actuals.assign(y=1 - actuals.y), **CUMULATIVE, **BY_THRESHOLD)
