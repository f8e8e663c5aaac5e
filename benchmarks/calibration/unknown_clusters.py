"""Size and power of `epa_unknown_clusters` on the designs of the paper that proposed it."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration.harness import Runner, long_table, main, markdown_table, rejections
from benchmarks.calibration.plots import save_null_plot
from inference.core.arrays import Floats

N_UNITS = 50
CHOICES = {"G = 2": 2, "G chosen": {"max": 5}}
OPTIONS: dict[str, dict[str, Any]] = {
    "None, G chosen": {},
    "`penalty` 1": {"penalty": 1},
    "`bonferroni`, 2 to 4 groups": {"groups": {"max": 4}, "group_choice": "bonferroni"},
    "None, G = 3": {"groups": 3},
    "`merging_exponent` 2, G = 3": {"groups": 3, "merging_exponent": 2},
    "All `pairs`, G = 3": {"groups": 3, "pairs": "all"},
    "All `pairs`, G = 3, split": {"groups": 3, "pairs": "all", "method": "split"},
}

# The paper's rejection rates in percent with G = 2 and with G chosen, by (DGP, T).
PAPER_SIZE = {
    (1, 50): (6, 6), (1, 100): (4, 5), (2, 50): (6, 6), (2, 100): (5, 5),
    (4, 50): (10, 9), (4, 100): (9, 9), (5, 50): (9, 8), (5, 100): (9, 9),
}  # fmt: skip
PAPER_CONDITIONAL_SIZE = {(1, 50): (4, 4), (5, 50): (6, 6)}
PAPER_POWER = {(3, 50): (54, 51), (3, 100): (87, 83), (5, 50): (80, 72), (5, 100): (98, 96)}


@dataclass(frozen=True)
class Design:
    """DGP 1, 3 and 5 have a common factor, 4 and 5 MA(1) errors. In DGP 3 the groups' means cancel."""

    dgp: int
    n_periods: int
    distance: float = 0.0
    unequal: bool = False
    conditional: bool = False
    persistence: float = 0.0

    def draw(self, generator: np.random.Generator) -> inference.Table:
        loadings = np.random.default_rng(0).normal(size=(N_UNITS, 1))  # drawn once, as in the paper
        loadings *= np.sqrt(0.2) / loadings.std()
        shocks = generator.normal(size=(N_UNITS, self.n_periods + 1))
        errors = shocks[:, 1:] + 0.5 * (self.dgp >= 4) * shocks[:, :-1]
        if self.unequal:
            errors *= np.geomspace(0.5, 2, N_UNITS)[:, None]
        instrument = generator.normal(size=self.n_periods)
        shocks = np.sqrt(1 - self.persistence**2) * generator.normal(size=self.n_periods + 50)
        factor = signal.lfilter([1], [1, -self.persistence], shocks)[50:]
        loadings += 0.3 * (self.persistence > 0)
        signs = np.where(np.arange(N_UNITS) < N_UNITS // 2, -1, 1)[:, None]
        means = self.distance * (signs + (self.dgp != 3))
        return long_table(d=means + (self.dgp % 2) * loadings * factor + errors, instrument=instrument)


def replicate(design: Design, groups: object, generator: np.random.Generator) -> dict[str, float]:
    table = design.draw(generator)
    analysis = {"type": "epa_unknown_clusters", "unit": "unit", "time": "time", "differential": "d"}
    analysis |= {"groups": groups, "instruments": ["instrument"] * design.conditional}
    analysis |= {"seed": int(generator.integers(2**31)), "starts": 10 if design.conditional else 100}
    widest = {"variance": {"estimator": "cosine", "terms": design.n_periods - 1}}
    tests = {test.name: test for test in inference.run(table, analysis).tests}
    extra = {"B = T - 1": inference.run(table, analysis | widest).tests[0].p_value} if design.distance else {}
    return extra | {
        "default": tests["clustered"].p_value,
        "homogeneity": tests["homogeneity"].p_value,
        "joint": tests["joint"].p_value,
        "group_1": tests["group_1"].p_value,
        "pair_1_2": tests["pair_1_2"].p_value,
        "naive": tests["joint"].naive_p_value,
        "published": inference.run(table, analysis | {"variant": "published"}).tests[0].p_value,
        "split": inference.run(table, analysis | {"method": "split"}).tests[0].p_value,
    }


def table_of(
    runner: Runner,
    designs: list[Design],
    paper: dict,
    columns: list[str],
    kept: dict[Design, dict[str, Floats]],
) -> str:
    rows = []
    for design, (index, (choice, groups)) in itertools.product(designs, enumerate(CHOICES.items())):
        p_values = runner.simulate(f"{design} {choice}", partial(replicate, design, groups))
        kept.setdefault(design, p_values)
        printed = [paper[design.dgp, design.n_periods][index]] if paper else []
        rates = [rejections(p_values[column]) for column in columns]
        name = f"{design.dgp}, AR {design.persistence}" if design.persistence else design.dgp
        rows.append([name, design.n_periods, choice, rates[0], *printed, *rates[1:]])
    header = [columns[0], "paper", *columns[1:]] if paper else columns
    return markdown_table(["DGP", "T", "Groups", *header], rows)


def replicate_options(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table = design.draw(generator)
    analysis = {"type": "epa_unknown_clusters", "unit": "unit", "time": "time", "differential": "d"}
    analysis |= {"seed": int(generator.integers(2**31)), "starts": 10}
    figures = {}
    for name, fields in OPTIONS.items():
        tests = inference.run(table, analysis | fields).tests
        figures[name] = tests[0].p_value
        if "pairs" in fields:
            pairs = [test.adjusted_p_value for test in tests if test.name.startswith("pair_")]
            figures[f"{name}: any pair"] = min(pairs)
    return figures


def options_table(runner: Runner) -> str:
    designs = {
        "Size, DGP 1": Design(1, 50),
        "Size, DGP 5, unequal variances": Design(5, 50, unequal=True),
        "Power, DGP 3": Design(3, 50, 0.25),
    }
    cells = [runner.simulate(f"{one} options", partial(replicate_options, one)) for one in designs.values()]
    rows = [[name, *(rejections(cell[name]) for cell in cells)] for name in cells[0]]
    return markdown_table(["Option", *designs], rows)


def write(runner: Runner) -> None:
    kept: dict[Design, dict[str, Floats]] = {}
    size = ["default", "published", "split", "naive", "homogeneity", "joint", "group_1"]
    persistent = [Design(1, 50, persistence=persistence) for persistence in (0.3, 0.7)]
    conditional = [Design(*cell, conditional=True) for cell in PAPER_CONDITIONAL_SIZE]
    power = ["default", "B = T - 1", "published", "split", "homogeneity", "joint"]
    tables = [
        table_of(runner, [Design(*cell, 0.25) for cell in PAPER_POWER], PAPER_POWER, power, kept),
        table_of(runner, [Design(*cell) for cell in PAPER_SIZE], PAPER_SIZE, size, kept),
        table_of(runner, [Design(*cell, unequal=True) for cell in PAPER_SIZE], {}, size, kept),
        table_of(runner, conditional, PAPER_CONDITIONAL_SIZE, size, kept),
        table_of(runner, persistent, {}, size, kept),
    ]
    panels = {
        "Common factor (DGP 1)": kept[Design(1, 50)],
        "Factor, MA(1), unequal variances (DGP 5)": kept[Design(5, 50, unequal=True)],
    }
    curves = {"clustered": "default", "pair_1_2": "pair_1_2", "split": "split", "naive": "naive"}
    save_null_plot(
        runner.folder / "null-p-values.svg",
        {
            title: {label: p_values[key] for label, key in curves.items()}
            for title, p_values in panels.items()
        },
    )
    runner.publish(
        "unknown_clusters",
        "Forecast tests with unknown clusters",
        "The designs are the data-generating processes (DGP) 1 to 5 of [the paper on unknown "
        "clusters](../terms.md#sources), with N = 50. DGP 1, 3 and 5 have a common factor, and 4 and 5 "
        "have MA(1) errors. Under the null, DGP 3 is DGP 1. The tests use 100 starts and the default "
        "number of cosines, which the paper sets by hand for each design.",
        "`default`, `published` and `split` are three versions of the `clustered` test, and `paper` is the "
        "printed figure. `naive` is the F test that ignores the search. The last columns are other tests "
        "of the default result.",
        "## Size",
        tables[1],
        "## Size with unequal unit variances",
        "The units' error standard deviations run from 0.5 to 2. The paper has no such design.",
        tables[2],
        "## Size of conditional tests",
        "These use 10 starts.",
        tables[3],
        "## Size with a persistent factor",
        "The factor is an AR(1), and its loadings average 0.3. The paper has no such design.",
        tables[4],
        "## Power at d = 0.25",
        "`B = T - 1` is the default variant with all cosines, which is nearest to the paper's setting for "
        "DGP 3. In DGP 5 it ignores the autocorrelation, and so is not a valid test.",
        tables[0],
        "## Options",
        "These have T = 50 and 10 starts. The test is `clustered`, or the pairs after Holm's adjustment.",
        options_table(runner),
    )


if __name__ == "__main__":
    main(write)
