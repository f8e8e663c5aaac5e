"""Real processes are killed with jobs in flight, and every accepted job must end with one result."""

import psutil
import pytest

from benchmarks.deployment import Cluster, eventually, is_alive
from tests.service.calls import (
    ENDLESS,
    QUICK,
    SLOW,
    ended,
    inline,
    large_panel,
    logged,
    operate,
    pages,
    panel,
    problem_of,
    quick_job,
    run,
    running_in,
    submit,
    submit_batch,
    upload,
)
from tests.service.conftest import serving


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("faults"), workers=1, lease_seconds=2) as started:
        yield started


@pytest.fixture(scope="module")
def undisturbed(stack):
    """A slow request and a quick one, each with the result that it has when nothing goes wrong."""
    data = upload(stack.http, large_panel())
    bodies = [{"data": data, "analysis": SLOW}, quick_job()]
    return [(body, run(stack.http, body)["result"]) for body in bodies]


class InFlight:
    """One job whose process is frozen in mid-run, and one in the queue behind it."""

    def __init__(self, stack, undisturbed):
        self.stack, self.wanted = stack, [result for _, result in undisturbed]
        self.succeeded = self._succeeded()
        self.jobs = [submit(stack.http, body) for body, _ in undisturbed]
        self.process = psutil.Process(running_in(stack, self.jobs[0]))
        self.process.suspend()
        assert stack.http.get(f"/v1/jobs/{self.jobs[0]['id']}").json()["result"] is None

    def _succeeded(self):
        return self.stack.metric('jobs_ended_total{status="succeeded"}')

    def attempts_to_one_result_each(self):
        jobs = [ended(self.stack.http, job) for job in self.jobs]
        assert [job["result"] for job in jobs] == self.wanted
        assert self._succeeded() == self.succeeded + 2
        return [job["attempts"] for job in jobs]


@pytest.fixture
def in_flight(stack, undisturbed):
    return InFlight(stack, undisturbed)


def test_a_worker_child_is_killed(in_flight):
    in_flight.process.kill()
    assert in_flight.attempts_to_one_result_each() == [2, 1]


def test_the_whole_worker_is_killed(stack, in_flight):
    stack.part("worker").kill()
    assert in_flight.attempts_to_one_result_each() == [2, 1]
    assert not is_alive(in_flight.process)


def test_a_worker_that_wakes_after_its_lease_cannot_store_its_result(stack, in_flight):
    eventually(lambda: stack.http.get(f"/v1/jobs/{in_flight.jobs[0]['id']}").json()["status"] == "queued")
    in_flight.process.resume()
    assert in_flight.attempts_to_one_result_each() == [2, 1]


def test_the_server_is_killed_and_meanwhile_nothing_is_accepted(stack, in_flight):
    server = stack.part("valkey-server")
    stack.handle.suspend()  # so that the launcher does not end the outage yet
    server.kill()
    in_flight.process.resume()
    try:
        problem_of(stack.http.post("/v1/jobs", json=quick_job()), 503, "store_unavailable")
        problem_of(stack.http.post("/v1/datasets", content=b"a,b\n1,2\n"), 503, "store_unavailable")
        problem_of(stack.http.get("/readyz"), 503, "store_unavailable")
        assert stack.http.get("/healthz").status_code == 200
        assert stack.metric("redis_up") == 0
    finally:
        stack.handle.resume()
    assert in_flight.attempts_to_one_result_each() == [1, 1]
    assert run(stack.http, quick_job())["attempts"] == 1


def test_the_api_is_killed(stack, in_flight):
    stack.part("api").kill()
    in_flight.process.resume()
    assert in_flight.attempts_to_one_result_each() == [1, 1]


def test_every_process_is_killed_outright(stack, undisturbed):
    done = run(stack.http, quick_job())
    in_flight = InFlight(stack, undisturbed)
    family = stack.children(recursive=True)
    stack.handle.kill()
    eventually(lambda: not any(map(is_alive, family)))
    stack.start().await_answer()

    assert in_flight.attempts_to_one_result_each() == [2, 1]
    assert ended(stack.http, done) == done


def test_an_orderly_stop_hands_the_running_job_back(stack, undisturbed):
    job = submit(stack.http, {**undisturbed[0][0], "analysis": ENDLESS})
    first_process = running_in(stack, job)
    family = stack.children(recursive=True)
    assert stack.stop() == 0
    assert not any(map(is_alive, family))

    stack.start().await_answer()
    eventually(lambda: running_in(stack, job) != first_process)
    assert stack.http.post(f"/v1/jobs/{job['id']}/cancel").json()["attempts"] == 1


def test_sigterm_to_every_process_as_from_systemd_costs_no_attempt(stack, undisturbed):
    job = submit(stack.http, {**undisturbed[0][0], "analysis": ENDLESS})
    first_process = running_in(stack, job)
    assert stack.signal_all() == 0

    stack.start().await_answer()
    second_process = eventually(lambda: (pid := running_in(stack, job)) != first_process and pid)
    psutil.Process(second_process).terminate()  # nor does SIGTERM to the job's process alone
    eventually(lambda: running_in(stack, job) != second_process)
    assert stack.http.post(f"/v1/jobs/{job['id']}/cancel").json()["attempts"] == 1


def test_a_queued_job_whose_record_is_gone_is_skipped_and_logged(stack, in_flight):
    batch = submit_batch(stack.http, inline(panel()), [QUICK] * 3)
    lost = next(pages(stack.http, "/v1/jobs", batch=batch["id"]))["id"]
    stack.redis.delete(f"panelinfer:job:{lost}")
    in_flight.process.resume()

    counts = ended(stack.http, batch)["counts"]
    assert (counts["succeeded"], counts["failed"]) == (2, 1)
    assert [entry["id"] for entry in eventually(lambda: logged(stack, "missing"))] == [lost]


def test_readiness_fails_while_a_living_worker_takes_no_job(stack):
    consumer = stack.part("worker")
    eventually(lambda: stack.metric("jobs_running") == 0)
    consumer.suspend()
    try:
        job = submit(stack.http, quick_job())
        eventually(lambda: "has taken none" in stack.http.get("/readyz").text)
    finally:
        consumer.resume()
    assert ended(stack.http, job)["status"] == "succeeded"
    stack.await_answer()


def test_a_damaged_end_of_the_append_only_file_is_repaired_after_a_copy(stack):
    done, repair = run(stack.http, quick_job()), ("repair", "--data-dir", stack.data_dir)
    assert stack.stop() == 0
    assert "sound" in operate(*repair)
    (file,) = stack.data_dir.glob("redis/appendonlydir/*.incr.aof")
    damaged = file.read_bytes() + b"*1\r\n$5\r\nMULTI\r\n*4\r\n$4\r\nHS" + bytes(4096)
    file.write_bytes(damaged)
    assert "panelinfer repair" in operate("serve", "--port", 0, "--data-dir", stack.data_dir, fails=True)

    assert "Cut 4,121 bytes" in operate(*repair)
    (copy,) = stack.data_dir.glob("before-repair-*/appendonlydir/*.incr.aof")
    assert copy.read_bytes() == damaged
    assert ended(stack.start().await_answer().http, done) == done


def test_a_job_that_keeps_killing_its_process_fails_after_three_attempts(stack, undisturbed):
    job = submit(stack.http, {**undisturbed[0][0], "analysis": ENDLESS})
    for attempt in (1, 2, 3):
        psutil.Process(running_in(stack, job, attempt)).kill()
    job = ended(stack.http, job)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert run(stack.http, quick_job())["result"] == undisturbed[1][1]


def test_a_large_batch_on_an_outside_redis_outlives_one_of_two_workers(tmp_path):
    with Cluster(tmp_path, apis=2, workers=2, lease_seconds=2) as cluster:
        first, second = (api.http for api in cluster.apis)
        analyses = [QUICK | {"periods": {"from": 1 + position % 10}} for position in range(1000)]
        batch = submit_batch(first, upload(second, panel(300, 40)), analyses)
        eventually(
            lambda: all('"job succeeded"' in worker.log.read_text() for worker in cluster.workers), every=0.01
        )
        cluster.workers[0].kill()
        assert second.get(f"/v1/batches/{batch['id']}").json()["counts"]["queued"] > 0

        assert ended(second, batch)["counts"]["succeeded"] == 1000
        items = list(pages(first, f"/v1/batches/{batch['id']}/results", limit=1000))
        assert [item["result"]["panel"]["n_periods"] for item in items] == [40 - n % 10 for n in range(1000)]
        assert len({item["p_value"] for item in items}) == 10
        assert cluster.apis[0].metric('jobs_ended_total{status="succeeded"}') == 1000

        assert cluster.workers[1].stop() == 0
        problem_of(first.get("/readyz"), 503, "no_worker")
