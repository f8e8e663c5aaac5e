"""Other systems, as far as Linux can stand in for them, and users' own files beside the packages."""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from benchmarks.deployment import ROOT, environment
from service.cores import usable_cores
from tests.service.calls import DEMAND

AS_ON_WINDOWS = """
import os, signal, sys
for module in ("fcntl", "grp", "pwd", "resource", "termios", "valkeylite"):
    sys.modules[module] = None
del os.fork, os.geteuid, os.sched_getaffinity, signal.SIGKILL, signal.SIGALRM, signal.setitimer
"""
COMMAND = AS_ON_WINDOWS + "from service.cli import main; main()"
LIBRARY = """
import panelinfer
path, url = sys.argv[1:]
fields = {"type": "epa", "unit": "store", "time": "week", "actual": "sales",
          "forecasts": ["last_week", "smoothing"]}
result = panelinfer.run(path, fields)
assert result == panelinfer.Client(url).run(path, fields)
print(panelinfer.report(result).html)
"""


def python(*arguments, folder=ROOT):
    command = [sys.executable, *map(str, arguments)]
    variables = environment() | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def test_windows_is_not_asked_to_install_the_embedded_server():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (server,) = (Requirement(line) for line in listed if line.startswith("valkeylite"))
    wanted = [server.marker.evaluate({"sys_platform": name}) for name in ("win32", "linux", "darwin")]
    assert wanted == [False, True, True]


def test_analyses_reports_and_the_client_need_nothing_that_windows_lacks(service):
    done = python("-c", AS_ON_WINDOWS + LIBRARY, DEMAND, service.url)
    assert "smoothing" in done.stdout, done.stderr
    for place in ([], ["--url", service.url]):
        done = python("-c", COMMAND, "submit", DEMAND, "--analysis", ROOT / "examples" / "epa.json", *place)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", ["serve", "worker", "usage", "tenants list --file none"])
def test_on_windows_the_service_says_what_it_needs(command):
    done = python("-c", COMMAND, *command.split())
    assert (done.returncode, done.stderr[:39]) == (1, "Error: The service needs Linux or macOS"), done.stderr


@pytest.mark.parametrize("file", ["inference.py", "service.py", "worker/__init__.py"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('it was run')")
    (tmp_path / "script.py").write_text("import panelinfer")
    said = python("script.py", folder=tmp_path).stderr
    assert f"Python finds {tmp_path / file.removesuffix('/__init__.py')} first. Rename that" in said


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/slice/unit", {"slice/cpu.max": "50000 100000", "slice/unit/cpu.max": "max 100000"}, 1),
        (
            "4:cpu,cpuacct:/docker/1",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            2,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
        ("0::/", {}, 64),
    ],
)
def test_a_cpu_quota_lowers_the_default_number_of_workers(tmp_path, monkeypatch, group, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in ({"../../../proc/self/cgroup": group} | files).items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert usable_cores(tmp_path) == cores
