"""The manual's shell examples and its examples of the API. tests/test_docs.py runs the others.

A command that would not end, or that needs root or Docker, is parsed or tried without effect instead.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from typer.main import get_command

from service.cli.commands import app
from service.settings import Settings, read_settings
from tests.service.calls import DEMAND, QUICK, WAIT, body_of, quick_job, submit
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
AS_ROOT = ("apt-get", "useradd", "python3", "/opt/panelinfer/bin/pip", "install", "systemctl")


def parses(name, *arguments):
    return get_command(app).commands[name].make_context(name, list(arguments))


def run_or_try(words, monkeypatch):
    match words:
        case ["export", setting]:
            name, value = setting.split("=", 1)
            assert name.removeprefix("PANELINFER_").lower() in Settings.model_fields
            monkeypatch.setenv(name, value)
            if name == "PANELINFER_REDIS_URL":
                assert read_settings().redis_url  # which checks the address, and connects to nothing
        case ["/opt/panelinfer/bin/panelinfer", "tenants", *arguments, "--file", _]:
            assert not app(["tenants", *arguments, "--file", "deployed-tenants.json"], standalone_mode=False)
        case ["panelinfer", "submit" | "tenants", *_]:
            if missing := [word for word in words if word.startswith("boe_") and not Path(word).exists()]:
                pytest.skip(f"{missing[0]} is not in ../shared/data")
            assert not app(words[1:], standalone_mode=False)
        case ["panelinfer", *arguments] | ["runuser", _, _, _, _, *arguments]:
            assert parses(*(word for word in arguments if word != "&"))
        case ["make", target]:
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
        case [".venv/bin/python", "-m", module, *options]:
            spec = find_spec(module)
            folder = spec.submodule_search_locations
            source = (ROOT / (f"{folder[0]}/harness.py" if folder else spec.origin)).read_text()
            assert all(f'"{option}"' in source for option in options if option.startswith("--"))
        case [_, "docker", "compose", *_]:
            # A variable that is required would fail `logs` and `down` too.
            assert ":?" not in (ROOT / "docker-compose.yml").read_text()
        case [first, *arguments] if first in AS_ROOT:
            assert all(
                (ROOT / word).exists() for word in arguments if word.startswith(("deploy/", "constraints"))
            )
        case _:
            pytest.fail(f"no test runs {words}")


@pytest.fixture(scope="module")
def folder(clone):  # noqa: F811
    """With the files that the examples name."""
    for file in (*(clone / "example-data").iterdir(), *(ROOT.parent / "shared" / "data").glob("boe_*")):
        (clone / file.name).symlink_to(file)
    return clone


@pytest.mark.parametrize("block", SHELL)
def test_each_shell_example_runs(block, folder, monkeypatch, request):
    monkeypatch.chdir(folder)
    if "curl " not in block:
        for line in block.replace("\\\n", " ").splitlines():
            run_or_try(shlex.split(line, comments=True), monkeypatch)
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
