import socket
import socketserver
import threading
import uuid
from contextlib import contextmanager, suppress
from select import select
from urllib.parse import urlsplit

import pytest

import inference
import panelinfer
from benchmarks.deployment import ROOT, free_port
from tests.service.calls import ENDLESS, QUICK, large_panel, panel
from tests.service.conftest import KEYS
from tests.test_docs import blocks


@pytest.fixture
def client(service):
    with panelinfer.Client(service.url) as client:
        yield client


@contextmanager
def losing_replies(url, *beginnings):
    """A relay to the service, which hangs up on the first reply to each of these requests."""
    to_lose = set(beginnings)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as server, suppress(OSError):
                doomed = set()
                while data := (source := select([self.request, server], [], [])[0][0]).recv(2**16):
                    if source is server and doomed:
                        return to_lose.difference_update(doomed)
                    doomed |= set(filter(data.startswith, to_lose))
                    (self.request if source is server else server).sendall(data)
            return None

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()
    assert not to_lose


def test_lost_replies_are_retried_and_the_job_is_accepted_once(service, http, tmp_path):
    panel().to_csv(path := tmp_path / "panel.csv", index=False)
    mark, lost = uuid.uuid4().hex, (b"POST /v1/datasets", b"POST /v1/jobs", b"GET /v1/jobs")
    with losing_replies(service.url, *lost) as url, panelinfer.Client(url) as client:
        job = client.submit(path, QUICK, labels={"mark": mark})
        assert client.wait(job.id) == inference.run(panel(), QUICK)
    listed = http.get("/v1/jobs", params={"label": f"mark={mark}"}).json()["items"]
    assert [item["id"] for item in listed] == [job.id]


def test_a_batch_comes_back_whole_and_in_order_with_adjusted_p_values(client):
    analyses = [QUICK | {"where": {"unit": unit}} for unit in range(130)]
    jobs = client.batch(panel(130, mean=0.7), iter(analyses))
    assert [job.result.settings.where for job in jobs] == [analysis["where"] for analysis in analyses]
    p_values = [job.result.tests[0].p_value for job in jobs]
    for name in ("holm", "benjamini_hochberg"):
        expected = inference.adjust_p_values(p_values, name)
        assert [getattr(job, f"p_value_{name}") for job in jobs] == pytest.approx(list(expected))


def test_a_batch_names_the_analysis_at_fault(client):
    with pytest.raises(panelinfer.InputError, match=r"jobs\[1\].*'gaps'"):
        client.batch(panel(), [QUICK, QUICK | {"differential": "gaps"}])
    with pytest.raises(panelinfer.InputError, match="a list of analyses"):
        client.batch(panel(), QUICK)


def test_only_the_callers_own_uploads_outlast_a_run(client, service):
    before = set(service.redis.keys("panelinfer:dataset:*"))
    dataset = client.upload(panel())
    assert (dataset.rows, dataset.columns) == (48, ["unit", "time", "gap"])
    assert client.run(dataset, QUICK) == client.run(panel(), QUICK) == client.run(dataset, QUICK)
    client.delete(dataset)
    client.delete(dataset)
    assert set(service.redis.keys("panelinfer:dataset:*")) <= before
    with pytest.raises(panelinfer.InputError, match="upload it again"):
        client.run(dataset, QUICK)


def test_a_job_outlasts_a_timeout_until_it_is_cancelled(client):
    job = client.submit(large_panel(), ENDLESS)
    try:
        with pytest.raises(TimeoutError, match=job.id):
            client.wait(job, timeout=0)
        with pytest.raises(panelinfer.ClientError, match="is still"):
            job.result  # noqa: B018
    finally:
        assert client.cancel(job).status == "cancelled"
    with pytest.raises(panelinfer.ClientError, match="was cancelled"):
        client.wait(job)


def test_a_key_is_an_argument_or_comes_from_the_environment(guarded, monkeypatch):
    monkeypatch.delenv("PANELINFER_API_KEY", raising=False)
    with pytest.raises(panelinfer.ClientError, match="needs a valid key"):
        panelinfer.Client(guarded.url).run(panel(), QUICK)
    job = panelinfer.Client(guarded.url, KEYS[0]).submit(panel(), QUICK)
    monkeypatch.setenv("PANELINFER_API_KEY", KEYS[0])
    assert panelinfer.Client(guarded.url).wait(job).tests
    with pytest.raises(panelinfer.ClientError, match="no job") as caught:
        panelinfer.Client(guarded.url, KEYS[1]).wait(job)
    assert caught.value.code == "not_found"


def test_a_wrong_address_fails_without_retries_and_without_showing_a_password():
    client = panelinfer.Client(f"http://me:secret@127.0.0.1:{free_port()}", retry_seconds=10_000)
    with pytest.raises(panelinfer.ClientError, match="No answer from") as caught:
        client.run(panel(), QUICK)
    assert "secret" not in f"{caught.value}{client!r}"
    with pytest.raises(panelinfer.InputError, match="must look like"):
        panelinfer.Client("127.0.0.1:8000")


def test_the_manuals_python_page_runs(service, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    code = "".join(blocks("python", (ROOT / "docs" / "python.md").read_text("utf-8")))
    exec(code.replace("http://127.0.0.1:8000", service.url), {})
    assert "{'region': 'south'}" in capsys.readouterr().out
    assert "promo_model" in (tmp_path / "report.html").read_text("utf-8")
