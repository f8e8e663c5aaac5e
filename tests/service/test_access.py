import pytest

from tests.service.calls import ENDLESS, large_panel, pages, problem_of, quick_job, run, submit_batch, upload
from tests.service.conftest import KEYS


def operations(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    return [
        (method, path) for path, methods in paths.items() for method in methods if path.startswith("/v1/")
    ]


@pytest.mark.parametrize(
    "header", [None, "Bearer wrong", f"Bearer {KEYS[0][:-1]}", f"Basic {KEYS[0]}", b"Bearer \xe9"]
)
def test_every_v1_route_needs_a_key(guarded, header):
    routes = operations(guarded)
    assert len(routes) >= 13
    for method, path in routes:
        reply = guarded.http.request(method, path, headers={"Authorization": header} if header else {})
        problem_of(reply, 401, "unauthorized")
        assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/docs", "/openapi.json"])
def test_probes_and_docs_need_no_key_and_take_any_host(guarded, path):
    assert guarded.http.get(path, headers={"Host": "stats.example"}).status_code == 200


def test_one_key_cannot_read_list_cancel_use_or_delete_the_objects_of_another(guarded):
    owner, other = guarded.first, guarded.second
    data = upload(owner, large_panel())
    done = run(owner, quick_job(data=data, labels={"test": "private"}))
    batch = submit_batch(owner, data, [ENDLESS], labels={"test": "private"})
    unfinished = next(pages(owner, "/v1/jobs", batch=batch["id"]))

    for job in (done, unfinished):
        ids = {"dataset_id": data["dataset"], "job_id": job["id"], "batch_id": batch["id"]}
        for method, path in operations(guarded):
            if "{" in path:
                problem_of(other.request(method, path.format(**ids)), 404, "not_found")
    for filters in ({}, {"label": "test=private"}, {"batch": batch["id"]}, {"status": "succeeded"}):
        assert not {done["id"], unfinished["id"]} & {job["id"] for job in pages(other, "/v1/jobs", **filters)}
    problem_of(other.post("/v1/jobs", json=quick_job(data=data)), 422, "unknown_dataset")

    assert owner.get(f"/v1/datasets/{data['dataset']}").status_code == 200
    assert owner.get(f"/v1/jobs/{done['id']}").json() == done
    assert owner.get(f"/v1/batches/{batch['id']}").json()["finished_at"] is None
    owner.delete(f"/v1/batches/{batch['id']}")


def test_keys_are_neither_logged_nor_stored(guarded):
    job = run(guarded.first, quick_job())
    guarded.client("a-mistyped-key").get("/v1/jobs")
    written = guarded.log.read_bytes()
    stored = b"".join(path.read_bytes() for path in guarded.data_dir.rglob("*") if path.is_file())
    assert job["id"].encode() in written
    assert job["id"].encode() in stored
    assert not any(key.encode() in written + stored for key in (*KEYS, "a-mistyped-key"))


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "stats.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "[broken"},
        {"Origin": "https://stats.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_without_keys_a_foreign_host_or_origin_is_refused(http, headers):
    problem_of(http.post("/v1/jobs", json=quick_job(), headers=headers), 403, "foreign_origin")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:9"])
def test_without_keys_the_docs_page_may_call_its_own_origin(http, host):
    assert http.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
