"""A second table of actuals, over HTTP and on the command line."""

import csv
import io
import json

import pytest

import inference
from tests.inference.test_suggestions import DATES, crossed, hub
from tests.service.calls import (
    ENDLESS,
    QUICK,
    WAIT,
    body_of,
    ended,
    inline,
    large_panel,
    panel,
    problem_of,
    run,
    submit,
    upload,
)
from tests.service.test_cli import panelinfer

FORECASTS = panel(seed=1).assign(other=panel(seed=2).gap)
ACTUALS = panel(seed=3).rename(columns={"gap": "y"})
EPA = {"type": "epa", "unit": "unit", "time": "time", "actual": "y", "forecasts": ["gap", "other"]}
TARGET_DATA = crossed(target=["deaths", "cases"], location=["01", "02", "04", "US"], date=DATES)


def expected_p_value(actuals=ACTUALS):
    return pytest.approx(inference.run(FORECASTS.merge(actuals), EPA).tests[0].p_value)


@pytest.mark.parametrize("uploaded", [False, True])
def test_a_job_joins_its_actuals(http, uploaded):
    actuals = upload(http, ACTUALS) if uploaded else inline(ACTUALS)
    job = run(http, {"data": inline(FORECASTS), "actuals": actuals, "analysis": EPA})
    assert job["result"]["tests"][0]["p_value"] == expected_p_value()


def test_a_batch_shares_its_actuals_with_the_jobs_that_can_use_them(http):
    own = ACTUALS.assign(y=-ACTUALS.y)
    jobs = [{"analysis": EPA}, {"analysis": EPA, "actuals": inline(own)}, {"analysis": QUICK}]
    body = {"data": inline(FORECASTS), "actuals": inline(ACTUALS), "jobs": jobs}
    batch = body_of(http.post("/v1/batches", json=body, headers=WAIT), 202)
    p_values = [item["p_value"] for item in http.get(f"/v1/batches/{batch['id']}/results").json()["items"]]
    assert p_values[:2] == [expected_p_value(), expected_p_value(own)]
    assert batch["status"] == "succeeded"


def test_deleted_actuals_last_until_their_job_has_ended_and_no_longer(service):
    http, actuals = service.http, upload(service.http, ACTUALS)
    blocker = submit(http, {"data": inline(large_panel()), "analysis": ENDLESS})
    job = submit(http, {"data": inline(FORECASTS), "actuals": actuals, "analysis": EPA})
    assert http.delete(f"/v1/datasets/{actuals['dataset']}").status_code == 204
    http.delete(f"/v1/jobs/{blocker['id']}")
    assert ended(http, job)["result"]["tests"][0]["p_value"] == expected_p_value()
    assert service.redis.keys(f"*{actuals['dataset']}") == []


def test_another_keys_dataset_cannot_serve_as_actuals(guarded):
    body = {"data": inline(FORECASTS), "actuals": upload(guarded.first, ACTUALS), "analysis": EPA}
    assert (
        problem_of(guarded.second.post("/v1/jobs", json=body), 422, "unknown_dataset")["field"]
        == "actuals.dataset"
    )


def test_a_fault_in_the_actuals_is_refused_at_once(http):
    body = {
        "data": inline(FORECASTS),
        "actuals": upload(http, ACTUALS.iloc[[*range(48), 0]]),
        "analysis": EPA,
    }
    problem = problem_of(http.post("/v1/jobs", json=body), 422, "duplicate_actuals")
    assert "line 2 and line 50 of the actuals" in problem["detail"]


def test_a_dataset_has_a_suggestion_only_if_its_layout_is_known(http):
    known, unknown = (
        http.get(f"/v1/datasets/{upload(http, table)['dataset']}").json() for table in (hub(), panel())
    )
    assert known["suggested_analysis"] == inference.suggest_analysis(hub()).analysis
    assert (unknown["suggested_analysis"], unknown["suggestion_notes"]) == (None, [])


@pytest.fixture
def hub_folder(tmp_path):
    for (model, date), rows in hub().groupby(["model_id", "reference_date"]):
        path = tmp_path / "model-output" / model / f"{date}-{model}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.drop(columns="model_id").to_csv(path, index=False)
    (tmp_path / "model-output" / "README.md").write_text("Forecasts, by team.")
    TARGET_DATA.to_csv(tmp_path / "targets.csv", index=False)
    return tmp_path


def test_submit_needs_no_analysis_for_a_hubs_folder(service, hub_folder):
    arguments = ("submit", hub_folder / "model-output", "--url", service.url)
    done = panelinfer(
        *arguments, "--actuals", hub_folder / "targets.csv", "--report", hub_folder / "report.html"
    )
    assert done.returncode == 0, done.stderr
    (printed,) = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    assert (printed["models"]["names"], printed["actual"]) == ("folder", "value")
    assert all(
        words in (hub_folder / "report.html").read_text() for words in ("By step", "Coverage", "10 origins")
    )

    scorecard = hub_folder / "scorecard.csv"
    as_json = panelinfer(
        *arguments, "--actuals", hub_folder / "targets.csv", "--json", "--scorecard", scorecard
    )
    assert {row["forecast"] for row in csv.DictReader(io.StringIO(scorecard.read_text()))} == {
        "team",
        "hub-baseline",
    }
    job = json.loads(as_json.stdout)
    expected = inference.run(hub().rename(columns={"model_id": "folder"}), printed, actuals=TARGET_DATA)
    assert job["result"]["tests"][0]["p_value"] == pytest.approx(expected.tests[0].p_value)
    rows = csv.DictReader(io.StringIO(service.http.get(f"/v1/jobs/{job['id']}/tests.csv").text))
    assert [row["step"] for row in rows if row["name"] == "step"] == ["0.0", "1.0"]


def test_submit_says_what_it_lacks_and_leaves_no_upload_behind(service, hub_folder):
    before = set(service.redis.keys("panelinfer:dataset:*"))
    for name, words in (("model-output", "--actuals"), ("targets.csv", "--analysis")):
        refused = panelinfer("submit", hub_folder / name, "--url", service.url)
        assert refused.returncode == 1
        assert words in refused.stderr
    assert set(service.redis.keys("panelinfer:dataset:*")) <= before


def test_a_report_gives_no_decision_on_shared_origins(http):
    for table, decided in ((panel(mean=3), True), (panel(mean=3).assign(cutoff=0), False)):
        job = run(http, {"data": inline(table), "analysis": QUICK})
        assert ('class="headline"' in http.get(f"/v1/jobs/{job['id']}/report").text) == decided
