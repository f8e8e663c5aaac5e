"""Real panels and large, heavy-tailed ones, against an earlier commit of this project.

Run `python -m benchmarks.real_shapes [WORD ...]` in a git checkout; words pick the jobs. Both versions run in
turn, each in a process of its own with one thread. The real panels are left out if ../shared/data is absent.
"""

import argparse
import json
import os
import select
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks import workloads
from benchmarks.calibration.harness import markdown_table

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
QUICK = 1.0  # seconds. A job that takes less is repeated, and the median taken.


class Version:
    """A process that runs jobs with the code in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._start()

    def _start(self) -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, workloads.__file__, str(DATA)],
            env=os.environ | threads | {"PYTHONPATH": str(self._folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._process.stdout.readline()  # its kernels are compiled

    def run(self, name: str, most_seconds: float = np.inf) -> tuple[float, list[float] | None]:
        """The CPU time and the selective p-values, or `None` for them if the job was stopped."""
        watched = psutil.Process(self._process.pid)
        before = sum(watched.cpu_times()[:2])
        print(name, file=self._process.stdin, flush=True)
        while not select.select([self._process.stdout], [], [], 1)[0]:
            if sum(watched.cpu_times()[:2]) - before > most_seconds + 1:  # a second to make the table
                self.close()
                self._start()
                return most_seconds, None
        seconds, p_values = json.loads(self._process.stdout.readline())
        return seconds, p_values

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


def row_of(name: str, ours: Version, earlier: Version, patience: float) -> list[str]:
    rounds = []
    while not rounds or (rounds[0][0] < QUICK and len(rounds) < 9):
        seconds, p_values = ours.run(name)
        rounds.append((seconds, *earlier.run(name, patience * max(seconds, QUICK))))
    now, then, their_p_values = zip(*rounds, strict=True)
    ratio, over, change = median(np.divide(then, now)), "over " * (None in their_p_values), ""
    if not over:
        change = (
            f"{np.max(np.abs(np.subtract(p_values, their_p_values[0])) / np.maximum(p_values, 1e-300)):.0e}"
        )
    return [name, f"{median(now):.3g}", f"{over}{median(then):.3g}", f"{over}{ratio:.1f}", change]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--commit", default="73b3c7f")
    parser.add_argument("--patience", type=float, default=12, help="stop it at this multiple of our time")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", options.commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        ours, earlier = Version(ROOT), Version(Path(folder))
        try:
            for name in workloads.jobs(DATA):
                if not options.words or any(word in name for word in options.words):
                    rows.append(row_of(name, ours, earlier, options.patience))
                    print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
        finally:
            ours.close()
            earlier.close()
    print(markdown_table(["Job", "Now, s", f"{options.commit}, s", "Times as fast", "Change in p"], rows))


if __name__ == "__main__":
    main()
