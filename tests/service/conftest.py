import base64
import shutil
import subprocess
from contextlib import contextmanager

import pytest

import panelinfer
from benchmarks.deployment import Serve

KEYS = ("first-key-0123456789", "second-key-0123456789")
CALLBACK_SECRET = "whsec_" + base64.b64encode(b"a secret of thirty-two bytes ...").decode()


OWN_MOUNTS = ("unshare", "--map-root-user", "--mount")
needs_own_mounts = pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run([*OWN_MOUNTS, "true"], capture_output=True).returncode != 0,
    reason="this machine lets no process have a mount namespace of its own",
)


@contextmanager
def serving(directory, **settings):
    service = Serve(directory, **settings).start()
    try:
        yield service.await_answer()
    finally:
        service.kill()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The defaults, with one worker process."""
    with serving(tmp_path_factory.mktemp("service"), workers=1) as started:
        yield started


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """Keys, callbacks and low limits."""
    with serving(
        tmp_path_factory.mktemp("guarded"),
        workers=1,
        api_keys=", ".join(KEYS),
        callback_hosts="127.0.0.1",
        callback_secret=CALLBACK_SECRET,
        callback_retry_seconds=0.2,
        max_upload_bytes=2**20,
        max_json_bytes=2**19,
        max_cells=100_000,
        max_groups=12,
        max_batch_jobs=20,
        max_waiting_jobs=30,
    ) as started:
        started.first, started.second = map(started.client, KEYS)
        yield started


@pytest.fixture(params=["here", "service"])
def run(request):
    """`panelinfer.run`, and the same on a service."""
    if request.param == "here":
        yield panelinfer.run
    else:
        with panelinfer.Client(request.getfixturevalue("service").url) as client:
            yield client.run
