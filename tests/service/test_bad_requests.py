import json

import pytest

from tests.service.calls import QUICK, body_of, inline, panel, problem_of, quick_job


def with_analysis(**fields):
    return quick_job(analysis=QUICK | fields)


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (with_analysis(horizn=2), "analysis.horizn", "did you mean `horizon`"),
        (with_analysis(alpha=2), "analysis.alpha", "less than 1"),
        (with_analysis(horizon=True), "analysis.horizon", "integer"),
        (with_analysis(type="dm"), "analysis", "'epa'"),
        (with_analysis(losses=["a", "b"]), "analysis", "exactly one of"),
        (with_analysis(variance={"estimator": "cosine", "term": 3}), "analysis.variance.term", "`terms`"),
        (with_analysis(variance={"estimator": "driscoll_kraay", "lags": -1}), "analysis.variance.lags", "0"),
        (with_analysis(loss={"kind": "pinball", "quantile": 7}), "analysis.loss.quantile", "less than 1"),
        (with_analysis(loss="square"), "analysis.loss", "'squared'"),
        (with_analysis(loss="rmsee"), "analysis.loss", "Did you mean 'rmse'?"),
        (with_analysis(instruments=["gap", {"lag": 0}]), "analysis.instruments[1].lag", "1"),
        (
            quick_job(analysis={"type": "group_regression", "x": ["gap"], "groups": 2}),
            "analysis.y",
            "required",
        ),
        (quick_job(analysis={"differential": "gap"}), "analysis", "one of: epa, epa_unknown_clusters"),
        (with_analysis(variance={"lags": 1}), "analysis.variance", "`estimator`, which is one of: cosine"),
        (with_analysis(variance="driscol"), "analysis.variance", "'driscoll_kraay'"),
        (with_analysis(differential=None, losses=["a", "b", "c"]), "analysis.losses", "forecast_evaluation"),
        (with_analysis(where={"unit": {"nit": [1]}}), "analysis.where.unit.nit", "did you mean `not`"),
        (with_analysis(where={"unit": {}}), "analysis.where.unit", "`from`, `to` or `not`"),
        (with_analysis(step="time"), "analysis", "`step` needs `origin`"),
        (quick_job(data={}), "data", "exactly one of"),
        (quick_job(data={"dataset": "x", "decimal": ","}), "data", "when it is uploaded"),
        (quick_job(data={"columns": {"gap": [1, [2]]}}), "data.columns.gap[1]", "number"),
        (quick_job(data={"rows": [{"gap": 1}, {"gap": {}}]}), "data.rows[1].gap", "number"),
        (quick_job(labels={"year": 2020}), "labels.year", "string"),
        (quick_job(label={}), "label", "did you mean `labels`"),
    ],
)
def test_a_malformed_request_names_its_one_fault(http, body, field, words):
    problem = problem_of(http.post("/v1/jobs", json=body), 422, "invalid_request")
    assert [error["field"] for error in problem["errors"]] == [problem["field"]] == [field], problem
    assert words in problem["detail"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame: frame.rename(columns={"gap": "gaps"}), "gaps"),
        (lambda frame: frame.drop(index=13), "missing"),
        (lambda frame: frame.iloc[[*range(48), 0]], "vintage"),
        (lambda frame: frame.assign(gap=[*frame.gap[:-1], "oops"]), "oops"),
        (lambda frame: frame.assign(gap=0.0), "undefined"),
        (lambda frame: frame.assign(gap=[*frame.gap[:-1], float("nan")]), "missing"),
        (lambda frame: frame.assign(gap=[*frame.gap[:-1], float("inf")]), "gap"),
    ],
)
def test_unusable_data_is_refused_at_submission(service, change, words):
    accepted = service.metric("jobs_accepted_total")
    reply = service.http.post("/v1/jobs", content=json.dumps(quick_job(data=inline(change(panel())))))
    assert words in body_of(reply, 422)["detail"]
    assert service.metric("jobs_accepted_total") == accepted


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"{",
        b"[]",
        b"null",
        b"\xff\xfe{\x00",
        b'{"labels": {"a": "\\ud800"}}',
        b"[" * 200_000,
        b'{"data":' * 50_000,
    ],
    ids=lambda content: repr(content[:12]),
)
def test_a_body_that_is_no_job_gets_a_short_answer(http, content):
    reply = http.post("/v1/jobs", content=content)
    problem_of(reply, 422, "invalid_request")
    assert len(reply.content) < 2000


@pytest.mark.parametrize(
    "body",
    [
        quick_job(data={"columns": {"gap": [[0]] * 200_000}}),
        quick_job(**{f"field{number}": 0 for number in range(5_000)}),
        quick_job(**{f"field{number}": 0 for number in range(50_000)}),
        quick_job(**{"x" * 100_000: 0}),
        with_analysis(type="x" * 100_000),
    ],
    ids=["cells", "fields", "more fields", "long field", "long tag"],
)
def test_a_large_wrong_input_is_not_echoed(http, body):
    reply = http.post("/v1/jobs", json=body)
    problem_of(reply, 422, "invalid_request")
    assert len(reply.content) < 3000


@pytest.mark.parametrize("query", ["status=done", "limit=0", "cursor=x", "label=team", "stauts=queued"])
def test_a_wrong_filter_is_refused(http, query):
    problem = problem_of(http.get(f"/v1/jobs?{query}"), 422, "invalid_request")
    assert problem["field"] == query.partition("=")[0]


@pytest.mark.parametrize(
    "path", ["/v2/jobs", "/v1/jobs/none", "/v1/jobs/*", "/v1/batches/%00%ff", "/v1/datasets/é:x"]
)
def test_what_does_not_exist_is_a_404(http, path):
    problem_of(http.get(path), 404, "not_found")


def test_a_wrong_method_is_told_the_right_ones(http):
    reply = http.put("/v1/jobs")
    problem_of(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "GET, HEAD, POST"
