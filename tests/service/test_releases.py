"""What was public in a release still works. `public_surface.py` wrote each record, in that release."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import inference
from benchmarks.deployment import ROOT
from tests.inference.panel_cases import assert_holds
from tests.service.calls import WAIT, body_of, submit_batch
from tests.service.public_surface import surface


@pytest.fixture(params=["4f2c7c9", "73b3c7f"])
def release(request):
    record = json.loads(Path(__file__).with_name(f"release_{request.param}.json").read_text("utf-8"))
    for job in record["jobs"]:
        if parts := job["result"]["settings"].get("parts"):
            parts.append("leaderboard")  # the default is every part, and there is one more
    return record


def test_every_name_route_field_command_option_and_setting_is_still_there(release):
    assert set(release["surface"]) - set(surface(ROOT)) == set()


def test_its_requests_keep_their_defaults_and_numbers_in_python(release):
    table = inference.read_table(release["csv"].encode())
    for job in release["jobs"]:
        spec = getattr(inference, job["analysis"]["type"].title().replace("_", ""))(**job["analysis"])
        inference.check(table, spec)
        result = inference.run(pd.read_csv(io.StringIO(release["csv"])), spec)
        assert isinstance(result, getattr(inference, f"{type(spec).__name__}Result"))
        assert_holds(result.model_dump(mode="json"), job["result"])


def test_every_route_answers_as_it_did(release, http):
    dataset = body_of(http.post("/v1/datasets", content=release["csv"]), 201)["id"]
    data, analyses = {"dataset": dataset}, [job["analysis"] for job in release["jobs"]]
    job = body_of(http.post("/v1/jobs", json={"data": data, "analysis": analyses[0]}, headers=WAIT), 202)
    batch = submit_batch(http, data, analyses, WAIT)
    for item, then in zip(
        http.get(f"/v1/batches/{batch['id']}/results").json()["items"], release["jobs"], strict=True
    ):
        assert_holds(item["result"], then["result"])

    routes = re.findall(r"^(\w+) (\S+) gives (\d+)$", "\n".join(release["surface"]), re.M)
    others = [route for route in routes if route[0] != "POST" or "{" in route[1]]
    assert len(others) == len(routes) - 3 > 10
    for method, path, status in sorted(others, key=lambda route: route[0] == "DELETE"):
        reply = http.request(method, path.format(dataset_id=dataset, job_id=job["id"], batch_id=batch["id"]))
        assert reply.status_code == int(status), (method, path, reply.text)
