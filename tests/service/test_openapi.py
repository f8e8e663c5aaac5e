import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.deployment import ROOT
from service.api import request_examples
from service.api.requests import BatchRequest
from tests.service.calls import DEMAND, WAIT, body_of, run
from tests.service.conftest import KEYS

PUBLISHED = ROOT / "openapi" / "openapi.json"
TOOLS = Path(sys.executable).parent


def test_the_published_document_is_current(http):
    is_current = http.get("/openapi.json").json() == json.loads(PUBLISHED.read_text())
    assert is_current, "run `make openapi`"


def test_every_analysis_has_an_example_and_a_typed_result(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    analyses = schemas["JobRequest"]["properties"]["analysis"]["discriminator"]["mapping"]
    results = schemas["Job"]["properties"]["result"]["anyOf"][0]["discriminator"]["mapping"]
    assert set(analyses) == set(results) == set(request_examples.JOBS)


def test_only_a_tag_has_the_default_that_would_make_it_required_in_typescript():
    schemas = json.loads(PUBLISHED.read_text())["components"]["schemas"]
    sent = BatchRequest.model_json_schema()["$defs"]
    with_default = {
        name for model in sent for name, field in schemas[model]["properties"].items() if "default" in field
    }
    assert "type" in with_default <= {"type", "estimator", "kind"}
    alpha = schemas["Epa"]["properties"]["alpha"]
    assert alpha["x-default"] == 0.05
    assert alpha["description"].endswith("Default: `0.05`.")


@pytest.mark.parametrize("name", request_examples.JOBS)
def test_the_job_examples_run(http, name):
    assert run(http, request_examples.JOBS[name]["value"])["result"]["type"] == name


@pytest.mark.parametrize("name", request_examples.BATCHES)
def test_the_batch_examples_run(http, name):
    reply = http.post("/v1/batches", json=request_examples.BATCHES[name]["value"], headers=WAIT)
    assert body_of(reply, 202)["status"] == "succeeded"


def test_the_docs_page_needs_no_other_site(http):
    links = re.findall(r'(?:src|href)="([^"]+)"', http.get("/", follow_redirects=True).text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/")
        assert http.get(link).status_code == 200


def test_schemathesis_finds_no_server_error_or_breach_of_contract(guarded, tmp_path):
    document = guarded.http.get("/openapi.json").json()
    # It takes minutes to unroll a regression's nested terms, so it is told of their first level only.
    schemas, inner = document["components"]["schemas"], {"type": ["string", "object", "null"]}
    for name, field in (("LogOf", "log"), ("LagOf", "of"), ("Difference", "of")):
        schemas[name]["properties"][field] = inner
    schemas["Product"]["properties"]["product"]["items"] = inner
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    config = Path(__file__).with_name("schemathesis.toml").read_text()
    if not os.environ.get("EVERY_FIELD"):  # `make test-schema` sets it, and takes minutes
        config += '[[operations]]\ninclude-operation-id = "submit_job"\nphases.coverage.enabled = false\n'
    (tmp_path / "config.toml").write_text(config)
    command = [
        *(TOOLS / "schemathesis", "--config-file", "config.toml"),
        *("run", "openapi.json", "--url", guarded.url, "--header", f"Authorization: Bearer {KEYS[1]}"),
    ]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_a_generated_client_uploads_a_file_and_runs_a_job(guarded, tmp_path, monkeypatch):
    (tmp_path / "config.yml").write_text("post_hooks: []")
    command = [TOOLS / "openapi-python-client", "generate", "--path", PUBLISHED, "--meta", "none"]
    options = ["--config", "config.yml", "--output-path", "generated", "--fail-on-warning"]
    made = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode == 0, made.stdout + made.stderr

    monkeypatch.syspath_prepend(tmp_path)
    from generated import AuthenticatedClient, models, types
    from generated.api.datasets import upload_dataset
    from generated.api.jobs import submit_job

    client = AuthenticatedClient(base_url=guarded.url, token=KEYS[0])
    dataset = upload_dataset.sync(client=client, body=types.File(payload=io.BytesIO(DEMAND.read_bytes())))
    analysis = models.Epa(unit="store", time="week", actual="sales", forecasts=["last_week", "smoothing"])
    request = models.JobRequest(data=models.Data(dataset=dataset.id), analysis=analysis)
    job = submit_job.sync(client=client, body=request, prefer="wait=100")

    assert isinstance(job.result, models.EpaResult)
    assert (
        job.result.tests[0].p_value
        == guarded.first.get(f"/v1/jobs/{job.id}").json()["result"]["tests"][0]["p_value"]
    )
    assert job.result.tests[0].reject
