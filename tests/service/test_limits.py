import gzip
import json
import socket

import pandas as pd
import pytest

from benchmarks.deployment import eventually
from tests.service.calls import (
    ENDLESS,
    QUICK,
    SLOW,
    WAIT,
    body_of,
    ended,
    inline,
    large_panel,
    panel,
    problem_of,
    quick_job,
    run,
    running_in,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import KEYS


def limit_of(reply, status):
    problem = body_of(reply, status)
    assert f"PANELINFER_{problem['limit'].upper()}" in problem["detail"]
    return problem["limit"]


FORM = "Content-Type: multipart/form-data; boundary=x\r\n"
FORM_START = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'


@pytest.mark.parametrize(
    ("path", "header", "limit"),
    [
        ("/v1/datasets", "", b"max_upload_bytes"),
        ("/v1/datasets", FORM, b"max_upload_bytes"),
        ("/v1/jobs", "", b"max_json_bytes"),
        ("/v1/batches", "", b"max_json_bytes"),
    ],
)
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_its_limit_is_refused_before_it_ends(guarded, path, header, limit, chunked):
    header += "Transfer-Encoding: chunked" if chunked else f"Content-Length: {10**12}"
    chunk = FORM_START + b"0" * 2**21
    with socket.create_connection(("127.0.0.1", guarded.http.base_url.port), timeout=30) as connection:
        connection.sendall(
            f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEYS[0]}\r\n{header}\r\n\r\n".encode()
        )
        if chunked:
            connection.sendall(b"%x\r\n%s\r\n" % (len(chunk), chunk))
        reply = connection.makefile("rb")
        assert reply.readline().startswith(b"HTTP/1.1 413")
        headers = dict(line.split(b":", 1) for line in iter(reply.readline, b"\r\n"))
        assert limit in reply.read(int(headers[b"content-length"]))


def test_a_file_that_expands_past_the_limit_is_refused(guarded):
    content = gzip.compress(b"a,b\n" + b"0,0\n" * 2**20)
    assert limit_of(guarded.first.post("/v1/datasets", content=content), 413) == "max_upload_bytes"


def test_too_many_cells_are_refused_in_a_file_and_inline(guarded):
    assert (
        limit_of(guarded.first.post("/v1/datasets", content=b"a,b\n" + b"0,0\n" * 60_000), 413) == "max_cells"
    )
    body = quick_job(data={"columns": {"gap": [0] * 120_000}})
    assert limit_of(guarded.first.post("/v1/jobs", json=body), 413) == "max_cells"


def test_a_small_table_that_spans_a_huge_panel_is_refused(http):
    diagonal = pd.DataFrame({"unit": range(100_000), "time": range(100_000), "gap": 1.0})
    body = {"data": upload(http, diagonal), "analysis": QUICK | {"missing": "available"}}
    assert limit_of(http.post("/v1/jobs", json=body), 413) == "max_cells"


@pytest.mark.parametrize(
    ("fields", "limit"), [({"groups": 13}, "max_groups"), ({"starts": 10_001}, "max_starts")]
)
def test_too_large_a_search_is_refused(guarded, fields, limit):
    body = {"data": inline(panel(40)), "analysis": SLOW | fields}
    assert limit_of(guarded.first.post("/v1/jobs", json=body), 422) == limit


def test_too_large_a_batch_is_refused(guarded):
    body = {"data": inline(panel()), "jobs": [{"analysis": QUICK}] * 21}
    assert limit_of(guarded.first.post("/v1/batches", json=body), 422) == "max_batch_jobs"


def test_a_full_queue_refuses_work_until_there_is_room(guarded):
    http, data = guarded.first, upload(guarded.first, large_panel())
    batch = submit_batch(http, data, [ENDLESS] * 20)
    body = {"data": data, "jobs": [{"analysis": QUICK}] * 15}
    reply = http.post("/v1/batches", json=body)
    eventually(lambda: guarded.metric("jobs_queued") == 19)
    filling = submit_batch(http, data, [ENDLESS] * 11)
    problem_of(http.get("/readyz"), 503, "queue_full")
    for each in (filling, batch):
        http.delete(f"/v1/batches/{each['id']}")

    assert limit_of(reply, 429) == "max_waiting_jobs"
    assert int(reply.headers["retry-after"]) > 0
    assert http.post("/v1/batches", json=body, headers=WAIT).json()["status"] == "succeeded"


def test_a_full_store_refuses_new_work_and_keeps_what_it_has(guarded):
    http, redis = guarded.first, guarded.redis
    done, data = run(http, quick_job()), upload(http, large_panel())
    blocker = submit(http, {"data": data, "analysis": ENDLESS})
    running_in(guarded, blocker)
    waiting = submit(http, quick_job())
    room = redis.config_get("maxmemory")["maxmemory"]
    redis.config_set("maxmemory", 1)
    try:
        problem_of(http.post("/v1/jobs", json=quick_job(data=data)), 503, "store_full")
        problem_of(http.post("/v1/datasets", content=b"a,b\n1,2\n"), 503, "store_full")
        assert http.get(f"/v1/jobs/{done['id']}").json() == done
        assert http.delete(f"/v1/jobs/{blocker['id']}").status_code == 204
        assert http.get(f"/v1/jobs/{waiting['id']}", headers={"Prefer": "wait=1"}).json()["attempts"] == 0
    finally:
        redis.config_set("maxmemory", room)
    assert ended(http, waiting)["result"] == done["result"]


def test_a_body_of_many_megabytes_is_treated_like_any_other(http):
    def padded(body):
        return json.dumps(body) + " " * 9 * 2**20

    key = {"Idempotency-Key": "padded", **WAIT}
    job = body_of(http.post("/v1/jobs", content=padded(quick_job()), headers=key), 202)
    assert job["result"] == run(http, quick_job())["result"]
    assert submit(http, quick_job(), key) == job

    wrong = quick_job(label={})
    assert http.post("/v1/jobs", content=padded(wrong)).json() == http.post("/v1/jobs", json=wrong).json()


def test_a_body_built_to_expand_is_refused_under_the_memory_cap(http):
    content = b'{"data": {"rows": [' + b"[]," * (21 * 2**20) + b"[]]}}"
    assert limit_of(http.post("/v1/jobs", content=content), 413) == "max_json_memory_bytes"
