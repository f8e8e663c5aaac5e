"""`promotion` and `strategies` against a leaderboard of the same table.

Run `python -m benchmarks.decisions`. These are CPU times with one thread, from a data frame to the result.
"""

import argparse
from functools import partial

from threadpoolctl import threadpool_limits

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.many_series import compared
from benchmarks.workloads import counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, rows = parser.parse_args().rounds, []
    inference.warm_up()
    with threadpool_limits(1):
        for n_periods in (28, 156):
            for kind, n_models in (("promotion", 2), ("strategies", 4)):
                table, analysis = counts(30_490, n_periods, n_models)
                table = table.assign(unit="series " + table.unit.astype(str))
                ours, board = (
                    partial(inference.run, table, analysis | {"type": name}) for name in (kind, "leaderboard")
                )
                rows.append([f"`{kind}`", n_periods, n_models, *compared(ours, board, rounds)])
    print(
        markdown_table(["Job", "Periods", "Models", "Its time, ms", "The leaderboard's, ms", "Ratio"], rows)
    )


if __name__ == "__main__":
    main()
