"""Size and power of the forecast tests with `missing: "available"`."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration.harness import Runner, long_table, main, markdown_table, rejections
from inference.core.arrays import Booleans

N_UNITS, N_PERIODS = 40, 48
PATTERNS = ("none", "a third at random", "spells of 24", "spells of 6 to 48")
SHARED = {"unit": "unit", "time": "time", "differential": "d", "missing": "available"}


def gaps(pattern: str, generator: np.random.Generator) -> Booleans:
    """Spells start at random, and are cut short by neither end of the panel."""
    if not pattern.startswith("spells"):
        return generator.random((N_UNITS, N_PERIODS)) < (pattern != "none") / 3
    lengths = (
        generator.integers(6, N_PERIODS + 1, (N_UNITS, 1)) if "to" in pattern else np.full((N_UNITS, 1), 24)
    )
    places = np.arange(N_PERIODS) - generator.integers(0, N_PERIODS - lengths + 1)
    return (places < 0) | (places >= lengths)


@dataclass(frozen=True)
class Design:
    pattern: str
    dependent: bool
    distance: float = 0.0

    def draw(self, generator: np.random.Generator) -> inference.Table:
        values = generator.normal(size=(N_UNITS, N_PERIODS + 20))
        if self.dependent:
            values += generator.normal(0.3, 0.4, (N_UNITS, 1)) * generator.normal(size=N_PERIODS + 20)
            values = signal.lfilter([1], [1, -0.3], values)
        values = values[:, 20:] + self.distance * np.where(np.arange(N_UNITS) % 2, 1, -1)[:, None]
        return long_table(d=np.where(gaps(self.pattern, generator), np.nan, values))


def replicate(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table = design.draw(generator)
    found = {"type": "epa_unknown_clusters", "starts": 10, "seed": int(generator.integers(2**31))}
    analyses = {
        "`epa`": {"type": "epa"},
        "`epa_units`, cosine": {"type": "epa_units", "variance": "cosine"},
        "Selective, G = 2": found | {"groups": 2},
        "Selective, G chosen": found,
        "Split": found | {"method": "split"},
    }
    if not design.dependent and not design.distance:
        analyses["`epa`, independent"] = {"type": "epa", "variance": "independent"}
        analyses["Diagnostics"] = {"type": "epa_diagnostics"}
    tests = {name: inference.run(table, SHARED | analysis).tests for name, analysis in analyses.items()}
    diagnostics = {f"`{test.name}`": test.p_value for test in tests.pop("Diagnostics", [])[2:]}
    return {name: own[0].p_value for name, own in tests.items()} | diagnostics


def rows_of(runner: Runner, dependent: bool, distance: float = 0.0) -> list[list[object]]:
    designs = [Design(pattern, dependent, distance) for pattern in PATTERNS]
    columns = [runner.simulate(str(design), partial(replicate, design)) for design in designs]
    return [[name, *(rejections(column[name]) for column in columns)] for name in columns[0]]


def write(runner: Runner) -> None:
    header = ["Test, and cells missing:", *PATTERNS]
    noises = {"independent": False, "a common factor with AR 0.3": True}
    size = [[noise, *row] for noise, dependent in noises.items() for row in rows_of(runner, dependent)]
    runner.publish(
        "unbalanced",
        "Forecast tests on unbalanced panels",
        f"The panels have N = {N_UNITS} and T = {N_PERIODS}, with normal differentials. Each row is an "
        "analysis's headline test, or one of the diagnostics. The searches for groups use 10 starts.",
        "## Size",
        "Each range is over independent cells, and a common factor with AR 0.3.",
        runner.ranges("unbalanced", ["Noise", *header], size, by=header[:1], without=["Noise"]),
        "## Power against two groups that cancel, at 0.4 and -0.4",
        markdown_table(header, rows_of(runner, dependent=True, distance=0.4)),
    )


if __name__ == "__main__":
    main(write)
