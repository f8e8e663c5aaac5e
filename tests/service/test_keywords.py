"""Fields given as keywords or options, over an analysis or over the suggestion."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import typer

import inference
import panelinfer
from service.cli.analysis_options import analysis_fields
from service.cli.commands import app
from tests.inference.leaderboard.twin import KEYS, ROWS, forecasts
from tests.inference.test_suggestions import DATES, crossed, hub
from tests.service.calls import WAIT, body_of, inline, problem_of, submit_batch, upload
from tests.service.test_actuals import TARGET_DATA

LONG = forecasts({"Naive": 1.0, "ets": 0.6, "gbm": 0.8}, n_steps=2)
CROSS_VALIDATION = (
    LONG.pivot(index=["unit", "time", "made", "y"], columns="model", values="value")
    .reset_index()
    .rename(columns={"unit": "unique_id", "time": "ds", "made": "cutoff"})
    .assign(segment=lambda table: np.where(table.unique_id < "u3", "small", "large"))
)
BOARD = {"type": "leaderboard"} | KEYS | ROWS | {"origin": "made"}


def test_keywords_lie_over_the_suggestion(run):
    table = CROSS_VALIDATION.assign(revenue=2.0)
    result = run(table, type="leaderboard", loss="rmse", by="segment", benchmark="gbm", weights="revenue")
    assert [board.name for board in result.boards] == ["large", "small"]
    assert (result.settings.forecasts, result.settings.loss) == (["gbm", "ets", "Naive"], "rmse")
    assert run(table, type="epa", forecasts=["ets", "gbm"]).settings.origin == "cutoff"
    assert "revenue" not in run(table, clusters="revenue", parts=[]).settings.forecasts


def test_a_leaderboard_of_a_hub_has_every_target_and_every_model(run):
    result = run(
        hub(), actuals=TARGET_DATA, type="leaderboard", by="horizon", where={"location": {"not": "04"}}
    )
    assert result.settings.by == ["target", "horizon"]
    assert result.settings.where.keys() == {"location", "output_type"}
    assert "latecomer" in result.settings.forecasts
    picked = run(hub(), actuals=TARGET_DATA, where={"target": "deaths"}, parts=[])
    assert (picked.target, picked.settings.forecasts) == ("deaths", ["hub-baseline", "team"])


def test_keywords_lie_over_an_analysis_and_can_stand_alone(run):
    spec = panelinfer.Leaderboard(**BOARD, where={"step": 1})
    expected = inference.run(LONG, BOARD | {"where": {"step": 1, "unit": ["u1", "u2"]}, "loss": "mae"})
    assert run(LONG, spec, where={"unit": ["u1", "u2"]}, loss="mae") == expected
    alone = {name: value for name, value in BOARD.items() if name != "forecasts"}
    assert run(LONG, **alone) == inference.run(LONG, BOARD)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"los": "mae"}, "invalid_request", "did you mean `loss`"),
        ({"where": {"segmnt": "small"}}, "unknown_column", "segment"),
        ({"where": 3}, "invalid_request", "where"),
        ({"type": "leaderbord"}, "invalid_request", "leaderboard"),
        ({"type": "leaderboard", "benchmark": "naive"}, "unknown_model", "Naive"),
    ],
)
def test_a_bad_keyword_is_named(run, fields, code, words):
    with pytest.raises(panelinfer.InputError, match=words) as caught:
        run(CROSS_VALIDATION, **fields)
    assert caught.value.code == code


def test_the_scores_can_be_merged_with_the_table():
    table = CROSS_VALIDATION.assign(ets=CROSS_VALIDATION.ets.mask(CROSS_VALIDATION.cutoff < 5)).sample(
        frac=1, random_state=0
    )
    scores = panelinfer.scores(table, loss="absolute", by="segment")
    assert list(scores) == ["segment", "unique_id", "cutoff", "ds", "forecast", "loss"]
    long = table.melt(["segment", "unique_id", "cutoff", "ds", "y"], var_name="forecast").dropna()
    merged = scores.merge(long, validate="1:1")
    assert len(merged) == len(scores) == len(long)
    assert np.allclose(merged.loss, (merged.y - merged.value).abs())


def test_the_scores_of_quantiles_average_to_the_leaderboards_losses():
    means = panelinfer.scores(hub(), actuals=TARGET_DATA).groupby(["target", "forecast"]).loss.mean()
    boards = panelinfer.run(hub(), actuals=TARGET_DATA, type="leaderboard").boards
    expected = {(board.name, row.forecast): row.metrics["loss"] for board in boards for row in board.rows}
    assert means.to_dict() == pytest.approx(expected)


def test_a_leaderboard_runs_in_a_batch_and_bad_input_gets_a_422_that_names_the_column(http):
    table = LONG.assign(revenue=-1)
    data = upload(http, table)
    batch = submit_batch(http, data, [BOARD, BOARD | {"by": "step"}], WAIT)
    items = body_of(http.get(f"/v1/batches/{batch['id']}/results"), 200)["items"]
    assert [len(item["result"]["boards"]) for item in items] == [1, 2]
    assert all(item["p_value_holm"] >= item["result"]["tests"][0]["p_value"] for item in items)
    assert http.get(f"/v1/jobs/{items[1]['id']}/scorecard.csv").text.count("\n") == 7
    for field, column, code in (("by", "value", "too_many_boards"), ("weights", "revenue", "invalid_weight")):
        reply = http.post("/v1/jobs", json={"data": inline(table), "analysis": BOARD | {field: column}})
        assert f"'{column}'" in problem_of(reply, 422, code)["detail"]


def test_another_callers_dataset_gives_no_suggestion(guarded):
    path = f"/v1/datasets/{upload(guarded.first, CROSS_VALIDATION)['dataset']}/suggestion"
    assert (
        body_of(guarded.first.post(path, json={"type": "leaderboard"}), 200)["analysis"]["forecasts"] == "all"
    )
    problem_of(guarded.second.post(path, json={}), 404, "not_found")


def test_a_suggestions_body_is_optional_and_a_bad_one_is_refused_with_its_cause(http):
    path = f"/v1/datasets/{upload(http, CROSS_VALIDATION)['dataset']}/suggestion"
    assert body_of(http.post(path), 200)["analysis"]["type"] == "forecast_evaluation"
    assert "benchmrk" in problem_of(http.post(path, json={"benchmrk": "a"}), 422, "invalid_request")["detail"]
    problem_of(http.post(path, json=[]), 422, "invalid_request")
    problem_of(http.post(path, content="{"), 422, "invalid_request")
    problem_of(http.post(path, content=" " * 2**24), 413, "body_too_large")


@pytest.mark.parametrize("on_service", [False, True])
def test_the_command_line_has_options_for_the_usual_fields(on_service, request, tmp_path, capsys):
    CROSS_VALIDATION.to_csv(path := tmp_path / "cv.csv", index=False)
    place = ["--url", request.getfixturevalue("service").url] if on_service else []
    options = (
        "--type leaderboard --loss mae --benchmark ets --by segment --metrics rmse,bias --where cutoff>=4"
    )
    app(["submit", str(path), *options.split(), "--json", *place], standalone_mode=False)
    settings = json.loads(capsys.readouterr().out)["result"]["settings"]
    assert (settings["benchmark"], settings["by"], settings["metrics"]) == (
        "ets",
        ["segment"],
        ["rmse", "bias"],
    )
    app(
        ["submit", str(path), "--analysis", json.dumps(settings), "--loss", "rmse", "--json", *place],
        standalone_mode=False,
    )
    result = json.loads(capsys.readouterr().out)["result"]
    assert (result["settings"], result["panel"]["first_period"]) == (settings | {"loss": "rmse"}, "4")


def test_conditions_are_gathered_by_column():
    def where(*options):
        return analysis_fields(
            kind=None, loss=None, benchmark=None, forecasts=[], margin=None, by=[], metrics=[], where=options
        )["where"]

    assert where("a=x,y=z", "b=1", "b=2", "c!=US", "c!=PR", "d>=2019Q1", "d<=2020", '{"e": null}') == {
        "a": "x,y=z",
        "b": ["1", "2"],
        "c": {"not": ["US", "PR"]},
        "d": {"from": "2019Q1", "to": "2020"},
        "e": None,
    }
    for faulty in (["a"], ["a>3"], ["a=1", "a!=2"]):
        with pytest.raises(typer.BadParameter):
            where(*faulty)


def test_a_leaderboard_in_the_shell_needs_nothing_else_and_loads_no_kernel(tmp_path):
    plain = CROSS_VALIDATION[CROSS_VALIDATION.ds == CROSS_VALIDATION.cutoff + 1].drop(columns="cutoff")
    plain.rename(columns={"unique_id": "unit", "ds": "time", "y": "actual"}).to_csv(
        tmp_path / "plain.csv", index=False
    )
    code = (
        "import sys; from service.cli.commands import app\n"
        "app(['submit', sys.argv[1], '--type', 'leaderboard'], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "plain.csv"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "'ets' leads" in done.stdout


def _errors_of_two_models():
    table = crossed(store="xyz", day=DATES, method=["old", "new"]).rename(columns={"value": "prediction"})
    table["truth"] = table.day.str[-2:].astype(float) / 30
    return table, (table.truth - table.prediction).pow(2).groupby(table.method).mean().to_dict()


@pytest.mark.parametrize("layout", ["a row for each model", "a column for each model", "lead times"])
def test_an_unknown_layout_gets_a_draft_that_runs_when_it_is_given_back(run, layout):
    table, expected = _errors_of_two_models()
    if layout == "a column for each model":
        table = table.pivot(
            index=["store", "day", "truth"], columns="method", values="prediction"
        ).reset_index()
    if layout == "lead times":
        table = table.merge(crossed(leadtime=[1, 2]).drop(columns="value"), how="cross")
    with pytest.raises(panelinfer.InputError, match="This draft was not run") as caught:
        run(table, type="leaderboard")
    draft = json.loads(re.search(r"\{.*\}", caught.value.message)[0])
    assert (draft["unit"], draft["origin" if layout == "lead times" else "time"]) == ("store", "day")
    rows = run(table, draft).boards[0].rows
    assert {row.forecast: row.metrics["loss"] for row in rows} == pytest.approx(expected)
