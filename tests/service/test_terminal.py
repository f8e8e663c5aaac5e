import json

import pandas as pd
import pytest
from rich.console import Console

import inference
from service.api import request_examples
from service.cli.terminal import print_result
from tests.service.calls import DEMAND


def printed(frame, analysis):
    result = json.loads(inference.run(frame, analysis).model_dump_json(by_alias=True))
    console = Console(width=1000)
    with console.capture() as capture:
        print_result(console, result)
    return result, capture.get()


@pytest.mark.parametrize("name", request_examples.JOBS)
def test_every_analysis_prints_its_summary_and_p_values(name):
    request = request_examples.JOBS[name]["value"]
    result, text = printed(pd.DataFrame(request["data"]["columns"]), request["analysis"])
    assert all(finding["text"] in text for finding in result.get("findings", [{"text": result["summary"]}]))
    assert all(notice["message"] in text for notice in result["warnings"])
    for test in [] if "ranking" in result else [*result["tests"], *result.get("units", [])]:
        assert f"{test['p_value']:.4g}" in text


def test_the_demo_has_one_row_for_each_forecast_and_says_where_the_promotion_model_wins():
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    result, text = printed(pd.read_csv(DEMAND), analysis)
    rows = [
        line.split()
        for line in text.splitlines()
        if line.split()[:1] in [[name] for name in analysis["forecasts"]]
    ]
    assert [row[:2] for row in rows] == [
        [rank["forecast"], f"{rank['mean_loss']:.4g}"] for rank in result["ranking"]
    ]
    assert "'promo_model' wins more often than the benchmark in at least" in text
    assert "in a group of 22 units" in text


def test_a_warning_stands_beside_the_finding_that_it_concerns():
    table = pd.read_csv(DEMAND)
    table.loc[0, "smoothing"] = 1e5
    _, text = printed(table, json.loads(DEMAND.with_name("forecast_evaluation.json").read_text()))
    assert text.index("Best") < text.index("One cell weighs heavily") < text.index("Tied for best")


def test_a_single_series_has_no_count_of_units_won():
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    _, text = printed(pd.read_csv(DEMAND), analysis | {"where": {"store": "S01"}})
    assert "wins" in text
    assert "won/lost" not in text
