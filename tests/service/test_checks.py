"""The checks at submission are shared, stop when the caller goes, and hold up nobody else."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from starlette.requests import ClientDisconnect

from benchmarks.deployment import eventually
from inference import Epa
from inference.scoring import reading
from service.api.checks import Checks
from service.api.helpers import Workspace
from service.api.parsing import parse_submission
from service.api.requests import BatchRequest
from service.api.turns import Turns
from service.settings import Settings
from tests.service.calls import QUICK, WAIT, body_of, inline, panel, problem_of, quick_job, run, submit
from worker.accounts import Account
from worker.store import Store


@pytest.fixture
def large(http):
    dataset = body_of(http.post("/v1/datasets", content=panel(2000, 500).to_parquet()), 201)["id"]
    yield {"dataset": dataset}
    http.delete(f"/v1/datasets/{dataset}")


def test_submissions_that_come_together_fetch_their_table_once(service, large):
    def fetched():
        return service.redis.info("commandstats")["cmdstat_lindex"]["calls"]

    before, pieces = fetched(), service.redis.llen(f"panelinfer:table:{large['dataset']}")
    bodies = [{"data": large, "analysis": QUICK | {"horizon": horizon}} for horizon in range(1, 9)]
    with ThreadPoolExecutor(8) as pool:
        jobs = list(pool.map(lambda body: submit(service.http, body, WAIT), bodies))
    assert {job["status"] for job in jobs} == {"succeeded"}
    assert fetched() - before == 2 * pieces, "once for the API and once for the worker"


def test_long_checks_give_a_repeat_409_let_reports_through_and_stop_with_their_caller(service, large):
    http, done = service.http, run(service.http, quick_job())
    accepted = service.metric("jobs_accepted_total")
    ranges = [{"from": 1 + start, "to": 500 - end} for start in range(100) for end in range(100)]
    body = json.dumps({"data": large, "jobs": [{"analysis": QUICK | {"periods": one}} for one in ranges]})
    with ExitStack() as connections:
        for key in ("long-1", "long-2"):
            head = f"Host: localhost\r\nIdempotency-Key: {key}\r\nX-Request-ID: {key}\r\n"
            head += f"Content-Length: {len(body)}"
            connection = connections.enter_context(
                socket.create_connection(("127.0.0.1", http.base_url.port))
            )
            connection.sendall(f"POST /v1/batches HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        eventually(lambda: len(service.redis.keys("panelinfer:checking:*")) == 2)

        assert http.get(f"/v1/jobs/{done['id']}/tests.csv").status_code == 200
        repeat = http.post("/v1/batches", content=body, headers={"Idempotency-Key": "long-1"})
        problem_of(repeat, 409, "request_in_flight")
        assert repeat.headers["retry-after"]

    eventually(
        lambda: sum(entry.get("request_id", "").startswith("long-") for entry in service.entries()) == 2
    )
    assert service.metric("jobs_accepted_total") == accepted
    assert service.redis.keys("panelinfer:checking:*") == []


class InThisProcess:
    """Stands in for the helpers, so that their work can be counted."""

    def __init__(self):
        self.workspace = Workspace(Settings())

    def run(self, task, *arguments, **_):
        return task(self.workspace, *arguments)


def batch_of(analyses):
    body = {"data": inline(panel()), "jobs": [{"analysis": one} for one in analyses]}
    return InThisProcess().run(parse_submission, BatchRequest, json.dumps(body).encode())


def calls_of(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or real(*arguments))
    return calls


def test_jobs_share_their_shaping_and_a_retry_goes_on_where_the_checks_stopped(monkeypatch):
    checked, shapings = calls_of(monkeypatch, Epa, "_prepare"), calls_of(monkeypatch, reading, "shape")
    batch = batch_of(
        [QUICK | {"horizon": horizon, "seed": seed} for horizon in (1, 2, 3) for seed in range(5)]
    )
    checks, store = Checks(InThisProcess(), Turns().checks), Store(None, Account(("local",)), 60)
    with pytest.raises(ClientDisconnect):
        asyncio.run(checks.require_sound(batch, store, is_gone=lambda: len(checked) == 2))
    assert len(shapings) == 1
    asyncio.run(checks.require_sound(batch, store, is_gone=lambda: False))
    assert [spec.horizon for spec, _ in checked] == [1, 2, 3]


@pytest.mark.parametrize(
    "change",
    [
        {"where": {"unit": 99}},
        {"time": "unit"},
        {"differential": "zero"},
        {"periods": {"from": 12}},
        {"missing_codes": [7]},
    ],
)
def test_a_sound_job_does_not_vouch_for_the_next(http, change):
    frame = panel().assign(zero=0.0)
    frame.loc[3, "gap"] = 7
    body = {"data": inline(frame), "jobs": [{"analysis": QUICK}, {"analysis": QUICK | change}]}
    assert body_of(http.post("/v1/batches", json=body), 422)["detail"].startswith("jobs[1]: ")
