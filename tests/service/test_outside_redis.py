"""A Redis that someone else runs: its users, its URL's options and its failovers."""

import re
import select
import socket
import socketserver
import threading
from contextlib import suppress

import pytest
from redis import Redis

from benchmarks import replication
from benchmarks.deployment import Cluster, OutsideRedis, eventually, free_port
from tests.service.calls import (
    QUICK,
    WAIT,
    ended,
    inline,
    logged,
    operate,
    panel,
    problem_of,
    quick_job,
    run,
    submit_batch,
    upload,
)


class Forwarder(socketserver.BaseRequestHandler):
    """One address for the primary. A connection stays with the server that it first reached."""

    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as behind:
            other = {self.request: behind, behind: self.request}
            while chunk := (ready := select.select(list(other), [], [])[0][0]).recv(2**16):
                other[ready].sendall(chunk)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A primary and a replica behind one address, a user that has no channels, and options in the URL."""
    options = ["--user", "plain", "on", ">pw", "~*", "+@all", "--masterauth", "trial-password"]
    options += ["--repl-diskless-sync-delay", 0]
    primary = OutsideRedis(tmp_path_factory.mktemp("primary"), *options)
    replica = OutsideRedis(
        tmp_path_factory.mktemp("replica"), *options, "--replicaof", "127.0.0.1", primary.port
    )
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarder) as address:
        address.daemon_threads, address.target = True, primary.port
        threading.Thread(target=address.serve_forever, args=[0.05], daemon=True).start()
        url = f"redis://plain:pw@127.0.0.1:{address.server_address[1]}?db=1&health_check_interval=30"
        try:
            replica.start()
            with Cluster(primary.log.parent, apis=1, workers=1, server=primary, redis_url=url) as cluster:
                cluster.replica, cluster.address, cluster.url = replica, address, url
                yield cluster
        finally:
            replica.kill()
            address.shutdown()


def test_a_user_without_channels_finishes_a_batch_and_is_told_what_it_lacks(pair):
    batch = submit_batch(pair.apis[0].http, inline(panel()), [QUICK] * 2, WAIT)
    assert batch["status"] == "succeeded"
    assert batch["expires_at"]
    assert pair.redis.exists(f"panelinfer:batch:{batch['id']}"), "it is in the database that the URL names"
    assert logged(pair.apis[0], "&panelinfer:ended")


def test_a_missing_permission_stops_a_start_and_fails_readiness(pair):
    pair.redis.execute_command("ACL", "SETUSER", "plain", "-@dangerous")
    try:
        assert "may not run INFO" in operate("serve", "--port", 0, redis_url=pair.url, fails=True)
        assert "refuses" in problem_of(pair.apis[0].http.get("/readyz"), 503, "store_unavailable")["detail"]
    finally:
        pair.redis.execute_command("ACL", "SETUSER", "plain", "+@all")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--cluster-enabled", "yes"], "cluster mode"),
        (["--rename-command", "INFO", ""], "call INFO"),
        (["--rename-command", "EVALSHA", ""], "EVALSHA"),
    ],
)
@pytest.mark.parametrize("database", ["/0", "/1"])
def test_a_server_that_can_never_serve_stops_a_start_and_is_told_why(tmp_path, options, named, database):
    server = OutsideRedis(tmp_path, *options, "--cluster-port", free_port()).start()
    try:
        url = server.url.removesuffix("/1")
        eventually(Redis.from_url(url).ping)
        assert named in operate("serve", "--port", 0, redis_url=url + database, fails=True)
    finally:
        server.kill()


def test_a_start_that_never_gets_ready_ends_with_the_reason(tmp_path):
    url = f"unix://{tmp_path}/nothing"
    said = operate("serve", "--port", 0, "--workers", 1, redis_url=url, max_start_seconds=1, fails=True)
    assert re.search(r"not ready after 1 seconds\. (Redis|The API) does not answer\.", said)


def test_after_a_failover_behind_one_address_jobs_run_again(pair):
    api = pair.apis[0]
    done = run(api.http, quick_job())
    eventually(lambda: pair.redis.info("replication").get("slave0", {}).get("state") == "online")
    pair.redis.execute_command("FAILOVER")
    eventually(lambda: pair.replica.redis.info("replication")["role"] == "master")
    assert "replica" in problem_of(api.http.get("/readyz"), 503, "store_unavailable")["detail"]

    pair.address.target = pair.replica.port
    api.await_answer()
    assert run(api.http, quick_job())["result"] == done["result"] == ended(api.http, done)["result"]


@pytest.mark.skipif(not replication.IS_INSTALLED, reason="redis-server and redis-sentinel are not installed")
def test_the_recipes_sentinels_with_tls_and_least_acl_carry_jobs_through_the_death_of_the_primary(tmp_path):
    servers = replication.ReplicatedRedis(tmp_path, down_after=1500, tls=True)
    with Cluster(tmp_path, apis=1, workers=1, server=servers, lease_seconds=3) as cluster:
        api, (worker,) = cluster.apis[0], cluster.workers[0].children()
        servers.await_whole()
        primary, data = servers.primary, upload(api.http, panel())
        done = run(api.http, quick_job(data=data))
        distrusting, _, trust = servers.url.rpartition("&")
        assert "?ssl_ca_certs=FILE" in operate("serve", "--port", 0, redis_url=distrusting, fails=True)
        backup_url = f"rediss://backup:BACKUP_PASSWORD@localhost:{primary.port}?{trust}"
        assert "Wrote" in operate("backup", tmp_path / "backup.rdb", redis_url=backup_url)
        worker.suspend()
        batch = submit_batch(api.http, data, [QUICK] * 150, {"Idempotency-Key": "kept"})
        primary.kill()
        worker.resume()

        assert ended(api.http, batch)["counts"]["succeeded"] == 150
        assert servers.primary is not primary
        assert ended(api.http, done) == done
        api.await_answer()
        assert api.http.delete(f"/v1/batches/{batch['id']}").status_code == 204
        denied = {
            entry["object"] for entry in servers.redis.acl_log(100) if entry["username"] == "panelinfer"
        }
        assert denied <= {"client|setinfo"}

        # With no replica left, nothing is acknowledged that another failover could lose.
        for server in servers.servers:
            if server is not servers.primary:
                server.kill()
        for reply in (api.http.post("/v1/jobs", json=quick_job(data=data)), api.http.get("/readyz")):
            assert "replicas" in problem_of(reply, 503, "store_unavailable")["detail"]
