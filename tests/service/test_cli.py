import json
import shutil
import signal
import subprocess
import sys

import pytest

from benchmarks.deployment import PANELINFER, ROOT, environment, eventually
from tests.service.calls import DEMAND, ENDLESS, QUICK, large_panel, panel, quick_job, run
from tests.service.conftest import KEYS

REVIEW = json.loads(DEMAND.with_name("forecast_evaluation.json").read_text())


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


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    frame = panel().assign(side=lambda frame: ["Köln" if unit < 2 else "東京" for unit in frame.unit])
    done = panelinfer(*order(tmp_path, frame.to_csv(index=False), QUICK | {"clusters": "side"}))
    assert done.returncode == 0, done.stderr
    assert r"K\xf6ln" in done.stdout
    assert r"\u6771\u4eac" in done.stdout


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


def test_a_draft_is_printed_on_a_line_of_its_own(service, tmp_path):
    rows = "".join(f"a,2020-01-0{n},{n},{n + n % 3 - 0.5},{n - n % 2 + 0.5}\n" for n in range(1, 10))
    (tmp_path / "table.csv").write_text(f"shop,day,actual,ours,theirs\n{rows}")
    refused = panelinfer("submit", tmp_path / "table.csv", "--url", service.url)
    (draft,) = (line for line in refused.stderr.splitlines() if line.startswith("  {"))
    assert json.loads(draft)["actual"] == "actual"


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


def test_a_one_off_job_is_what_a_service_would_have_returned(service, tmp_path):
    arguments = order(tmp_path, DEMAND.read_text(), REVIEW)
    jobs, scorecards = [], []
    for place in (["--url", service.url], []):
        exports = ("--scorecard", tmp_path / "scorecard.csv", "--report", tmp_path / "report.html")
        done = panelinfer(*arguments, *place, "--json", *exports)
        assert done.returncode == 0, done.stderr
        assert "Compiling" not in done.stderr  # the service has filled the cache
        jobs.append(json.loads(done.stdout))
        scorecards.append((tmp_path / "scorecard.csv").read_bytes())
        assert jobs[-1]["id"] in (tmp_path / "report.html").read_text()
    assert jobs[0].keys() == jobs[1].keys()
    assert (jobs[1]["status"], jobs[1]["result"]) == ("succeeded", jobs[0]["result"])
    assert scorecards[0] == scorecards[1]


def test_a_one_off_job_says_when_it_compiles_and_can_be_interrupted(tmp_path):
    command = [*PANELINFER, *order(tmp_path, large_panel().to_csv(index=False), ENDLESS)]
    cold = environment() | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(command, cwd=ROOT, env=cold, stderr=subprocess.PIPE, text=True) as process:
        assert any("Compiling the kernels" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("setting", "words"), [({"max_starts": 5}, "max_starts"), ({"max_job_seconds": 0.01}, "time limit")]
)
def test_a_one_off_job_keeps_to_the_limits_that_are_set(tmp_path, setting, words):
    refused = panelinfer(*order(tmp_path, large_panel().to_csv(index=False), ENDLESS), **setting)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert words in refused.stderr
    assert "Traceback" not in refused.stderr


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["sh", "examples/with_curl.sh"], "clustered"),
        ([sys.executable, "examples/with_httpx.py"], "succeeded"),
        ([sys.executable, "examples/weekly_pipeline.py"], "Promote 'smoothing'."),
    ],
    ids=["curl", "httpx", "weekly pipeline"],
)
def test_the_integration_examples_run(guarded, command, words):
    if command[0] == "sh" and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    done = subprocess.run(
        [*command, guarded.url], env=environment(api_key=KEYS[0]), cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert words in done.stdout
