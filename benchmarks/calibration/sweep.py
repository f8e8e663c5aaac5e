"""Every default on one grid of true nulls, to find the designs on which it makes false claims."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

import inference
from benchmarks.calibration.harness import DOUBTS, Rate, Runner, long_table, main, markdown_table
from benchmarks.calibration.sweep_designs import DEFAULTS, NOISES, SHAPES, Shape, gaps

SCREENING, CONFIRMING = 5, 30  # percent of the replications
LIMIT = 0.1
HARMLESS = ("Independent", "A common factor", "Gaps")


@dataclass(frozen=True)
class Cell:
    """The rates of false claims, of those without a warning, and of warnings."""

    test: str
    noise: str
    shape: Shape
    claims: Rate
    unwarned: Rate
    warned: Rate


def replicate(test: str, noise: str, shape: Shape, generator: np.random.Generator) -> dict[str, float]:
    default, holes = DEFAULTS[test], gaps(shape, generator) if noise == "Gaps" else 0
    columns = default.columns(lambda: NOISES[noise](shape, generator) + holes)
    table = long_table(**columns, third=np.arange(shape[0])[:, None] % 3)
    fields = {"unit": "unit", "time": "time", "missing": "available", "seed": int(generator.integers(2**31))}
    try:
        result = inference.run(table, fields | default.analysis)
    except inference.InputError:
        return {"ran": False, "claims": False, "warned": False}
    name = default.test or result.tests[0].name
    return {
        "ran": True,
        "claims": any(found.reject for found in result.tests if found.name == name),
        "warned": any(notice.code in DOUBTS for notice in result.warnings),
    }


def measure(runner: Runner, test: str, noise: str, shape: Shape) -> Cell | None:
    """`None` if the request is always refused. A suspect cell is measured again on fresh draws."""
    replication = partial(replicate, test, noise, shape)
    found = runner.scaled(percent=SCREENING).simulate(f"{test} {noise} {shape}", replication)
    if not found["ran"].any():
        return None
    if found["claims"].mean() >= LIMIT:
        found = runner.scaled(percent=CONFIRMING).simulate(f"{test} {noise} {shape} again", replication)
    claims, warned = found["claims"] > 0, found["warned"] > 0
    return Cell(test, noise, shape, Rate.of(claims), Rate.of(claims & ~warned), Rate.of(warned))


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _overview(test: str, cells: list[Cell]) -> list[object]:
    harmless = [cell for cell in cells if cell.noise in HARMLESS]
    misses = [cell for cell in cells if cell.unwarned.value > LIMIT]
    return [
        test,
        len(cells),
        _percent(np.mean([cell.claims.value for cell in harmless])),
        _percent(np.mean([cell.warned.value for cell in harmless])),
        sum(cell.shape[1] == 8 for cell in misses),
        sum(cell.shape[1] > 8 for cell in misses),
    ]


def write(runner: Runner) -> None:
    by_test = {
        test: [
            cell
            for noise, shape in product(NOISES, SHAPES)
            if noise not in default.untrue_under and shape[0] >= default.least_units
            if (cell := measure(runner, test, noise, shape))
        ]
        for test, default in DEFAULTS.items()
    }
    worst = [
        [cell.test, cell.noise, *cell.shape, cell.claims, cell.unwarned]
        for cells in by_test.values()
        for cell in cells
        if cell.claims.value > LIMIT
    ]
    screening, confirming = (runner.scaled(percent=share).replications for share in (SCREENING, CONFIRMING))
    header = ["Default", "Cells", "Harmless: claims", "Harmless: warned"]
    runner.publish(
        "sweep",
        "Every default on a grid of true nulls",
        f"The panels have N by T of {', '.join(f'{n:,} by {t}' for n, t in SHAPES)}. The kinds of noise are: "
        f"{'; '.join(NOISES)}. With unequal persistence, a single series has AR 0.9. Tests that draw at "
        "random take 199 draws, and searches 10 starts. A claim is a rejection that was not withheld.",
        f"The replications are spent where they are needed. Each cell is screened on {screening} draws. If a "
        f"tenth of them make a claim, it is measured again on {confirming} fresh ones, and only those count. "
        "So a cell whose rate is a little above 10 can go unnoticed.",
        "## By default",
        f"The harmless cells are those of: {'; '.join(HARMLESS)}. Their rates are averaged. A warning is one "
        "that questions a p-value, whether or not it reaches the summary. The last two columns count the "
        "cells in which over a tenth of the draws make a claim without one.",
        markdown_table(
            [*header, "Over 10, T = 8", "Over 10, longer"], [_overview(*item) for item in by_test.items()]
        ),
        "## Every cell with over 10% of false claims",
        markdown_table(["Default", "Noise", "N", "T", "Claims", "Unwarned"], worst),
    )


if __name__ == "__main__":
    main(write)
