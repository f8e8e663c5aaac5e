"""Size and power of the tests of coverage and of revisions, under common shocks and overlapping steps."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import inference
from benchmarks.calibration.harness import Runner, main, rejections

LEVELS = (50, 80, 90, 95)
N_DRAWS = 20
KEYS = {"unit": "unit", "origin": "made", "time": "time", "actual": "y"}
NARROWER, STICKINESS = 0.8, 0.3


@dataclass(frozen=True)
class Design:
    """Random walks, of whose shocks' variance a share is `common` to all units."""

    n_units: int
    n_origins: int
    n_steps: int
    common: float

    def draw(self, generator: np.random.Generator) -> pd.DataFrame:
        """The best forecast is the last value. `sticky` takes in only part of each piece of news at once."""
        length = self.n_origins + self.n_steps + 1
        shocks = np.sqrt(1 - self.common) * generator.normal(size=(self.n_units, length))
        walks = (shocks + np.sqrt(self.common) * generator.normal(size=length)).cumsum(axis=1)
        units, origins, steps = np.indices((self.n_units, self.n_origins, self.n_steps)).reshape(3, -1) + 1
        best = walks[units - 1, origins]
        sticky = best - STICKINESS * (best - walks[units - 1, origins - 1])
        outcomes = walks[units - 1, origins + steps]
        return pd.DataFrame(
            {"unit": units, "made": origins, "time": origins + steps, "y": outcomes, "best": best}
        ).assign(sticky=sticky, spread=np.sqrt(steps))


DESIGNS = [
    Design(1, 100, 1, 0),
    Design(1, 200, 4, 0),
    Design(20, 40, 1, 0.5),
    Design(20, 40, 4, 0.5),
    Design(20, 120, 4, 0.5),
    Design(100, 24, 3, 0.2),
    Design(100, 60, 6, 0.8),
    Design(200, 3, 4, 0),
]


def replicate(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table, figures = design.draw(generator), {}
    columns = {"narrow": table.best}
    for name, width in (("best", 1.0), ("narrow", NARROWER)):
        for level in LEVELS:
            reach = width * table.spread * special.ndtri(0.5 + level / 200)
            columns |= {f"{name}-lo-{level}": table.best - reach, f"{name}-hi-{level}": table.best + reach}
    draws = table.best.to_numpy() + table.spread.to_numpy() * generator.normal(size=(N_DRAWS, len(table)))
    members = {f"draw {index}": values for index, values in enumerate(draws)}
    table = table.assign(**columns, **members)
    requests = {"": {"forecasts": ["best", "narrow"], "loss": "wis"}}
    requests["sample "] = {"forecasts": ["best", "draw"], "members": {"draw": list(members)}}
    for prefix, fields in requests.items():
        board = inference.run(table, {"type": "leaderboard", **KEYS, **fields}).boards[0]
        figures |= {f"{prefix}{row.forecast} {row.level:.0%}": row.p_value for row in board.coverage}
    for name in ("best", "sticky") if design.n_steps > 2 else ():
        result = inference.run(table, {"type": "forecast_efficiency", **KEYS, "forecasts": [name]})
        figures[f"revisions {name}"] = next(test.p_value for test in result.tests if test.name == "revisions")
    return figures


def write(runner: Runner) -> None:
    coverage, revisions = [], []
    for design in DESIGNS:
        found = runner.simulate(str(design), partial(replicate, design))
        names = [*(f"best {level}%" for level in LEVELS), "sample draw 80%", "narrow 90%"]
        place = [design.n_units, design.n_origins, design.n_steps, design.common]
        coverage.append([*place, *(rejections(found[name]) for name in names)])
        if "revisions best" in found:
            revisions.append(
                [*place, *(rejections(found[f"revisions {name}"]) for name in ("best", "sticky"))]
            )
    header = ["N", "Origins", "Steps", "Common share"]
    runner.publish(
        "intervals_and_revisions",
        "Coverage and revisions",
        "Each unit is a random walk, and a share of its shocks' variance is common to all. Forecasts are "
        "made in every period for several steps, so their errors overlap. The panels have 1 to 200 units, "
        "and 3 to 200 origins. With 3 the tests run across the units.",
        "## The test of coverage",
        f"The intervals are the true ones. The sample has {N_DRAWS} draws from the true distribution, and is "
        f"tested at 80%. For power, the 90% intervals have {NARROWER:.0%} of the right width, and so hold "
        "81% of the outcomes.",
        runner.ranges(
            "coverage",
            [*header, *(f"Size, {level}%" for level in LEVELS), "Size, sample", "Power"],
            coverage,
            without=header,
        ),
        "## The test of revisions",
        f"For power, the forecast takes in {STICKINESS:.0%} of each shock one period late.",
        runner.ranges("revisions", [*header, "Size", "Power"], revisions, without=header),
    )


if __name__ == "__main__":
    main(write)
