"""format_1.json holds keys as the first release wrote them. It must never be regenerated."""

import base64
import json
from pathlib import Path

import pytest

from tests.service.calls import body_of, ended, quick_job, run, submit
from tests.service.conftest import KEYS

STORED = json.loads(Path(__file__).with_name("format_1.json").read_text())
FAR_FUTURE = 10**15


@pytest.fixture(scope="module")
def http(guarded):
    with guarded.redis.pipeline() as restoring:
        for key, value in STORED["strings"].items():
            restoring.set(key, value)
        for key, fields in STORED["hashes"].items():
            restoring.hset(key, mapping=fields)
        for key, pieces in STORED["lists"].items():
            restoring.rpush(key, *map(base64.b64decode, pieces))
        for key, scores in STORED["sorted_sets"].items():
            restoring.zadd(key, dict.fromkeys(scores, FAR_FUTURE) if key == "panelinfer:expiry" else scores)
        restoring.execute()
    return guarded.client(KEYS[0])


def holds(now, then):
    """Whether a reply still has all that it had. It may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("path", STORED["replies"], ids=range(len(STORED["replies"])))
def test_old_records_are_served_as_they_were(http, path):
    assert holds(body_of(http.get(path), 200), STORED["replies"][path])


def test_an_old_result_still_has_a_report(http):
    reply = http.get(f"/v1/jobs/{STORED['succeeded']}/report")
    assert reply.status_code == 200
    assert STORED["succeeded"] in reply.text


def test_an_old_idempotency_key_still_finds_its_job(http):
    assert submit(http, STORED["request"], {"Idempotency-Key": "format-1"})["id"] == STORED["succeeded"]


@pytest.mark.parametrize(("state", "attempts"), [("queued", 1), ("running", 2)])
def test_an_old_unfinished_job_runs_to_its_end(http, state, attempts):
    job = ended(http, {"id": STORED[state]})
    assert (job["attempts"], job["result"]) == (attempts, run(http, quick_job())["result"])
