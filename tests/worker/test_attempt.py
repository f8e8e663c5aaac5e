import signal
import subprocess
import sys

import psutil

from benchmarks.deployment import ROOT
from worker.attempt import Attempt
from worker.records import FORMAT, Claim
from worker.settings import WorkerSettings

CLAIM = Claim(format=FORMAT, id="job_1", lease="1", attempts=1, dataset="dataset_1", analysis="{}")

STUCK = f"""
import psutil
from worker.attempt import Attempt
from worker.records import Claim
from worker.settings import WorkerSettings

attempt = Attempt({CLAIM!r}, WorkerSettings(max_job_seconds=0.1), psutil.Process())
attempt.compute(lambda _: sum(range(10**15)), stopping=lambda: False)
"""


def error_of(claim, load_table):
    return Attempt(claim, WorkerSettings(), psutil.Process()).compute(load_table, stopping=lambda: False)


def test_the_time_limit_ends_native_code_that_holds_the_interpreter():
    assert subprocess.run([sys.executable, "-c", STUCK], cwd=ROOT, timeout=100).returncode == -signal.SIGALRM


def test_a_job_whose_table_has_vanished_says_so(records):
    assert error_of(CLAIM, records.tables.load).code == "data_lost"


def test_a_job_from_a_later_release_is_not_guessed_at(records):
    assert (
        error_of(CLAIM.model_copy(update={"format": FORMAT + 1}), records.tables.load).code == "newer_format"
    )


def test_an_unforeseen_fault_is_logged_and_not_shown(records, caplog):
    error = error_of(CLAIM.model_copy(update={"dataset": records.add_dataset()}), records.tables.load)
    assert error.code == "internal_error"
    assert "ValidationError" in caplog.text
    assert "ValidationError" not in error.message
