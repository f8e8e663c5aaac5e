import queue
import select
import socket
import threading
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from benchmarks.deployment import eventually
from service.api.callbacks import is_allowed, retry_after_seconds
from tests.service.calls import (
    ENDLESS,
    ended,
    large_panel,
    problem_of,
    quick_job,
    run,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import CALLBACK_SECRET


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = self.server.statuses.pop(0) if len(self.server.statuses) > 1 else self.server.statuses[0]
        self.server.received.put((self.path, dict(self.headers), body))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Set-Cookie", "session=private")
        if wait := getattr(self.server, "retry_after", None):
            self.send_header("Retry-After", wait)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    """Answers with `statuses` in turn, and then always with the last."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.statuses, server.received = [204], queue.Queue()
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def next_event(receiver, secret=CALLBACK_SECRET):
    path, headers, body = receiver.received.get(timeout=60)
    assert path == "/hook"
    assert "cookie" not in map(str.lower, headers)
    event = Webhook(secret).verify(body, headers)
    assert headers["webhook-id"] == event["data"]["id"]
    return event


def settled(http, job):
    eventually(lambda: ended(http, job)["callback"]["status"] != "pending")
    return ended(http, job)["callback"]


def test_a_signed_callback_is_retried_until_taken_and_follows_no_redirect(guarded, receiver):
    receiver.statuses = [500, 307, 200]
    job = submit(guarded.first, quick_job(callback_url=receiver.url))
    events = [next_event(receiver) for _ in range(3)]
    assert {(event["type"], event["data"]["id"]) for event in events} == {("job.succeeded", job["id"])}
    assert settled(guarded.first, job) == {"url": receiver.url, "status": "delivered", "attempts": 3}
    assert receiver.received.empty()


def test_a_receiver_that_answers_gone_is_left_alone(guarded, receiver):
    receiver.statuses = [410]
    job = submit(guarded.first, quick_job(callback_url=receiver.url))
    assert settled(guarded.first, job) == {"url": receiver.url, "status": "abandoned", "attempts": 1}


def test_a_batch_calls_back_once_even_when_cancelled(guarded, receiver):
    http = guarded.first
    batch = submit_batch(http, upload(http, large_panel()), [ENDLESS] * 3, callback_url=receiver.url)
    http.post(f"/v1/batches/{batch['id']}/cancel")
    event = next_event(receiver)
    assert (event["type"], event["data"]["counts"]["cancelled"]) == ("batch.cancelled", 3)
    assert settled(http, batch)["attempts"] == 1
    assert receiver.received.empty()


def test_a_callback_survives_the_death_of_every_process(guarded, receiver):
    receiver.statuses = [503]
    job = submit(guarded.first, quick_job(callback_url=receiver.url))
    next_event(receiver)
    eventually(lambda: ended(guarded.first, job)["callback"]["attempts"] > 1)
    guarded.kill()
    receiver.statuses = [200]
    guarded.start().await_answer()
    assert settled(guarded.first, job)["status"] == "delivered"


def test_a_receiver_that_hangs_holds_up_no_other(guarded, receiver):
    with socket.create_server(("127.0.0.1", 0), backlog=200) as hanging:
        body = quick_job(callback_url=f"http://127.0.0.1:{hanging.getsockname()[1]}/hook")
        owed = [run(guarded.first, body) for _ in range(70)]
        for http in (guarded.second, guarded.first):
            job = submit(http, quick_job(callback_url=receiver.url))
            assert next_event(receiver)["data"]["id"] == job["id"]
        assert ended(guarded.first, owed[-1])["callback"]["attempts"] == 0, (
            "it is still behind those that hang"
        )
        for job in owed:
            guarded.first.delete(f"/v1/jobs/{job['id']}")


def test_one_callers_many_hanging_receivers_leave_room_for_another(guarded, receiver):
    with ExitStack() as cleanup:
        hanging = [cleanup.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(40)]
        ports = [server.getsockname()[1] for server in hanging]
        owed = [run(guarded.first, quick_job(callback_url=f"http://127.0.0.1:{port}/hook")) for port in ports]
        job = submit(guarded.second, quick_job(callback_url=receiver.url))
        assert next_event(receiver)["data"]["id"] == job["id"]
        # None of them ever accepts, so those that were called have a connection waiting.
        assert len(select.select(hanging, [], [], 0)[0]) == 32
        for job in owed:
            guarded.first.delete(f"/v1/jobs/{job['id']}")


def test_a_receiver_that_asks_for_a_pause_gets_it_with_jitter(guarded, receiver):
    receiver.statuses, receiver.retry_after = [429], "1000"
    jobs = [run(guarded.second, quick_job(callback_url=receiver.url)) for _ in range(5)]
    (schedule,) = guarded.redis.keys(f"panelinfer:due:callbacks:*:{receiver.server_port}")

    def pauses():
        now = guarded.redis.time()[0]
        return [due / 1000 - now for _, due in guarded.redis.zrange(schedule, 0, -1, withscores=True)]

    eventually(lambda: min(pauses()) > 900)
    assert len(pauses()) == receiver.received.qsize() == 5
    assert min(pauses()) + 5 < max(pauses()) < 1252
    for job in jobs:
        guarded.second.delete(f"/v1/jobs/{job['id']}")


def test_retry_after_is_seconds_or_a_date_and_at_most_a_day():
    soon = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    assert 3000 < retry_after_seconds(soon) <= 3600
    headers = ("120", "9" * 400, "", "-5", "nan", "\u00b2", "Sun, 06 Nov 1994 08:49:37 GMT")
    assert list(map(retry_after_seconds, headers)) == [120, 86_400, 0, 0, 0, 0, 0]


def test_no_host_is_allowed_by_default_and_only_listed_ones_otherwise(http, guarded, receiver):
    problem_of(http.post("/v1/jobs", json=quick_job(callback_url=receiver.url)), 422, "callback_not_allowed")
    unlisted = quick_job(callback_url=receiver.url.replace("127.0.0.1", "localhost"))
    problem_of(guarded.first.post("/v1/jobs", json=unlisted), 422, "callback_not_allowed")


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://hooks.example/a?b=c", True),
        ("http://HOOKS.example:8080/", True),
        ("https://one-port.example/", True),
        ("http://[::1]:9000/", True),
        ("http://one-port.example/", False),
        ("https://sub.hooks.example/", False),
        ("https://hooks.example.other.example/", False),
        ("https://hooks.example@other.example/", False),
        ("https://user:password@hooks.example/", False),
        ("https://other.example/#hooks.example", False),
        ("https://hooks.example:99999/", False),
        ("https://hooks.example/\r\nHeader: value", False),
        ("ftp://hooks.example/", False),
        ("hooks.example", False),
        ("", False),
    ],
)
def test_the_allow_list_matches_whole_hosts(url, allowed):
    assert is_allowed(url, ["hooks.example", "one-port.example:443", "[::1]:9000"]) is allowed
