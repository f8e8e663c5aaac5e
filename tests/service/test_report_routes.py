import csv
import io

import pytest

from tests.service.calls import ENDLESS, QUICK, inline, large_panel, panel, problem_of, run, submit


@pytest.fixture(scope="module")
def job(service):
    frame = panel().assign(side=lambda frame: ["<script>" if unit < 2 else "Türkiye" for unit in frame.unit])
    body = {"data": inline(frame), "analysis": QUICK | {"clusters": "side"}, "labels": {"desk": "<b>rates"}}
    return run(service.http, body)


def test_the_report_shows_the_job_and_can_run_no_script(http, job):
    reply = http.get(f"/v1/jobs/{job['id']}/report")
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    for text in (job["id"], "Türkiye", "&lt;script&gt;", "&lt;b&gt;rates"):
        assert text in reply.text


def test_the_tables_hold_the_numbers_of_the_result(http, job):
    tests, groups = (http.get(f"/v1/jobs/{job['id']}/{name}.csv") for name in ("tests", "groups"))
    assert tests.headers["content-type"] == groups.headers["content-type"] == "text/csv; charset=utf-8"
    rows = csv.DictReader(io.StringIO(tests.text))
    assert [float(row["p_value"]) for row in rows] == [test["p_value"] for test in job["result"]["tests"]]
    assert "Türkiye" in groups.text


@pytest.mark.parametrize("name", ["report", "tests.csv", "groups.csv", "scorecard.csv"])
def test_a_job_without_a_result_has_no_report(http, name):
    job = submit(http, {"data": inline(large_panel()), "analysis": ENDLESS})
    http.post(f"/v1/jobs/{job['id']}/cancel")
    assert "cancelled" in problem_of(http.get(f"/v1/jobs/{job['id']}/{name}"), 409, "no_result")["detail"]
