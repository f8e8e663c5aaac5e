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


def _overview(test: str, cells: list[Cell]) -> list[object]:
    harmless = [cell for cell in cells if cell.noise in HARMLESS]
    return [
        test,
        len(cells),
        Rate(float(np.mean([cell.claims.value for cell in harmless]))),
        Rate(float(np.mean([cell.warned.value for cell in harmless]))),
    ]


def _failures_table(runner: Runner, failures: list[Cell]) -> str:
    rows = [
        [noise, *shape, cell.test, cell.claims, cell.unwarned]
        for noise, shape in product(NOISES, SHAPES)
        for cell in failures
        if (cell.noise, cell.shape) == (noise, shape)
    ]
    header = ["Noise", "N", "T", "Default", "False claims", "Without a warning"]
    return runner.ranges("sweep", header, rows, by=["Noise", "T"], without=["N", "Default"])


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
    cells = [cell for of_test in by_test.values() for cell in of_test]
    failures = [cell for cell in cells if cell.claims.value > LIMIT]
    unwarned = sum(cell.unwarned.value > LIMIT for cell in failures)
    screening, confirming = (runner.scaled(percent=share) for share in (SCREENING, CONFIRMING))
    header = ["Default", "Trials", "Harmless noise: false claims", "Harmless noise: warnings"]
    runner.publish(
        "sweep",
        "Every default on a grid of true nulls",
        "A trial runs one default test on one kind of noise and one size of panel, with no true "
        f"difference. The sizes, N by T, are {', '.join(f'{n:,} by {t}' for n, t in SHAPES)}. The kinds of "
        f"noise are: {'; '.join(NOISES)}. Where persistence differs between units, a single series has AR "
        "0.9. Tests that draw at random take 199 draws, and searches 10 starts.",
        f"Each trial is screened on {screening.replications} replications, so one whose rate is a little "
        "above 10 can go unnoticed. If a tenth of them make a claim, it is measured afresh on "
        f"{confirming.precision()}.",
        "## By default",
        f"The rates are averages over the harmless kinds of noise: {'; '.join(HARMLESS)}. A warning counts "
        "if it questions a p-value, whether or not it reaches the summary.",
        markdown_table(header, [_overview(*item) for item in by_test.items()]),
        "## Every trial with over 10% of false claims",
        f"These are {len(failures)} of the {len(cells):,} trials. The claims without a warning pass 10% in "
        f"{unwarned or 'none'} of them.",
        _failures_table(runner, failures),
        states_precision=True,
    )


if __name__ == "__main__":
    main(write)
