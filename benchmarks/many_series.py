"""`forecast_evaluation` against utilsforecast's `evaluate`, and the rotation test against its arithmetic.

Run `python -m benchmarks.many_series`. These are CPU times with one thread, and both sides start each round.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mse

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.workloads import KEYS, counts, long_frame, unequal_scales
from inference.core.arrays import Floats

Work = Callable[[], object]
PARTS = {
    "all but `discovered_clusters`": ["diagnostics", "wins", "stability", "confidence_set", "efficiency"],
    "nor `wins`": ["diagnostics", "stability", "confidence_set", "efficiency"],
    "only the ranking and `overall`": [],
}
N_DRAWS = 1_999
BLOCK_ROWS = 100


def guided_jobs() -> Iterator[tuple[list[str], Work, Work]]:
    for title, (table, analysis) in {
        "3,000 of unequal scale, 84 periods, 10 models": unequal_scales(),
        "30,490 of counts, 28 periods, 4 models": counts(),
    }.items():
        theirs = partial(evaluate, table, [mse], id_col="unit", time_col="time")
        for name, parts in PARTS.items():
            yield [title, name], partial(inference.run, table, analysis | {"parts": parts}), theirs


def products_and_sorts(coefficients: Floats, directions: Floats) -> None:
    """What each of a job's two tests asks for: the means, their order, and one group's sums."""
    for block in np.array_split(directions, len(directions) // BLOCK_ROWS):
        means = block @ coefficients.T
        means.sort(axis=1)
        means @ coefficients


def rotation_jobs() -> Iterator[tuple[list[str], Work, Work]]:
    generator = np.random.default_rng(0)
    analysis = {"type": "epa_unknown_clusters", **KEYS, "differential": "gap", "method": "rotation"}
    for shape in ((80, 200), (1_000, 100), (3_000, 84), (30_490, 28)):
        table = long_frame(gap=generator.lognormal(0, 1, (shape[0], 1)) * generator.standard_t(5, shape))
        ours = partial(inference.run, table, analysis | {"draws": N_DRAWS})
        n_terms = ours().settings.variance.terms
        operands = (generator.normal(size=(height, n_terms + 1)) for height in (shape[0], 2 * (N_DRAWS + 1)))
        yield [f"{size:,}" for size in (*shape, n_terms)], ours, partial(products_and_sorts, *operands)


def seconds(work: Work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compared(ours: Work, theirs: Work, rounds: int) -> list[str]:
    """The medians of both times, and of their ratio."""
    theirs()
    times = np.array([[seconds(ours), seconds(theirs)] for _ in range(rounds)])
    ratio = np.median(times[:, 0] / times[:, 1])
    return [*(f"{1000 * value:,.0f}" for value in np.median(times, axis=0)), f"{ratio:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    inference.warm_up()
    with threadpool_limits(1):
        for headers, jobs in (
            (["Series", "Parts", "Ours, ms", "`evaluate`, ms"], guided_jobs()),
            (["N", "T", "Cosines", "Whole job, ms", "NumPy, ms"], rotation_jobs()),
        ):
            rows = [[*titles, *compared(ours, theirs, rounds)] for titles, ours, theirs in jobs]
            print(markdown_table([*headers, "Ratio"], rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
