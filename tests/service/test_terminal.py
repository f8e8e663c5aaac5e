import json

import pandas as pd
import pytest
from rich.console import Console

import inference
from service import request_examples
from service.terminal import print_result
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
    assert result["summary"] in text
    for test in [*result["tests"], *result.get("units", [])]:
        assert f"{test['p_value']:.4g}" in text


def test_the_demo_names_each_rival_and_shows_the_stores_with_promotions():
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    _, text = printed(pd.read_csv(DEMAND), analysis)
    assert "smoothing: overall" in text
    groups = text.partition("Groups found for promo_model")[2]
    assert [line.split()[1] for line in groups.splitlines() if "differential " in line and "S" in line] == [
        "22",
        "14",
    ]
