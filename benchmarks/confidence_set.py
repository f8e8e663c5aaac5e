"""The whole `model_confidence_set` job against arch's MCS, with the same number of draws and one thread.

Run `python -m benchmarks.confidence_set`. Ours starts from a long table, and also tests every pair.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from threadpoolctl import threadpool_limits

import inference
from benchmarks.calibration.harness import markdown_table

N_PERIODS, N_DRAWS = 728, 10_000


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def one_round(n_models: int, generator: np.random.Generator) -> list[float]:
    losses = pd.DataFrame(
        generator.normal(np.linspace(5, 5.3, n_models), size=(N_PERIODS, n_models))
    ).add_prefix("m")
    analysis = {"type": "model_confidence_set", "time": "index", "losses": "all", "draws": N_DRAWS}
    ours = [
        partial(inference.run, losses.reset_index(), analysis | {"method": name})
        for name in ("rotation", "bootstrap")
    ]
    return [seconds(work) for work in (*ours, MCS(losses, 0.1, N_DRAWS, method="R", seed=generator).compute)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, generator, rows = parser.parse_args().rounds, np.random.default_rng(0), []
    with threadpool_limits(1):
        one_round(3, generator)
        for n_models in (10, 100):
            times = np.array([one_round(n_models, generator) for _ in range(rounds)])
            ratios = np.median(times[:, 2:] / times[:, :2], axis=0)
            rows.append(
                [
                    n_models,
                    *(f"{1000 * value:,.0f}" for value in np.median(times, axis=0)),
                    *(f"{value:.1f}" for value in ratios),
                ]
            )
    print(
        markdown_table(
            ["Models", "Default, ms", "Bootstrap, ms", "arch, ms", "Times as fast", "With the bootstrap"],
            rows,
        )
    )


if __name__ == "__main__":
    main()
