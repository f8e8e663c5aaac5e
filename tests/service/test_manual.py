"""The manual's shell examples and its examples of the API. tests/test_docs.py runs the others.

The commands get a free port, a real store and a temporary folder in place of those that they name. Only
what would change this machine, needs Docker or would run the tests themselves is checked without running.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.deployment import PANELINFER, Api, OutsideRedis, Process, environment, eventually
from service.cli.commands import app
from service.settings import Settings
from tests.service.calls import DEMAND, QUICK, WAIT, body_of, operate, quick_job, run, submit
from tests.service.conftest import CALLBACK_SECRET
from tests.service.test_callbacks import receiver  # noqa: F401
from tests.service.test_stored_formats import holds
from tests.test_docs import ROOT, TEXTS, blocks, clone  # noqa: F401

SHELL = [
    pytest.param(block, id=f"{name}-{number}")
    for name, text in TEXTS.items()
    if name != "docs/examples.md"
    for number, block in enumerate(blocks("sh", text))
]
BATCH, EVENT, PROBLEM = map(json.loads, blocks("json", TEXTS["docs/api.md"]))
CHANGE_THE_MACHINE = ("apt-get", "useradd", "systemctl", "python3", "/opt/panelinfer/bin/pip")


class Shell:
    """Runs one block's lines in turn. The services that they start go on until the block has ended."""

    def __init__(self, folder, request):
        self.folder, self.request = folder, request
        self.settings, self.api = {}, None

    def start(self, process):
        process.start()
        self.request.addfinalizer(process.kill)

    def start_role(self, arguments):
        ours = {"~/.local/share/panelinfer": self.folder / "data"}
        words = [ours.get(word, word) for word in arguments if word != "&"]
        log = self.folder / f"{arguments[0]}.log"
        if "--port" in words:
            self.api = Api(words, log, **self.settings)  # which adds a free port, and the last one counts
            self.start(self.api)
        else:
            self.start(Process([*PANELINFER, *words], log, **self.settings))

    def export(self, name, value):
        if name == "redis_url" and value.startswith("redis://127.0.0.1"):
            store = OutsideRedis(self.folder)
            self.start(store)
            eventually(store.redis.ping)
            value = store.url
        elif name == "tenants_file":
            value = self.folder / value
        assert name in Settings.model_fields
        assert Settings(**{name: value})  # which checks an address, and connects to nothing
        self.settings[name] = value

    def make(self, target):
        if target not in ("demo", "serve"):
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
        elif subprocess.run(["make", "--question", ".venv/.service"], cwd=ROOT).returncode:
            pytest.skip("make has not installed the project")
        elif target == "demo":
            done = subprocess.run(
                ["make", "demo"], cwd=ROOT, env=environment(), capture_output=True, text=True
            )
            assert (done.returncode, "per_group" in done.stdout) == (0, True), done.stdout + done.stderr
        else:
            try:
                socket.create_server(("127.0.0.1", 8000)).close()
            except OSError:
                pytest.skip("port 8000 is in use")
            self.api = Api([], self.folder / "log")
            self.api.command = ["env", f"XDG_DATA_HOME={self.folder}", "make", "serve"]
            self.api.http.base_url = "http://127.0.0.1:8000"
            self.start(self.api)

    def benchmark(self, module, options):
        briefly = ["--rounds", "1"]
        if module == "benchmarks.calibration":
            if not (ROOT.parent / "shared" / "data").exists():
                pytest.skip("../shared/data is absent")
            briefly = ["--replications", "1", "--processes", "1", "--folder", self.folder]
        command = [sys.executable, "-m", module, *options, *briefly]
        done = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
        assert (done.returncode, "| --- |" in done.stdout) == (0, True), done.stderr
        if module == "benchmarks.calibration":
            assert outline(self.folder) == outline(ROOT / "docs" / "calibration")

    def under_folder(self, words):
        return [f"{self.folder}{word}" if word.startswith(("/etc/", "/var/tmp/")) else word for word in words]

    def run(self, words):
        match words:
            case ["export", setting]:
                name, value = setting.split("=", 1)
                self.export(name.removeprefix("PANELINFER_").lower(), value)
            case ["panelinfer", "submit", *_]:
                if missing := [word for word in words if word.startswith("boe_") and not Path(word).exists()]:
                    pytest.skip(f"{missing[0]} is not in ../shared/data")
                assert not app(words[1:], standalone_mode=False)
            case ["panelinfer" | "/opt/panelinfer/bin/panelinfer", "tenants", *_]:
                assert operate(*self.under_folder(words[1:]), **self.settings)
            case ["panelinfer", "serve" | "api" | "worker", *_]:
                self.start_role(words[1:])
            case ["runuser", _, _, _, _, "backup", file, "--data-dir", _]:
                (file,) = map(Path, self.under_folder([file]))
                file.parent.mkdir(parents=True)
                operate("backup", file, "--data-dir", self.request.getfixturevalue("service").data_dir)
                assert file.stat().st_size
            case ["install", *_]:
                (self.folder / "etc/systemd/system").mkdir(parents=True, exist_ok=True)
                subprocess.run(self.under_folder(words), cwd=ROOT, check=True)
            case ["make", target]:
                self.make(target)
            case [".venv/bin/python", "-m", module, *options]:
                self.benchmark(module, options)
            case [_, "docker", "compose", *_]:
                # A variable that is required would fail `logs` and `down` too.
                assert ":?" not in (ROOT / "docker-compose.yml").read_text()
            case [first, *arguments] if first in CHANGE_THE_MACHINE:
                assert all((ROOT / word).exists() for word in arguments if word.startswith("constraints"))
            case _:
                pytest.fail(f"no test runs {words}")

    def check_any_service(self):
        if self.api:
            assert run(self.api.await_answer().http, quick_job())["status"] == "succeeded"


def outline(folder):
    """The headings of the calibration's pages, and the headers of its tables."""
    pages = {path.name: re.findall(r"^#.*", path.read_text("utf-8"), re.M) for path in folder.glob("*.md")}
    return pages | {path.name: path.read_text("utf-8").partition("\n")[0] for path in folder.rglob("*.csv")}


@pytest.fixture(scope="module")
def folder(clone):  # noqa: F811
    """With the files that the examples name."""
    for file in (*(clone / "example-data").iterdir(), *(ROOT.parent / "shared" / "data").glob("boe_*")):
        (clone / file.name).symlink_to(file)
    return clone


@pytest.mark.parametrize("block", SHELL)
def test_each_shell_example_runs(block, folder, tmp_path, monkeypatch, request):
    monkeypatch.chdir(folder)
    if "curl " not in block:
        shell = Shell(tmp_path, request)
        for line in block.replace("\\\n", " ").splitlines():
            shell.run(shlex.split(line, comments=True))
        shell.check_any_service()
        return
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("curl and jq are not installed")
    script = block.replace("http://127.0.0.1:8000", request.getfixturevalue("service").url)
    done = subprocess.run(
        ["sh", "-ec", script], capture_output=True, text=True, env=os.environ | {"no_proxy": "*"}
    )
    assert re.search(r"'smoothing'|\"rows\":2,", done.stdout), done.stdout + done.stderr


def test_the_batch_runs_and_the_error_is_as_shown(http):
    dataset = body_of(http.post("/v1/datasets", content=DEMAND.read_bytes()), 201)["id"]
    batch = body_of(http.post("/v1/batches", json=BATCH | {"data": {"dataset": dataset}}, headers=WAIT), 202)
    assert batch["status"] == "succeeded"
    assert holds(http.post("/v1/jobs", json=quick_job(analysis=QUICK | {"horizn": 1})).json(), PROBLEM)


def test_the_callback_is_verified_as_shown(guarded, receiver):  # noqa: F811
    submit(guarded.first, quick_job(callback_url=receiver.url))
    _, headers, body = receiver.received.get(timeout=60)
    names = {"secret": CALLBACK_SECRET, "request_body": body, "request_headers": headers}
    (code,) = blocks("python", TEXTS["docs/api.md"])
    exec(code, names)
    event = names["event"]
    assert (set(event), event["type"]) == (set(EVENT), EVENT["type"])
    assert set(EVENT["data"]) < set(event["data"])
