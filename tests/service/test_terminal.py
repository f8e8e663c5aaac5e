import json

import pandas as pd
import pytest
import typer
from rich.console import Console

import inference
from service.api import request_examples
from service.cli.commands import app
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
    unsaid = [notice for notice in result["warnings"] if notice["message"] not in text]
    assert not unsaid or f"Notes on the details: {len(unsaid)}." in text
    has_own_table = name in ("promotion", "strategies") or "ranking" in result or "boards" in result
    for test in [] if has_own_table else [*result["tests"], *result.get("units", [])]:
        assert f"{test['p_value']:.4g}" in text


def test_the_demo_has_one_row_for_each_forecast_and_says_where_the_promotion_model_wins():
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    result, text = printed(pd.read_csv(DEMAND), analysis)
    rows = [
        line.split()
        for line in text.splitlines()
        if line.split()[:1] in [[name] for name in analysis["forecasts"]]
    ]
    losses = {rank["forecast"]: f"{rank['mean_loss']:.4g}" for rank in result["ranking"]}
    for row, standing in zip(rows, result["leaderboard"]["boards"][0]["rows"], strict=True):
        assert row[:2] == [standing["forecast"], str(standing["rank"])]
        assert {f"{standing['typical_ratio']:.3f}", losses[row[0]]} <= {word.rstrip("*") for word in row}
    assert "'promo_model' wins more often than the benchmark in at least" in text
    assert "in a group of 22 units" in text


def test_the_verdict_explains_a_wild_forecast_and_the_warnings_follow_the_figures():
    table = pd.read_csv(DEMAND)
    table.loc[0, "smoothing"] = 1e5
    _, text = printed(table, json.loads(DEMAND.with_name("forecast_evaluation.json").read_text()))
    order = ("Best", "One case makes most of that gap: 'S01'", "typical ratio is", "One cell weighs heavily")
    assert sorted(order, key=text.index) == list(order)


def test_a_single_series_has_no_count_of_units_won():
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    _, text = printed(pd.read_csv(DEMAND), analysis | {"where": {"store": "S01"}})
    assert "wins" in text
    assert "won/lost" not in text


@pytest.mark.parametrize("by", ["region", "store"])
def test_a_few_boards_are_printed_in_full_and_many_by_their_leaders(by):
    analysis = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())
    result, text = printed(
        pd.read_csv(DEMAND), analysis | {"type": "leaderboard", "by": by, "metrics": ["bias"]}
    )
    for board in result["boards"]:
        assert board["name"] in text
        for row in board["rows"][: 1 if by == "store" else None]:
            assert f"{row['metrics']['bias']:.4g}" in text


def test_require_gates_a_pipeline_and_choices_are_exported(tmp_path):
    analysis = '{"type": "promotion", "unit": "store", "time": "week", "actual": "sales", "loss": "absolute"}'

    def status(*options):
        return app(["submit", str(DEMAND), "--analysis", analysis, *options], standalone_mode=False)

    better, worse = (("--forecasts", pair) for pair in ("last_week,smoothing", "smoothing,last_week"))
    assert [status(*pair, "--require", "promote") for pair in (better, worse)] == [None, 3]
    assert status(*better, "--margin", "-0.9", "--require", "promote") == 3
    status(
        "--type", "strategies", "--forecasts", "smoothing,promo_model", "--choices", str(tmp_path / "c.csv")
    )
    assert set(pd.read_csv(tmp_path / "c.csv").model) == {"smoothing", "promo_model"}
    with pytest.raises(typer.BadParameter, match="type promotion"):
        status("--type", "leaderboard", "--require", "promote")
