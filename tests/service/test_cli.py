import json
import re
import shutil
import signal
import subprocess
import sys
import zipfile

import pytest

from benchmarks.deployment import PANELINFER, ROOT, environment, eventually
from tests.service.calls import DEMAND, ENDLESS, QUICK, large_panel, panel, quick_job, run
from tests.service.conftest import KEYS


def panelinfer(*arguments, **settings):
    command = [*PANELINFER, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), cwd=ROOT, capture_output=True, text=True, timeout=200
    )


def order(directory, content, analysis):
    (directory / "panel.csv").write_text(content)
    (directory / "analysis.json").write_text(json.dumps(analysis))
    return "submit", directory / "panel.csv", "--analysis", directory / "analysis.json"


def test_submit_takes_a_key_and_reading_options_and_prints_json(guarded, tmp_path):
    frame = panel().assign(time=lambda frame: [f"{time:02}/01/2020" for time in frame.time])
    arguments = order(tmp_path, frame.to_csv(index=False, sep=";", decimal=","), QUICK)
    options = ("--url", guarded.url, "--json", "--date-order", "mdy", "--decimal", "comma")
    done = panelinfer(*arguments, *options, api_key=KEYS[0])
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["result"]["tests"] == run(guarded.first, quick_job())["result"]["tests"]

    refused = panelinfer(*arguments, *options)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "PANELINFER_API_KEY" in refused.stderr


def test_users_text_is_neither_markup_nor_a_terminal_command(service, tmp_path):
    frame = panel().assign(side=lambda frame: ["[/bold]" if unit < 2 else "a\x1b[2Jb" for unit in frame.unit])
    done = panelinfer(
        *order(tmp_path, frame.to_csv(index=False), QUICK | {"clusters": "side"}), "--url", service.url
    )
    assert done.returncode == 0, done.stderr
    assert "[/bold]" in done.stdout
    assert "\x1b" not in done.stdout


def test_submit_explains_a_refusal_without_a_traceback(service, tmp_path):
    arguments = order(tmp_path, panel().to_csv(index=False), QUICK | {"differential": "gaps"})
    refused = panelinfer(*arguments, "--url", service.url)
    arguments[-1].write_text("{'type': 'epa'}")
    malformed = panelinfer(*arguments, "--url", service.url)
    for failed, words in ((refused, "gaps"), (malformed, "is not JSON")):
        assert failed.returncode == 1
        assert words in failed.stderr
        assert "Traceback" not in failed.stderr


def test_interrupting_submit_cancels_its_job(service, tmp_path):
    command = [
        *PANELINFER,
        *order(tmp_path, large_panel().to_csv(index=False), ENDLESS),
        "--url",
        service.url,
    ]
    seen = len(service.entries())
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
        polls = eventually(
            lambda: [entry for entry in service.entries()[seen:] if entry.get("method") == "GET"]
        )
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert service.http.get(polls[0]["path"]).json()["status"] == "cancelled"


def test_serve_refuses_a_data_directory_in_use(service):
    failed = panelinfer("serve", "--port", 0, "--data-dir", service.data_dir)
    assert failed.returncode == 1
    assert "Another panelinfer is using" in failed.stderr
    assert service.http.get("/readyz").status_code == 200


def test_the_worker_check_tells_whether_one_is_up(service):
    assert panelinfer("worker", "--check", redis_url=service.redis_url).returncode == 0
    assert "No worker" in panelinfer("worker", "--check", redis_url=f"{service.redis_url}?db=5").stderr


def test_the_wheel_runs_the_demo_on_a_temporary_stack_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    installed, scratch = tmp_path / "site", tmp_path / "scratch"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed)
    scratch.mkdir()
    (tmp_path / "worker.py").write_text("raise SystemExit('a file of the user was imported')")

    analysis = ROOT / "examples" / "forecast_evaluation.json"
    done = subprocess.run(
        [
            sys.executable,
            "-P",
            "-m",
            "service",
            "submit",
            DEMAND,
            "--analysis",
            analysis,
            "--report",
            "out.html",
        ],
        env=environment() | {"PYTHONPATH": str(installed), "TMPDIR": str(scratch)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "'smoothing' has the lowest average absolute loss" in done.stdout
    assert re.search(r"smoothing +13\.13 +0\.796\* +<0\.001", done.stdout)
    assert "promo_model" in (tmp_path / "out.html").read_text()
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["sh", "examples/with_curl.sh"], "clustered"),
        ([sys.executable, "examples/with_httpx.py"], "succeeded"),
    ],
    ids=["curl", "httpx"],
)
def test_the_integration_examples_run(guarded, command, words):
    if command[0] == "sh" and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    done = subprocess.run(
        [*command, guarded.url], env=environment(api_key=KEYS[0]), cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert words in done.stdout
