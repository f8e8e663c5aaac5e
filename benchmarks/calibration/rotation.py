"""Size and power of the rotation test on Gaussian designs, and how often `at_least` is too high."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration import unknown_clusters
from benchmarks.calibration.harness import Rate, Runner, long_table, main, markdown_table, rejections
from inference.core.arrays import Floats

ANALYSIS = {"type": "epa_unknown_clusters", "unit": "unit", "time": "time", "differential": "d"}
FILTERS = {
    "none": ([1], [1]),
    "AR 0.3": ([1], [1, -0.3]),
    "AR 0.6": ([1], [1, -0.6]),
    "MA 0.5": ([1, 0.5], [1]),
}
FILTERS["AR 0.3 and 0.3"] = ([1], [1, -0.3, -0.3])


@dataclass(frozen=True)
class Design:
    """A third of the units lie `distance` above zero, and a third as far below."""

    n_units: int
    n_periods: int
    dependence: str
    factor: bool
    distance: float = 0.0

    @property
    def means(self) -> Floats:
        return self.distance * (np.arange(self.n_units) % 3 - 1)

    def draw(self, generator: np.random.Generator) -> inference.Table:
        shocks = generator.normal(size=(self.n_units, self.n_periods + 50))
        loadings = np.random.default_rng(0).normal(0.3, 0.45, (self.n_units, 1))
        shocks += self.factor * loadings * generator.normal(size=shocks.shape[1])
        return long_table(d=self.means[:, None] + signal.lfilter(*FILTERS[self.dependence], shocks)[:, 50:])


def replicate(design: Design | unknown_clusters.Design, generator: np.random.Generator) -> dict[str, float]:
    table, analysis = design.draw(generator), ANALYSIS | {"seed": int(generator.integers(2**31))}
    draws = 999 if getattr(design, "n_units", 0) > 100 else None
    result = inference.run(table, analysis | {"method": "rotation", "draws": draws})
    figures = {test.name: test.p_value for test in result.tests}
    figures["warned"] = any(notice.code == "strong_autocorrelation" for notice in result.warnings)
    if design.distance and isinstance(design, Design):
        sides = [np.sign(group.estimates["differential"].value) for group in result.groups]
        truths = [design.means[list(map(int, group.units))] for group in result.groups]
        counts = [np.count_nonzero(truth * side > 0) for truth, side in zip(truths, sides, strict=True)]
        figures["too high"] = any(
            group.at_least > count for group, count in zip(result.groups, counts, strict=True)
        )
        figures["found"] = sum(group.at_least for group in result.groups) / np.count_nonzero(design.means)
    elif design.distance:
        figures["split"] = inference.run(table, analysis | {"method": "split"}).tests[0].p_value
    return figures


def write(runner: Runner) -> None:
    def simulate(design: Design | unknown_clusters.Design) -> dict[str, Floats]:
        return runner.simulate(f"rotation {design}", partial(replicate, design))

    def rates(design: Design | unknown_clusters.Design, *names: str) -> list[Rate]:
        found = simulate(design)
        return [Rate.of(found[name]) if name == "warned" else rejections(found[name]) for name in names]

    size = ("clustered", "homogeneity", "warned")
    paper = [[*cell, *rates(unknown_clusters.Design(*cell), *size)] for cell in unknown_clusters.PAPER_SIZE]
    power = [
        [*cell, *rates(unknown_clusters.Design(*cell, 0.25), "clustered", "split")]
        for cell in unknown_clusters.PAPER_POWER
    ]
    cells = itertools.product((50, 500), (30, 100), FILTERS)
    gaussian = [
        [
            *cell,
            *(
                rate
                for factor in (False, True)
                for rate in rates(Design(*cell, factor), "clustered", "warned")
            ),
        ]
        for cell in cells
    ]
    bounds = []
    for cell, distance in itertools.product(
        [(60, 40, "none", False), (60, 40, "AR 0.3", True)], (0.3, 0.6, 1.2)
    ):
        found = simulate(Design(*cell, distance))
        bounds.append(
            [
                cell[2],
                "yes" if cell[3] else "no",
                distance,
                Rate.of(found["too high"]),
                f"{100 * found['found'].mean():.0f}",
            ]
        )
    runner.publish(
        "rotation",
        "The rotation test on Gaussian designs",
        "`Warned` counts the results with `strong_autocorrelation`.",
        "## Size",
        "These are the designs of [the selective test's study](unknown-clusters.md).",
        runner.ranges(
            "rotation-size",
            ["DGP", "T", "`clustered`", "`homogeneity`", "Warned"],
            paper,
            without=["DGP", "T"],
        ),
        "## Power at d = 0.25",
        runner.ranges("rotation-power", ["DGP", "T", "Rotation", "Split"], power, by=["T"], without=["DGP"]),
        "## Size of `clustered` under autocorrelation",
        "There are 50 or 500 units over 30 or 100 periods. The factor's loadings have mean 0.3 and standard "
        "deviation 0.45. The test's model of the noise covers every row but the last. Where it always "
        "warns, the search is withheld and never rejects.",
        runner.ranges(
            "rotation-persistence",
            ["N", "T", "Over time", "No factor", "No factor, warned", "Factor", "Factor, warned"],
            gaussian,
            by=["Over time"],
            without=["N", "T"],
        ),
        "## The bound `at_least`",
        "Of 60 units over 40 periods, 20 lie above zero, 20 below and 20 on it. `Too high` counts the draws "
        "in which any group's bound passes its true count. `Found` is the sum of the bounds, in percent of "
        "40.",
        markdown_table(["Over time", "Factor", "Distance", "Too high", "Found"], bounds),
    )


if __name__ == "__main__":
    main(write)
