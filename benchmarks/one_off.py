"""How long a warm one-off `panelinfer submit` takes, against importing the libraries that it rests on."""

import argparse
import statistics
import subprocess
import sys
import time

from benchmarks.deployment import PANELINFER, ROOT, environment

COMMANDS = {
    "imports": [sys.executable, "-c", "import numpy, pandas, scipy.stats, numba"],
    "submit": [
        *PANELINFER,
        "submit",
        "examples/demand.csv",
        "--analysis",
        "examples/forecast_evaluation.json",
    ],
}


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    # The first round fills the caches.
    _, *rounds = [list(map(seconds, COMMANDS.values())) for _ in range(parser.parse_args().rounds + 1)]
    imports, submit = map(statistics.median, zip(*rounds, strict=True))
    ratio = statistics.median(ours / baseline for baseline, ours in rounds)
    print("| `submit` of the example, s | Importing NumPy, pandas, SciPy's stats and numba, s | Ratio |")
    print("| --- | --- | --- |")
    print(f"| {submit:.2f} | {imports:.2f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
