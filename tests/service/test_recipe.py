"""The files in deploy/: the unit's command and settings on a read-only file system, behind nginx."""

import json
import os
import queue
import re
import shlex
import shutil
import ssl
import subprocess
import sys
import threading
from http.server import ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from benchmarks.deployment import PANELINFER, Process, Serve, eventually, free_port
from benchmarks.replication import DEPLOY, certificate
from tests.service.calls import DEMAND, WAIT, body_of, large_panel, logged, operate, quick_job, run, upload
from tests.service.conftest import CALLBACK_SECRET, OWN_MOUNTS, needs_own_mounts
from tests.service.test_callbacks import Handler, next_event

UNIT = (DEPLOY / "panelinfer.service").read_text()
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
SYSTEM_STORE = Path(ssl.get_default_verify_paths().openssl_cafile)
ORIGIN = "https://dashboards.example.org"
LEADERBOARD = {
    "type": "leaderboard",
    "unit": "store",
    "time": "week",
    "actual": "sales",
    "forecasts": ["last_week", "smoothing"],
}

# Stricter than the unit: not even a cache or /tmp is writable. $0 is the data, $1 the trusted certificates.
READ_ONLY = """set -e
mount --bind "$0" "$0"
mount -t tmpfs none /dev/shm
[ ! -e "$1" ] || mount --bind "$0/../certificate.pem" "$1"
findmnt --list --noheadings --output TARGET | grep -Ev "^/(proc|sys|dev)(/|$)|^$0$" | while read -r target; do
    mount -o remount,bind,ro "$target" || true
done
shift
exec env -u SSL_CERT_FILE -u SSL_CERT_DIR -u TMPDIR "$@"
"""


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipe")
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    certificate(folder, "IP:127.0.0.1")
    lines = re.findall(r"^PANELINFER_(\w+)=(.*)", (DEPLOY / "panelinfer.env").read_text(), re.M)
    settings = {name.lower(): value for name, value in lines} | {"tenants_file": folder / "tenants.json"}
    key = operate("tenants", "add", "research", **settings)

    service = Serve(
        folder, workers=1, callback_hosts="127.0.0.1", callback_secret=CALLBACK_SECRET, **settings
    )
    service.data_dir.mkdir()
    own = {"8000": service.http.base_url.port, "/var/lib/panelinfer": service.data_dir}
    words = [own.get(word, word) for word in shlex.split(re.findall(r"ExecStart=(.*)", UNIT)[0])[1:]]
    mounts = [*OWN_MOUNTS, "sh", "-c", READ_ONLY, service.data_dir, SYSTEM_STORE]
    service.command = [str(word) for word in (*mounts, *PANELINFER, *words, "--workers", 1)]
    try:
        service.key, service.own = key, service.client(key)
        yield service.start().await_answer()
    finally:
        service.kill()


@pytest.fixture(scope="module")
def proxied(deployed):
    if not NGINX:
        pytest.skip("nginx is not installed")
    folder, port, secure_port = deployed.log.parent, free_port(), free_port()
    snippet = (DEPLOY / "nginx.conf").read_text().replace("http://127.0.0.1:8000", deployed.url)
    scratch = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    tls = f"listen 127.0.0.1:{secure_port} ssl; ssl_certificate certificate.pem; ssl_certificate_key key.pem;"
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; {tls}\n{snippet} }} }}"
    )
    nginx = Process([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder / "nginx.log").start()
    headers = {"Authorization": f"Bearer {deployed.key}"}
    try:
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False
        ) as http:
            eventually(lambda: http.head("/panelinfer/readyz").is_success)
            http.secure_url = f"https://127.0.0.1:{secure_port}/panelinfer"
            yield http
    finally:
        nginx.kill()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / "panelinfer.service"
    unit.write_text(UNIT.replace("/opt/panelinfer/bin", str(Path(sys.executable).parent)))
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, checked.stderr.count("panelinfer")) == (0, 0), checked.stderr


@needs_own_mounts
def test_kernels_uploads_and_reports_work_on_a_read_only_file_system(deployed):
    assert logged(deployed, "compiled kernels cannot be saved"), "the file system is not read-only"
    analysis = {
        "type": "epa_unknown_clusters",
        "unit": "unit",
        "time": "time",
        "differential": "gap",
        "groups": 2,
    }
    job = run(
        deployed.own,
        {"data": upload(deployed.own, large_panel().assign(wide="x" * 40)), "analysis": analysis},
    )
    assert "image/svg+xml" in deployed.own.get(f"/v1/jobs/{job['id']}/report").text


@needs_own_mounts
@pytest.mark.skipif(not SYSTEM_STORE.exists(), reason="this system has no file of trusted certificates")
def test_a_callback_trusts_the_systems_certificates(deployed):
    folder, context = deployed.log.parent, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "certificate.pem", folder / "key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as receiver:
        receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
        receiver.statuses, receiver.received = [204], queue.Queue()
        threading.Thread(target=receiver.handle_request, daemon=True).start()
        job = run(deployed.own, quick_job(callback_url=f"https://127.0.0.1:{receiver.server_port}/hook"))
        assert next_event(receiver)["data"]["id"] == job["id"]


@needs_own_mounts
def test_locations_and_the_docs_page_keep_the_prefix_behind_nginx(proxied):
    for reply in (
        proxied.post("/panelinfer/v1/datasets", content=DEMAND.read_bytes()),
        proxied.post("/panelinfer/v1/jobs", json=quick_job(), headers=WAIT),
    ):
        assert reply.headers["location"].startswith("/panelinfer/v1/")
        assert body_of(proxied.get(reply.headers["location"]), 200) == reply.json()

    page = proxied.get("/panelinfer/", follow_redirects=True).text
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert "/panelinfer/openapi.json" in links
    assert [proxied.get(link).status_code for link in links] == [200] * 4
    assert proxied.get("/panelinfer/openapi.json").json()["servers"] == [{"url": "/panelinfer"}]


@needs_own_mounts
def test_no_spelling_of_the_metrics_passes_nginx(proxied, deployed):
    for path in ("metrics", "metrics%0a", "%6detrics", "metrics/", "/metrics", "panelinfer/metrics%0a"):
        assert proxied.get(f"/panelinfer/{path}").status_code == 404, path
    assert deployed.http.get("/metrics%0a").status_code == 404


@needs_own_mounts
def test_a_refusal_that_comes_before_the_end_of_the_body_passes_nginx(proxied):
    body = b" " * (65 * 2**20)
    for headers, status in (({}, 413), ({"Authorization": "Bearer wrong"}, 401)):
        replies = [proxied.post("/panelinfer/v1/jobs", content=body, headers=headers) for _ in range(15)]
        assert [reply.status_code for reply in replies] == [status] * 15


@needs_own_mounts
def test_the_client_trusts_the_system_the_usual_variable_or_a_file_and_nothing_else(proxied, deployed):
    trusted, url = deployed.log.with_name("certificate.pem"), proxied.secure_url
    submit = (
        "submit",
        DEMAND,
        "--analysis",
        json.dumps(LEADERBOARD),
        "--url",
        url,
        "--api-key",
        deployed.key,
    )
    assert "--ca-file" in operate(*submit, fails=True)
    assert "cannot be read" in operate(*submit, "--ca-file", DEMAND, fails=True)
    assert "smoothing" in operate(*submit, "--ca-file", trusted)
    assert "smoothing" in operate(*submit, prefix=("env", f"SSL_CERT_FILE={trusted}"))
    if SYSTEM_STORE.exists():
        installed = f'mount --bind "{trusted}" "{SYSTEM_STORE}" && exec env -u SSL_CERT_FILE "$@"'
        assert "smoothing" in operate(*submit, prefix=(*OWN_MOUNTS, "sh", "-c", installed, "sh"))


@needs_own_mounts
def test_a_job_in_the_callers_process_needs_no_writable_cache(deployed):
    analysis = LEADERBOARD | {"type": "forecast_evaluation"}  # which uses every kernel of the forecast tests
    mounts = (*OWN_MOUNTS, "sh", "-c", READ_ONLY, deployed.data_dir, SYSTEM_STORE)
    assert "smoothing" in operate("submit", DEMAND, "--analysis", json.dumps(analysis), prefix=mounts)


@needs_own_mounts
def test_a_proxy_may_strip_the_prefix(deployed):
    assert (
        deployed.own.post("/v1/jobs", json=quick_job()).headers["location"].startswith("/panelinfer/v1/jobs/")
    )
    assert deployed.own.get("/static-offline-docs/swagger-ui.css").status_code == 200


@needs_own_mounts
def test_only_the_listed_origins_may_call_from_a_browser(deployed):
    def preflight(origin):
        asking = {"Method": "POST", "Headers": "authorization, content-type, idempotency-key, prefer"}
        headers = {f"Access-Control-Request-{name}": value for name, value in asking.items()}
        return deployed.http.options("/panelinfer/v1/jobs", headers=headers | {"Origin": origin})

    allowed = preflight(ORIGIN)
    assert (allowed.status_code, allowed.headers["access-control-allow-origin"]) == (200, ORIGIN)
    assert "access-control-allow-origin" not in preflight("https://other.example.org").headers
    refusal = deployed.http.get("/panelinfer/v1/jobs", headers={"Origin": ORIGIN})
    assert (refusal.status_code, refusal.headers["access-control-allow-origin"]) == (401, ORIGIN)
    assert "Location" in refusal.headers["access-control-expose-headers"]
