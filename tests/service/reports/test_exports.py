import csv
import html
import io
import json
import math
from pathlib import Path

import pytest
from pydantic import TypeAdapter

import inference
from inference import Interval
from service.reports import exports
from service.reports.page import render_report


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_tests_come_first_with_every_digit(result):
    for row, test in zip(rows(exports.tests_csv(result))[: len(result.tests)], result.tests, strict=True):
        assert (row["name"], row["null"], row["reject"]) == (test.name, test.null, str(test.reject).lower())
        assert (float(row["statistic"]), float(row["p_value"])) == (test.statistic, test.p_value)
        assert [int(row[name]) for name in ("df1", "df2") if row[name]] == test.df


def test_each_unit_has_its_test(result_of):
    result = result_of("epa_units")
    exported = {
        row["unit"]: float(row["adjusted_p_value"]) for row in rows(exports.tests_csv(result)) if row["unit"]
    }
    assert exported == {unit.unit: unit.adjusted_p_value for unit in result.units}


def test_each_unit_has_its_group_and_its_own_value(result_of, panel):
    frame = panel()
    frame["gap"] = (frame.y - frame.old) ** 2 - (frame.y - frame.new) ** 2
    exported = rows(exports.groups_csv(result_of("epa")))
    assert {row["unit"]: row["group"] for row in exported} == dict(zip(frame.unit, frame.side, strict=True))
    for row in exported:
        assert float(row["unit_value"]) == pytest.approx(frame.gap[frame.unit == row["unit"]].mean())
        assert float(row["estimate"]) == pytest.approx(frame.gap[frame.side == row["group"]].mean())
    assert any(row["estimate"].startswith("-") for row in exported)


def test_an_evaluation_names_the_rival_and_the_part(result_of):
    result = result_of("forecast_evaluation")
    clustered = [
        (rival, part) for rival in ("new", "x") for part in ("known_clusters", "discovered_clusters")
    ]
    tests = [(row["rival"], row["name"]) for row in rows(exports.tests_csv(result))]
    assert tests[:6] == [("new", "overall"), ("x", "overall"), *clustered]
    later = ["win_rate", "wins", "stability"] * 2 + ["bias", "mincer_zarnowitz"] * 3
    assert [name for _, name in tests[6:]] == later + ["pair"] * 3
    groups = [(row["rival"], row["part"]) for row in rows(exports.groups_csv(result))]
    assert groups[::12] == [*clustered, ("new", "wins"), ("x", "wins")]


def test_the_scorecard_has_a_row_for_each_forecast(result_of):
    result = result_of("forecast_evaluation")
    scores = {row["forecast"]: row for row in rows(exports.scorecard_csv(result))}
    assert list(scores) == [row.forecast for row in result.leaderboard.boards[0].rows]
    new, own = result.comparisons[0], scores["new"]
    assert float(own["p_value"]) == new.test_of("overall").adjusted_p_value
    assert float(own["bias"]) == result.efficiency[1].estimates["bias"].value
    assert (own["units_won"], own["units_lost"], own["in_best_set"]) == ("6", "6", "false")
    assert (scores["old"]["is_benchmark"], scores["old"]["p_value"]) == ("true", "")
    assert rows(exports.scorecard_csv(result_of("epa"))) == []


def test_an_evaluation_stored_by_the_first_release_has_its_report_and_tables():
    stored = Path(__file__).with_name("format_1_evaluation.json").read_text()
    result, then = TypeAdapter(inference.Result).validate_json(stored), json.loads(stored)
    page = render_report(result, job_id="old", labels={}, finished_at=None)
    assert then["summary"] in html.unescape(page)
    assert "Scorecard" in page
    assert float(rows(exports.scorecard_csv(result))[0]["p_value"]) == then["tests"][0]["adjusted_p_value"]
    assert len(rows(exports.groups_csv(result))) == 8


def test_without_groups_there_is_only_the_header(result_of):
    header = exports.groups_csv(result_of("epa")).splitlines()[0]
    assert exports.groups_csv(result_of("epa_units")).splitlines() == [header]


def test_an_unbounded_interval_is_infinite(result_of):
    result = result_of("epa")
    test = result.tests[1]
    estimate = test.estimate.model_copy(update={"interval": Interval(low=None, high=None)})
    (row,) = rows(
        exports.tests_csv(
            result.model_copy(update={"tests": [test.model_copy(update={"estimate": estimate})]})
        )
    )
    assert (float(row["interval_low"]), float(row["interval_high"])) == (-math.inf, math.inf)
    assert row["naive_interval_low"] == ""


def test_names_cannot_become_formulas(analyse, panel):
    names = {
        "=1+1": "'=1+1",
        "+A1": "'+A1",
        "-2+3": "'-2+3",
        "@SUM(A1)": "'@SUM(A1)",
        "a;=1": "a;'=1",
        "a;\v=1": "a;'\v=1",
        "\u200b=1": "'\u200b=1",
        "-5": "-5",
    }
    frame = panel(n_units=len(names))
    frame["unit"] = frame["side"] = frame.unit.map({f"unit {i}": name for i, name in enumerate(names)})
    groups = rows(exports.groups_csv(analyse("epa", frame)))
    tests = rows(exports.tests_csv(analyse("epa_units", frame)))
    assert {row["unit"] for row in groups} == {row["group"] for row in groups} == set(names.values())
    assert {row["unit"] for row in tests} == {"", *names.values()}
