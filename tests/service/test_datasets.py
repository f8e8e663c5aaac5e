import gzip
import io

import pandas as pd
import pytest

from tests.service.calls import DEMAND, body_of, panel, problem_of, quick_job, run


def written(method, **options):
    buffer = io.BytesIO()
    getattr(panel(), method)(buffer, **options)
    return buffer.getvalue()


FILES = {
    "tsv": lambda: written("to_csv", index=False, sep="\t"),
    "european": lambda: written("to_csv", index=False, sep=";", decimal=",", encoding="utf-16"),
    "titled": lambda: b"Forecast gaps\n\n" + written("to_csv", index=False, header=[" Unit", "TIME ", "Gap"]),
    "gzip": lambda: gzip.compress(written("to_csv", index=False)),
    "xlsx": lambda: written("to_excel", index=False),
    "parquet": lambda: written("to_parquet"),
    "stata": lambda: written("to_stata", write_index=False),
}


def outcome(http, dataset):
    return run(http, quick_job(data={"dataset": dataset["id"]}))["result"]["tests"]


def test_a_dataset_is_described_until_it_is_deleted(http):
    reply = http.post("/v1/datasets", content=DEMAND.read_bytes())
    dataset = body_of(reply, 201)
    assert (dataset["rows"], dataset["columns"]) == (36 * 104, list(pd.read_csv(DEMAND).columns))
    assert dataset["notes"]
    assert http.get(reply.headers["location"]).json() == dataset
    assert http.delete(reply.headers["location"]).status_code == 204
    problem_of(http.get(reply.headers["location"]), 404, "not_found")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_clean_result_raw_or_as_a_form(http, name):
    wanted, content = run(http, quick_job())["result"]["tests"], FILES[name]()
    for request in ({"content": content}, {"files": {"file": ("misleading.json", content)}}):
        assert outcome(http, body_of(http.post("/v1/datasets", **request), 201)) == wanted


@pytest.mark.parametrize("place", ["params", "data"])
def test_an_option_in_the_query_or_the_form_settles_an_ambiguous_file(http, place):
    frame = panel()
    files = {
        "file": (
            "panel.csv",
            frame.assign(time=[f"{time:02}/01/2020" for time in frame.time]).to_csv(index=False),
        )
    }
    unsettled = http.post("/v1/datasets", files=files).json()
    refused = body_of(http.post("/v1/jobs", json=quick_job(data={"dataset": unsettled["id"]})), 422)
    assert "date_order" in refused["detail"]

    settled = http.post("/v1/datasets", files=files, **{place: {"date_order": "mdy"}}).json()
    assert outcome(http, settled) == run(http, quick_job())["result"]["tests"]


@pytest.mark.parametrize(
    ("request_parts", "status"),
    [
        ({"content": b""}, 422),
        ({"content": b"PK\x03\x04 is no workbook"}, 422),
        ({"content": b"a,b\n1,2\n", "params": {"decimal": "x"}}, 422),
        ({"content": b"a,b\n1,2\n", "params": {"delimeter": ";"}}, 422),
        ({"files": {"file": ("a.csv", b"a,b\n1,2\n")}, "data": {"delimeter": ";"}}, 422),
        ({"files": {"file": (None, b"a,b\n1,2\n")}}, 422),
        ({"files": [("file", ("a.csv", b"a\n1\n")), ("file", ("b.csv", b"b\n1\n"))]}, 400),
        ({"content": b"a,b\n1,2\n", "headers": {"Content-Type": "multipart/form-data"}}, 400),
        ({"content": b"a,b\n1,2\n", "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, 400),
    ],
)
def test_an_upload_that_cannot_be_read_is_refused(http, request_parts, status):
    assert body_of(http.post("/v1/datasets", **request_parts), status)["detail"]


def test_a_form_that_is_cut_short_is_not_read_as_a_shorter_file(http):
    content = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\na,b\n1,2\n3,4\n'
    reply = http.post(
        "/v1/datasets", content=content, headers={"Content-Type": "multipart/form-data; boundary=x"}
    )
    assert reply.status_code in (400, 422)
