"""From a long table to a panel: order, duplicates, missing cells, ranges and clusters."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats

import inference
from tests.inference.panel_cases import codes, frame, named, noise, p_values, per_unit, refusal, run

D = noise(6, 14) + 0.2
TABLE = frame(d=D, g=per_unit(list("xyxyxy")))
STUDENT = {"variance": {"estimator": "fixed_t"}}


def cell(unit, period):
    return (TABLE.unit == f"u{unit}") & (TABLE.time == period)


HOLED = TABLE.assign(d=TABLE.d.mask(cell(1, 3)))[~cell(4, 8)]  # a blank cell and an absent row


def test_periods_written_as_text_are_ordered_in_time():
    table = TABLE.assign(time=TABLE.time.astype(str)).sort_values("time")
    assert run(table).tests == run(TABLE).tests


def test_a_repeated_row_is_shown_with_a_hint():
    message = refusal(pd.concat([TABLE, TABLE[cell(2, 5)]])).message
    assert "Unit 'u2' and period 5 appear twice" in message
    assert "horizons" in message


def test_a_repeated_row_is_found_when_it_stands_in_for_an_absent_one():
    table = TABLE.assign(time=TABLE.time.mask(cell(2, 6), 5))
    assert refusal(table, missing="drop_units").code == "duplicate_rows"


def test_missing_cells_are_counted_and_shown():
    error = refusal(HOLED)
    assert error.field == "missing"
    assert "2 of the 84" in error.message
    assert "'d' for unit 'u1' in period 3 is blank, in row 17" in error.message
    assert "there is no row for unit 'u4' in period 8" in error.message


def test_drop_units():
    result = run(HOLED, missing="drop_units", clusters="g")
    without_them = run(TABLE[~TABLE.unit.isin(["u1", "u4"])], clusters="g")
    assert p_values(result) == approx(p_values(without_them))
    assert (result.panel.dropped_units, result.panel.missing_cells) == (["u1", "u4"], 2)
    assert codes(without_them) == {"unseen_persistence"}
    assert codes(result) == {"unseen_persistence", "missing_values"}


def test_drop_periods():
    result = run(HOLED, missing="drop_periods")
    assert p_values(result) == approx(p_values(run(frame(d=np.delete(D, [2, 7], axis=1)))))
    assert result.panel.dropped_periods == ["3", "8"]


def test_a_lag_never_reaches_across_a_dropped_period():
    result = run(HOLED, missing="drop_periods", instruments=[{"lag": 1}])
    kept = np.array([1, 4, 5, 6, 9, 10, 11, 12, 13])
    expected = run(frame(d=D[:, kept], z=D[:, kept - 1]), instruments=["z"])
    assert p_values(result) == approx(p_values(expected))
    assert result.panel.dropped_periods == ["1", "3", "4", "8", "9"]


def test_available_averages_the_units_observed_in_each_period():
    result = run(HOLED, missing="available", clusters="g", **STUDENT)
    assert named(result, "overall").p_value == approx(
        stats.ttest_1samp(HOLED.groupby("time").d.mean(), 0).pvalue
    )
    for group in result.groups:
        series = HOLED[HOLED.g == group.label].groupby("time").d.mean()
        assert group.estimates["differential"].p_value == approx(stats.ttest_1samp(series, 0).pvalue)
    totals = HOLED.groupby("g").d.sum() / np.sqrt(HOLED.groupby("g").d.count())
    assert named(result, "cluster_t").p_value == approx(stats.ttest_1samp(totals, 0).pvalue)


def test_available_leaves_out_a_cell_that_lacks_only_its_instrument():
    table = TABLE.assign(z=noise(84, seed=1))
    without_instrument = run(table.assign(z=table.z.mask(cell(1, 3))), missing="available", instruments=["z"])
    without_row = run(table[~cell(1, 3)], missing="available", instruments=["z"])
    assert without_instrument.tests == without_row.tests


def test_available_refuses_a_cluster_that_is_absent_in_a_period():
    table = TABLE[~((TABLE.g == "y") & (TABLE.time == 4))]
    assert "cluster 'y' is observed in period 4" in refusal(table, missing="available", clusters="g").message


def test_a_policy_that_leaves_nothing_says_so():
    table = frame(d=np.where(np.eye(6, 14), np.nan, D))
    assert refusal(table, missing="drop_units").code == "nothing_left"


def test_a_period_absent_for_every_unit_gives_a_warning():
    assert codes(run(TABLE[TABLE.time != 6])) == {"period_gaps"}
    assert codes(run(TABLE.assign(time=1950 + 5 * TABLE.time))) == set()


def test_a_range_of_periods_includes_both_ends_and_ignores_the_rest():
    result = run(HOLED, periods={"from": 9, "to": "13"})
    assert p_values(result) == approx(p_values(run(frame(d=D[:, 8:13]))))
    assert "run from 1 to 14" in refusal(TABLE, periods={"from": 20}).message


def test_a_cluster_that_changes_is_refused():
    table = TABLE.assign(g=TABLE.g.mask(cell(3, 9), "x"))
    assert "changes over time for unit 'u3'" in refusal(table, clusters="g").message


def test_a_cluster_may_be_given_once_for_each_unit_but_not_left_out():
    once = TABLE.assign(g=TABLE.g.where(TABLE.time == 1))
    assert run(once, clusters="g").tests == run(TABLE, clusters="g").tests
    assert "blank for 'u5'" in refusal(once.assign(g=once.g.mask(cell(5, 1))), clusters="g").message


def test_names_of_units_stay_as_they_are():
    names = ["NA", "007", "7", "Türkiye", "=1+1", "<script>"]
    table = TABLE.assign(unit=np.repeat(names, 14))
    assert sorted(run(table).series.units) == sorted(names)


def test_the_hash_follows_the_values_alone():
    digest = run(TABLE).provenance.data_hash
    assert run(TABLE[::-1].assign(other=1)).provenance.data_hash == digest
    assert run(TABLE.assign(d=TABLE.d.mask(cell(0, 1), 0))).provenance.data_hash != digest


def test_a_small_table_that_spans_a_huge_panel_is_refused():
    table = pd.DataFrame({"unit": [*range(9_999), 0], "time": range(10_000), "d": noise(10_000)})
    error = refusal(table, missing="available")
    assert (type(error), error.field) == (inference.LimitError, "max_cells")
