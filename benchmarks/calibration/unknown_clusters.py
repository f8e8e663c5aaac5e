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


def rows_of(
    runner: Runner,
    designs: list[Design],
    paper: dict,
    columns: list[str],
    kept: dict[Design, dict[str, Floats]],
) -> list[list[object]]:
    """The design, the paper's figure if it has one, and the rate for each of `columns`."""
    rows = []
    for design, (index, (choice, groups)) in itertools.product(designs, enumerate(CHOICES.items())):
        p_values = runner.simulate(f"{design} {choice}", partial(replicate, design, groups))
        kept.setdefault(design, p_values)
        printed = paper[design.dgp, design.n_periods][index] if paper else ""
        name = f"{design.dgp}, AR {design.persistence}" if design.persistence else design.dgp
        rates = [rejections(p_values[column]) for column in columns]
        rows.append([name, design.n_periods, choice, printed, *rates])
    return rows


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
    power = ["default", "B = T - 1", "published", "split", "homogeneity", "joint"]
    nulls = {
        "The paper's": ([Design(*cell) for cell in PAPER_SIZE], PAPER_SIZE),
        "Unequal variances": ([Design(*cell, unequal=True) for cell in PAPER_SIZE], {}),
        "An instrument": (
            [Design(*cell, conditional=True) for cell in PAPER_CONDITIONAL_SIZE],
            PAPER_CONDITIONAL_SIZE,
        ),
        "A persistent factor": ([Design(1, 50, persistence=persistence) for persistence in (0.3, 0.7)], {}),
    }
    of_size = [
        [name, *row]
        for name, (designs, paper) in nulls.items()
        for row in rows_of(runner, designs, paper, size, kept)
    ]
    of_power = rows_of(runner, [Design(*cell, 0.25) for cell in PAPER_POWER], PAPER_POWER, power, kept)
    header = ["DGP", "T", "Groups", "paper"]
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
        "The selective and split tests of forecasts",
        "The designs are the data-generating processes (DGP) 1 to 5 of [the paper on unknown "
        "clusters](../terms.md#sources), with 50 units over 50 or 100 periods. DGP 1, 3 and 5 have a common "
        "factor, and 4 and 5 have MA(1) errors. The number of groups is 2, or is chosen. The tests use 100 "
        "starts and the default number of cosines, which the paper sets by hand for each design.",
        "`paper` is the printed figure. `default`, `published` and `split` are three versions of the "
        "`clustered` test, and `naive` ignores the search. The last columns are other tests of the default "
        "result.",
        "## Size",
        "With unequal variances, the units' standard deviations run from 0.5 to 2. With an instrument there "
        "are 10 starts. The persistent factor has AR 0.3 or 0.7, and loadings that average 0.3.",
        runner.ranges("groups-size", ["Design", *header, *size], of_size, by=["Design"], without=header[:3]),
        "## Power at d = 0.25",
        "In DGP 3 the groups' differences cancel. `B = T - 1` is the default with all cosines, which is "
        "nearest to the paper's setting there. In DGP 5 it ignores the autocorrelation, and is not valid.",
        runner.ranges("groups-power", [*header, *power], of_power, by=["DGP", "T"], without=["Groups"]),
        "## Options",
        "These have T = 50 and 10 starts. The test is `clustered`, or the pairs after Holm's adjustment.",
        options_table(runner),
    )


if __name__ == "__main__":
    main(write)
