"""The statistics against scikit-learn, linearmodels and each other, with one thread on each side.

Run `python -m benchmarks.speed`. Each ratio is the median over rounds that time both sides in turn, each
round on a new panel.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
from linearmodels import PooledOLS
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import inference
from benchmarks.calibration.harness import markdown_table
from benchmarks.calibration.latent_groups import Design
from inference.core.arrays import Floats
from inference.core.progress import ignore_progress
from inference.forecasts.groups.search import Search, find_groups, mean_noise
from inference.selective.cosine_terms import with_selective_terms
from inference.selective.tester import SelectiveTester
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine

Contest = tuple[Callable[[], object], Callable[[], object]]
COLUMNS = {"unit": "unit", "time": "time"}


def differentials(n_units: int, n_periods: int, distance: float, generator: np.random.Generator) -> Floats:
    """Three equal groups, `distance` apart, with a common shock."""
    levels = distance * (np.arange(n_units)[:, None] % 3 - 1)
    return levels + 0.5 * generator.normal(size=n_periods) + generator.normal(size=(n_units, n_periods))


def long_frame(values: Floats) -> pd.DataFrame:
    units, periods = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"unit": units, "time": periods, "gap": values.ravel()})


def scikit_learn(values: Floats) -> Callable[[], object]:
    return partial(KMeans(3, init="random", n_init=100).fit, values.mean(axis=1, keepdims=True))


def one_p_value(distance: float, generator: np.random.Generator) -> Contest:
    values = differentials(80, 200, distance, generator)[:, None]

    def ours() -> object:
        variance = with_selective_terms(Cosine(), GroupedValues.together(values), 3)
        search = Search(range(3, 4), starts=100, seed=0, published=False, penalty=1, bonferroni=False)
        found = find_groups(values, search, ignore_progress)
        noise = mean_noise(
            GroupedValues(values, found.selection.grouping), variance, found.scales, published=False
        )
        tester = SelectiveTester(found.selection, noise, alpha=0.05, published=False, intervals=False)
        return tester.test("pair_1_2", "", np.array([[1.0, -1.0, 0.0]]), 0.0, ignore_progress)

    return ours, scikit_learn(values[:, 0])


def whole_job(
    n_units: int, n_periods: int, groups: object, distance: float, generator: np.random.Generator
) -> Contest:
    values = differentials(n_units, n_periods, distance, generator)
    analysis = {"type": "epa_unknown_clusters", **COLUMNS, "differential": "gap", "groups": groups}
    return partial(inference.run, long_frame(values), analysis), scikit_learn(values)


def driscoll_kraay(generator: np.random.Generator) -> Contest:
    frame = long_frame(differentials(1000, 1000, 0, generator))
    indexed = frame.assign(constant=1.0).set_index(["unit", "time"])
    variance = {"estimator": "driscoll_kraay", "lags": 6}
    return (
        lambda: inference.run(frame, {"type": "epa", **COLUMNS, "differential": "gap", "variance": variance}),
        lambda: PooledOLS(indexed.gap, indexed.constant).fit(cov_type="kernel", bandwidth=6),
    )


def gfe_against_pcr(dgp: int, intervals: bool, generator: np.random.Generator) -> Contest:
    table = Design(2, dgp, 50).draw(generator)
    analysis = {"type": "group_regression", **COLUMNS, "y": "y", "x": ["x1", "x2"], "groups": 2}
    analysis |= {"effects": "unit", "intervals": intervals}
    gfe, pcr = (partial(inference.run, table, analysis | {"estimator": name}) for name in ("gfe", "pcr"))
    return gfe, pcr


def contests() -> list[tuple[str, str, Callable[[np.random.Generator], Contest]]]:
    """Each row's work, its baseline, and the way to set it up."""
    rows = []
    for panel, distance in (("no groups", 0.0), ("three groups", 0.3)):
        works = {
            "Clustering and one p-value, N = 80, T = 200, G = 3": one_p_value,
            "Whole job, the same": partial(whole_job, 80, 200, 3),
            "Whole job, N = 1,000, T = 100, G = 3": partial(whole_job, 1000, 100, 3),
            "The same with G chosen up to 5": partial(whole_job, 1000, 100, {"max": 5}),
        }
        rows += [(f"{work}, {panel}", "KMeans", partial(set_up, distance)) for work, set_up in works.items()]
    rows.append(("`epa` with Driscoll-Kraay, one million rows", "PooledOLS", driscoll_kraay))
    for panel, dgp in (("no groups", 1), ("two groups", 3)):
        rows += [
            (f"GFE with tests, N = 120, T = 50, G = 2, {panel}", "PCR", partial(gfe_against_pcr, dgp, False)),
            (f"The same with intervals too, {panel}", "PCR", partial(gfe_against_pcr, dgp, True)),
        ]
    return rows


def milliseconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return 1000 * (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds, rows = parser.parse_args().rounds, []
    inference.warm_up()
    with threadpool_limits(1):
        for work, baseline, set_up in contests():
            pairs = [list(map(milliseconds, set_up(np.random.default_rng(seed)))) for seed in range(rounds)]
            times = [f"{median(side):,.1f}" for side in zip(*pairs, strict=True)]
            ratio = median(ours / theirs for ours, theirs in pairs)
            rows.append([work, times[0], f"{baseline}, {times[1]}", f"{ratio:.2g}"])
    print(markdown_table(["Work", "Ours, ms", "Baseline, ms", "Ratio"], rows))


if __name__ == "__main__":
    main()
